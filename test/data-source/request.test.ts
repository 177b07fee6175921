import { Readable } from 'node:stream';
import {
  ConfigurationError,
  django,
  MissingParameterError,
  NotFoundError,
  rest,
  ResponseParseError,
} from 'restorm';
import { connect, start, status } from '../http/connect';

describe('request', () => {
  it('gives the status, plain lower-case headers, text and parsed body', async () => {
    const { api, server } = await start({}, () => ({ headers: { 'X-Id': '7' }, json: { up: 1 } }));
    const response = await api.request({ url: '/health' });
    expect(response).toMatchObject({
      status: 200,
      text: '{"up":1}',
      body: { up: 1 },
      url: `${server.url}/health`,
      cache: 'miss',
    });
    expect({ ...response.headers }).toMatchObject({ 'x-id': '7' });
  });

  it.each(['/v1', '/v1/'])('keeps the path of the base URL %s', async (path) => {
    const { server } = await start();
    const api = connect({ baseUrl: server.url + path });
    for (const url of ['/a', 'a', '', '?q=1', '/a#part']) await api.request({ url });
    expect(server.requests.map(({ url }) => url)).toEqual([
      '/v1/a',
      '/v1/a',
      '/v1',
      '/v1?q=1',
      '/v1/a',
    ]);
  });

  it('fills a template from params and puts the rest in the query', async () => {
    const { api, server } = await start();
    await api.request({ url: '/users/{id}/cars{?page}', params: { id: 'a/b', page: 2, q: 'x&y' } });
    await api.request({ url: '/users/:id?full=1', params: { id: 0, q: 'z' } });
    expect(server.lines()).toEqual([
      'GET /users/a%2Fb/cars?page=2&q=x%26y',
      'GET /users/0?full=1&q=z',
    ]);
  });

  it('sends nothing when a path variable is missing', async () => {
    const { api, server } = await start();
    await expect(api.request({ url: '/users/{id}' })).rejects.toThrow(MissingParameterError);
    expect(server.requests).toEqual([]);
  });

  it('writes lists in the chosen format', async () => {
    const { api, server } = await start({ arrayFormat: 'brackets' });
    await api.request({ url: '/', params: { a: [1, 2] } });
    await api.request({ url: '/', params: { a: [1, 2] }, arrayFormat: 'repeat' });
    expect(server.lines().map(decodeURIComponent)).toEqual(['GET /?a[]=1&a[]=2', 'GET /?a=1&a=2']);
  });

  it('takes a reply that is only text', async () => {
    const { api } = await start({}, () => ({ body: 'pong' }));
    expect(await api.request({ url: '/' })).toMatchObject({ body: 'pong', format: 'text' });
  });

  it('refuses broken JSON, unless parsing is off', async () => {
    const headers = { 'content-type': 'application/json' };
    const { api, server } = await start({}, () => ({ headers, body: '{"a":' }));
    const error = await api.request({ url: '/x' }).catch((error) => error);
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.message).toContain(`GET ${server.url}/x answered 200, but the body`);
    expect(error.body).toBe('{"a":');
    expect(await api.request({ url: '/x', parse: false })).toMatchObject({
      text: '{"a":',
      body: undefined,
    });
  });

  it('resolves for any status when throwOnError is off', async () => {
    const { api } = await start({}, () => ({ status: 404, json: { gone: true } }));
    expect(await api.request({ url: '/', throwOnError: false })).toMatchObject({
      status: 404,
      body: { gone: true },
    });
  });

  it('encodes each kind of body, and labels no absent one', async () => {
    const { api, server } = await start();
    const post = (options: object) => api.request({ method: 'post', url: '/', ...options });
    await post({ body: { a: 1 } });
    await post({ body: { a: 1 }, bodyType: 'form' });
    await post({ body: 'plain' });
    await post({ body: '{"a":1}', headers: { 'Content-Type': 'application/json' } });
    await post({ body: Readable.from(['a', 'b']) });
    await post({});
    expect(server.requests.map(({ headers, text }) => [headers['content-type'], text])).toEqual([
      ['application/json', '{"a":1}'],
      ['application/x-www-form-urlencoded', 'a=1'],
      ['text/plain; charset=utf-8', 'plain'],
      ['application/json', '{"a":1}'],
      ['application/octet-stream', 'ab'],
      [undefined, ''],
    ]);
  });

  it.each([
    [{ url: '/', data: {} }, 'no option `data`'],
    [{}, '`url`'],
    ['/health', 'must be an object'],
    [{ url: '/', method: 'GET /' }, '`method`'],
    [{ url: '/', timeout: -1 }, '`timeout`'],
    [{ url: '/', headers: new Map() }, '`headers`'],
    [{ url: '/', headers: { a: 'x\r\nb: y' } }, 'The header "a" holds a line break'],
    [{ url: '/', headers: { a: '日本' } }, 'outside Latin-1'],
    [{ url: '/', headers: { 'a b': 'x' } }, "A header's name"],
  ])('refuses %j before sending', async (options, words) => {
    const { api, server } = await start();
    const error = await api.request(options as never).catch((error) => error);
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(error.message).toContain(words);
    expect(server.requests).toEqual([]);
  });
});

describe('at', () => {
  it('reaches any nested path with any verb, and gives the body', async () => {
    const { api, server } = await start({}, ({ method }) => ({ json: { method } }));
    const cars = api.at('users', 18).at('cars');
    expect(await cars.get({ params: { page: 5 } })).toEqual({ method: 'GET' });
    await cars.post({ body: { n: 1 } });
    await cars.at(0).put({ body: { n: 2 } });
    await cars.at(9007199254740993n).patch({ body: { n: 3 } });
    await cars.delete({ body: { n: 4 } });
    expect(await cars.head()).toBeUndefined();
    expect(server.requests.map(({ method, url, text }) => `${method} ${url} ${text}`)).toEqual([
      'GET /users/18/cars?page=5 ',
      'POST /users/18/cars {"n":1}',
      'PUT /users/18/cars/0 {"n":2}',
      'PATCH /users/18/cars/9007199254740993 {"n":3}',
      'DELETE /users/18/cars {"n":4}',
      'HEAD /users/18/cars ',
    ]);
  });

  it('encodes each segment once', async () => {
    const { api, server } = await start();
    await api.at('a/b', 'a?b', ':id', '{x}', '%2e%2e').get();
    expect(server.lines()).toEqual(['GET /a%2Fb/a%3Fb/%3Aid/%7Bx%7D/%252e%252e']);
  });

  it.each(['', '.', '..', undefined, null, NaN, 2 ** 53, {}, '\ud800'])(
    'refuses the segment %j',
    async (segment) => {
      const { api, server } = await start();
      await expect(api.at('users', segment as never).delete()).rejects.toThrow(
        MissingParameterError,
      );
      expect(server.requests).toEqual([]);
    },
  );

  it("finishes the path in the dialect's way", async () => {
    const { server } = await start();
    const services = {
      a: { baseUrl: server.url, dialect: django() },
      b: { baseUrl: server.url, dialect: rest({ suffix: '.json' }) },
    };
    const api = connect({ services });
    await api.at('posts', 1).get({ service: 'a' });
    await api.at('posts', 1).get({ service: 'b', params: { x: 1 } });
    expect(server.lines()).toEqual(['GET /posts/1/', 'GET /posts/1.json?x=1']);
  });

  it('rejects for a status that is not a success', async () => {
    const { api } = await start({}, status(404));
    await expect(api.at('x').head()).rejects.toThrow(NotFoundError);
  });
});
