import fc from 'fast-check';
import { ConfigurationError } from 'restorm';
import { parseBody } from '../../../src/http/formats/parse-body';
import { writeXml } from '../../../src/http/formats/xml-writer';

const write = (value: unknown, typed = false) => writeXml(value, { typed }).replace(/^<\?.*?>/, '');
const read = (xml: string) => parseBody(xml, { contentType: '', expect: 'xml', maxDepth: 50 });

describe('writing XML', () => {
  it('repeats the element of a list, and keeps an empty list visible', () => {
    expect(write({ post: { tag: ['a', 'b'], links: [], skipped: undefined, views: 1 } })).toBe(
      '<post><tag>a</tag><tag>b</tag><links/><views>1</views></post>',
    );
  });

  it('marks empty text when typed, which Rails would read as nil', () => {
    expect(write({ post: { title: '' } }, true)).toBe('<post><title type="string"/></post>');
  });

  it("adds Rails' hints when typed", () => {
    const post = { id: 2n ** 64n, score: 1.5, live: true, gone: null, tags: ['a'], title: '1' };
    expect(write({ post }, true)).toBe(
      '<post><id type="integer">18446744073709551616</id><score type="float">1.5</score>' +
        '<live type="boolean">true</live><gone nil="true"/>' +
        '<tags type="array"><tag>a</tag></tags><title>1</title></post>',
    );
  });

  it('writes @ keys as attributes, and the keys beside #text too', () => {
    expect(write({ a: { '@id': '"\n', price: { currency: 'EUR', '#text': 5 } } })).toBe(
      '<a id="&quot;&#10;"><price currency="EUR">5</price></a>',
    );
  });

  it('keeps null apart from the empty string', () => {
    const body = { a: { none: null, empty: '' } };
    expect(read(writeXml(body))).toMatchObject({ body });
  });

  it.each([
    [{ a: 1, b: 2 }, 'exactly one root key'],
    [[1], 'exactly one root key'],
    [{ a: { 'b><c': 1 } }, '"b><c" is not a valid XML name'],
    [{ a: { '@b c': 1 } }, '"b c" is not a valid XML name'],
    [{ a: { title: 'x\0' } }, '"title" holds the character U+0000'],
  ])('refuses %j', (value, message) => {
    expect(() => writeXml(value)).toThrow(ConfigurationError);
    expect(() => writeXml(value)).toThrow(message);
  });

  it('reads back any typed data as it was written', () => {
    const pieces = fc.constantFrom(...'<>&"\' \t\r\né𝄞a', ']]>', '&amp;', '</a>', '<!--');
    const scalar = fc.oneof(fc.string({ unit: pieces }), fc.integer(), fc.boolean());
    const value = fc.oneof(scalar, fc.constant(null), fc.array(scalar));
    fc.assert(
      fc.property(value, fc.array(fc.record({ value })), (first, rows) => {
        const body = { root: { first, rows } };
        expect(read(writeXml(body, { typed: true }))).toEqual({ body, format: 'xml' });
      }),
      { seed: 1 },
    );
  });
});
