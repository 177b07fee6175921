import fc from 'fast-check';
import { LimitExceededError } from 'restorm';
import { parseBody, type ParseOptions } from '../../../src/http/formats/parse-body';

const parse = (text: string, expect: ParseOptions['expect'], contentType?: string, maxDepth = 50) =>
  parseBody(text, { contentType, expect, maxDepth });
const bodyOf = (text: string) => (parse(text, 'any') as { body: unknown }).body;
const problem = (part: string) => ({ problem: expect.stringContaining(part) });

describe('choosing the format of a reply', () => {
  it.each(['json', 'xml', 'any'] as const)('finds no body in blank text when %s is due', (due) => {
    expect(parse(' \r\n', due, 'application/json')).toEqual({ body: undefined });
  });

  it.each([undefined, 'text/html', 'text/plain', 'application/xml', 'application/hal+json'])(
    'reads JSON and XML under the content type %s',
    (type) => {
      for (const due of ['json', 'any'] as const) {
        expect(parse('\n{"a":1}', due, type)).toEqual({ body: { a: 1 }, format: 'json' });
      }
      for (const due of ['xml', 'any'] as const) {
        expect(parse('\n<a>1</a>', due, type)).toEqual({ body: { a: '1' }, format: 'xml' });
      }
    },
  );

  it.each([
    ['007', 'text/plain'],
    ['42', undefined],
    ['[warn] disk full', 'text/plain'],
    ['<3', undefined],
    ['OK', 'application/json'],
    ['<html><body>Hi</body></html>', 'text/html'],
  ])('keeps %j as text when any format will do', (text, type) => {
    expect(parse(text, 'any', type)).toEqual({ body: text, format: 'text' });
  });

  it('reads a lone value that is labelled as JSON', () => {
    expect(parse('42', 'any', 'application/vnd.a+json; v=1')).toEqual({ body: 42, format: 'json' });
  });

  it.each([
    ['<!DOCTYPE html>\n<title>\n  Sign\n in </title>', 'application/json'],
    ['<?xml version="1.0"?><!-- x --><html lang="en"><title>Sign in</title></html>', undefined],
    ['<h1>Sign in</h1>', 'text/html'],
  ])('names the HTML page %j by its title', (page, type) => {
    expect(parse(page, 'json', type)).toEqual(problem('HTML page ("Sign in") where JSON was due'));
    expect(parse(page, 'xml', type)).toEqual(problem('HTML page ("Sign in") where XML was due'));
  });

  it('names the option to set when the other format arrives', () => {
    expect(parse('<a/>', 'json')).toEqual(problem("format: 'xml'"));
    expect(parse('{}', 'xml')).toEqual(problem("format: 'json'"));
  });
});

describe('the depth of a reply', () => {
  const json = (depth: number) => '{"a":'.repeat(depth - 1) + '["]["]' + '}'.repeat(depth - 1);
  const xml = (depth: number) => '<a>'.repeat(depth) + '</a>'.repeat(depth);

  it.each([json, xml])('may reach the limit but not pass it (%p)', (nest) => {
    expect(parse(nest(50), 'any')).toHaveProperty('body');
    expect(() => parse(nest(51), 'any')).toThrow(LimitExceededError);
    expect(() => parse(nest(10_000), 'any', undefined, Infinity)).toThrow(LimitExceededError);
  });

  it('is refused in a large reply before the rest is parsed', () => {
    expect(() => parse('['.repeat(1e6), 'json')).toThrow(LimitExceededError);
    expect(() => parse('<a>'.repeat(1e6), 'xml')).toThrow(LimitExceededError);
  });

  it('is checked to the end of a large reply, and brackets in strings do not count', () => {
    const padding = JSON.stringify('"['.repeat(200_000));
    expect(parse(`[${padding},${json(49)}]`, 'json')).toHaveProperty('body');
    expect(() => parse(`[${padding},${json(50)}]`, 'json')).toThrow(LimitExceededError);
  });
});

describe('reading JSON', () => {
  it('keeps integers beyond 2^53 exact, and changes nothing else', () => {
    const text = String.raw`{"id":9007199254740993,"list":[-9007199254740992, 9007199254740991],
      "text":"\\\" 9007199254740993 \\","9007199254740993":"9007199254740993",
      "floats":[0.12345678901234567890,12345678901234567890.5,1e21]}`;
    expect(bodyOf(text)).toEqual({
      ...JSON.parse(text),
      id: 9007199254740993n,
      list: [-9007199254740992n, 9007199254740991],
    });
    expect(parse('9007199254740993', 'json')).toMatchObject({ body: 9007199254740993n });
  });

  it('reads any value beside a big integer as JSON.parse does', () => {
    const values = fc.json({ maxDepth: 4 }).filter((text) => !/\d{16}|__proto__/.test(text));
    fc.assert(
      fc.property(values, (text) => {
        expect(bodyOf(`[${text},18446744073709551616]`)).toEqual([JSON.parse(text), 2n ** 64n]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it('refuses an integer of absurd length', () => {
    expect(parse(`[${'9'.repeat(5000)}]`, 'json')).toEqual(problem('1000 digits'));
  });

  it.each(['1', '9007199254740993'])('drops __proto__ keys beside the number %s', (number) => {
    const { a } = bodyOf(`{"a":{"__proto__":{"admin":${number}},"n":${number}}}`) as { a: object };
    expect(Object.keys(a)).toEqual(['n']);
    expect(a).not.toHaveProperty('admin');
  });

  it('says where it is broken without quoting it', () => {
    expect(parse('{"token":"secret",}', 'json')).toEqual(problem('at position 18'));
    const stray = '{"token":"secret","price":NaN,"currency":"EUR"}';
    expect(parse(stray, 'json')).toEqual(problem(`'N' at position ${stray.indexOf('NaN')}`));
    expect(parse('{"token":"sec', 'any', 'application/json')).toEqual(problem('cut off'));
    expect(JSON.stringify(parse('{"token":secret}', 'json'))).not.toContain('secret');
  });
});

describe('reading XML', () => {
  it.each([
    ['<a> 007 </a>', ' 007 '],
    ['<a/>', ''],
    ['<a>\n <b>1</b> <c/> <b>2</b>\n</a>', { b: ['1', '2'], c: '' }],
    ['<a id="1" xmlns="urn:a" xmlns:x="urn:x"><x:b>2</x:b></a>', { id: '1', 'x:b': '2' }],
    ['<a xmlns="urn:a">1</a>', '1'],
    ['<a type="mobile">007</a>', { type: 'mobile', '#text': '007' }],
    ['<a id="1"><id>2</id></a>', { '@id': '1', id: '2' }],
    ['<a>see <b>this</b></a>', { b: 'this', '#text': 'see ' }],
    ['<a type="array"/>', []],
    ['<a type="array"> <b>1</b> </a>', ['1']],
    ['<a type="array"><b type="array"><c/></b><d nil="true"/></a>', [[''], null]],
    ['<a type="integer" nil="true"/>', null],
    ['<a xsi:nil="true"/>', null],
    ['<a xsi:nil="false" xsi:type="xs:string">x</a>', 'x'],
    ['<a type="integer"> -7 </a>', -7],
    ['<a type="integer"/>', null],
    ['<a type="integer">1.5</a>', '1.5'],
    ['<a type="float">1.50e+20</a>', 1.5e20],
    ['<a type="float">0.1234567890123456789012</a>', '0.1234567890123456789012'],
    ['<a type="float">1e999</a>', '1e999'],
    ['<a type="boolean">false</a>', false],
    ['<a type="boolean">maybe</a>', 'maybe'],
    ['<a type="decimal">1.10</a>', '1.10'],
    ['<a type="dateTime">2024-03-01T00:00:00Z</a>', '2024-03-01T00:00:00Z'],
    ['<a>&amp;lt;&lt;&gt;&quot;&apos;&#233;&#x1D11E;</a>', '&lt;<>"\'é𝄞'],
    ['<a>x<!-- y --><![CDATA[<b>&amp;]]></a>', 'x<b>&amp;'],
    ['<!DOCTYPE a SYSTEM "a.dtd"><?style x?><a>1</a>', '1'],
    ['<a __proto__="1"><__proto__><b/></__proto__><constructor/></a>', { constructor: '' }],
  ])('turns %j into %j', (xml, a) => {
    expect(parse(xml, 'xml')).toEqual({ body: { a }, format: 'xml' });
  });

  it('keeps a big integer exact', () => {
    expect(bodyOf('<a type="integer">9007199254740993</a>')).toEqual({ a: 9007199254740993n });
  });

  it('takes no prototype from an element', () => {
    expect(bodyOf('<a><__proto__><admin>1</admin></__proto__></a>')).not.toHaveProperty('a.admin');
  });

  it.each([
    '<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>',
    '<!DOCTYPE a [<!ENTITY x "y">]><a b="&x;"/>',
    '<!DOCTYPE a [<!ENTITY x SYSTEM "other.xml">]><a>&x;</a>',
    '<a>&constructor;</a>',
  ])('never expands the entity in %s', (xml) => {
    expect(parse(xml, 'xml')).toEqual(problem('never expanded'));
  });

  it.each(['<a><b></a>', '<a><b>1</b>', '<a/><a/>', '<a>&#0;</a>', 'OK'])(
    'says that %s is not well formed',
    (xml) => expect(parse(xml, 'xml')).toEqual(problem('not well-formed XML')),
  );
});
