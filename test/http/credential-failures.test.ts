import axios from 'axios';
import { inspect } from 'node:util';
import { AuthenticationError, bearerAuth, isDirty, NotFoundError, type DataSource } from 'restorm';
import { Item } from '../manager/fixtures';
import { deadUrl, failure, start } from './connect';

describe.each([404, 409, 422])("a token endpoint's %i", (status) => {
  it.each(['token', 'refresh'])('in the %s function is not about the record', async (place) => {
    let isDown = false;
    const fetchToken = async () => (isDown ? api.at('token').post<string>({ auth: false }) : 'a');
    const auth =
      place === 'token' ? bearerAuth(fetchToken) : bearerAuth('a', { refresh: fetchToken });
    const api: DataSource = (
      await start({ auth, cache: false }, ({ path }) =>
        path === '/token'
          ? { status, json: { errors: { name: ['is unknown'] } } }
          : { status: isDown ? 401 : 200, json: { id: 1, name: 'a' } },
      )
    ).api;
    const items = api.getRepository(Item);
    const item = Object.assign(await items.findByIdOrFail(1), { name: 'b' });
    isDown = true;

    for (const call of [
      () => items.findById(1),
      () => items.trySave(item),
      () => items.delete(1),
    ]) {
      const error = await failure(call());
      expect(error).toBeInstanceOf(AuthenticationError);
      expect(error).toMatchObject({ code: 'AUTHENTICATION', cause: { status } });
    }
    expect(isDirty(item)).toBe(true);
  });
});

it.each([
  ['axios', (url: string) => axios.post(url, { secret: 'hush-hush' }, { proxy: false })],
  ['fetch', (url: string) => fetch(url)],
])('wraps a request for a token that fails in %s, without its secret', async (_, send) => {
  const url = await deadUrl();
  const { api, server } = await start({ auth: bearerAuth(() => send(url).then(String)) });
  const error = await failure(api.at('x').get());
  expect(error).toBeInstanceOf(AuthenticationError);
  expect(inspect(error, { depth: 9 })).not.toContain('hush-hush');
  expect(server.requests).toEqual([]);
});

describe.each(['middleware', 'interceptor'])("a token endpoint's 404 in %s", (place) => {
  it('is not a missing record', async () => {
    const issuer = await start({}, () => ({ status: 404, json: {} }));
    const token = () => issuer.api.at('token').post();
    const instance = axios.create({ proxy: false });
    instance.interceptors.request.use((config) => token().then(() => config));
    const { api } = await start(
      place === 'interceptor'
        ? { axios: instance }
        : { middleware: [(request, next) => token().then(() => next(request))] },
    );
    const error = await failure(api.manager.findById(Item, 1));
    expect(error).toBeInstanceOf(AuthenticationError);
    expect(error).toMatchObject({ cause: { status: 404 } });
  });
});

it('lets middleware say that the record itself is missing', async () => {
  const { api } = await start({
    middleware: [
      ({ method, url }) => {
        throw new NotFoundError('gone', { method, url, status: 404, headers: {}, body: {} });
      },
    ],
  });
  expect(await api.manager.findById(Item, 1)).toBeNull();
});
