import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Keyv } from 'keyv';
import { KeyvFile } from 'keyv-file';
import { apiKeyAuth, bearerAuth, ConfigurationError, hmacAuth, type CacheOptions } from 'restorm';
import { advance, connect, control, gate, numbered } from './setup';

const DAY = 86_400_000;

describe('the default store', () => {
  const large = { ...control('max-age=600'), json: 'x'.repeat(100_000) };

  it('evicts the least recently used when full', async () => {
    const { results } = await numbered(large, { maxSize: 300_000 });
    await results('/a', '/b', '/a', '/c');
    expect(await results('/a', '/c', '/b')).toEqual(['hit', 'hit', 'miss']);
  });

  it('passes on a reply that is larger than itself', async () => {
    const { get } = await numbered(large, { maxSize: 50_000 });
    await get();
    expect(await get()).toMatchObject({ cache: 'miss', body: large.json });
  });

  const uncacheable = Array.from({ length: 80 }, (_, index) => `/other${index}`);

  it('loses no entry to a flood of uncacheable reads', async () => {
    const { results } = await numbered(
      ({ path }) => (path === '/kept' ? control('max-age=600') : {}),
      { maxSize: 20_000 },
    );
    await results('/kept', ...uncacheable);
    expect(await results('/kept')).toEqual(['hit']);
  });

  it('does not take a reply from before a write when other reads crowd out its tag', async () => {
    const slow = gate();
    const { get, results, send } = await numbered(
      (_request, n) => (n === 1 ? slow.pass().then(() => control('max-age=600')) : {}),
      { maxSize: 20_000 },
    );
    const early = get();
    await slow.reached;
    await send('PUT', '/thing');
    await results(...uncacheable);
    slow.open();
    await early;
    expect((await get()).cache).toBe('miss');
  });
});

describe('a Keyv', () => {
  it('shares entries and invalidations between its users', async () => {
    const map = new Map();
    const one = await numbered({}, { ttl: DAY, store: new Keyv({ store: map }) });
    const other = connect(one.server.url, { ttl: DAY, store: new Keyv({ store: map }) });
    await one.get();
    expect(await other.get()).toMatchObject({ cache: 'hit', body: { n: 1 } });
    await other.send('PUT', '/thing');
    expect(await one.get()).toMatchObject({ cache: 'miss', body: { n: 3 } });
  });

  it('is invalidated by a write, with the cache off, of a source that never read', async () => {
    const map = new Map();
    const reader = await numbered({}, { ttl: DAY, store: new Keyv({ store: map }) });
    const writer = connect(reader.server.url, { store: new Keyv({ store: map }) });
    await reader.get();
    await writer.send('PUT', '/thing', { cache: false });
    expect((await reader.get()).cache).toBe('miss');
  });

  it('keeps every entry of a first burst of reads', async () => {
    const { get } = await numbered({}, { ttl: DAY, store: new Keyv() });
    const burst = async () => {
      const replies = await Promise.all(['/a', '/a', '/b', '/c'].map((url) => get(url)));
      return replies.map(({ cache }) => cache);
    };
    expect(await burst()).toEqual(['miss', 'shared', 'miss', 'miss']);
    expect(await burst()).toEqual(['hit', 'hit', 'hit', 'hit']);
  });

  it('does not revive an outdated entry when the store evicts tags', async () => {
    const map = new Map<string, string>();
    const { get, send } = await numbered({}, { ttl: DAY, store: new Keyv({ store: map }) });
    await get();
    await send('PUT', '/thing');
    const tags = [...map.keys()].filter((key) => key.includes(':mark:'));
    expect(tags).not.toEqual([]);
    for (const key of tags) map.delete(key);
    expect((await get()).cache).toBe('miss');
  });

  it('has entries expire in the store, in whole seconds', async () => {
    const store = new Keyv();
    const set = jest.spyOn(store, 'set');
    const { get } = await numbered({}, { ttl: 60_000.5, store });
    await get();
    const [key, , ttl] = set.mock.calls.find(([name]) => name.includes(':entry:'));
    expect(ttl).toBe(62_000);
    advance(63_000);
    expect(await store.get(key)).toBeUndefined();
  });

  it("keeps an entry for ever under ttl: Infinity, whatever the Keyv's own ttl", async () => {
    const { get } = await numbered({}, { ttl: Infinity, store: new Keyv({ ttl: 1000 }) });
    await get();
    advance(3650 * DAY);
    expect((await get()).cache).toBe('hit');
  });

  it('keeps the bytes of a reply exactly', async () => {
    const headers = { 'content-type': 'application/json; charset=iso-8859-1' };
    const answer = { json: undefined, headers, body: Buffer.from('[":base64:Zoë"]', 'latin1') };
    const { get } = await numbered(answer, { ttl: DAY, store: new Keyv() });
    await get();
    expect(await get()).toMatchObject({ cache: 'hit', body: [':base64:Zoë'] });
  });

  it('stays connected when the data source is destroyed', async () => {
    const store = new Keyv();
    const disconnect = jest.spyOn(store, 'disconnect');
    const { api, get, server } = await numbered({}, { ttl: DAY, store });
    await get();
    await api.destroy();
    expect(disconnect).not.toHaveBeenCalled();
    expect((await connect(server.url, { ttl: DAY, store }).get()).cache).toBe('hit');
  });
});

describe.each([
  ['one file', false],
  ['a file for each key', true],
])('keyv-file with %s', (_name, separatedFile) => {
  let folder: string;
  beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'restorm-cache-'))));
  afterEach(() => rmSync(folder, { recursive: true }));

  it('keeps entries and invalidations from one run to the next', async () => {
    const filename = join(folder, 'cache');
    const reopened = () => ({
      ttl: Infinity,
      timeout: 20_000,
      store: new Keyv({ store: new KeyvFile({ filename, separatedFile, writeDelay: 0 }) }),
    });
    const { server, results, send } = await numbered({}, reopened());
    await results('/a', '/b');
    await send('PUT', '/b');
    expect(await connect(server.url, reopened()).results('/a', '/b')).toEqual(['hit', 'miss']);
  });
});

describe('a reply that repeats a credential', () => {
  const SECRET = 'hunter2/hunter2';

  describe.each([
    ['a key in the query', { auth: apiKeyAuth({ param: 'appid', key: SECRET }) }],
    ['a parameter', { params: { api_key: SECRET } }],
    ['a token', { auth: bearerAuth(SECRET) }],
  ])('such as %s', (_name, options) => {
    const echo = ({ path, url, headers }) => {
      const text = `${url} ${headers.authorization}`;
      return { '/body': { json: text }, '/header': { headers: { link: text } } }[path] ?? {};
    };

    it('is not put into a Keyv', async () => {
      const map = new Map();
      const cache = { ttl: Infinity, store: new Keyv({ store: map }), timeout: 20_000 };
      const { results } = await numbered(echo, cache, options);
      await results('/body', '/header', '/plain');
      expect(await results('/body', '/header', '/plain')).toEqual(['miss', 'miss', 'hit']);
      expect([...map.keys()].filter((key) => key.includes('entry:'))).toHaveLength(1);
    });

    it('is kept in memory', async () => {
      const { results } = await numbered(echo, { ttl: Infinity }, options);
      expect(await results('/body', '/body')).toEqual(['miss', 'hit']);
    });
  });

  it("is not one that has the same Date as the request's signature", async () => {
    const { results } = await numbered(
      ({ headers }) => ({ headers: { date: headers.date } }),
      { ttl: Infinity, store: new Keyv(), timeout: 20_000 },
      { auth: hmacAuth({ id: '7', secret: SECRET }) },
    );
    expect(await results('/a', '/a')).toEqual(['miss', 'hit']);
  });
});

describe('unusable options', () => {
  it.each([
    [{ ttl: -1 }, '`cache.ttl` of the data source must be milliseconds'],
    [{ ttl: NaN }, '`cache.ttl`'],
    [{ ttl: '60' }, '`cache.ttl`'],
    [{ tll: 60 }, 'no option `cache.tll` for the data source. The options are: store'],
    [{ store: new Map() }, 'new Keyv({ store })'],
    [{ store: 'redis://:s3cret@127.0.0.1' }, '`cache.store` of the data source must be a Keyv'],
    [{ maxSize: 0 }, '`cache.maxSize`'],
    [{ timeout: Infinity }, '`cache.timeout`'],
    [{ partition: 'user' }, `one of 'headers', 'vary'`],
    [{ revalidate: { changedSince: '' } }, '`cache.revalidate.changedSince`'],
    [new Keyv(), 'such as { store, ttl }'],
  ])('are refused when the data source is made (%#)', (cache, message) => {
    const make = () => connect('http://127.0.0.1', cache as CacheOptions);
    expect(make).toThrow(ConfigurationError);
    expect(make).toThrow(message);
    expect(make).not.toThrow('s3cret');
  });

  it.each([true, 'reload', 60_000, { ttl: -1 }, { ttl: 1, heuristic: true }])(
    'on a call, %p is refused before anything is sent',
    async (cache) => {
      const { get, server } = await numbered({});
      await expect(get('/a', { cache: cache as never })).rejects.toThrow(ConfigurationError);
      expect(server.requests).toEqual([]);
    },
  );
});
