import { Readable } from 'node:stream';
import {
  ConfigurationError,
  NotFoundError,
  ResponseParseError,
  route,
  type Middleware,
  type RouteMatcher,
} from 'restorm';
import { connect, failure, inTurn, ok, start, status } from './connect';

const twice: Middleware = (request, next) => next(request).then(() => next(request));
const stamp: Middleware = (request, next) => {
  request.headers['x-marks'] = `${request.headers['x-marks'] ?? ''}+`;
  (request.body as { marks: string[] }).marks.push('+');
  return next(request);
};

describe('middleware', () => {
  it('runs from the first to the last, and back', async () => {
    const order: string[] = [];
    const named =
      (name: string): Middleware =>
      async (request, next) => {
        order.push(name);
        return next(request).finally(() => order.push(`/${name}`));
      };
    const { api } = await start({ middleware: [named('a'), named('b')] });
    await api.at('x').get();
    expect(order).toEqual(['a', 'b', '/b', '/a']);
  });

  it.each<[string, Middleware[]]>([
    ['restorm retries', [stamp]],
    ['an outer one calls next again', [twice, stamp]],
  ])('makes its edits once when %s', async (_, middleware) => {
    const retry = middleware.length === 1 ? { delay: 0 } : false;
    const { api, server } = await start(
      { middleware, retry, idempotencyKey: true },
      inTurn(status(503), ok),
    );
    const body = { marks: [] };
    await api.at('x').post({ body });
    const [first, second] = server.requests;
    expect([first.headers['x-marks'], first.json]).toEqual(['+', { marks: ['+'] }]);
    expect([second.headers, second.text]).toEqual([first.headers, first.text]);
    expect(body).toEqual({ marks: [] });
  });

  it('cannot send a spent stream again', async () => {
    const { api, server } = await start({ middleware: [twice] });
    await expect(api.at('x').put({ body: Readable.from(['a']) })).rejects.toThrow(
      ConfigurationError,
    );
    expect(server.requests).toHaveLength(1);
  });

  it.each([
    [{ status: 200, body: { a: 1 } }, { a: 1 }, '{"a":1}'],
    [{ status: 200, body: '{"a":1}' }, { a: 1 }, '{"a":1}'],
    [{ status: 200, text: '[1]' }, [1], '[1]'],
    [{ status: 204 }, undefined, ''],
  ])('may answer %j by itself', async (reply, body, text) => {
    const { api, server } = await start({ middleware: [() => reply] });
    expect(await api.request({ url: '/x' })).toMatchObject({ body, text, url: `${server.url}/x` });
    expect(server.requests).toEqual([]);
  });

  it('has its own refusal thrown like that of a server', async () => {
    const { api } = await start({ middleware: [() => ({ status: 404, body: { error: 'No' } })] });
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(NotFoundError);
    expect(error.message).toMatch(/404 Not Found: No$/);
  });

  it('sees a refusal as a response, and may translate it', async () => {
    const mend: Middleware = async (request, next) => {
      const response = await next(request);
      return { ...response, status: 200, body: { was: response.status, said: response.body } };
    };
    const { api } = await start({ middleware: [mend] }, () => ({ status: 404, json: [] }));
    expect(await api.request({ url: '/x' })).toMatchObject({
      body: { was: 404, said: [] },
      text: '{"was":404,"said":[]}',
    });
  });

  it('may mend text that does not parse, before that becomes an error', async () => {
    const reply = () => ({ headers: { 'content-type': 'application/json' }, body: '{}&&{"a":1}' });
    const mend: Middleware = async (request, next) => {
      const response = await next(request);
      return request.url.endsWith('mend')
        ? { ...response, text: response.text.slice(4) }
        : response;
    };
    const { api } = await start({ middleware: [mend] }, reply);
    expect(await api.at('mend').get()).toEqual({ a: 1 });
    await expect(api.at('other').get()).rejects.toThrow(ResponseParseError);
  });

  it('cancels a request by throwing', async () => {
    const refusal = new Error('read only');
    const { api, server } = await start({ middleware: [() => Promise.reject(refusal)] });
    expect(await failure(api.at('x').post())).toBe(refusal);
    expect(server.requests).toEqual([]);
  });

  it('is told when it forgets to return', async () => {
    const forgetful = async (request, next) => void (await next(request));
    const { api } = await start({ middleware: [forgetful] });
    await expect(api.at('x').get()).rejects.toThrow(/Middleware gave no reply for GET/);
  });
});

describe('route', () => {
  it.each<[RouteMatcher, string, object | false]>([
    ['GET /posts/:id', 'GET /posts/a%2Fb?x=1', { id: 'a/b' }],
    ['get /posts/{id}.json', 'GET /posts/7.json', { id: '7' }],
    ['/posts/{id}.json', 'GET /posts/7xjson', false],
    ['GET /posts/:id', 'PUT /posts/7', false],
    ['GET /posts/:id', 'GET /posts/7/comments', false],
    ['/posts', 'POST /posts/', {}],
    ['/api/posts', 'GET /posts', {}],
    ['/posts/*', 'GET /posts/7/comments', {}],
    ['/café/a+b', 'GET /caf%C3%A9/a+b', {}],
    ['DELETE', 'DELETE /anything', {}],
    [/^\/v(?<version>\d)\//g, 'GET /v2/x', { version: '2' }],
    [{ method: ['put', 'patch'], path: '/x' }, 'PATCH /x', {}],
    [({ url }) => url.includes('draft'), 'GET /x?draft=1', {}],
  ])('%s given %s matches %j', async (matcher, line, expected) => {
    const { server } = await start({}, () => ({ json: false }));
    const answer = route(matcher, (_request, _next, body) => ({ status: 200, body }));
    const api = connect({ baseUrl: `${server.url}/api`, middleware: [answer] });
    const [method, url] = line.split(' ');
    expect((await api.request({ method, url })).body).toEqual(expected);
    expect((await api.request({ method, url })).body).toEqual(expected);
  });

  it('rewrites a request to another path below the base URL', async () => {
    const { server } = await start();
    const rewrite = route('DELETE /posts/:id', (request, next, { id }) =>
      next({ ...request, method: 'post', url: '/remove', body: { id }, bodyType: 'form' }),
    );
    await connect({ baseUrl: `${server.url}/api`, middleware: [rewrite] })
      .at('posts', 7)
      .delete();
    expect([server.lines(), server.requests[0].text]).toEqual([['POST /api/remove'], 'id=7']);
  });

  it.each(['/a?b=1', '/:id/:id', ''])('refuses the matcher "%s"', (matcher) => {
    expect(() => route(matcher, () => ({ status: 200 }))).toThrow(ConfigurationError);
  });
});

it.each(['json', 'multipart'] as const)(
  'gives each of the %s writes that middleware makes of one call its own idempotency key',
  async (bodyType) => {
    const split: Middleware = async (request, next) => {
      await next({ ...request, body: { part: 1 } });
      await next({ ...request, body: { part: 2 } });
      return next({ ...request, body: { part: 1 } });
    };
    const { api, server } = await start({ middleware: [split], idempotencyKey: true, bodyType });
    await api.at('x').post({ body: {} });
    const [first, second, again] = server.requests.map(({ headers }) => headers['idempotency-key']);
    expect(second).not.toBe(first);
    expect(again).toBe(first);
  },
);

describe('a write that middleware turns into a GET', () => {
  const middleware = [
    route('POST', (request, next) => next({ ...request, method: 'GET', url: '/votes/add' })),
  ];

  it('is sent each time, and outdates what was read', async () => {
    const { api, server } = await start({ middleware, cache: { ttl: Infinity } });
    const votes = api.at('votes');
    await votes.get();
    await Promise.all([votes.post(), votes.post()]);
    await votes.get();
    expect(server.lines()).toEqual([
      'GET /votes',
      'GET /votes/add',
      'GET /votes/add',
      'GET /votes',
    ]);
  });

  it('is not repeated', async () => {
    const { api, server } = await start({ middleware }, status(503));
    await failure(api.at('votes').post());
    expect(server.requests).toHaveLength(1);
  });
});

it('tells middleware that it gave next only a part of a request', async () => {
  const { api } = await start({ middleware: [(_, next) => next({ headers: {} } as never)] });
  await expect(api.at('x').get()).rejects.toThrow('without its method or URL');
});
