import { DataSource, Field, laravel, MissingParameterError, odata, rails, rest } from 'restorm';
import type { Dialect } from 'restorm';
import { serve } from '../../support/loopback';

async function sent(dialect: Dialect, path: string, input: object, options = {}) {
  const server = await serve(() => ({ json: {} }));
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true });
  await api.endpoint({ path, ...options })(input as never);
  return decodeURIComponent(server.requests[0].url);
}

describe("a value in a template's query", () => {
  it.each([
    ['/a{?on}', { on: false }, '/a?on=0'],
    ['/a/{flag}?on={on}', { flag: true, on: true }, '/a/true?on=1'],
    ['/a{?id*,on}', { id: [1, 2], on: [true] }, '/a?id[]=1&id[]=2&on[]=1'],
    ['/a?b=1{&id%5B%5D*}', { 'id%5B%5D': [1, 2] }, '/a?b=1&id[]=1&id[]=2'],
    ['/a{?filter}', { filter: { on: true } }, '/a?filter[on]=1'],
    ['/a{?filter*,on}', { filter: {}, on: true }, '/a?on=1'],
    ['/a{?id}', { id: new Set([1, 2]) }, '/a?id[]=1&id[]=2'],
  ])('is written as laravel() writes any other: %s', async (path, input, url) => {
    expect(await sent(laravel(), path, input)).toBe(url);
  });

  it("follows the endpoint's arrayFormat", async () => {
    const options = { arrayFormat: 'comma' };
    expect(await sent(laravel(), '/a{?id}', { id: [1, 2] }, options)).toBe('/a?id=1,2');
  });

  it('follows the RFC elsewhere, with a doubt where Rails would lose values', async () => {
    const input = { id: [1, 2], on: false };
    expect(await sent(rest(), '/a{?id*,on}', input)).toBe('/a?id=1&id=2&on=false');
    expect(await sent(rails(), '/a{?id,on}', input)).toBe('/a?id=1,2&on=false');
    await expect(sent(rails(), '/a{?id*,on}', input)).rejects.toThrow('reads only the last');
  });
});

describe('a null argument of an OData function', () => {
  const path = '/Find(text={text},rank={rank})';
  class Search {
    @Field(() => String) text: string;
    @Field(() => Number) rank: number;
  }

  it.each([{}, { input: Search }, { defaults: { text: 'a' } }])('is sent: %j', async (options) => {
    expect(await sent(odata(), path, { text: null, rank: 1 }, options)).toBe(
      '/Find(text=null,rank=1)',
    );
  });

  it.each([
    [path, { rank: 1 }],
    ['/Books({id})', { id: null }],
    ["/Find(text='{text}')", { text: null }],
  ])('is not made of a missing value, a key or quoted text: %s', async (each, input) => {
    await expect(sent(odata(), each, input)).rejects.toThrow(MissingParameterError);
  });
});
