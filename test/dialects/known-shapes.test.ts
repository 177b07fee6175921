import { Field, hal, HasMany, Lazy, nextLink, pageNumber, Resource, rest } from 'restorm';
import { ids, upTo } from '../support/blog';
import { routed } from '../support/json-store';

@Resource('/users')
class User {
  @Field() id: number;
  @Field() role: string;
  @HasMany(() => User) @Lazy() friends;
}

describe("Laravel's paginator", () => {
  /** Its links name the page alone, unless the application asks for more. */
  const list =
    (envelope) =>
    ({ query }) => {
      const all = upTo(11).map((id) => ({ id, role: id % 2 ? 'guest' : 'admin' }));
      const found = all.filter(({ role }) => role === (query.get('role') ?? role));
      const [page, size] = [Number(query.get('page') ?? 1), Number(query.get('per_page') ?? 5)];
      const next = page * size < found.length ? `/users?page=${page + 1}` : null;
      return {
        json: {
          data: found.slice((page - 1) * size, page * size),
          ...envelope(next, found.length),
        },
      };
    };

  it.each([
    ['by length', (next, total) => ({ total, next_page_url: next })],
    ['that is simple', (next) => ({ next_page_url: next })],
    [
      'in a resource collection',
      (next, total) => ({ links: { next }, meta: { total, links: [{ url: next }] } }),
    ],
  ])('%s keeps the filter and the page size', async (_, envelope) => {
    const dialect = rest({ pagination: nextLink({ sizeParam: 'per_page' }) });
    const { api } = await routed({ 'GET /users': list(envelope) }, { dialect });
    const found = await api.manager.find(User, { where: { role: 'guest' }, pageSize: 2 });
    expect(ids(found)).toEqual([1, 3, 5, 7, 9, 11]);
  });
});

it('does not copy into a link what middleware added to its request', async () => {
  let count = 0;
  const sign = (request, next) => next({ ...request, url: `${request.url}&sig=${++count}` });
  const { api, server } = await routed(
    {
      'GET /users': ({ query }) => ({
        json: { data: [{ id: count }], next: query.has('page') ? null : '/users?page=2' },
      }),
    },
    { middleware: [sign] },
  );
  await api.manager.findBy(User, { role: 'guest' });
  expect(server.lines()).toEqual([
    'GET /users?role=guest&sig=1',
    'GET /users?page=2&role=guest&sig=2',
  ]);
});

it('adds nothing to a link with a cursor, which may refuse filters', async () => {
  const { api, server } = await routed({
    'GET /users?role=guest': { data: [{ id: 1 }], next: '/users?page_info=abc' },
    'GET /users?page_info=abc': { data: [{ id: 3 }], next: null },
  });
  await api.manager.findBy(User, { role: 'guest' });
  expect(server.lines()).toEqual(['GET /users?role=guest', 'GET /users?page_info=abc']);
});

it.each(['isLast', 'last'])(
  'does not take a page with %s: false for the whole list',
  async (flag) => {
    const { api } = await routed({ 'GET /users': { items: [{ id: 1 }], [flag]: false } });
    await expect(api.manager.find(User)).rejects.toThrow(/more rows.*`pagination`/);
  },
);

it('reads a linked list that is not paged, in an API whose others are', async () => {
  const { api } = await routed(
    {
      'GET /users/1': { id: 1, _links: { friends: { href: '/users/1/friends' } } },
      'GET /users/1/friends': { _embedded: { users: [{ id: 2 }] } },
    },
    { dialect: hal({ pagination: pageNumber({ first: 0 }) }) },
  );
  expect(ids(await (await api.manager.findById(User, 1)).friends)).toEqual([2]);
});

describe('Strapi', () => {
  it('has its complaints filed under their fields', async () => {
    const details = { errors: [{ path: ['role'], message: 'must be defined' }] };
    const error = { status: 400, name: 'ValidationError', message: '1 error', details };
    const { api } = await routed({
      'POST /users': () => ({ status: 400, json: { data: null, error } }),
    });
    const result = await api.manager.trySave(User, api.manager.create(User));
    expect(result.error.errors).toEqual({ role: ['must be defined'] });
  });

  it('gives no empty entities for values inside `attributes`', async () => {
    const { api } = await routed({
      'GET /users': { data: [{ id: 1, attributes: { role: 'a' } }] },
    });
    await expect(api.manager.find(User)).rejects.toThrow(/inside "attributes"/);
  });
});
