import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { ConfigurationError, filePart } from 'restorm';
import { encodeBody, type EncodedBody } from '../../../src/http/formats/encode-body';
import type { BodyType } from '../../../src/http/message';
import type { StreamedBody } from '../../../src/http/wire';

const encode = (body: unknown, bodyType: BodyType, contentType?: string) =>
  encodeBody(body, { bodyType, arrayFormat: 'brackets', contentType });
const bytesOf = async ({ body }: EncodedBody) =>
  Buffer.isBuffer(body) ? body : buffer(body.open());

/** Reads the parts with Node's own parser. A file becomes its name, type and text. */
async function partsOf(encoded: EncodedBody) {
  const headers = { 'content-type': encoded.contentType };
  const form = await new Response(await bytesOf(encoded), { headers }).formData();
  return Promise.all(
    Array.from(form, async ([name, part]) =>
      typeof part === 'string' ? [name, part] : [name, part.name, part.type, await part.text()],
    ),
  );
}

describe('encoding a body', () => {
  it('writes JSON as JSON.stringify does, with exact bigints, sets and maps', () => {
    const usual = { a: [1.5, undefined, '"é\ud800'], b: undefined, c: new Date(0), d: null };
    expect(String(encode(usual, 'json').body)).toBe(JSON.stringify(usual));
    const more = { id: 9007199254740993n, set: new Set([1]), map: new Map([['__proto__', 1]]) };
    expect(String(encode(more, 'json').body)).toBe(
      '{"id":9007199254740993,"set":[1],"map":{"__proto__":1}}',
    );
  });

  it('writes a form, in which empty values still clear their fields', () => {
    const { body, contentType } = encode({ post: { a: 'x&y', tags: [], meta: {} } }, 'form');
    expect(contentType).toBe('application/x-www-form-urlencoded');
    expect([...new URLSearchParams(String(body))]).toEqual([
      ['post[a]', 'x&y'],
      ['post[tags][]', ''],
      ['post[meta]', ''],
    ]);
  });

  it.each([
    ['é', 'text', undefined, 'é', 'text/plain; charset=utf-8'],
    ['<a/>', 'xml', undefined, '<a/>', 'application/xml'],
    ['{}', 'json', undefined, '"{}"', 'application/json'],
    ['{}', 'json', 'application/ld+json', '{}', 'application/ld+json'],
    [
      new URLSearchParams('a=1&a=2'),
      'json',
      undefined,
      'a=1&a=2',
      'application/x-www-form-urlencoded',
    ],
    [new Uint8Array([0, 65, 0]).subarray(1, 2), 'json', undefined, 'A', 'application/octet-stream'],
    [new Blob(['a,b'], { type: 'text/csv' }), 'json', undefined, 'a,b', 'text/csv'],
  ] as const)('sends %p as %s labelled %s', async (body, bodyType, label, text, contentType) => {
    const encoded = encode(body, bodyType, label);
    expect(encoded).toMatchObject({ contentType, length: Buffer.byteLength(text) });
    expect(String(await bytesOf(encoded))).toBe(text);
  });

  it.each(['json', 'form', 'xml'] as const)('refuses what %s would lose', (bodyType) => {
    const cycle: Record<string, unknown> = {};
    cycle.b = cycle;
    const write = (a: unknown) => () => encode({ a }, bodyType);
    expect(write({ b: Buffer.of(1) })).toThrow(/"a.b" is binary.*bodyType: 'multipart'/);
    expect(write(cycle)).toThrow('"a.b" refers back');
    expect(write([NaN])).toThrow('"a.0" is NaN');
    expect(write(new Date(NaN))).toThrow(ConfigurationError);
  });

  it('does not take an object that appears twice for a cycle', () => {
    const shared = { a: 1 };
    expect(String(encode([shared, shared], 'json').body)).toBe('[{"a":1},{"a":1}]');
  });

  it('refuses a body that does not fit its type or its charset', () => {
    expect(() => encode({}, 'text')).toThrow('it is an object');
    expect(() => encode([1], 'form')).toThrow('named fields');
    expect(() => encode('é', 'text', 'text/plain; charset=latin1')).toThrow('another charset');
  });
});

describe('a multipart body', () => {
  it('holds nested fields and every kind of file', async () => {
    const encoded = encode(
      {
        post: { title: 'é\r\n--', tags: ['a', 'b'] },
        buffer: Buffer.from('1'),
        file: new File(['2'], 'é.txt', { type: 'text/plain' }),
        stream: Readable.from(['3', '4']),
        named: [filePart(() => new Blob(['5']).stream(), { filename: 'a', contentType: 'a/b' })],
      },
      'multipart',
    );
    expect(await partsOf(encoded)).toEqual([
      ['post[title]', 'é\r\n--'],
      ['post[tags][]', 'a'],
      ['post[tags][]', 'b'],
      ['buffer', 'blob', 'application/octet-stream', '1'],
      ['file', 'é.txt', 'text/plain', '2'],
      ['stream', 'blob', 'application/octet-stream', '34'],
      ['named[]', 'a', 'a/b', '5'],
    ]);
    expect(encoded).toMatchObject({ length: undefined, body: { replayable: false } });
  });

  it('is made of FormData, with its exact length', async () => {
    const form = new FormData();
    form.append('a', 'é');
    form.append('a', new Blob(['2'], { type: 'a/b' }), 'two');
    const encoded = encode(form, 'json', 'application/json');
    expect(await partsOf(encoded)).toEqual([
      ['a', 'é'],
      ['a', 'two', 'a/b', '2'],
    ]);
    expect(encoded.length).toBe((await bytesOf(encoded)).length);
  });

  it('keeps names and types from adding headers', async () => {
    const name = 'a"; name="b\r\nX-Extra: 1';
    expect(
      await partsOf(encode({ [name]: filePart('1', { filename: name }) }, 'multipart')),
    ).toEqual([[name, name, 'application/octet-stream', '1']]);
    expect(String(encode({ 'a\\': 1 }, 'multipart').body)).toContain('name="a%5C"');
    const file = filePart('1', { contentType: 'a/b\r\nX-Extra: 1' });
    expect(() => encode({ file }, 'multipart')).toThrow(ConfigurationError);
  });

  it('replays the same bytes from a function', async () => {
    const encoded = encode({ file: () => createReadStream(__filename) }, 'multipart');
    expect(encoded.body).toMatchObject({ replayable: true });
    expect(await bytesOf(encoded)).toEqual(await bytesOf(encoded));
  });

  it('never sends a stream a second time, empty', async () => {
    const stream = Readable.from(['1']);
    const encoded = encode({ file: () => stream }, 'multipart');
    await bytesOf(encoded);
    await expect(bytesOf(encoded)).rejects.toThrow('already been read');
    expect(() => encode({ stream }, 'multipart')).toThrow('already been read');
  });

  it('reports a file that failed before it was read', async () => {
    const file = createReadStream(`${__filename}.missing`);
    const encoded = encode({ file }, 'multipart');
    await new Promise<void>((resolve) => file.on('close', resolve));
    await expect(bytesOf(encoded)).rejects.toMatchObject({ code: 'ENOENT' });
  });

  it('closes stalled and unread streams when the upload is given up', async () => {
    const [stalled, unread] = [new PassThrough(), new PassThrough()];
    stalled.write('!');
    const upload = (encode({ stalled, unread }, 'multipart').body as StreamedBody).open();
    upload.on('error', () => undefined);
    await new Promise((resolve) => upload.on('data', (chunk) => chunk.includes('!') && resolve(0)));
    upload.destroy();
    await once(upload, 'close').catch(() => undefined);
    expect([stalled.destroyed, unread.destroyed]).toEqual([true, true]);
  });
});
