import { Field, offset, pageNumber, Resource, rest } from 'restorm';
import { memoryLogger, start } from '../../http/connect';

@Resource('/users')
class User {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
}

const users = (length: number) => Array.from({ length }, (_, at) => ({ id: at + 1, name: 'Ann' }));

describe('skip by offset', () => {
  async function serve(base: number, options: object, first?: number) {
    const pagination = offset({ param: 'startIndex', first });
    const { api, server } = await start(
      { dialect: rest({ pagination }), ...options },
      ({ query }) => {
        const startIndex = Math.max(Number(query.get('startIndex')), base);
        const data = users(9)
          .slice(startIndex - base)
          .slice(0, Number(query.get('limit')));
        return { json: { data, startIndex, totalResults: 9 } };
      },
    );
    const find = async () =>
      (await api.manager.find(User, { skip: 4, take: 2 })).map(({ id }) => id);
    return { find, server };
  }

  it('is doubted if the server counts from 1, until `first` says so', async () => {
    const logger = memoryLogger();
    await (await serve(1, { logger })).find();
    expect(logger.warnings).toEqual([expect.stringContaining('`first: 1`')]);
    await expect((await serve(1, { strict: true })).find()).rejects.toThrow('`first: 1`');
    expect(await (await serve(1, { strict: true }, 1)).find()).toEqual([5, 6]);
  });

  it('is checked only once if the server counts from 0', async () => {
    const { find, server } = await serve(0, { strict: true });
    expect([await find(), await find(), server.requests.length]).toEqual([[5, 6], [5, 6], 4]);
  });
});

describe('a redirected list', () => {
  it.each([
    [302, '/guests', users(1), 1],
    [301, '/posts', [{ id: 1, title: 'Hi' }], 1],
    [301, '/people', users(1), 0],
    [302, '/v2/users.json', users(1), 0],
  ])('by %i to %s', async (status, location, json, count) => {
    const logger = memoryLogger();
    const { api } = await start({ logger }, ({ path }) =>
      path === '/users' ? { status, headers: { location } } : { json },
    );
    await api.manager.find(User);
    expect(logger.warnings).toEqual(
      Array(count).fill(expect.stringContaining('another collection')),
    );
  });
});

describe.each([
  ['next links', rest(), 200],
  ['next links and a 404 past the end', rest(), 404],
  ['page numbers', rest({ pagination: pageNumber({ size: 4 }) }), 200],
])('a loop that removes rows, over %s with no total', (_, dialect, pastEnd) => {
  it.each([1, 2, 5])('is given each row once, if it removes one in %i', async (step) => {
    let stored = users(23);
    const { api } = await start({ dialect, strict: true }, ({ method, path, query }) => {
      if (method === 'DELETE') {
        stored = stored.filter(({ id }) => path !== `/users/${id}`);
        return { status: 204 };
      }
      const page = Number(query.get('page') ?? 1);
      const json = stored.slice(page * 4 - 4, page * 4);
      const link = `</users?page=${page + 1}>; rel="next"`;
      const status = json.length === 0 && page > 1 ? pastEnd : 200;
      return { status, json, headers: page * 4 < stored.length ? { link } : {} };
    });
    const seen: number[] = [];
    for await (const user of api.getRepository(User).iterate()) {
      seen.push(user.id);
      if (user.id % step === 0) await api.getRepository(User).remove(user);
    }
    expect(seen).toEqual(users(23).map(({ id }) => id));
  });
});
