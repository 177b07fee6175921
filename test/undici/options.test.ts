import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttp, type RequestListener } from 'node:http';
import { createServer as createHttps } from 'node:https';
import { connect as dial, createServer, type AddressInfo, type Server } from 'node:net';
import { join } from 'node:path';
import { Readable, type Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { inspect } from 'node:util';
import { ConfigurationError, LimitExceededError, NetworkError, TimeoutError } from 'restorm';
import { undiciTransport, type UndiciOptions } from 'restorm/undici';
import { Agent } from 'undici';
import { connect, deadUrl, failure, gate, ok, start } from '../http/connect';
import { serve } from '../support/loopback';

const [key, first, second] = ['test-only.key', 'first.cert', 'second.cert'].map((name) =>
  readFileSync(join(__dirname, '../http/fixtures', `${name}.pem`)),
);
const over = (options?: UndiciOptions) => ({ transport: undiciTransport(options) });

const cleanUps: (() => void)[] = [];
afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()));

/** Starts a server on loopback, and gives its host and port. */
async function listen(server: Server): Promise<string> {
  server.on('connection', (socket) => cleanUps.push(() => socket.destroy()));
  cleanUps.push(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const whoAmI: RequestListener = ({ socket }, response) =>
  response.end((socket as TLSSocket).getPeerCertificate().subject?.CN ?? 'nobody');
const serveTls = async () =>
  `https://${await listen(createHttps({ key, cert: first, requestCert: true, rejectUnauthorized: false }, whoAmI))}`;

async function withEnvironment(variables: object, work: () => Promise<unknown>): Promise<void> {
  const before = process.env;
  process.env = { ...before, no_proxy: '', NO_PROXY: '', ...variables };
  await work().finally(() => (process.env = before));
}

describe('tls', () => {
  it('presents a client certificate, and keeps apart the cache entries of two', async () => {
    const baseUrl = await serveTls();
    const as = (cert: Buffer) => ({ baseUrl, ...over({ tls: { ca: first, cert, key } }) });
    const api = connect({ cache: { ttl: Infinity }, services: { a: as(first), b: as(second) } });
    const seen = [];
    for (const service of 'abab') {
      const { text, cache } = await api.request({ url: '/me', service });
      seen.push(`${text} ${cache}`);
    }
    expect(seen).toEqual(['first miss', 'second miss', 'first hit', 'second hit']);
  });

  it('stores nothing that a wrapped transport fetched with a certificate', async () => {
    const baseUrl = await serveTls();
    const as = (cert: Buffer) => {
      const { transport } = over({ tls: { ca: first, cert, key } });
      return { baseUrl, transport: (request, network) => transport(request, network) };
    };
    const api = connect({ cache: { ttl: Infinity }, services: { a: as(first), b: as(second) } });
    const seen = [];
    for (const service of 'ab') seen.push((await api.request({ url: '/me', service })).text);
    expect(seen).toEqual(['first', 'second']);
  });
});

describe('a proxy', () => {
  it.each(['me:pw', 'token:'])('is given plain HTTP to forward, as %s', async (user) => {
    const proxy = await serve(ok);
    const { api, server } = await start(over({ proxy: proxy.url.replace('//', `//${user}@`) }));
    await api.at('x').post({ body: [1] });
    expect(proxy.lines()).toEqual([`POST ${server.url}/x`]);
    expect(proxy.requests[0]).toMatchObject({
      text: '[1]',
      headers: { 'proxy-authorization': `Basic ${btoa(user)}` },
    });
  });

  it('tunnels HTTPS, with the TLS options', async () => {
    const baseUrl = await serveTls();
    const asked: string[] = [];
    const tunnel = createHttp().on('connect', ({ url }, socket: Duplex) => {
      asked.push(`https://${url}`);
      const far = dial(Number(new URL(baseUrl).port), '127.0.0.1').on('error', () => undefined);
      socket.on('error', () => undefined).write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(far).pipe(socket);
    });
    const proxy = `http://${await listen(tunnel)}`;
    const api = connect({ baseUrl, ...over({ proxy, tls: { ca: first, cert: second, key } }) });
    expect(await api.at('me').get()).toBe('second');
    expect(asked).toEqual([baseUrl]);
  });

  it('that is down is a NetworkError without its credentials', async () => {
    const proxy = (await deadUrl()).replace('//', '//me:hunter2@');
    const error = await failure((await start(over({ proxy }))).api.at('x').get());
    expect(error).toBeInstanceOf(NetworkError);
    expect(inspect(error, { depth: 20 })).not.toContain('hunter2');
  });

  it('of the environment is passed by on the way to loopback', async () => {
    const proxy = await serve(ok);
    const { api, server } = await start(over());
    await withEnvironment({ http_proxy: proxy.url }, () => api.at('x').get());
    expect([server.lines(), proxy.lines()]).toEqual([['GET /x'], []]);
  });

  it.each([
    ['is used', {}, {}, 1],
    ['gives way to no_proxy', { no_proxy: 'blog.test' }, {}, 0],
    ['gives way to proxy: false', {}, { proxy: false }, 0],
  ] as const)('of the environment %s', async (_, variables, options, proxied) => {
    const [proxy, server] = [await serve(ok), await serve(ok)];
    // The name never reaches a resolver.
    const lookup = (_name, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);
    const baseUrl = server.url.replace('127.0.0.1', 'blog.test');
    const api = connect({ baseUrl, ...over({ ...options, tls: { lookup } }) });
    await withEnvironment({ http_proxy: proxy.url, ...variables }, () => api.at('x').get());
    expect([proxy.requests.length, server.requests.length]).toEqual([proxied, 1 - proxied]);
  });
});

describe('connections', () => {
  it('bounds the sockets, and a request that is called off in the queue is never sent', async () => {
    const [arrived, release] = [gate(), gate()];
    const { api, server } = await start({ ...over({ connections: 1 }), retry: false }, async () => {
      arrived.open();
      await release.opened;
      return { json: {} };
    });
    const holding = api.at('first').get();
    await arrived.opened;
    await expect(api.at('late').post({ timeout: 20 })).rejects.toThrow(TimeoutError);
    release.open();
    await holding;
    await api.at('last').get();
    expect(server.lines()).toEqual(['GET /first', 'GET /last']);
  });

  it('that do not come about in connectTimeout let even a POST fail over', async () => {
    const [mute, spare] = [await listen(createServer()), await serve(ok)];
    const baseUrl = [`https://${mute}`, spare.url];
    await connect({ baseUrl, retry: false, ...over({ connectTimeout: 500 }) })
      .at('x')
      .post();
    expect(spare.lines()).toEqual(['POST /x']);
  });

  it('that are still being made are closed by destroy', async () => {
    const mute = createServer((socket) => socket.on('error', () => undefined).resume());
    const baseUrl = `https://${await listen(mute)}`;
    const api = connect({ baseUrl, ...over({ connectTimeout: Infinity }) });
    const pending = failure(api.at('x').get());
    const [socket] = await once(mute, 'connection');
    const closed = new Promise((resolve) => socket.on('close', resolve));
    await api.destroy();
    await closed;
    expect(await pending).toBeInstanceOf(ConfigurationError);
  });

  it('of one data source outlive another that shares the transport', async () => {
    const shared = over();
    const [one, other] = [await start(shared), await start(shared)];
    await one.api.at('x').get();
    await one.api.destroy();
    expect(await other.api.at('x').get()).toEqual({});
  });
});

it("uses the application's dispatcher, and leaves it open", async () => {
  const dispatcher = new Agent();
  const dispatch = jest.spyOn(dispatcher, 'dispatch');
  const { api } = await start(over({ dispatcher }));
  await api.at('x').get();
  await api.destroy();
  expect([dispatch.mock.calls.length, dispatcher.destroyed]).toEqual([1, false]);
  await dispatcher.destroy();
});

it('keeps the limits of the service when it is wrapped', async () => {
  const { transport } = over();
  const { api, server } = await start(
    { limits: { size: 10 }, transport: (request, network) => transport(request, network) },
    (_, response) => void response.write('a body that never ends'),
  );
  await expect(api.at('x').get()).rejects.toThrow(LimitExceededError);
  expect(server.requests[0].headers['user-agent']).toBe('undici');
});

it('takes the headers of an incoming request, and repeated ones of a reply', async () => {
  const headers = { connection: 'keep-alive, Upgrade', upgrade: 'h2c', expect: '100-continue' };
  const { api } = await start({ ...over(), headers }, (_, response) => {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' });
    return { headers: { etag: ['"a"', '"b"'], link: ['<x>', '<y>'] }, json: [1] };
  });
  expect(await api.request({ url: '/x' })).toMatchObject({
    headers: { etag: '"a"', link: '<x>, <y>' },
    body: [1],
  });
});

it('rejects with the error of an upload that cannot be read', async () => {
  const broken = new Error('The disk is gone.');
  const body = new Readable({ read: () => void body.destroy(broken) });
  await expect((await start(over())).api.at('x').put({ body })).rejects.toBe(broken);
});

it('is a NetworkError if the connection breaks during an upload', async () => {
  const server = createServer((socket) => socket.once('data', () => socket.resetAndDestroy()));
  const api = connect({ baseUrl: `http://${await listen(server)}`, ...over() });
  const body = new Readable({ read: () => undefined });
  body.push('the start');
  await expect(api.at('x').put({ body })).rejects.toThrow(NetworkError);
  expect(body.destroyed).toBe(true);
});

it.each([
  [{ timeout: 5 }, 'no option `timeout`'],
  [{ connections: 0 }, '`connections`'],
  [{ proxy: 'proxy.example:3128' }, '`proxy`'],
  [{ dispatcher: new Agent(), tls: {} }, 'cannot apply `tls`'],
])('refuses the wrong options %#', (options, message) => {
  expect(() => undiciTransport(options as UndiciOptions)).toThrow(message);
});

it('refuses a service whose axios it would pass over', async () => {
  await expect(
    start({ ...over(), axios: { auth: { username: 'a', password: 'b' } } }),
  ).rejects.toThrow('`axios` would be ignored');
});
