import axios, { type CreateAxiosDefaults } from 'axios';
import { Keyv } from 'keyv';
import { apiKeyAuth, basicAuth, bearerAuth, hmacAuth, type ScopeContext } from 'restorm';
import { Network } from '../../src/http/delivery/network';
import { serve, type Handler } from '../support/loopback';
import { connect, gate, start } from './connect';

/** Tells the caller everything that it sent, and lets any cache keep that. */
const mirror: Handler = ({ url, headers }) => ({
  headers: { 'cache-control': 'public, max-age=600' },
  json: [url, headers.authorization, headers['x-user']].join(' '),
});

describe.each<[string, (user: string) => ScopeContext]>([
  ['a header', (user) => ({ headers: { 'x-user': user } })],
  ['a parameter', (user) => ({ params: { user } })],
  ['bearerAuth', (user) => ({ auth: bearerAuth(async () => user) })],
  ['basicAuth', (user) => ({ auth: basicAuth('same', user) })],
  ['a key in a header', (key) => ({ auth: apiKeyAuth({ header: 'x-user', key }) })],
  ['a key in the query', (key) => ({ auth: apiKeyAuth({ param: 'k', key }) })],
  ['the secret of hmacAuth', (secret) => ({ auth: hmacAuth({ id: 'same', secret }) })],
  ['an own auth', (user) => ({ auth: { authorize: () => ({ headers: { 'x-user': user } }) } })],
])('users told apart by %s', (_, context) => {
  it('share no request or cache entry, at once or in turn', async () => {
    const { api, server } = await start({}, mirror);
    const get = (user: string) => api.scope(context(user), () => api.at('me').get());
    const [a, b, a2, b2] = await Promise.all([...'abab'].map(get));
    expect(a).not.toBe(b);
    expect([a2, b2, await get('a'), await get('b')]).toEqual([a, b, a, b]);
    expect(server.requests).toHaveLength(2);
  });
});

it('tells users apart by a header that middleware adds', async () => {
  let user: string;
  const { api } = await start(
    { middleware: [(request, next) => next({ ...request, headers: { 'X-User': user } })] },
    mirror,
  );
  for (user of ['a', 'b']) expect(await api.at('me').get()).toBe(`/me  ${user}`);
});

it('does not cache by default under an axios interceptor, which may add any token', async () => {
  let user: string;
  const instance = axios.create();
  const { api } = await start({ axios: instance }, mirror);
  instance.interceptors.request.use((config) => (config.headers.set('x-user', user), config));
  for (user of ['a', 'b']) expect(await api.at('me').get()).toBe(`/me  ${user}`);
});

it("tells users apart by an axios instance's default headers", async () => {
  const instance = axios.create();
  const { api } = await start({ axios: instance }, mirror);
  for (const user of ['a', 'b']) {
    instance.defaults.headers.common['x-user'] = user;
    expect(await api.at('me').get()).toBe(`/me  ${user}`);
  }
});

class Secret {
  readonly #text: string;
  constructor(text: string) {
    this.#text = text;
  }
  toString() {
    return this.#text;
  }
}

it.each<[string, (user: string, port: number) => CreateAxiosDefaults]>([
  ['URLSearchParams', (user) => ({ params: new URLSearchParams({ user }) })],
  ['a params serializer', (user) => ({ params: {}, paramsSerializer: () => `user=${user}` })],
  [
    'a header that hides from JSON',
    (user) => ({ headers: { 'x-user': new Secret(user) as never } }),
  ],
  [
    "a proxy's credentials",
    (username, port) => ({ proxy: { host: '127.0.0.1', port, auth: { username, password: 'p' } } }),
  ],
])('keeps apart, in one store, axios instances that differ in %s', async (_, defaults) => {
  const server = await serve(mirror);
  const cache = { store: new Keyv() };
  const results = [];
  for (const user of 'abab') {
    const instance = axios.create(defaults(user, Number(new URL(server.url).port)));
    const api = connect({ baseUrl: server.url, cache, axios: instance });
    results.push((await api.request({ url: '/me' })).cache);
  }
  expect(results).toEqual(['miss', 'miss', 'hit', 'hit']);
});

it("stores no reply under the user that an instance had before the request's turn came", async () => {
  const [arrived, released] = [gate(), gate()];
  const instance = axios.create({ headers: { common: { 'x-user': 'a' } } });
  const { api } = await start({ axios: instance, concurrency: 1 }, async (request, response) => {
    arrived.open();
    await released.opened;
    return mirror(request, response);
  });
  const pending = [api.at('first').get(), api.at('me').get()];
  await arrived.opened;
  instance.defaults.headers.common['x-user'] = 'b';
  released.open();
  await Promise.all(pending);
  instance.defaults.headers.common['x-user'] = 'a';
  expect(await api.at('me').get()).toBe('/me  a');
});

// Stored entries are found by this text, so it must stay as version 0.1 wrote it.
it('names the user of an ordinary axios config as stored entries do', () => {
  const { identity } = new Network({
    headers: { 'x-key': 'k' },
    auth: { password: 'p', username: 'u' },
    params: { v: 2, tags: ['a'] },
    proxy: { host: '127.0.0.1', port: 1 },
  });
  expect(identity).toBe(
    '[{"x-key":"k"},{"password":"p","username":"u"},{"v":2,"tags":["a"]},null,null]',
  );
});

it('keeps one entry for each Accept-Language', async () => {
  const { api, server } = await start({}, ({ headers }) => ({
    headers: { 'cache-control': 'max-age=600', vary: 'Accept-Language' },
    json: headers['accept-language'],
  }));
  for (const language of ['de', 'fr', 'de', 'fr']) {
    expect(await api.at('x').get({ headers: { 'Accept-Language': language } })).toBe(language);
  }
  expect(server.requests).toHaveLength(2);
});

it("keeps one caller's edits of a reply from the next", async () => {
  const { api } = await start({ cache: { ttl: 1e6 } }, () => ({ json: { tags: [] } }));
  const first = await api.request({ url: '/x' });
  first.headers['content-type'] = 'edited';
  (first.body as { tags: string[] }).tags.push('edited');
  expect(await api.request({ url: '/x' })).toMatchObject({
    cache: 'hit',
    headers: { 'content-type': 'application/json' },
    body: { tags: [] },
  });
});
