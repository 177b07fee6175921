// An application process with its own data source and its own connection to the store.
import KeyvMemcache from '@keyv/memcache';
import KeyvRedis from '@keyv/redis';
import { Keyv } from 'keyv';
import { bearerAuth, DataSource, Field, Resource } from '../../../src';
import type { StoreKind } from './store-server';

export interface WorkerSettings {
  baseUrl: string;
  kind: StoreKind;
  port: number;
  /** The store's deadline. */
  timeout: number;
}

class Post {
  id: number;
  title: string;
}
// Applied by hand, so that the file runs whatever tsconfig.json says about decorators.
Field(() => Number)(Post.prototype, 'id');
Field(() => String)(Post.prototype, 'title');
Resource('/posts')(Post);

const { baseUrl, kind, port, timeout } = JSON.parse(process.argv[2]) as WorkerSettings;
const adapter =
  kind === 'redis'
    ? new KeyvRedis(`redis://127.0.0.1:${port}`)
    : new KeyvMemcache(`127.0.0.1:${port}`, { logger: { log: () => undefined } } as object);
const store = new Keyv({ store: adapter });
const warnings: string[] = [];
const api = new DataSource({
  strict: true,
  baseUrl,
  cache: { store, ttl: 600_000, timeout },
  logger: { warn: (line) => void warnings.push(line) },
});
const posts = api.getRepository(Post);
const as = (user: string) => ({ auth: bearerAuth(user) });

const commands = {
  title: async (id: number, user = 'ann') => (await posts.findById(id, as(user))).title,
  titles: async (user = 'ann') => (await posts.find(as(user))).map(({ title }) => title),
  rename: async (id: number, title: string) => void (await posts.update(id, { title }, as('bob'))),
  /** What the cache did for a raw GET. */
  result: async (url: string, ttl = 600_000) => (await api.request({ url, cache: { ttl } })).cache,
  clear: () => api.cache.clear(),
  setOwn: (key: string, value: string) => store.set(key, value),
  getOwn: (key: string) => store.get<string>(key),
  warnings: async () => warnings,
};

export type Commands = typeof commands;

process.on('message', ({ id, name, args }) => {
  commands[name](...args).then(
    (result: unknown) => process.send({ id, result }),
    (error: Error) => process.send({ id, error: error.stack }),
  );
});

process.on('disconnect', async () => {
  await api.destroy();
  if (adapter instanceof KeyvRedis) await adapter.disconnect(true);
  else (adapter.client as { close(): void }).close();
});
