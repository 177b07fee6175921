import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import OAuth2Server from '@node-oauth/oauth2-server';
import {
  AuthenticationError,
  ConfigurationError,
  DataSource,
  oauth2,
  UnauthorizedError,
  type DataSourceOptions,
  type OAuth2Options,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { Post } from '../support/blog';
import { serve, type Answer, type Received } from '../support/loopback';
import { gate } from './connect';

const SECRETS = { shop: 'plain-s3cret', odd: 'a+b/c=d e' };

afterEach(() => jest.restoreAllMocks());

/** A real authorization server, and an API that has it check each token. */
async function start(own: Partial<OAuth2Options> = {}, options: Partial<DataSourceOptions> = {}) {
  const tokens = new Map<string, OAuth2Server.Token>();
  const authority = new OAuth2Server({
    accessTokenLifetime: 600,
    model: {
      getClient: async (id, secret) =>
        SECRETS[id] === secret && { id, grants: ['client_credentials'] },
      getUserFromClient: async () => ({}),
      validateScope: async (_user, _client, scope = ['read']) => !scope.includes('admin') && scope,
      saveToken: async (token, client, user) =>
        tokens.set(token.accessToken, { ...token, client, user }).get(token.accessToken),
      getAccessToken: async (token) => tokens.get(token),
    } as OAuth2Server.ClientCredentialsModel,
  });
  const ask = async (action: 'token' | 'authenticate', { method, headers, text }: Received) => {
    const body = Object.fromEntries(new URLSearchParams(text));
    const request = new OAuth2Server.Request({
      method,
      headers: headers as never,
      query: {},
      body,
    });
    const response = new OAuth2Server.Response();
    const status = await authority[action](request, response).then(
      () => 200,
      (error) => error.code,
    );
    return { status, json: response.body };
  };
  const hooks: { token?(): Answer | void; api?(request: Received): unknown } = {};
  const issuer = await serve((request) => hooks.token?.() || ask('token', request));
  const server = await serve(async (request) => {
    await hooks.api?.(request);
    const { status } = await ask('authenticate', request);
    return { status, json: { id: 1 } };
  });
  const settings = {
    tokenUrl: `${issuer.url}/token`,
    clientId: 'shop',
    clientSecret: SECRETS.shop,
    ...own,
  };
  const auth = oauth2(settings);
  const api = new DataSource({ baseUrl: server.url, auth, retry: { delay: 1 }, ...options });
  const get = (id = 1) => api.getRepository(Post).findById(id);
  return { api, auth, get, issuer, server, tokens, hooks };
}

function passTime(seconds: number) {
  const now = Date.now() + seconds * 1000;
  jest.spyOn(Date, 'now').mockReturnValue(now);
}

it("gets one token for all requests, with its scope and params and none of the service's settings", async () => {
  const { get, issuer, tokens } = await start(
    { scope: ['read', 'write'], params: { audience: 'blog' } },
    { concurrency: 1, headers: { 'x-api-key': 'for-the-api' }, params: { tenant: 7 } },
  );
  await Promise.all([1, 2, 3, 4].map(get));
  await get(5);
  expect(
    issuer.requests.map(({ url, text, headers }) => [url, text, headers['x-api-key']]),
  ).toEqual([
    ['/token', 'audience=blog&grant_type=client_credentials&scope=read+write', undefined],
  ]);
  expect([...tokens.values()]).toMatchObject([{ scope: ['read', 'write'] }]);
});

it('renews a token before it expires, and keeps the cache', async () => {
  const { get, issuer, server } = await start({}, { cache: { ttl: Infinity } });
  await get(1);
  passTime(500);
  await get(2);
  expect(issuer.requests).toHaveLength(1);
  passTime(80);
  await Promise.all([1, 3, 4].map(get));
  expect([issuer.requests.length, server.requests.length]).toEqual([2, 4]);
  expect(server.requests[3].headers.authorization).not.toBe(
    server.requests[0].headers.authorization,
  );
});

it('goes on with a token that is still valid while the renewal fails', async () => {
  const { get, hooks } = await start({}, { retry: false });
  await get();
  hooks.token = () => ({ status: 503 });
  passTime(580);
  expect((await get()).id).toBe(1);
  passTime(30);
  await expect(get()).rejects.toThrow(AuthenticationError);
  hooks.token = undefined;
  expect((await get()).id).toBe(1);
});

it('renews a revoked token once, however late a 401 comes, and lets a second 401 stand', async () => {
  const { get, issuer, tokens, hooks } = await start();
  await get();
  tokens.clear();
  const late = gate();
  hooks.api = ({ path }) => path === '/posts/9' && late.opened;
  const slow = get(9);
  await Promise.all([1, 2, 3].map(get));
  late.open();
  await slow;
  expect(issuer.requests).toHaveLength(2);
  hooks.api = () => tokens.clear();
  await expect(get()).rejects.toThrow(UnauthorizedError);
  expect(issuer.requests).toHaveLength(3);
});

it('moves the secret to the body for a server that misreads the header, and remembers that', async () => {
  const odd = { clientId: 'odd', clientSecret: async () => SECRETS.odd };
  const { get, issuer, tokens } = await start(odd);
  await get();
  tokens.clear();
  await get();
  expect(issuer.requests.map(({ headers }) => headers.authorization)).toEqual([
    `Basic ${btoa('odd:a%2Bb%2Fc%3Dd+e')}`,
    undefined,
    undefined,
  ]);
  await expect((await start({ ...odd, clientAuth: 'basic' })).get()).rejects.toThrow(
    'invalid_client',
  );
});

it('retries a token request, which the abort of one caller does not end for the others', async () => {
  const { api, get, issuer, hooks } = await start();
  const controller = new AbortController();
  hooks.token = () => {
    hooks.token = undefined;
    controller.abort(new Error('left'));
    return { status: 503 };
  };
  const left = api.at('posts').get({ signal: controller.signal });
  await Promise.all([expect(left).rejects.toThrow('left'), get()]);
  expect(issuer.requests).toHaveLength(2);
});

it("goes through the service's transport, and works inside another auth", async () => {
  const seen: string[] = [];
  const { get } = await start(
    {},
    {
      transport: (request, network) => (seen.push(new URL(request.url).pathname), network(request)),
    },
  );
  await get();
  expect(seen).toEqual(['/token', '/posts/1']);
  const { api, auth } = await start();
  const wrapped = { authorize: (request) => auth.authorize(request) };
  expect(await api.at('posts', 1).get({ auth: wrapped })).toEqual({ id: 1 });
});

describe('a failure is an AuthenticationError, and no request goes to the API', () => {
  it.each<[string, Partial<OAuth2Options>, Answer | undefined, RegExp]>([
    [
      'a wrong secret',
      { clientSecret: 'wrong-s3cret' },
      undefined,
      /401 \(invalid_client.*clientSecret/,
    ],
    ['a refused scope', { scope: 'admin' }, undefined, /400 \(invalid_scope.*scope/],
    ['a wrong path', {}, { status: 404 }, /404.*tokenUrl/],
    ['a redirect', {}, { status: 307, headers: { location: '/elsewhere' } }, /307/],
    ['a page', {}, { body: '<html>' }, /not JSON with an access_token/],
    ['another type', {}, { json: { access_token: 's3cret', token_type: 'DPoP' } }, /not Bearer/],
    [
      'an echo of the secret',
      {},
      {
        status: 400,
        json: { error: 'no', error_description: `${SECRETS.shop} ${btoa(`shop:${SECRETS.shop}`)}` },
      },
      /no: \*\*\* \*\*\*/,
    ],
  ])('%s', async (_, own, answer, message) => {
    const { get, hooks, server, issuer } = await start(own);
    hooks.token = () => answer;
    const error = await get().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(AuthenticationError);
    expect(error.message).toMatch(message);
    expect(inspect(error, { depth: null })).not.toContain('s3cret');
    expect([server.requests, issuer.lines().filter((line) => line !== 'POST /token')]).toEqual([
      [],
      [],
    ]);
  });

  it('a server that is down', async () => {
    const { get, issuer } = await start();
    await issuer.close();
    const error = await get().catch((thrown) => thrown);
    expect([error instanceof AuthenticationError, error.cause.code]).toEqual([true, 'NETWORK']);
  });
});

it('keeps the secret and the token out of the log and a recording, and asks for no token under a fake', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'restorm-oauth2-'));
  const file = join(folder, 'tape.json');
  const lines: unknown[] = [];
  const log = (...line: unknown[]) => void lines.push(line);
  const fake = new FakeApi().stub('GET /posts/2', { status: 200, body: { id: 2 } });
  const { get, auth, issuer, tokens } = await start(
    { clientAuth: 'body' },
    { transport: fake.transport, verbose: true, logger: { debug: log, warn: log } },
  );
  await get(2);
  expect(issuer.requests).toEqual([]);
  fake.record(file);
  await get();
  fake.finish();
  const written = readFileSync(file, 'utf8') + inspect([lines, auth], { depth: null });
  fake.reset();
  fake.replay(file);
  rmSync(folder, { recursive: true });
  passTime(9999);
  expect([(await get()).id, issuer.requests.length]).toEqual([1, 1]);
  expect(written).toContain('authorization: ***');
  for (const secret of [SECRETS.shop, ...tokens.keys()]) expect(written).not.toContain(secret);
});

it.each([
  [{ tokenUrl: '/token' }, /absolute/],
  [{ tokenUrl: 'https://app:s3cret@id.example/token' }, /no user or password/],
  [{ clientId: undefined }, /clientId must be text/],
  [{ clientSecret: '' }, /clientSecret of oauth2 must be text, but is empty/],
  [{ scopes: ['a'] }, /no option "scopes"/],
  [{ scope: [1] }, /scope must be/],
  [{ params: { scope: 'a' } }, /Take that out of params/],
  [{ clientAuth: 'header' }, /Use basic, body/],
])('refuses %j', (own, message) => {
  const make = () =>
    oauth2({
      tokenUrl: 'https://id.example/token',
      clientId: 'a',
      clientSecret: 'b',
      ...own,
    } as never);
  expect(make).toThrow(ConfigurationError);
  expect(make).toThrow(message);
});
