import fc from 'fast-check';
import { UnsupportedQueryError } from 'restorm';
import { queryString } from '../../../src/http/formats/query-string';

const readable = (query: string) => query.replaceAll('%5B', '[').replaceAll('%5D', ']');

describe('a query string', () => {
  it.each([
    ['repeat', 'a=1&a=x%2Cy&none='],
    ['brackets', 'a[]=1&a[]=x%2Cy&none[]='],
    ['indices', 'a[0]=1&a[1]=x%2Cy&none='],
    ['comma', 'a=1,x%2Cy&none='],
  ] as const)('writes lists, empty ones too, in the %s format', (format, query) => {
    expect(readable(queryString({ a: [1, 'x,y'], none: [] }, format))).toBe(query);
  });

  it('nests objects in brackets, and numbers the objects of a list', () => {
    const params = { page: { size: 5 }, or: [{ a: 1 }, { b: [2] }], filter: {} };
    expect(readable(queryString(params, 'repeat'))).toBe('page[size]=5&or[0][a]=1&or[1][b]=2');
  });

  it('writes every kind of value, and skips only undefined', () => {
    const params = { u: undefined, n: null, f: false, z: 0, s: 'a b+', big: 2n ** 64n };
    expect(queryString({ ...params, d: new Date(0), set: new Set([1, 2]) }, 'comma')).toBe(
      'n=&f=false&z=0&s=a%20b%2B&big=18446744073709551616&d=1970-01-01T00%3A00%3A00.000Z&set=1,2',
    );
  });

  it.each([NaN, new Date(NaN), () => 1, Symbol(), /a/, Buffer.of(1), '\ud800', Promise.resolve()])(
    'refuses %p by name',
    (value) => {
      const write = () => queryString({ filter: { value } }, 'repeat');
      expect(write).toThrow(UnsupportedQueryError);
      expect(write).toThrow('"filter.value"');
    },
  );

  it('carries any name and text unchanged', () => {
    const text = fc.string({ unit: 'binary' });
    fc.assert(
      fc.property(text, text, (name, value) => {
        const query = new URLSearchParams(queryString({ [name]: value }, 'repeat'));
        expect([...query]).toEqual([[name, value]]);
      }),
      { seed: 1 },
    );
  });
});
