import zlib, { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { LimitExceededError, NetworkError, NotFoundError, ResponseParseError } from 'restorm';
import type { Handler } from '../support/loopback';
import { failure, start } from './connect';

const TEXT = Array.from({ length: 20_000 }, (_, n) => `line ${(n * 7919) % 10_007}`).join('\n');
const coded =
  (coding: string, body: Buffer, status = 200): Handler =>
  () => ({ status, body, headers: { 'content-type': 'text/plain', 'content-encoding': coding } });

describe.each([
  ['gzip', 'gzip', gzipSync(TEXT)],
  ['deflate', 'deflate', deflateSync(TEXT)],
  ['deflate with no header', 'deflate', deflateRawSync(TEXT)],
  ['brotli', 'br', brotliCompressSync(TEXT)],
  ['two codings', 'deflate, GZIP', gzipSync(deflateSync(TEXT))],
])('a reply in %s', (_, coding, bytes) => {
  it('is decoded, and its connection used again', async () => {
    const sockets = new Set();
    const { api } = await start({}, (request, response) => {
      sockets.add(response.socket);
      return coded(coding, bytes)(request, response);
    });
    expect([await api.at('a').get(), await api.at('b').get()]).toEqual([TEXT, TEXT]);
    expect(sockets.size).toBe(1);
  });

  it('is refused if its data ends early', async () => {
    const { api } = await start({}, coded(coding, bytes.subarray(0, -100)));
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.message).toContain('cut off');
  });

  it('is a network failure if the connection breaks', async () => {
    const { api } = await start({ retry: false }, (_, response) => {
      response.writeHead(200, { 'content-encoding': coding });
      response.write(bytes.subarray(0, 500), () => response.destroy());
    });
    await expect(api.at('x').get()).rejects.toThrow(NetworkError);
  });

  it('is held to limits.size once decoded', async () => {
    const { api } = await start({ limits: { size: TEXT.length - 1 } }, coded(coding, bytes));
    await expect(api.at('x').get()).rejects.toThrow(LimitExceededError);
  });
});

it.each([
  ['an empty body that is labelled gzip', 'gzip', ''],
  ['a charset in place of a coding', 'utf-8', 'plain'],
])('accepts %s', async (_, coding, text) => {
  const { api } = await start({}, coded(coding, Buffer.from(text)));
  expect((await api.request({ url: '/x' })).text).toBe(text);
});

it('reports the status of a failure whose body is cut off', async () => {
  const { api } = await start({}, coded('gzip', gzipSync(TEXT).subarray(0, 200), 404));
  await expect(api.at('x').get()).rejects.toThrow(NotFoundError);
});

it('offers only the codings that it can undo', async () => {
  const { api, server } = await start();
  await api.at('x').get({ headers: { 'accept-encoding': 'dcb, gzip, br;q=0.5, sdch' } });
  expect(server.requests[0].headers['accept-encoding']).toBe('gzip, br;q=0.5');
});

it('decodes zstd where Node can, and names it elsewhere', async () => {
  // A frame with one raw block of two bytes.
  const frame = Buffer.concat([Buffer.from('28b52ffd2002110000', 'hex'), Buffer.from('hi')]);
  const { api } = await start({}, coded('zstd', frame));
  const result = await api
    .at('x')
    .get()
    .catch((error) => error.message);
  expect(result).toMatch('createZstdDecompress' in zlib ? /^hi$/ : /Content-Encoding zstd/);
});

describe('a Content-Length above limits.size', () => {
  const announce: Handler = ({ method }, response) => {
    response.writeHead(200, { 'content-length': 1001 }).flushHeaders();
    if (method === 'HEAD') response.end();
  };

  it('is refused before the body comes, and not tried again', async () => {
    const { api, server } = await start({ limits: { size: 1000 } }, announce);
    await expect(api.at('x').get()).rejects.toThrow(LimitExceededError);
    expect(server.requests).toHaveLength(1);
  });

  it('does no harm in the reply to a HEAD', async () => {
    const { api } = await start({ limits: { size: 1000 } }, announce);
    expect((await api.request({ method: 'HEAD', url: '/x' })).status).toBe(200);
  });
});
