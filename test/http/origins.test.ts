import { Readable } from 'node:stream';
import axios from 'axios';
import { apiKeyAuth, bearerAuth, LimitExceededError, UntrustedUrlError } from 'restorm';
import { serve, type Handler } from '../support/loopback';
import { connect, failure, inTurn, ok, start, status } from './connect';

const to = (location: string, code = 302) => status(code, { location });

describe('redirects', () => {
  it('are followed within the service, with its credentials', async () => {
    const { api, server } = await start({ auth: bearerAuth('t') }, inTurn(to('../b?x=1#part'), ok));
    expect(await api.request({ url: '/a/1' })).toMatchObject({ url: `${server.url}/b?x=1` });
    expect(server.requests[1].headers.authorization).toBe('Bearer t');
  });

  it.each([
    ['POST', 301, 'POST {"a":1}'],
    ['POST', 302, 'GET '],
    ['POST', 303, 'GET '],
    ['POST', 307, 'POST {"a":1}'],
    ['POST', 308, 'POST {"a":1}'],
    ['PATCH', 302, 'PATCH {"a":1}'],
    ['PUT', 303, 'GET '],
  ])('turn a %s answered with %d into %s', async (method, code, expected) => {
    const { api, server } = await start({}, inTurn(to('/b', code), ok));
    await api.request({ method, url: '/a', body: { a: 1 } });
    const second = server.requests[1];
    expect(`${second.method} ${second.text}`).toBe(expected);
    expect('content-type' in second.headers).toBe(second.text !== '');
  });

  it('are handed back when manual', async () => {
    const { api } = await start({}, to('/b'));
    expect(await api.request({ url: '/a', redirect: 'manual' })).toMatchObject({
      status: 302,
      headers: { location: '/b' },
    });
  });

  it('end at the limit', async () => {
    const { api, server } = await start({ limits: { redirects: 2 } }, to('/again'));
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(LimitExceededError);
    expect(error.limit).toBe('redirects');
    expect(server.requests).toHaveLength(3);
  });

  it('are refused for a stream that is spent', async () => {
    const { api } = await start({}, to('/b', 307));
    await expect(api.at('a').put({ body: Readable.from(['x']) })).rejects.toThrow(/only once/);
  });

  it.each(['data:application/json,{}', 'mailto:a@b.test', 'http://['])(
    'to %s are refused',
    async (location) => {
      const { api } = await start({}, to(location));
      await expect(api.at('x').get()).rejects.toThrow(UntrustedUrlError);
    },
  );
});

describe.each<[string, (other: string) => { url: string; handler: Handler }]>([
  ['a redirect', (other) => ({ url: '/x', handler: to(`${other}/file`) })],
  ['an absolute URL', (other) => ({ url: `${other}/file`, handler: ok })],
])('%s to another origin', (_, lead) => {
  const credentials = {
    auth: apiKeyAuth({ param: 'k', key: 'secret-1' }),
    headers: { 'x-key': 'secret-2', 'accept-language': 'de' },
    params: { appid: 'secret-3' },
    axios: axios.create({ headers: { 'x-instance': 'secret-4' } }),
    middleware: [(request, next) => next({ ...request, url: `${request.url}&m=secret-5` })],
  };
  const scope = { headers: { cookie: 'secret-6' } };

  it('is refused', async () => {
    const other = await serve(ok);
    const { url, handler } = lead(other.url);
    const { api } = await start(credentials, handler);
    const error = await failure(api.request({ url }));
    expect(error).toBeInstanceOf(UntrustedUrlError);
    expect(error.message).toContain('allowedOrigins');
    expect(other.requests).toEqual([]);
  });

  it('goes without credentials if the origin is allowed', async () => {
    const other = await serve(ok);
    const { url, handler } = lead(other.url);
    const { api } = await start({ ...credentials, allowedOrigins: [other.url] }, handler);
    await api.scope(scope, () => api.request({ url }));
    expect(other.lines()).toEqual(['GET /file']);
    expect(other.requests[0].headers['accept-language']).toBe('de');
    expect(JSON.stringify(other.requests[0].headers)).not.toContain('secret');
  });

  it("goes with that service's credentials if it is a service", async () => {
    const other = await serve(ok);
    const { url, handler } = lead(other.url);
    const files = { baseUrl: other.url, auth: bearerAuth('own'), params: { v: 2 } };
    const { api } = await start({ ...credentials, services: { files } }, handler);
    await api.scope({ ...scope, services: { files: { headers: { 'x-user': 'u' } } } }, () =>
      api.request({ url, headers: { 'x-call': 'secret-7' } }),
    );
    expect(other.lines()).toEqual(['GET /file?v=2']);
    const { headers } = other.requests[0];
    expect(headers).toMatchObject({ authorization: 'Bearer own', 'x-user': 'u' });
    expect(JSON.stringify(headers)).not.toContain('secret');
  });
});

it('drops the credentials that a server copied into a foreign URL, and keeps the rest', async () => {
  const other = await serve(ok);
  const { api } = await start(
    {
      auth: apiKeyAuth({ param: 'k', key: 'a b' }),
      params: { token: 'mine', lang: 'de' },
      allowedOrigins: [other.url],
    },
    ({ url }) => ({ status: 302, headers: { location: `${other.url}${url}&token=presigned` } }),
  );
  await api.at('file').get();
  expect(other.lines()).toEqual(['GET /file?lang=de&token=presigned']);
});

it('tells services at one origin apart by their paths', async () => {
  const server = await serve(ok);
  const api = connect({
    baseUrl: `${server.url}/v1`,
    auth: bearerAuth('one'),
    services: { next: { baseUrl: `${server.url}/v10`, auth: bearerAuth('ten') } },
  });
  for (const path of ['/v10/x', '/v1/x', '/health']) await api.request({ url: server.url + path });
  expect(server.requests.map(({ headers }) => headers.authorization.slice(7))).toEqual([
    'ten',
    'one',
    'one',
  ]);
});

it('corrects the host that a server reports with rewriteLink', async () => {
  const inner = await serve(ok);
  const { api, server } = await start(
    { rewriteLink: (url) => url.replace(inner.url, server.url) },
    inTurn(to(`${inner.url}/b`), ok),
  );
  await api.at('a').get();
  expect([server.lines(), inner.lines()]).toEqual([['GET /a', 'GET /b'], []]);
});

it("stops two services' middleware from passing a request back and forth", async () => {
  const [a, b] = [await serve(ok), await serve(ok)];
  const passTo = (url: string) => [(request, next) => next({ ...request, url })];
  const api = connect({
    baseUrl: a.url,
    middleware: passTo(b.url),
    services: { b: { baseUrl: b.url, middleware: passTo(a.url) } },
  });
  await expect(api.at('x').get()).rejects.toThrow(LimitExceededError);
});

it("keeps a call's retry setting at the service that it is redirected to", async () => {
  const other = await serve(status(503));
  const { api } = await start(
    { services: { other: { baseUrl: other.url } } },
    status(307, { location: `${other.url}/x` }),
  );
  await failure(api.at('x').put({ retry: false }));
  expect(other.requests).toHaveLength(1);
});
