import { setTimeout as sleep } from 'node:timers/promises';
import { bearerAuth, NetworkError, ServerError } from 'restorm';
import { serve } from '../support/loopback';
import { connect, failure, gate, inTurn, memoryLogger, ok, start, status } from './connect';

describe('concurrency', () => {
  it('runs as many requests at once as it allows, and no more', async () => {
    const full = gate();
    let [running, most] = [0, 0];
    const { api } = await start(
      {
        concurrency: 3,
        transport: (request, network) => {
          most = Math.max(most, ++running);
          if (running === 3) full.open();
          return network(request).finally(() => running--);
        },
      },
      () => full.opened.then(() => ({ json: {} })),
    );
    await Promise.all(Array.from({ length: 20 }, (_, index) => api.at(index).get()));
    expect(most).toBe(3);
  });

  it('lets a waiting request be aborted without losing its place to no one', async () => {
    const [arrived, release] = [gate(), gate()];
    const { api, server } = await start({ concurrency: 1 }, async () => {
      arrived.open();
      await release.opened;
      return { json: {} };
    });
    const controller = new AbortController();
    const first = api.at('a').post();
    const second = failure(api.at('b').post({ signal: controller.signal }));
    const third = api.at('c').post();
    await arrived.opened;
    controller.abort('stop');
    expect(await second).toBe('stop');
    release.open();
    await Promise.all([first, third]);
    expect(server.lines()).toEqual(['POST /a', 'POST /c']);
  });

  it('leaves room for a token refresh through the same service', async () => {
    const refresh = () => api.at('token').post<string>({ auth: false });
    const { api } = await start(
      { concurrency: 1, auth: bearerAuth('old', { refresh }) },
      ({ path, headers }) =>
        path === '/token'
          ? { body: 'new' }
          : { status: headers.authorization === 'Bearer new' ? 200 : 401, json: 'me' },
    );
    expect(await api.at('me').get()).toBe('me');
  });
});

describe('rateLimit', () => {
  it('starts no more attempts in a window than it allows', async () => {
    const { api, server } = await start({ rateLimit: { requests: 2, per: 60 } });
    const began = performance.now();
    await Promise.all(Array.from({ length: 7 }, (_, index) => api.at(index).get()));
    expect(performance.now() - began).toBeGreaterThanOrEqual(180);
    expect(server.requests).toHaveLength(7);
  });

  it('does not count cache hits, and its wait can be aborted', async () => {
    const { api, server } = await start({
      rateLimit: { requests: 1, per: 1e7 },
      cache: { ttl: Infinity },
    });
    await api.at('a').get();
    await api.at('a').get();
    const error = await failure(api.at('b').get({ signal: AbortSignal.timeout(30) }));
    expect(error.name).toBe('TimeoutError');
    expect(server.lines()).toEqual(['GET /a']);
  });
});

describe('circuitBreaker', () => {
  const options = (cooldown: number) =>
    ({ retry: false, circuitBreaker: { failures: 2, cooldown }, logger: memoryLogger() }) as const;

  it('fails at once after failures in a row, and warns', async () => {
    const settings = options(1e7);
    const { api, server } = await start(settings, inTurn(status(500), status(404), status(500)));
    for (let count = 0; count < 4; count++) await failure(api.at('x').get());
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(NetworkError);
    expect(error.code).toBe('CIRCUIT_OPEN');
    expect(server.requests).toHaveLength(4);
    expect(settings.logger.warnings).toEqual([expect.stringContaining('opened after 2 failures')]);
  });

  it('lets one trial through after the cooldown, and closes if it succeeds', async () => {
    const { api } = await start(options(300), inTurn(status(500), status(500), ok));
    for (const path of ['a', 'b']) await failure(api.at(path).get());
    await sleep(320);
    const trials = await Promise.allSettled([api.at('c').post(), api.at('d').post()]);
    expect(trials.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
    expect(await api.at('e').get()).toEqual({});
  });

  it('reports the real failure when it opens between two attempts', async () => {
    const { api } = await start({ ...options(1e7), retry: { delay: 0 } }, status(503));
    await expect(api.at('x').get()).rejects.toThrow(ServerError);
  });

  it('keeps apart the hosts of one template', async () => {
    const [down, up] = [await serve(status(500)), await serve(ok)];
    const api = connect({ ...options(1e7), baseUrl: 'http://127.0.0.1:{port}' });
    const get = ({ url }) => api.at('x').get({ params: { port: new URL(url).port } });
    for (let count = 0; count < 3; count++) await failure(get(down));
    expect(down.requests).toHaveLength(2);
    expect(await get(up)).toEqual({});
  });
});
