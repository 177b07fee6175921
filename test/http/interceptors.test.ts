import axios from 'axios';
import { Readable } from 'node:stream';
import { ConfigurationError, ConflictError, NotFoundError } from 'restorm';
import type { Handler } from '../support/loopback';
import { failure, start, status } from './connect';

/** Refuses a request without a token, and else tells whose it was, for any cache to keep. */
const guarded: Handler = ({ headers }) =>
  headers.authorization
    ? { json: [headers.authorization], headers: { 'cache-control': 'max-age=600' } }
    : { status: 401 };

describe('an error interceptor of the axios instance', () => {
  function signingIn(tokens: string[]) {
    const instance = axios.create();
    instance.interceptors.response.use(undefined, ({ config }) =>
      instance.request({ ...config, headers: { authorization: tokens.shift() } }),
    );
    return instance;
  }

  it('can answer a 401 by sending the request again, body and all', async () => {
    const { api, server } = await start({ axios: signingIn(['ann']) }, guarded);
    expect(await api.at('x').post({ body: { a: 1 } })).toEqual(['ann']);
    expect(server.requests.map(({ text }) => text)).toEqual(['{"a":1}', '{"a":1}']);
  });

  it('has the reply that it got kept from other callers, at once or in turn', async () => {
    const { api } = await start({ axios: signingIn(['ann', 'bob', 'cy']) }, guarded);
    const get = () => api.at('me').get();
    const replies = [...(await Promise.all([get(), get()])), await get()];
    expect(replies).toEqual([['ann'], ['bob'], ['cy']]);
  });

  it.each([
    ['throws an error of its own', () => Promise.reject(new Error('Something failed'))],
    ['swallows the error', () => undefined],
  ])('leaves the status standing if it %s', async (_, handle) => {
    const instance = axios.create();
    const onError = jest.fn(handle);
    instance.interceptors.response.use(undefined, onError);
    const { api } = await start({ axios: instance }, ({ path }) => ({ status: +path.slice(1) }));
    await expect(api.at('404').get()).rejects.toThrow(NotFoundError);
    await expect(api.at('409').get()).rejects.toThrow(ConflictError);
    expect(onError).toHaveBeenCalledTimes(2);
  });

  it('sees no redirect', async () => {
    const instance = axios.create();
    const onError = jest.fn();
    instance.interceptors.response.use(undefined, onError);
    const { api } = await start({ axios: instance }, ({ path }) =>
      path === '/old' ? { status: 302, headers: { location: '/new' } } : { json: [path] },
    );
    expect(await api.at('old').get()).toEqual(['/new']);
    expect(onError).not.toHaveBeenCalled();
  });

  it('cannot repeat an upload whose stream is spent', async () => {
    const { api, server } = await start({ axios: signingIn(['ann']) }, status(401));
    const error = await failure(api.at('x').put({ body: Readable.from(['data']) }));
    expect([error.status, server.requests.length]).toEqual([401, 1]);
  });
});

describe('a response interceptor of the axios instance', () => {
  it('may return response.data', async () => {
    const instance = axios.create();
    instance.interceptors.response.use((response) => response.data);
    const { api } = await start({ axios: instance }, () => ({ status: 201, json: { id: 1 } }));
    expect(await api.request({ url: '/x' })).toMatchObject({ status: 201, body: { id: 1 } });
  });

  it('is named if it returns something else', async () => {
    const instance = axios.create();
    instance.interceptors.response.use((response) => response.data.result);
    const { api } = await start({ axios: instance });
    const error = await failure(api.at('x').get());
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(error.message).toContain('response interceptor');
  });
});

describe("the 404 of an interceptor's own request", () => {
  it.each(['request', 'response'])('is an AuthenticationError on the %s side', async (side) => {
    const instance = axios.create();
    const { api } = await start({ axios: instance }, ({ path }) => ({
      status: path === '/token' ? 404 : 401,
    }));
    const getToken = ({ url }) =>
      axios.post(new URL('/token?secret=hush', url).href, '', { proxy: false });
    if (side === 'request')
      instance.interceptors.request.use((config) => getToken(config as never).then(() => config));
    else
      instance.interceptors.response.use(undefined, ({ config }) =>
        getToken(config).catch(({ response }) => response),
      );
    const { name, message } = await failure(api.at('x').get());
    expect([name, message.includes('hush')]).toEqual(['AuthenticationError', false]);
  });
});
