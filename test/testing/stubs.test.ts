import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import {
  apiKeyAuth,
  bearerAuth,
  ConfigurationError,
  django,
  Field,
  NetworkError,
  Resource,
  TimeoutError,
} from 'restorm';
import { FakeApi, UnmatchedRequestError } from 'restorm/testing';
import { serve } from '../support/loopback';
import { failureOf, faked, linesOf, open } from './setup';

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
  @Field(() => Number) viewCount?: number;
}

describe('a stub', () => {
  it('answers in the real dialect, and the call is listed as it was sent', async () => {
    const { api, fake, server } = await faked({ dialect: django(), auth: bearerAuth('t0ken') });
    fake.stub('PATCH /posts/:id', (call, { id }) => ({ body: { id, ...(call.body as object) } }));
    const post = await api
      .getRepository(Post)
      .update(7, { viewCount: 3 }, { params: { a: [1, 2] } });
    expect(post).toMatchObject({ id: 7, viewCount: 3 });
    expect(fake.calls).toEqual([
      {
        service: 'default',
        method: 'PATCH',
        url: `${server.url}/api/posts/7/?a=1&a=2`,
        path: '/posts/7/',
        query: { a: ['1', '2'] },
        headers: expect.objectContaining({ authorization: 'Bearer t0ken' }),
        body: { view_count: 3 },
      },
    ]);
    expect(server.requests).toEqual([]);
  });

  it.each<[Parameters<FakeApi['stub']>[0], boolean]>([
    ['GET /posts/7', true],
    ['get /posts/{id}', true],
    ['/posts/*', true],
    ['*', true],
    ['GET /api/posts/7', true],
    ['GET /posts/7?q=a%20b', true],
    [/^\/posts\/\d+$/g, true],
    [(call) => call.query.page === '2', true],
    ['POST /posts/7', false],
    ['GET /posts', false],
    ['GET /posts/7?page=3', false],
  ])('with the matcher %s takes GET /posts/7?page=2&q=a+b: %s', async (matcher, takes) => {
    const { api, fake } = await faked();
    fake.stub('*', { status: 204 }).stub(matcher, { status: 202 });
    const get = () => api.request({ url: '/posts/7', params: { page: 2, q: 'a b' } });
    const status = takes ? 202 : 204;
    expect([(await get()).status, (await get()).status]).toEqual([status, status]);
  });

  it('tells services apart by their URL or their name', async () => {
    const other = await serve(() => ({}));
    const { api, fake, server } = await faked({ services: { billing: { baseUrl: other.url } } });
    fake.stub(`GET ${server.url}/api/me`, { body: 'blog' });
    fake.stub(({ service }) => service === 'billing', { body: 'billing' });
    expect((await api.request({ url: '/me' })).text).toBe('blog');
    expect((await api.request({ url: '/me', service: 'billing' })).text).toBe('billing');
  });

  it('gives its replies in turn, through the real retries, and repeats the last', async () => {
    const { api, fake } = await faked();
    fake.stub('GET /posts/1', { error: 'reset' }, { status: 503 }, { body: { id: 1 } });
    const posts = api.getRepository(Post);
    expect([await posts.findById(1), await posts.findById(1)]).toMatchObject([
      { id: 1 },
      { id: 1 },
    ]);
    expect(fake.calls).toHaveLength(4);
  });

  it.each([
    ['refused', NetworkError, 3],
    ['reset', NetworkError, 1],
    ['timeout', TimeoutError, 1],
  ] as const)('fails a POST as %s, repeating it only if unsent', async (error, type, attempts) => {
    const { api, fake } = await faked();
    fake.stub('POST /posts', { error });
    await expect(api.at('posts').post({ body: {} })).rejects.toBeInstanceOf(type);
    expect(fake.calls).toHaveLength(attempts);
  });

  it('takes streams and bytes, and gives bytes and exact big numbers', async () => {
    const { api, fake } = await faked();
    const latin1 = { 'Content-Type': 'text/plain; charset=iso-8859-1' };
    fake.stub('PUT /file', { body: Buffer.from([0xe9]), headers: latin1 });
    fake.stub('GET /big', { body: { id: 9007199254740993n } });
    const body = Readable.from([Buffer.from([0xff, 0])]);
    expect((await api.request({ method: 'PUT', url: '/file', body })).text).toBe('é');
    expect(fake.calls[0].body).toEqual(Buffer.from([0xff, 0]));
    expect((await api.request({ url: '/big' })).text).toBe('{"id":9007199254740993}');
  });

  it("lets a function's own error through, once", async () => {
    const { api, fake } = await faked();
    fake.stub('*', () => Promise.reject(new RangeError('mine')));
    await expect(api.at('x').get()).rejects.toThrow(new RangeError('mine'));
    expect(fake.calls).toHaveLength(1);
  });

  it.each([
    [['posts', {}], /matcher is text such as/],
    [[undefined, {}], /matcher is text such as/],
    [['GET /posts'], /needs a reply/],
    [['GET /posts', [{ id: 1 }]], /Put data under `body`/],
    [['GET /posts', { id: 1 }], /no option `id`.*status, headers, body, error/],
    [['GET /posts', { status: 42 }], /from 200 to 599/],
    [['GET /posts', { error: 'lost' }], /'refused', 'reset', 'timeout'/],
  ])('refuses the declaration %j', (args, message) => {
    const declare = () => new FakeApi().stub(...(args as unknown as [never, never]));
    expect(declare).toThrow(ConfigurationError);
    expect(declare).toThrow(message);
  });
});

describe('a request with no answer', () => {
  it('is shown without credentials, is not retried, and is not sent', async () => {
    const { api, fake, server } = await faked({
      auth: apiKeyAuth({ param: 'k', key: 'key-in-query' }),
      headers: { 'x-tenant': 'header-secret' },
    });
    fake.stub('GET /posts?k=key-in-query', {});
    const body = { title: 'Hello', password: 'hunter2', note: 'header-secret' };
    const error = await failureOf(api.at('users').put({ body, params: { page: 2 } }));
    expect(error).toBeInstanceOf(UnmatchedRequestError);
    expect(error.code).toBe('UNMATCHED_REQUEST');
    expect(error.message).toContain(`PUT ${server.url}/api/users?page=2&k=***`);
    expect(error.message).toMatch(/"title":"Hello"[^]*The stubs are: GET \/posts/);
    expect(inspect(error)).not.toMatch(/key-in-query|header-secret|hunter2/);
    expect([linesOf(fake), server.requests]).toEqual([['PUT /users'], []]);
  });

  it('names the class to seed', async () => {
    const { api } = await faked();
    await expect(api.getRepository(Post).find()).rejects.toThrow('call seed(Post, [...])');
  });

  it('is not answered from the cache of an earlier test', async () => {
    const { api, fake } = await faked({ cache: { ttl: Infinity } });
    fake.stub('*', { body: [] });
    await api.at('posts').get();
    fake.reset();
    await expect(api.at('posts').get()).rejects.toBeInstanceOf(UnmatchedRequestError);
    expect(fake.calls).toHaveLength(1);
  });

  it('is not covered by stale-if-error when the cache is left on', async () => {
    const { api, fake } = await faked({ retry: false }, new FakeApi({ cache: true }));
    const headers = { 'cache-control': 'max-age=0, stale-if-error=600' };
    fake.stub('*', { body: [], headers }, { error: 'reset' });
    await api.request({ url: '/posts' });
    expect((await api.request({ url: '/posts' })).cache).toBe('stale');
    fake.reset();
    await expect(api.request({ url: '/posts' })).rejects.toBeInstanceOf(UnmatchedRequestError);
  });

  it('is reported by finish, once, though the application caught its error', async () => {
    const { api, fake } = await faked();
    await failureOf(api.at('caught').get());
    expect(() => fake.finish()).toThrow(/No answer for GET .*\/api\/caught/);
    expect(() => fake.finish()).not.toThrow();
  });

  it("gets out by no service's or resource's own transport, nor by a redirect", async () => {
    const other = await serve(() => ({ json: [] }));
    const transport = (request, network) => network(request);
    @Resource({ path: '/own', transport })
    class Own {
      @Field(() => Number) id!: number;
    }
    const { api, fake, server } = await faked({
      services: { other: { baseUrl: other.url, transport } },
    });
    fake.stub('/moved', { status: 302, headers: { location: `${other.url}/there` } });
    for (const call of [
      () => api.getRepository(Own).find(),
      () => api.request({ url: '/', service: 'other' }),
      () => api.request({ url: '/moved' }),
    ])
      await expect(call()).rejects.toBeInstanceOf(UnmatchedRequestError);
    expect([...server.requests, ...other.requests]).toEqual([]);
  });

  it('is forbidden on a data source that was attached after its first call', async () => {
    const server = await serve(() => ({ json: [], headers: { 'cache-control': 'max-age=600' } }));
    const api = open({ baseUrl: server.url });
    const posts = api.getRepository(Post);
    await posts.find();
    new FakeApi().attach(api);
    await expect(posts.find()).rejects.toBeInstanceOf(UnmatchedRequestError);
    expect(server.requests).toHaveLength(1);
    expect(() => new FakeApi().attach({} as never)).toThrow('takes a DataSource');
  });

  it('is refused if the transport was wrapped', async () => {
    const server = await serve(() => ({}));
    const { transport } = new FakeApi();
    const api = open({ baseUrl: server.url, transport: (...args) => transport(...args) });
    await expect(api.at('x').get()).rejects.toThrow('cannot be called or wrapped');
    expect(server.requests).toEqual([]);
  });
});
