import { Keyv } from 'keyv';
import { HttpCache } from '../../src/cache/http-cache';
import type { CacheSubject } from '../../src/cache/subject';
import { Redactor } from '../../src/http/observability/redactor';
import storeV1 from './fixtures/store-v1.json';

// The fixture is a store as version 1 wrote it, and must never be regenerated. Its keys fix the
// URL, so these tests call the cache itself rather than a server on a free port.

const [ENTRY_KEY, ENTRY] = Object.entries(storeV1).find(
  ([, value]) => typeof value === 'object' && value.data.includes('"status"'),
) as [string, { v: number; sum: string; data: string }];

const sender = (meant: string) => ({
  identity: 'ann',
  meant,
  history: { maybeApplied: false },
  redactor: new Redactor(),
});

async function openFixture() {
  const map = new Map<string, string>();
  const store = new Keyv({ store: map });
  for (const [key, value] of Object.entries(storeV1)) await store.set(key, value);
  const cache = new HttpCache();
  const warn = jest.fn();
  const options = { store, ttl: Infinity, partition: 'vary' } as const;
  const send = (method: string, path: string, subject?: CacheSubject) =>
    cache.handle(
      { method, url: `https://blog.example${path}`, headers: { 'accept-language': 'de' } },
      { options, subject, sender: sender(method), logger: { warn }, timeout: 1000 },
      async () => ({ status: 200, headers: {}, bytes: Buffer.from('new') }),
    );
  const read = () =>
    send('GET', '/articles/7', { resource: 'articles', id: '7', includes: ['authors'] });
  return { map, store, warn, send, read };
}

it('opens an entry of version 1', async () => {
  const { read } = await openFixture();
  const response = await read();
  expect(response).toMatchObject({ cache: 'hit', status: 200, headers: { etag: '"v1"' } });
  expect(response.bytes.toString()).toBe('{"id":7,"title":"Grüße"}');
});

it.each([
  ['its path', '/articles/7', undefined],
  ['its record', '/elsewhere', { resource: 'articles', id: '7' }],
  ['its whole resource', '/elsewhere', { resource: 'articles', bulk: true }],
  ['what it includes', '/elsewhere', { resource: 'authors', id: '1' }],
])('outdates an entry of version 1 on a write to %s', async (_name, path, subject) => {
  const { read, send } = await openFixture();
  await send('PATCH', path, subject);
  expect((await read()).cache).toBe('miss');
});

it.each([
  ['of a later version', JSON.stringify({ value: { ...ENTRY, v: 2 } })],
  ['with an altered body', JSON.stringify({ value: { ...ENTRY, data: alter(ENTRY.data) } })],
  ['with a part missing', JSON.stringify({ value: { v: 1, sum: ENTRY.sum } })],
  ['cut short', JSON.stringify({ value: ENTRY }).slice(0, 100)],
  ['that is null', '{"value":null}'],
  ['that is some other value', '{"value":[1]}'],
])('takes an entry %s for a miss, and stores a new one', async (_name, raw) => {
  const { map, read, warn } = await openFixture();
  map.set(`keyv:${ENTRY_KEY}`, raw);
  expect([(await read()).cache, (await read()).cache]).toEqual(['miss', 'hit']);
  expect(warn).not.toHaveBeenCalled();
});

it('takes a sound entry under the wrong key for a miss', async () => {
  const { store, read } = await openFixture();
  const other = Object.keys(storeV1).find((key) => key.includes(':entry:') && key !== ENTRY_KEY);
  await store.set(other, ENTRY);
  expect((await read()).cache).toBe('miss');
});

it('takes damaged tags for lost ones', async () => {
  const { map, read } = await openFixture();
  for (const key of map.keys()) if (key.includes(':mark:')) map.set(key, '{"val');
  expect([(await read()).cache, (await read()).cache]).toEqual(['miss', 'hit']);
});

function alter(data: string): string {
  return JSON.stringify({ ...JSON.parse(data), body: Buffer.from('{}').toString('base64') });
}
