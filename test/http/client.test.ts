import { once } from 'node:events';
import { Agent } from 'node:http';
import { createServer, type AddressInfo } from 'node:net';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import axios from 'axios';
import { bearerAuth, ConfigurationError, NetworkError, NotFoundError, TimeoutError } from 'restorm';
import { serve } from '../support/loopback';
import { connect, failure, gate, ok, stall, start, status } from './connect';

describe('connections', () => {
  it('are reused, and closed by destroy', async () => {
    const sockets = new Set();
    const closed = gate();
    const { api } = await start({}, (_, { socket }) => {
      sockets.add(socket.once('close', closed.open));
      return { json: {} };
    });
    for (const path of ['a', 'b', 'c']) {
      await api.at(path).get();
      // undici rests a connection for a turn of the event loop.
      await nextTurn();
    }
    expect(sockets.size).toBe(1);
    await api.destroy();
    await closed.opened;
  });

  it('are closed when the server answers before an upload has ended', async () => {
    const closed = gate();
    const server = createServer((socket) => {
      socket.on('error', closed.open).on('close', closed.open);
      socket.once('data', () => socket.write('HTTP/1.1 413 No\r\nContent-Length: 0\r\n\r\n'));
    });
    await once(server.listen(0, '127.0.0.1').unref(), 'listening');
    const api = connect({ baseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}` });
    const body = new PassThrough();
    body.write('the start');
    expect(await failure(api.at('x').put({ body }))).toMatchObject({ status: 413 });
    await closed.opened;
    server.close();
  });

  it('to loopback pass by the proxy that the environment names, but not a configured one', async () => {
    const proxy = await serve(ok);
    const { api, server } = await start();
    const before = process.env;
    process.env = { ...before, http_proxy: proxy.url, no_proxy: '', NO_PROXY: '' };
    try {
      await api.at('direct').get();
    } finally {
      process.env = before;
    }
    const config = { proxy: { host: '127.0.0.1', port: Number(new URL(proxy.url).port) } };
    await connect({ baseUrl: server.url, axios: config }).at('proxied').get();
    expect([server.lines(), proxy.lines()]).toEqual([
      ['GET /direct'],
      [`GET ${server.url}/proxied`],
    ]);
  });
});

describe('destroy', () => {
  it('stops requests that are under way or waiting, and refuses later ones', async () => {
    const arrived = gate();
    const { api, server } = await start({ concurrency: 1 }, arrived.open);
    const pending = [failure(api.at('a').get()), failure(api.at('b').post())];
    await arrived.opened;
    await api.destroy();
    for (const error of await Promise.all([...pending, failure(api.at('c').get())])) {
      expect(error).toBeInstanceOf(ConfigurationError);
      expect(error.message).toContain('destroyed');
    }
    expect(server.requests).toHaveLength(1);
  });
});

describe("the application's axios", () => {
  it('is used with its interceptors and defaults', async () => {
    const instance = axios.create({ headers: { 'x-default': 'd' } });
    instance.interceptors.request.use((config) => (config.headers.set('x-added', 'a'), config));
    const { api, server } = await start({ axios: instance }, () => ({
      body: '[9007199254740993]',
    }));
    expect((await api.request({ method: 'POST', url: '/x' })).text).toBe('[9007199254740993]');
    expect(server.requests[0].headers).toMatchObject({ 'x-default': 'd', 'x-added': 'a' });
    expect(server.requests[0].headers).not.toHaveProperty('content-type');
  });

  it('may be a config, whose agent is used', async () => {
    const httpAgent = new Agent();
    const connecting = jest.spyOn(httpAgent as never, 'createConnection');
    const { api } = await start({ axios: { httpAgent } }, status(404));
    await expect(api.at('x').get()).rejects.toThrow(NotFoundError);
    expect(connecting).toHaveBeenCalledTimes(1);
  });

  it("does not replace a call's credentials with its own", async () => {
    const { api, server } = await start({ axios: { auth: { username: 'a', password: 'b' } } });
    await api.at('x').get();
    await api.at('x').get({ auth: bearerAuth('user') });
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual([
      'Basic YTpi',
      'Bearer user',
    ]);
  });

  it('may have an adapter that gives parsed data', async () => {
    const adapter = async (config) => ({
      status: 200,
      statusText: '',
      headers: {},
      data: [1],
      config,
    });
    const { api } = await start({ axios: { adapter } });
    expect(await api.at('x').get()).toEqual([1]);
  });

  it('has its own timeout reported as a TimeoutError', async () => {
    const { api } = await start({ axios: { timeout: 20 }, retry: false }, stall);
    await expect(api.at('x').get()).rejects.toThrow(TimeoutError);
  });

  it('has its own timeout applied to connecting too', async () => {
    const { url } = await serve(ok);
    const api = connect({
      baseUrl: url.replace('127.0.0.1', 'localhost'),
      axios: { timeout: 20, lookup: () => undefined },
      retry: false,
    });
    await expect(api.at('x').get()).rejects.toThrow('the timeout of its axios instance');
  });

  // axios-mock-adapter makes a plain error, and wraps it where axios has `AxiosError.from`.
  it.each([
    ['timeout()', 'timeout of 0ms exceeded', 'ECONNABORTED', TimeoutError],
    ['timeout(), clarified', 'timeout of 0ms exceeded', 'ETIMEDOUT', TimeoutError],
    ['networkError()', 'Network Error', undefined, NetworkError],
  ])("may have a mock's %s", async (_, message, code, kind) => {
    const mock = Object.assign(new Error(message), { code, isAxiosError: true });
    for (const error of [mock, axios.AxiosError.from(mock, code)]) {
      const { api } = await start({
        axios: { adapter: () => Promise.reject(error) },
        retry: false,
      });
      expect((await failure(api.at('x').get())).constructor).toBe(kind);
    }
  });
});

it('lets a transport stand in for the network, below auth', async () => {
  const { api, server } = await start({
    auth: bearerAuth('t'),
    transport: async ({ headers }) => ({
      status: 200,
      headers: { 'X-From': 'transport' },
      bytes: Buffer.from(headers.authorization),
    }),
  });
  expect(await api.request({ url: '/x' })).toMatchObject({
    headers: { 'x-from': 'transport' },
    body: 'Bearer t',
  });
  expect(server.requests).toEqual([]);
});

it.each([undefined, { status: 200, body: {} }])(
  'refuses a transport that gives %j',
  async (reply) => {
    const { api } = await start({ transport: async () => reply as never });
    await expect(api.at('x').get()).rejects.toThrow(ConfigurationError);
  },
);

describe('headers that are passed on from an incoming request', () => {
  it.each([{ 'content-length': '20' }, { 'transfer-encoding': 'chunked' }])(
    'do not announce a body that is not ours (%j)',
    async (headers) => {
      const { api, server } = await start({ headers, timeout: 10_000, retry: false });
      await api.at('x').get();
      await api.at('x').post({ body: [1] });
      const framing = ({ headers }) => [headers['content-length'], headers['transfer-encoding']];
      expect(server.requests.map(framing)).toEqual([
        [undefined, undefined],
        ['3', undefined],
      ]);
    },
  );

  it('may give the length of a stream', async () => {
    const { api, server } = await start();
    await api
      .at('x')
      .put({ body: new PassThrough().end('abc'), headers: { 'content-length': '3' } });
    expect(server.requests).toMatchObject([{ text: 'abc', headers: { 'content-length': '3' } }]);
  });
});
