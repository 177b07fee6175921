import {
  bearerAuth,
  Field,
  LimitExceededError,
  MissingParameterError,
  Repository,
  Resource,
  UntrustedUrlError,
  type EndpointOptions,
  type Middleware,
  type ResourceOptions,
} from 'restorm';
import { connect, failure, memoryLogger, ok, stall, start, status } from '../http/connect';
import { serve, type Handler } from '../support/loopback';

function resource(options: ResourceOptions = {}) {
  @Resource({ path: '/posts', ...options })
  class Post {
    @Field(() => Number) id: number;
  }
  return Post;
}
const record: Handler = () => ({ json: { id: 1 } });

describe('the nearest setting wins', () => {
  it('for headers and params: call, scope, resource, service', async () => {
    const level = (name: string, keys: string) => {
      const values = Object.fromEntries([...keys].map((key) => [key, name]));
      return { headers: values, params: values };
    };
    const { api, server } = await start(level('service', 'abcde'), record);
    const posts = api.getRepository(resource(level('resource', 'bcd')));
    const call = { D: 'call', e: undefined };
    await api.scope(level('scope', 'cd'), () =>
      posts.findById(1, { headers: call, params: { d: 'call', e: undefined } }),
    );
    const expected = { a: 'service', b: 'resource', c: 'scope', d: 'call' };
    const [{ headers, query }] = server.requests;
    expect(headers).toMatchObject(expected);
    expect(headers).not.toHaveProperty('e');
    expect(Object.fromEntries(query)).toEqual(expected);
  });

  it('for auth, where false sends none', async () => {
    const { api, server } = await start({ auth: bearerAuth('service') }, record);
    const posts = api.getRepository(resource({ auth: bearerAuth('resource') }));
    const scope = { auth: bearerAuth('scope') };
    await api.getRepository(resource()).findById(1);
    await posts.findById(1);
    await api.scope(scope, () => posts.findById(1));
    await api.scope(scope, () => posts.findById(1, { auth: bearerAuth('call') }));
    await api.scope({ auth: false }, () => posts.findById(1));
    expect(server.requests.map(({ headers }) => headers.authorization?.slice(7))).toEqual([
      'service',
      'resource',
      'scope',
      'call',
      undefined,
    ]);
  });

  it('key by key, for retry and limits', async () => {
    const { api, server } = await start(
      { retry: { delay: 0, statuses: [500] }, limits: { size: 3 } },
      ({ path }) => (path === '/posts/1' ? { status: 500 } : { json: { id: 2 } }),
    );
    const posts = api.getRepository(resource({ retry: { attempts: 5 }, limits: { depth: 9 } }));
    await failure(posts.findById(1));
    expect(server.requests).toHaveLength(5);
    await expect(posts.findById(2)).rejects.toThrow(LimitExceededError);
  });
});

describe("an endpoint's setting", () => {
  async function endpoint(
    service: object,
    own: Partial<EndpointOptions<object>>,
    handler: Handler,
  ) {
    class Posts extends Repository.for(resource()) {
      call = this.endpoint({ path: '/report', ...own });
    }
    const { api, server } = await start(service, handler);
    return { api, server, call: api.getRepository(Posts).call };
  }

  it("wins over the scope's and loses to the call's, for headers, params and auth", async () => {
    const level = (name: string, keys: string) => {
      const values = Object.fromEntries([...keys].map((key) => [key, name]));
      return { headers: values, params: values, auth: bearerAuth(name) };
    };
    const { api, server, call } = await endpoint(
      level('service', 'abcd'),
      level('endpoint', 'cd'),
      ok,
    );
    await api.scope(level('scope', 'bcd'), async () => {
      await call();
      await call({}, level('call', 'd'));
    });
    for (const [index, nearest] of ['endpoint', 'call'].entries()) {
      const expected = { a: 'service', b: 'scope', c: 'endpoint', d: nearest };
      const { headers, query } = server.requests[index];
      expect(headers).toMatchObject({ ...expected, authorization: `Bearer ${nearest}` });
      expect(Object.fromEntries(query)).toEqual(expected);
    }
  });

  it("wins over the service's and loses to the call's, for timeout", async () => {
    const { call } = await endpoint({ timeout: 1, retry: false }, { timeout: 2 }, stall);

    await expect(call()).rejects.toThrow('within 2 ms');
    await expect(call({}, { timeout: 3 })).rejects.toThrow('within 3 ms');
  });

  it('does so key by key, for retry', async () => {
    const retry = { delay: 0, statuses: [500], attempts: 9 };
    const { server, call } = await endpoint({ retry }, { retry: { attempts: 2 } }, status(500));
    await failure(call());
    expect(server.requests).toHaveLength(2);
    await failure(call({}, { retry: { attempts: 4 } }));
    expect(server.requests).toHaveLength(2 + 4);
  });

  it('does so for cache', async () => {
    const { server, call } = await endpoint({}, { cache: { ttl: Infinity } }, ok);
    await call();
    await call();
    expect(server.requests).toHaveLength(1);
    await call({}, { cache: false });
    expect(server.requests).toHaveLength(2);
  });

  it('does so for bodyType and idempotencyKey', async () => {
    const own = { method: 'POST', bodyType: 'form', idempotencyKey: 'own' } as const;
    const { server, call } = await endpoint(
      { bodyType: 'multipart', idempotencyKey: true },
      own,
      ok,
    );
    await call({}, { body: { a: 1 } });
    await call({}, { body: { a: 1 }, bodyType: 'json', idempotencyKey: false });
    expect(server.requests.map(({ text, headers }) => [text, headers['idempotency-key']])).toEqual([
      ['a=1', 'own'],
      ['{"a":1}', undefined],
    ]);
  });
});

it('calls header and parameter functions for each call', async () => {
  let count = 0;
  const { api, server } = await start({
    headers: () => ({ 'x-count': String(count) }),
    params: () => ({ count }),
  });
  for (count of [1, 2]) await api.at('x').get();
  expect(server.requests.map(({ url, headers }) => [url, headers['x-count']])).toEqual([
    ['/x?count=1', '1'],
    ['/x?count=2', '2'],
  ]);
});

it("runs a resource's middleware inside its service's", async () => {
  const order: string[] = [];
  const named = (name: string): Middleware[] => [
    (request, next) => (order.push(name), next(request)),
  ];
  const { api } = await start({ middleware: named('service') }, record);
  await api.getRepository(resource({ middleware: named('resource') })).findById(1);
  await api.at('x').get();
  expect(order).toEqual(['service', 'resource', 'service']);
});

it("shares a service's rate limit among its resources, unless one sets its own", async () => {
  const { api, server } = await start({ rateLimit: { requests: 1, per: 1e7 } }, record);
  await api.getRepository(resource()).findById(1);
  await failure(api.getRepository(resource()).findById(2, { signal: AbortSignal.timeout(50) }));
  await api.getRepository(resource({ rateLimit: false })).findById(3);
  expect(server.lines()).toEqual(['GET /posts/1', 'GET /posts/3']);
});

it("lets a resource live at another host, without the password in the service's URL", async () => {
  const [main, other] = [await serve(record), await serve(record)];
  const api = connect({ baseUrl: main.url.replace('//', '//a:b@') });
  await api.getRepository(resource({ baseUrl: other.url })).findById(1);
  await api.getRepository(resource()).findById(1);
  expect(other.requests[0].headers.authorization).toBeUndefined();
  expect(main.requests[0].headers.authorization).toBe('Basic YTpi');
});

describe('a base URL that is a template', () => {
  it('is filled from params, which then stay out of the query', async () => {
    const server = await serve(record);
    const api = connect({ baseUrl: 'http://127.0.0.1:{port}/{tenant}', params: { tenant: 'a/b' } });
    const params = { port: new URL(server.url).port, q: 1 };
    await api.scope({ params }, () => api.getRepository(resource()).findById(1));
    expect(server.lines()).toEqual(['GET /a%2Fb/posts/1?q=1']);
  });

  it.each([undefined, '', '..'])('refuses the value %j', async (tenant) => {
    const server = await serve(ok);
    const api = connect({ baseUrl: `${server.url}/{tenant}` });
    await expect(api.at('x').get({ params: { tenant } })).rejects.toThrow(MissingParameterError);
  });

  it('refuses a value that would break out of the host', async () => {
    const transport = jest.fn();
    const api = connect({ baseUrl: 'http://{tenant}.localhost', transport });
    await expect(api.at('x').get({ params: { tenant: '127.0.0.1/' } })).rejects.toThrow(
      'with tenant filled in',
    );
    expect(transport).not.toHaveBeenCalled();
  });
});

describe('named services', () => {
  it('inherit how to operate, and nothing that identifies', async () => {
    const shop = await serve(status(500));
    const logger = memoryLogger();
    const middleware = jest.fn();
    const { api } = await start({
      auth: bearerAuth('t'),
      headers: { 'x-key': 'k' },
      params: { key: 'k' },
      middleware: [middleware],
      retry: { delay: 0, statuses: [500] },
      logger,
      services: { shop: { baseUrl: shop.url, retry: { attempts: 2 } } },
    });
    const posts = api.getRepository(resource({ service: 'shop' }));
    await failure(api.scope({ headers: { cookie: 'c' } }, () => posts.findById(1)));
    expect(shop.lines()).toEqual(['GET /posts/1', 'GET /posts/1']);
    for (const name of ['authorization', 'x-key', 'cookie']) {
      expect(shop.requests[0].headers).not.toHaveProperty(name);
    }
    expect(middleware).not.toHaveBeenCalled();
    expect(logger.debugs).toHaveLength(2);
  });

  it('get from a scope only what it gives them by name', async () => {
    const server = await serve(({ headers }) => ({ json: headers.authorization ?? null }));
    const api = connect({ services: { a: { baseUrl: server.url }, b: { baseUrl: server.url } } });
    const get = (service: string) => api.at('x').get({ service });
    const scope = { services: { a: { auth: bearerAuth('a') } } };
    expect(await api.scope(scope, () => Promise.all([get('a'), get('b')]))).toEqual([
      'Bearer a',
      null,
    ]);
  });

  it('stand in for the default when there is only one', async () => {
    const server = await serve(ok);
    const api = connect({ services: { only: { baseUrl: server.url } } });
    await api.scope({ params: { q: 1 } }, () => api.at('x').get());
    expect(server.lines()).toEqual(['GET /x?q=1']);
  });

  it.each([
    [{}, undefined, /no default service.*"a", "b"/],
    [{ headers: { cookie: 'c' } }, 'a', /Put them under `services`/],
    [{ services: { c: {} } }, 'a', /no service "c", which a scope names/],
    [{ header: {} }, 'a', /Did you mean `headers`/],
  ])('refuse the scope %j with a call to %s', async (scope, service, words) => {
    const server = await serve(ok);
    const api = connect({ services: { a: { baseUrl: server.url }, b: { baseUrl: server.url } } });
    await expect(async () => api.scope(scope, () => api.at('x').get({ service }))).rejects.toThrow(
      words,
    );
  });
});

describe('a link in a reply', () => {
  const paged =
    (next: () => string): Handler =>
    ({ query }) =>
      query.has('page')
        ? { json: [{ id: 2 }] }
        : { json: [{ id: 1 }], headers: { link: `<${next()}>; rel="next"` } };

  it('gets the standing params that it lacks', async () => {
    const { api, server } = await start(
      { params: { api_key: 'k', lang: 'de' } },
      paged(() => '/posts?page=2&lang=fr'),
    );
    expect(await api.getRepository(resource()).find()).toHaveLength(2);
    expect(server.lines()[1]).toBe('GET /posts?page=2&lang=fr&api_key=k');
  });

  it('to another origin is refused, allowed without credentials, or rewritten', async () => {
    const handler = paged(() => `${other.url}/posts?page=2`);
    const other = await serve(handler);
    const { api, server } = await start({ auth: bearerAuth('t'), params: { key: 'k' } }, handler);
    const find = (options: ResourceOptions) => api.getRepository(resource(options)).find();

    await expect(find({})).rejects.toThrow(UntrustedUrlError);
    await find({ rewriteLink: (url) => url.replace(other.url, server.url) });
    expect(server.lines().at(-1)).toBe('GET /posts?page=2&key=k');
    expect(other.requests).toEqual([]);

    expect(await find({ allowedOrigins: [other.url] })).toHaveLength(2);
    expect(other.lines()).toEqual(['GET /posts?page=2']);
    expect(other.requests[0].headers).not.toHaveProperty('authorization');
  });
});
