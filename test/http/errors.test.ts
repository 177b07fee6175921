import { inspect } from 'node:util';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import * as restorm from 'restorm';
import { apiKeyAuth, basicAuth, bearerAuth, type DataSourceOptions } from 'restorm';
import type { Handler } from '../support/loopback';
import { failure, memoryLogger, reset, stall, start, status } from './connect';

describe('a status that is not a success', () => {
  it.each([
    [304, 'HttpError'],
    [400, 'ClientError'],
    [401, 'UnauthorizedError'],
    [403, 'ForbiddenError'],
    [404, 'NotFoundError'],
    [409, 'ConflictError'],
    [410, 'NotFoundError'],
    [412, 'OptimisticLockError'],
    [429, 'RateLimitError'],
    [500, 'ServerError'],
  ])('%d is a %s', async (code, name) => {
    const { api, server } = await start({}, status(code));
    const error = await failure(api.at('x').put());
    expect(error.constructor).toBe(restorm[name]);
    expect(error).toMatchObject({ status: code, method: 'PUT', url: `${server.url}/x` });
  });

  it.each([
    [{ title: 'No credit', detail: 'You have 30.' }, ': No credit; You have 30.'],
    [{ message: ['a is empty', 'b is long'], error: 'Bad Request' }, ': a is empty; b is long'],
    [{ error: { message: 'Nested' } }, ': Nested'],
    [{ errors: [{ title: 'Invalid', detail: 'Too\nshort' }] }, ': Invalid; Too short'],
    ['plain words', ': plain words'],
    ['x'.repeat(5000), `: ${'x'.repeat(300)}…`],
    ['<html><body>Oops</body></html>', ''],
    ['{"broken', ': {"broken'],
  ])("has the server's explanation in its message (%#)", async (body, ending) => {
    const answer = typeof body === 'string' ? { body } : { json: body };
    const { api, server } = await start({}, () => ({ status: 400, ...answer }));
    for (const parse of [true, false]) {
      const error = await failure(api.request({ url: '/x', parse }));
      expect(error.message).toBe(`GET ${server.url}/x failed with 400 Bad Request${ending}`);
      expect(error.body).toEqual(body);
    }
  });
});

describe('compressed replies', () => {
  const coded =
    (coding: string, body: Buffer): Handler =>
    () => ({
      headers: { 'content-encoding': coding },
      body,
    });

  it.each([
    ['gzip', gzipSync],
    ['br', brotliCompressSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
  ])('are read from %s', async (coding, compress) => {
    const { api } = await start({}, coded(coding, compress('{"a":"é"}')));
    expect(await api.at('x').get()).toEqual({ a: 'é' });
  });

  it.each(['gzip', 'br'])('that are not %s after all say so', async (coding) => {
    const { api, server } = await start({}, coded(coding, Buffer.from('{"plain": "text"}')));
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(restorm.ResponseParseError);
    expect(error.message).toContain('Content-Encoding');
    expect(server.requests).toHaveLength(1);
  });

  it('are measured after decompression', async () => {
    const { api } = await start(
      { limits: { size: 1e5 } },
      coded('gzip', gzipSync(Buffer.alloc(1e7))),
    );
    expect(await failure(api.at('x').get())).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      limit: 'size',
    });
  });
});

describe('limits', () => {
  it('cut off a reply that never ends, and do not ask again', async () => {
    const { api, server } = await start({ limits: { size: 1e5 } }, (_, response) => {
      const more = () => response.write(Buffer.alloc(65_536));
      response.on('drain', more);
      more();
    });
    expect(await failure(api.at('x').get())).toMatchObject({ limit: 'size' });
    expect(server.requests).toHaveLength(1);
  });

  it('let a reply of exactly the size pass', async () => {
    const { api } = await start({ limits: { size: 2 } });
    expect(await api.at('x').get()).toEqual({});
  });

  it('refuse a reply that is nested too deep, but not the status of a refusal', async () => {
    const body = '['.repeat(300) + ']'.repeat(300);
    const { api } = await start({}, ({ path }) => ({ status: Number(path.slice(1)), body }));
    const error = await failure(api.at(200).get());
    expect(error.limit).toBe('depth');
    expect(error.message).toMatch(/^GET .*\/200 answered 200/);
    await expect(api.at(404).get()).rejects.toThrow(restorm.NotFoundError);
  });
});

const SECRET = 'hunter2+hunter2';
const repeat = ({ url, headers }) => {
  const basic = /^Basic (.*)/.exec(headers.authorization)?.[1] ?? '';
  const { authorization, cookie, 'x-who': who } = headers;
  return [authorization, who, cookie, url, Buffer.from(basic, 'base64')].join(' ');
};

describe.each<[string, DataSourceOptions]>([
  ['bearerAuth', { auth: bearerAuth(SECRET) }],
  ['basicAuth', { auth: basicAuth('me', SECRET) }],
  ['a key in the query', { auth: apiKeyAuth({ param: 'k', key: SECRET }) }],
  ['a header', { headers: { 'x-who': SECRET } }],
  ['a cookie', { headers: { cookie: `a=1; sid=${SECRET}` } }],
  ['a parameter', { params: { appid: SECRET } }],
])('a credential given by %s', (_, options) => {
  it.each<[string, Handler]>([
    [
      'a refusal that echoes it',
      (request) => ({ status: 403, json: { message: repeat(request) } }),
    ],
    [
      'a broken reply that echoes it',
      (request) => ({ headers: { 'content-type': 'text/json' }, body: `{${repeat(request)}` }),
    ],
    [
      'a redirect that echoes it',
      ({ url }) => ({ status: 302, headers: { location: `ftp://h${url}` } }),
    ],
    ['a reset', reset],
    ['a timeout', stall],
  ])('is in no error or log line after %s', async (_, handler) => {
    const logger = memoryLogger();
    const timeout = handler === stall ? 20 : 20_000;
    const { api } = await start({ ...options, logger, verbose: true, timeout }, handler);
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(restorm.RestormError);
    const shown = [
      inspect(error, { depth: 20 }),
      JSON.stringify(error),
      inspect(api, { depth: 20 }),
    ];
    const written = [...shown, ...logger.debugs].join('\n');
    expect(written).toContain('/x');
    expect(written).not.toContain('hunter2');
    expect(written).not.toContain(Buffer.from(`me:${SECRET}`).toString('base64'));
  });
});

it("keeps a standing credential out of a reply's URL", async () => {
  const { api, server } = await start({ params: { api_key: 'abc', lang: 'de' } });
  expect((await api.request({ url: '/x' })).url).toBe(`${server.url}/x?lang=de`);
});
