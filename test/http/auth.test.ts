import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash, createHmac } from 'node:crypto';
import { Readable } from 'node:stream';
import {
  apiKeyAuth,
  basicAuth,
  bearerAuth,
  ConfigurationError,
  hmacAuth,
  TimeoutError,
  UnauthorizedError,
  type Auth,
  type DataSource,
} from 'restorm';
import { serve, type Handler, type Received } from '../support/loopback';
import { connect, failure, gate, inTurn, ok, start, status } from './connect';

const base64 = (text: string) => Buffer.from(text).toString('base64');
const echo: Handler = ({ headers }) => ({ json: headers.authorization ?? null });
/** Accepts the tokens that start with "new". */
const guarded: Handler = ({ headers }) => ({
  status: headers.authorization.startsWith('Bearer new') ? 200 : 401,
  json: headers.authorization,
});

describe('basicAuth', () => {
  it('sends the Base64 of the raw text', async () => {
    const { api } = await start({ auth: basicAuth('a@b.test', 'p:ä%40') }, echo);
    expect(await api.at('x').get()).toBe(`Basic ${base64('a@b.test:p:ä%40')}`);
  });

  it('is taken from the base URL, unless auth is set', async () => {
    const server = await serve(echo);
    const baseUrl = server.url.replace('//', '//a%40b.test:p%2Fw:@d@');
    const response = await connect({ baseUrl }).request({ url: '/x' });
    expect(response.body).toBe(`Basic ${base64('a@b.test:p/w:@d')}`);
    expect(response.url).toBe(`${server.url}/x`);
    expect(await connect({ baseUrl, auth: false }).at('x').get()).toBeNull();
  });
});

describe('apiKeyAuth', () => {
  it('sends the key in a header', async () => {
    const { api, server } = await start({
      auth: apiKeyAuth({ header: 'X-Key', key: async () => 'k' }),
    });
    await api.at('x').get();
    expect(server.requests[0].headers['x-key']).toBe('k');
  });

  it("sends it once in the query, and keeps it out of the reply's URL", async () => {
    const { api, server } = await start({ auth: apiKeyAuth({ param: 'appid', key: 'a&b' }) });
    const { url } = await api.request({ url: '/x?appid=echoed&page=2' });
    expect(server.lines()).toEqual(['GET /x?page=2&appid=a%26b']);
    expect(url).toBe(`${server.url}/x?page=2`);
  });
});

describe('bearerAuth', () => {
  it('refreshes once for many concurrent 401s, and keeps the new token', async () => {
    const refresh = jest.fn(async () => 'new');
    const { api, server } = await start({ auth: bearerAuth('old', { refresh }) }, guarded);
    const replies = await Promise.all(Array.from({ length: 20 }, (_, id) => api.at(id).post()));
    expect(new Set(replies)).toEqual(new Set(['Bearer new']));
    expect(refresh.mock.calls).toEqual([['old']]);
    await api.at('later').get();
    expect(server.lines().filter((line) => line === 'GET /later')).toHaveLength(1);
  });

  it('does not refresh again for a 401 that arrives late', async () => {
    const refresh = jest.fn(() => 'new');
    const release = gate();
    const { api } = await start({ auth: bearerAuth('old', { refresh }) }, async (...args) => {
      if (args[0].path === '/slow') await release.opened;
      return guarded(...args);
    });
    const slow = api.at('slow').get();
    await api.at('fast').get();
    release.open();
    expect(await slow).toBe('Bearer new');
    expect(refresh).toHaveBeenCalledTimes(1);
  });

  it('refreshes for each user apart when one auth serves them all', async () => {
    const user = new AsyncLocalStorage<string>();
    const refresh = jest.fn(async (refused: string) => `new-${refused}`);
    const auth = bearerAuth(() => user.getStore(), { refresh });
    const { api } = await start({ auth, concurrency: 2 }, guarded);
    const names = [...'abcabcabc'];
    const replies = await Promise.all(
      names.map((name) => user.run(name, () => api.at('me').get())),
    );
    expect(replies).toEqual(names.map((name) => `Bearer new-${name}`));
    expect(refresh).toHaveBeenCalledTimes(3);
  });

  it('reads the token function again when refresh returns nothing', async () => {
    let token = 'old';
    const auth = bearerAuth(() => token, { refresh: () => void (token = 'new') });
    const { api } = await start({ auth }, guarded);
    expect(await api.at('x').get()).toBe('Bearer new');
  });

  it('lets a second 401 stand, and refreshes the newest token next time', async () => {
    const refresh = jest.fn((refused: string) => `${refused}+`);
    const { api, server } = await start({ auth: bearerAuth('old', { refresh }) }, guarded);
    await expect(api.at('x').get()).rejects.toThrow(UnauthorizedError);
    expect(server.requests).toHaveLength(2);
    await failure(api.at('x').get());
    expect(refresh.mock.calls).toEqual([['old'], ['old+']]);
  });

  it('rejects with the error of a refresh, and tries it again next time', async () => {
    const down = new Error('token server down');
    const refresh = jest.fn().mockRejectedValueOnce(down).mockResolvedValue('new');
    const { api } = await start({ auth: bearerAuth('old', { refresh }) }, guarded);
    expect(await failure(api.at('x').get())).toBe(down);
    expect(await api.at('x').get()).toBe('Bearer new');
  });

  it('does not hang on a token that never comes', async () => {
    const { api } = await start({
      timeout: 10,
      auth: bearerAuth(() => new Promise(() => undefined)),
    });
    await expect(api.at('x').get()).rejects.toThrow(TimeoutError);
  });

  it('keeps one token for all the attempts of a request', async () => {
    let count = 0;
    const { api } = await start(
      { auth: bearerAuth(() => `t${++count}`) },
      inTurn(status(503), echo),
    );
    expect(await api.at('x').get()).toBe('Bearer t1');
  });
});

describe('a bearerAuth for each scope', () => {
  let sessions = 0;
  const newSession = () => `session ${++sessions}`;
  const visit = (api: DataSource, path: string, options: Parameters<typeof bearerAuth>[1]) =>
    api.scope({ auth: bearerAuth('old', options) }, () => api.at(path).get());

  it('shares one refresh by sharedBy, also with a scope that comes late', async () => {
    const { api } = await start({}, guarded);
    const [sharedBy, refresh] = [newSession(), jest.fn(async () => 'new')];
    const get = (path: string) => visit(api, path, { sharedBy, refresh: () => refresh() });
    const replies = [...(await Promise.all([...'aabcde'].map(get))), await get('late')];
    expect(replies).toEqual(Array(7).fill('Bearer new'));
    expect(refresh).toHaveBeenCalledTimes(1);
  });

  it('gives no new token to a scope that has only the expired one', async () => {
    const { api } = await start({}, guarded);
    const replies = await Promise.all([
      visit(api, 'me', { sharedBy: newSession(), refresh: () => 'new' }),
      failure(visit(api, 'me', { sharedBy: newSession(), refresh: () => 'old' })),
      failure(visit(api, 'me', { refresh: () => 'old' })),
    ]);
    expect(replies).toMatchObject(['Bearer new', { status: 401 }, { status: 401 }]);
  });

  it('does not pass a failed refresh on to a later scope', async () => {
    const { api } = await start({}, guarded);
    const down = new Error('token server down');
    const refresh = jest.fn().mockRejectedValueOnce(down).mockResolvedValue('new');
    const options = { sharedBy: newSession(), refresh };
    expect(await failure(visit(api, 'me', options))).toBe(down);
    expect(await visit(api, 'me', options)).toBe('Bearer new');
  });
});

describe('hmacAuth', () => {
  function signature(digest: string, { method, headers }: Received, target: string): string {
    const hash = headers['x-authorization-content-sha256'] ?? '';
    const text = `${method},${headers['content-type'] ?? ''},${hash},${target},${headers.date}`;
    return createHmac(digest, 'shh').update(text).digest('base64');
  }

  it('signs the method, type, content hash, path with query, and date', async () => {
    const { api, server } = await start({ auth: hmacAuth({ id: '7', secret: 'shh' }) });
    await api.at('a b').post({ body: { n: 1 }, params: { q: "it's" } });
    await api.at('x').post();
    await api.at('x').put({ body: new Blob(['file']) });
    await api.at('x').get();
    for (const request of server.requests) {
      const { headers, bytes, method, url } = request;
      expect(headers.authorization).toBe(
        `APIAuth-HMAC-SHA256 7:${signature('sha256', request, url)}`,
      );
      expect(headers['x-authorization-content-sha256']).toBe(
        method === 'GET' ? undefined : createHash('sha256').update(bytes).digest('base64'),
      );
    }
    expect(server.requests[2].text).toBe('file');
  });

  it('can use SHA-1 and leave the query out', async () => {
    const auth = hmacAuth({ id: '7', secret: 'shh', digest: 'sha1', signQuery: false });
    const { api, server } = await start({ auth });
    await api.request({ url: '/x?q=1' });
    const [request] = server.requests;
    expect(request.headers.authorization).toBe(`APIAuth 7:${signature('sha1', request, '/x')}`);
  });

  it('signs anew for the URL that it fails over to', async () => {
    const [first, second] = [await serve(status(503)), await serve(ok)];
    const auth = hmacAuth({ id: '7', secret: 'shh' });
    await connect({ baseUrl: [first.url, `${second.url}/v2`], auth })
      .at('x')
      .get();
    const [request] = second.requests;
    expect(request.headers.authorization).toContain(signature('sha256', request, '/v2/x'));
  });

  it('refuses a stream that it could not both sign and send', async () => {
    const { api, server } = await start({ auth: hmacAuth({ id: '7', secret: 'shh' }) });
    await expect(api.at('x').put({ body: Readable.from(['a']) })).rejects.toThrow(/read only once/);
    expect(server.requests).toEqual([]);
  });
});

describe("an application's own auth", () => {
  it('is asked again for each attempt, and shares a cache entry by its identity', async () => {
    let nonce = 0;
    const auth: Auth = {
      authorize: () => ({ headers: { Authorization: `n${++nonce}` }, identity: 'me' }),
    };
    const { api, server } = await start({ auth, cache: { ttl: 1e6 } }, inTurn(status(503), ok));
    await api.at('x').get();
    await api.at('x').get();
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(['n1', 'n2']);
  });
});

it.each<[string, () => unknown]>([
  ['an unset token', () => bearerAuth(undefined)],
  ['an empty sharedBy', () => bearerAuth('t', { refresh: () => 't', sharedBy: '' })],
  ['apiKeyAuth without options', () => apiKeyAuth(undefined)],
  ['hmacAuth without options', () => hmacAuth(undefined)],
  ['an empty key', () => apiKeyAuth({ header: 'k', key: '' })],
  ['a key with no place', () => apiKeyAuth({ key: 'k' } as never)],
  ['a key with two places', () => apiKeyAuth({ key: 'k', header: 'a', param: 'b' } as never)],
  ['an unset password', () => basicAuth('a', undefined)],
  ['a user with a colon', () => basicAuth('a:b', 'c')],
  ['an unknown digest', () => hmacAuth({ id: 'a', secret: 'b', digest: 'md5' as never })],
])('refuses %s', (_, make) => {
  expect(make).toThrow(ConfigurationError);
});
