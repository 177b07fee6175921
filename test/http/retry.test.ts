import { execFileSync } from 'node:child_process';
import { getEventListeners } from 'node:events';
import { Readable } from 'node:stream';
import {
  bearerAuth,
  NetworkError,
  NotFoundError,
  RateLimitError,
  ServerError,
  TimeoutError,
} from 'restorm';
import { backOff, retryAfter } from '../../src/http/delivery/back-off';
import { serve, type Handler } from '../support/loopback';
import {
  connect,
  deadUrl,
  failure,
  gate,
  inTurn,
  memoryLogger,
  ok,
  reset,
  stall,
  start,
  status,
} from './connect';

const truncate: Handler = (_, response) => {
  response.writeHead(200, { 'content-length': 100 });
  response.write('{"a":', () => response.destroy());
};

describe('retries', () => {
  it.each<[string, Handler]>([
    ['a reset', reset],
    ['a truncated body', truncate],
    ...[408, 429, 502, 503, 504].map((code): [string, Handler] => [`${code}`, status(code)]),
  ])('repeats a GET after %s', async (_, fault) => {
    const { api, server } = await start({}, inTurn(fault, fault, ok));
    expect(await api.at('x').get()).toEqual({});
    expect(server.requests).toHaveLength(3);
  });

  it.each([400, 404, 500])('does not repeat after %d', async (code) => {
    const { api, server } = await start({}, status(code));
    expect(await failure(api.at('x').get())).toMatchObject({ status: code });
    expect(server.requests).toHaveLength(1);
  });

  it('takes attempts and statuses from the nearest setting', async () => {
    const retry = { attempts: 4, delay: 0, statuses: [500] };
    const { api, server } = await start({ retry }, status(500));
    await expect(api.at('a').get()).rejects.toThrow(ServerError);
    await failure(api.at('b').get({ retry: { attempts: 2 } }));
    await failure(api.at('c').get({ retry: false }));
    expect(server.requests.map(({ path }) => path).join('')).toBe('/a/a/a/a/b/b/c');
  });

  it.each(['POST', 'PATCH'])('never repeats a %s that may have arrived', async (method) => {
    const { api, server } = await start({}, inTurn(reset, status(503)));
    await expect(api.request({ method, url: '/', body: {} })).rejects.toThrow(NetworkError);
    await expect(api.request({ method, url: '/', body: {} })).rejects.toThrow(ServerError);
    expect(server.requests).toHaveLength(2);
  });

  it('repeats a POST under one idempotency key, and gives the next POST another', async () => {
    const { api, server } = await start({ idempotencyKey: true }, inTurn(reset, status(503), ok));
    await api.at('x').post({ body: { a: 1 } });
    await api.at('x').post({ body: { a: 1 } });
    await api.at('x').post({ idempotencyKey: 'order-7' });
    await api.at('x').post({ headers: { 'Idempotency-Key': 'mine' } });
    await api.at('x').get();
    const keys = server.requests.map(({ headers }) => headers['idempotency-key']);
    expect(keys[0]).toMatch(/^[\da-f-]{36}$/);
    expect(keys[3]).not.toBe(keys[0]);
    expect(keys).toEqual([keys[0], keys[0], keys[0], keys[3], 'order-7', 'mine', undefined]);
  });

  it('takes 404 for success when it repeats a DELETE whose reply was lost', async () => {
    const { api } = await start({}, inTurn(reset, status(404), status(429), status(404)));
    expect(await api.request({ method: 'DELETE', url: '/1' })).toMatchObject({ status: 204 });
    await expect(api.at(2).delete()).rejects.toThrow(NotFoundError);
  });

  it('remembers across a token refresh that a DELETE may have taken effect', async () => {
    const auth = bearerAuth('old', { refresh: () => 'new' });
    const { api } = await start({ auth }, inTurn(status(503), status(401), status(404)));
    expect(await api.request({ method: 'DELETE', url: '/1' })).toMatchObject({ status: 204 });
  });

  it('waits as long as Retry-After asks', async () => {
    const times: number[] = [];
    const answer = inTurn(status(429, { 'retry-after': '1' }), ok);
    const { api } = await start({}, (...args) => (times.push(Date.now()), answer(...args)));
    await api.at('x').get();
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(990);
  });

  it('gives up at once when Retry-After is beyond maxDelay', async () => {
    const { api, server } = await start({}, status(429, { 'retry-after': '3600' }));
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(RateLimitError);
    expect(error.headers['retry-after']).toBe('3600');
    expect(server.requests).toHaveLength(1);
  });

  it('sends a file again from its first byte', async () => {
    const { api, server } = await start({}, inTurn(status(503), ok));
    await api.at('x').put({ body: { file: new Blob(['content']) }, bodyType: 'multipart' });
    expect(server.requests[1].text).toContain('content');
    expect(server.requests[1].text).toBe(server.requests[0].text);
  });

  it('does not repeat a stream that is spent', async () => {
    const { api, server } = await start({}, inTurn(status(503), ok));
    await expect(api.at('x').put({ body: Readable.from(['a']) })).rejects.toThrow(ServerError);
    expect(server.requests).toHaveLength(1);
  });

  it("rejects with an upload's own error, and does not try again", async () => {
    const { api } = await start();
    const broken = new Error('disk failed');
    const body = jest.fn(
      () => new Readable({ read: () => void body.mock.results[0].value.destroy(broken) }),
    );
    expect(await failure(api.at('x').put({ body }))).toBe(broken);
    expect(body).toHaveBeenCalledTimes(1);
  });
});

describe('back-off', () => {
  const options = { attempts: 9, delay: 100, maxDelay: 1000, statuses: [] };

  it.each([
    [1, 50, 100],
    [3, 200, 400],
    [2000, 500, 1000],
  ])('after %d failures is spread between %d and %d ms', (failures, least, most) => {
    const waits = Array.from({ length: 100 }, () => backOff(failures, options));
    expect(Math.min(...waits)).toBeGreaterThanOrEqual(least);
    expect(Math.max(...waits)).toBeLessThanOrEqual(most);
    expect(new Set(waits).size).toBeGreaterThan(50);
  });

  it.each([
    ['2', 2000],
    ['Wed, 01 Jan 2025 00:00:05 GMT', 5000],
    ['Tue, 31 Dec 2024 00:00:00 GMT', 0],
    ['soon', 0],
  ])("reads Retry-After %s by the server's clock", (value, wait) => {
    const headers = { 'retry-after': value, date: 'Wed, 01 Jan 2025 00:00:00 GMT' };
    expect(retryAfter({ status: 503, headers, bytes: Buffer.alloc(0) })).toBe(wait);
  });

  it('reads an asctime date as GMT, in any time zone', () => {
    const script = `
      const headers = { 'retry-after': 'Wed Jan  1 00:00:05 2025', date: 'Wed, 01 Jan 2025 00:00:00 GMT' };
      console.log(String(require('./src/http/delivery/back-off.ts').retryAfter({ headers })));`;
    // jest's `process.env` is a copy, so only another process can have another zone.
    const output = execFileSync(process.execPath, ['--require', 'tsx/cjs', '--eval', script], {
      env: { ...process.env, TZ: 'Asia/Kolkata' },
    });
    expect(Number(output)).toBe(5000);
  });
});

describe('failover', () => {
  it('takes even a POST past a host that is down, with retries off', async () => {
    const second = await serve(ok);
    const api = connect({ baseUrl: [`${await deadUrl()}/a`, `${second.url}/b`], retry: false });
    await api.at('x').post({ body: {}, params: { q: 1 } });
    expect(second.lines()).toEqual(['POST /b/x?q=1']);
  });

  it('stays with the host that works', async () => {
    const [first, second] = [await serve(status(503)), await serve(ok)];
    const api = connect({ baseUrl: [first.url, second.url] });
    for (const path of ['a', 'b', 'c']) await api.at(path).get();
    expect([first.lines(), second.lines()]).toEqual([['GET /a'], ['GET /a', 'GET /b', 'GET /c']]);
  });

  it('does not take a POST that may have arrived to another host', async () => {
    const [first, second] = [await serve(reset), await serve(ok)];
    await expect(
      connect({ baseUrl: [first.url, second.url] })
        .at('x')
        .post(),
    ).rejects.toThrow(NetworkError);
    expect(second.requests).toEqual([]);
  });

  it('fails when every host is down', async () => {
    const api = connect({ baseUrl: [await deadUrl(), await deadUrl()] });
    expect((await failure(api.at('x').get())).message).toMatch(/could not connect.*ECONNREFUSED/);
  });

  it('caches a reply once, whichever host a URL names', async () => {
    const cached: Handler = () => ({ json: {}, headers: { 'cache-control': 'max-age=600' } });
    const second = await serve(cached);
    const api = connect({ baseUrl: [await deadUrl(), second.url] });
    await api.request({ url: '/x' });
    expect(await api.request({ url: `${second.url}/x` })).toMatchObject({ cache: 'hit' });
  });
});

describe('timeout', () => {
  it('bounds a body that drips', async () => {
    const { api } = await start({ timeout: 100, retry: false }, (_, response) => {
      const drip = setInterval(() => response.write(' '), 5);
      response.on('close', () => clearInterval(drip));
    });
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(TimeoutError);
    expect(error.message).toMatch(/GET .*\/x got no complete reply within 100 ms/);
  });

  it('is given anew to each attempt, and a call may set its own', async () => {
    const { api } = await start({ timeout: Infinity }, inTurn(stall, ok));
    expect(await api.at('x').get({ timeout: 500 })).toEqual({});
  });

  it('bounds a transport that ignores its signal', async () => {
    const { api } = await start({ timeout: 5, transport: () => new Promise(() => undefined) });
    await expect(api.at('x').get()).rejects.toThrow(TimeoutError);
  });
});

describe('signal', () => {
  const reason = new Error('no longer needed');

  it('sends nothing if it has aborted already', async () => {
    const { api, server } = await start();
    expect(await failure(api.at('x').post({ signal: AbortSignal.abort(reason) }))).toBe(reason);
    expect(server.requests).toEqual([]);
  });

  it.each([
    ['GET', 'by default', {}],
    ['PUT', 'by default', {}],
    ['PUT', "with the application's axios", { axios: {} }],
    ['PUT', 'with a transport', { transport: (request, network) => network(request) }],
  ])('closes the connection of a %s under way, %s', async (method, _, options) => {
    const controller = new AbortController();
    const closed = gate();
    const { api, server } = await start(options, (_, response) => {
      response.on('close', closed.open);
      controller.abort(reason);
    });
    expect(await failure(api.request({ method, url: '/', signal: controller.signal }))).toBe(
      reason,
    );
    await closed.opened;
    expect(server.requests).toHaveLength(1);
  });

  it('ends the wait before a retry', async () => {
    const controller = new AbortController();
    const logger = {
      ...memoryLogger(),
      debug: () => void setImmediate(() => controller.abort(reason)),
    };
    const { api } = await start({ logger, retry: { delay: 1e6, maxDelay: 1e6 } }, status(503));
    expect(await failure(api.at('x').get({ signal: controller.signal }))).toBe(reason);
  });

  it('is left with no listener, which would keep it from being collected', async () => {
    const { api } = await start({ concurrency: 1 }, inTurn(status(503), ok));
    const { signal } = new AbortController();
    await Promise.all([api.at('a').get({ signal }), api.at('b').put({ signal })]);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('does not wait for middleware', async () => {
    const controller = new AbortController();
    const { api } = await start({
      middleware: [() => new Promise(() => controller.abort(reason))],
    });
    expect(await failure(api.at('x').get({ signal: controller.signal }))).toBe(reason);
  });
});
