import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import {
  apiKeyAuth,
  bearerAuth,
  Field,
  Repository,
  Resource,
  type DataSourceOptions,
} from 'restorm';
import { serve, type Answer } from '../support/loopback';
import { connect, failure, memoryLogger, start, status } from './connect';

const SECRET = 'hunter2hunter2';

@Resource({ path: '/posts', locking: 'etag' })
class Post {
  @Field(() => Number) id: number;
  @Field(() => String) title: string;
}

class Posts extends Repository.for(Post) {
  unlisted = this.endpoint({ path: '/report', responses: { 404: null } });
  listed = this.endpoint({ path: '/report', responses: { 403: Error } });
}

const shown = (...values: unknown[]) => inspect(values, { depth: 30 });

const events: unknown[] = [];
const collect = (event: unknown) => void events.push(event);
beforeEach(() => subscribe('restorm:request', collect));
afterEach(() => {
  unsubscribe('restorm:request', collect);
  events.length = 0;
});

describe.each<[string, DataSourceOptions]>([
  ['bearerAuth', { auth: bearerAuth(SECRET) }],
  ['a key in the query', { auth: apiKeyAuth({ param: 'appid', key: SECRET }) }],
  ['a header', { headers: { 'x-who': SECRET } }],
  ["axios's headers", { axios: { headers: { common: { 'X-Who': SECRET } } } }],
  ["axios's auth", { axios: { auth: { username: 'me', password: SECRET } } }],
])('a credential given by %s', (_, options) => {
  const echo = `${SECRET} may not do this`;
  const refusal = (code: number) => ({ status: code, json: { message: echo } });
  const create = (posts: Posts) => posts.save(posts.create({ title: 'a' }));

  it.each<[string, Answer, (posts: Posts) => Promise<unknown>, string]>([
    ['a status that an endpoint does not list', refusal(403), (p) => p.unlisted(), 'Forbidden'],
    ['a status that an endpoint throws for', refusal(403), (p) => p.listed(), 'Forbidden'],
    ['a lost lock', refusal(412), (p) => p.update(1, { title: 'a' }), 'OptimisticLockError'],
    [
      'a failed save of many',
      refusal(500),
      (p) => p.save([p.create({ title: 'a' }), p.create({ title: 'b' })]),
      'FlushError',
    ],
    ['a refused field', { status: 422, json: { errors: { title: [echo] } } }, create, 'Validation'],
    ['a value of the wrong type', { json: [{ id: echo }] }, (p) => p.find(), 'HydrationError'],
  ])('is not in the error for %s, though the server echoes it', async (_, answer, act, name) => {
    const { api } = await start(options, () => answer);
    const error = await failure(act(api.getRepository(Posts)));
    expect(shown(error)).toContain(name);
    expect(shown(error, JSON.stringify(error), events)).not.toContain('hunter2');
  });

  it('is not shown by inspecting what the application holds', async () => {
    const { api } = await start(options, () => ({
      json: [{ id: 1 }],
      headers: { link: `</posts?page=2&appid=${SECRET}>; rel="next"` },
    }));
    const manager = api.createEntityManager({ headers: { cookie: SECRET } });
    const posts = manager.getRepository(Posts);
    const page = await posts.findPage();
    const held = shown(api, manager, posts, page, posts.ref(2), posts.iterate(), api.at('x'));
    expect(held).toContain('id: 1');
    expect(held).not.toContain('hunter2');
  });
});

it('masks a key that the server copied into a link that is then refused', async () => {
  const other = await serve(status(500));
  const logger = memoryLogger();
  const auth = apiKeyAuth({ param: 'appid', key: SECRET });
  const { api } = await start({ auth, logger }, ({ url }) => ({
    json: [{ id: 1 }],
    headers: { link: `<${other.url}${url}&page=2>; rel="next"` },
  }));
  const error = await failure(api.getRepository(Post).find());
  expect(error.message).toContain(`Refused to request ${other.url}/posts?appid=***`);
  expect(shown(error, events, logger.debugs)).not.toContain('hunter2');
});

it('masks a token in the path of a base URL, and no other variable', async () => {
  const server = await serve(status(500));
  const logger = memoryLogger();
  const api = connect({
    baseUrl: `${server.url}/{tenant}/bot{token}`,
    params: { tenant: 'acme-corporation', token: `7:${SECRET}` },
    circuitBreaker: { failures: 1 },
    logger,
  });
  const error = await failure(api.at('x').get());
  expect(error.url).toBe(`${server.url}/acme-corporation/bot***/x`);
  expect(logger.warnings).toHaveLength(1);
  expect(shown(error, events, logger)).not.toContain('hunter2');
});

it.each([
  ['a status', status(500)],
  ['a reset', (_, response) => void response.destroy()],
])('cuts a long query in the message and the log after %s', async (_, handler) => {
  const logger = memoryLogger();
  const { api, server } = await start({ logger }, handler);
  const ids = 'x'.repeat(4000);
  const error = await failure(api.at('x').get({ params: { ids } }));
  for (const line of [error.message, ...logger.debugs]) {
    expect(line).toContain(`GET ${server.url}/x?ids=${ids.slice(0, 196)}… `);
  }
  expect(events).toMatchObject([{ url: `${server.url}/x?ids=${ids}` }]);
});
