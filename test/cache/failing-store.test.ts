import { EventEmitter } from 'node:events';
import { Keyv } from 'keyv';
import { HttpCache } from '../../src/cache/http-cache';
import { connect, numbered, until } from './setup';

type Fault = 'hangs' | 'throws' | 'only emits errors' | 'is read-only';

/** A keyv adapter over a Map, which fails in the ways that real ones do. */
class Adapter extends EventEmitter {
  fault?: Fault;
  calls = 0;
  largest = Infinity;

  constructor(readonly map = new Map<string, string>()) {
    super();
  }

  get = (key: string) => this.#run(() => this.map.get(key));
  delete = (key: string) => this.#run(() => this.map.delete(key));
  clear = () => this.#run(() => this.map.clear());
  set = (key: string, value: string) =>
    this.#run(() => {
      if (this.fault === 'is read-only' || value.length > this.largest) throw new Error('No');
      this.map.set(key, value);
    });

  async #run(operation: () => unknown) {
    this.calls++;
    const error = new Error('Cannot reach redis://:s3cret@127.0.0.1');
    if (this.fault === 'hangs') return new Promise(() => undefined);
    if (this.fault === 'throws') throw error;
    return this.fault === 'only emits errors' ? void this.emit('error', error) : operation();
  }
}

/** A data source on a store that can fail, and a second on a sound connection to the same data. */
async function twoConnections(throwOnErrors = false) {
  const adapter = new Adapter();
  const store = new Keyv({ store: adapter, throwOnErrors });
  const cache = { ttl: Infinity, timeout: 50, store };
  const own = await numbered({}, cache);
  const other = connect(own.server.url, { ...cache, store: new Keyv({ store: adapter.map }) });
  return { ...own, adapter, cache, other };
}

describe.each([false, true])('with throwOnErrors %s, a store that', (throwOnErrors) => {
  it.each<Fault>(['hangs', 'throws', 'only emits errors'])(
    '%s costs one warning and no request, and is used again once it is back',
    async (fault) => {
      const { adapter, get, results, warnings } = await twoConnections(throwOnErrors);
      await get();
      adapter.fault = fault;
      expect(await results('/thing', '/thing', '/b')).toEqual(['bypass', 'bypass', 'bypass']);
      expect(warnings).toEqual([expect.stringContaining('Requests go on without it')]);
      expect(warnings[0]).not.toContain('s3cret');
      adapter.fault = undefined;
      await until(async () => (await get()).cache !== 'bypass');
      expect(await get()).toMatchObject({ cache: 'hit', body: { n: 1 } });
    },
  );

  it.each<Fault>(['hangs', 'throws', 'only emits errors', 'is read-only'])(
    '%s during a write gets the invalidation later, and serves nothing stale meanwhile',
    async (fault) => {
      const { adapter, cache, get, send, results, other, server } =
        await twoConnections(throwOnErrors);
      await results('/thing', '/untouched');
      adapter.fault = fault;
      expect((await send('PUT', '/thing')).status).toBe(200);
      expect((await other.get()).body).toEqual({ n: 1 });
      adapter.fault = undefined;
      const sibling = connect(server.url, cache);
      for (const { body } of await Promise.all([get(), sibling.get()])) {
        expect(body).not.toEqual({ n: 1 });
      }
      await until(async () => (await other.get()).text !== '{"n":1}');
      expect(await other.results('/untouched')).toEqual(['hit']);
    },
  );
});

it('does not make calls wait for a store that is known to be out', async () => {
  const { adapter, get, send } = await twoConnections();
  adapter.fault = 'hangs';
  await get();
  const before = adapter.calls;
  await Promise.all(
    Array.from({ length: 20 }, (_, n) => [get(`/${n}`), send('PUT', `/${n}`)]).flat(),
  );
  // Only the probes in the background reach it, of which there are at most a few a second.
  expect(adapter.calls - before).toBeLessThan(20);
});

it('lets a signal end the wait for a frozen store', async () => {
  const adapter = Object.assign(new Adapter(), { fault: 'hangs' });
  const { get, warnings } = await numbered(
    {},
    { store: new Keyv({ store: adapter }), timeout: 900 },
  );
  const controller = new AbortController();
  adapter.get = () => {
    controller.abort(new Error('left'));
    return new Promise(() => undefined);
  };
  await expect(get('/a', { signal: controller.signal })).rejects.toThrow('left');
  expect(warnings).toEqual([]);
  await until(() => warnings.length);
});

it('makes a last try at a missed invalidation on destroy', async () => {
  const { api, adapter, get, send, other } = await twoConnections();
  await get();
  adapter.fault = 'throws';
  await send('PUT', '/thing');
  adapter.fault = undefined;
  await api.destroy();
  expect((await other.get()).cache).toBe('miss');
});

it('says so if an invalidation is still missing on destroy', async () => {
  const { api, adapter, send, warnings } = await twoConnections();
  adapter.fault = 'hangs';
  await send('PUT', '/thing');
  await api.destroy();
  expect(warnings.at(-1)).toContain('invalidations that the cache store never took');
});

it('trades a long backlog of invalidations for one of everything', async () => {
  const { adapter, cache, get, other } = await twoConnections();
  await get();
  adapter.fault = 'throws';
  // Straight to the cache, since thousands of writes over HTTP would add only time.
  const writer = new HttpCache();
  for (let id = 0; id < 3000; id++) {
    await writer.clear(cache, { resource: 'posts', id: String(id) }, { warn: () => undefined });
  }
  adapter.fault = undefined;
  await until(async () => (await other.get()).cache === 'miss');
  expect(adapter.map.size).toBeLessThan(10);
  await writer.destroy();
});

it('goes on caching after the store refuses one large entry, and drops the older one', async () => {
  const adapter = Object.assign(new Adapter(), { largest: 5000 });
  const { get, results, warnings } = await numbered(
    ({ path }, n) => ({ json: path === '/grows' && n > 1 ? 'x'.repeat(5000) : 'x' }),
    { ttl: Infinity, store: new Keyv({ store: adapter }) },
  );
  await get('/grows');
  await get('/grows', { cache: 'refresh' });
  expect(await results('/grows', '/small', '/small')).toEqual(['miss', 'miss', 'hit']);
  expect(warnings).toEqual([expect.stringContaining('too large')]);
});

it('listens for errors on the Keyv, since version 6 throws one that nobody hears', async () => {
  const { adapter, cache, get } = await twoConnections();
  const emit = cache.store.emit.bind(cache.store);
  const unheard = [];
  cache.store.emit = (event, error) => {
    if (cache.store.listeners(event).length === 0) unheard.push(event);
    emit(event, error);
  };
  adapter.fault = 'only emits errors';
  expect((await get()).cache).toBe('bypass');
  expect(unheard).toEqual([]);
});
