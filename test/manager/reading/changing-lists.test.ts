import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import {
  DataSource,
  Field,
  jsonServer,
  nextLink,
  offset,
  pageNumber,
  Resource,
  rest,
} from 'restorm';
import { ids, Post, upTo } from '../../support/blog';
import { jsonStore } from '../../support/json-store';
import { serve } from '../../support/loopback';

@Resource('/tasks')
class Task {
  @Field() id: number;
  @Field() status: string;
}

const PAGINATIONS = {
  page: pageNumber({ sizeParam: 'limit' }),
  offset: offset(),
  link: nextLink({ sizeParam: 'limit' }),
};

/** Serves `list` as it is at each request, in pages of `size`, with a 404 past the last. */
async function tasksOf(list: number[], kind, size: number, totalAt = (_start) => list.length) {
  const server = await serve(({ query }) => {
    const limit = Math.min(Number(query.get('limit') ?? size), size);
    const start =
      kind === 'offset'
        ? Number(query.get('offset') ?? 0)
        : (Number(query.get('page') ?? 1) - 1) * limit;
    if (kind !== 'offset' && start > 0 && start >= list.length) return { status: 404 };
    const next = new URLSearchParams(query);
    next.set('page', String(start / limit + 2));
    return {
      json: {
        items: list.slice(start, start + limit).map((id) => ({ id })),
        total: totalAt(start),
        ...(kind === 'link' && { next: start + limit < list.length ? `/tasks?${next}` : null }),
      },
    };
  });
  const dialect = rest({ pagination: PAGINATIONS[kind] });
  return { server, tasks: new DataSource({ baseUrl: server.url, dialect }).getRepository(Task) };
}

it.each(['save', 'remove'])(
  'gives every row to a loop that %ss them out of the list',
  async (verb) => {
    const { api, db } = await jsonStore({ tasks: upTo(120).map((id) => ({ id, status: 'open' })) });
    const tasks = api.getRepository(Task);
    const seen = [];
    for await (const task of tasks.iterate({ where: { status: 'open' }, pageSize: 7 })) {
      seen.push(task.id);
      await tasks[verb](Object.assign(task, { status: 'done' }));
    }
    expect([seen, db.tasks.filter(({ status }) => status === 'open')]).toEqual([upTo(120), []]);
  },
);

describe.each(Object.keys(PAGINATIONS))('a list paged by %s', (kind) => {
  it('gives each row once, whichever of those that were read leave it', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.boolean(), { maxLength: 60, size: 'max' }),
        fc.integer({ min: 1, max: 8 }),
        fc.nat(5),
        fc.option(fc.integer({ min: 1, max: 50 }), { nil: undefined }),
        async (leaves, size, skip, take) => {
          const list = upTo(leaves.length);
          const expected = list.slice(skip, skip + (take ?? Infinity));
          const { tasks, server } = await tasksOf(list, kind, size);
          const seen = [];
          for await (const { id } of tasks.iterate({ skip, take })) {
            seen.push(id);
            if (leaves[id - 1]) list.splice(list.indexOf(id), 1);
          }
          await server.close();
          expect(seen).toEqual(expected);
        },
      ),
      { seed: 1, numRuns: 60 },
    ));

  it.each([
    ['rows ahead leave', (list) => list.splice(-8), upTo(52)],
    ['rows are put in front', (list) => list.unshift(101, 102), upTo(60)],
  ])('repeats no row when %s', async (_, change, expected) => {
    const list = upTo(60);
    const { tasks } = await tasksOf(list, kind, 5);
    const seen = [];
    for await (const { id } of tasks.iterate()) if (seen.push(id) === 8) change(list);
    expect(seen).toEqual(expected);
  });

  it.each([37, 120, 130, 170])(
    'gives all of %d rows that each leave it at once',
    async (length) => {
      const list = upTo(length);
      const { tasks } = await tasksOf(list, kind, length < 100 ? 3 : 10);
      const seen = [];
      for await (const { id } of tasks.iterate()) {
        seen.push(id);
        list.shift();
        await setImmediate();
      }
      expect(seen).toEqual(upTo(length));
    },
  );

  it('gets on when every request finds the list shorter', async () => {
    const list = upTo(200);
    const { tasks, server } = await tasksOf(list, kind, 20, () => (list.pop(), list.length));
    const found = ids(await tasks.find());
    expect(found.slice(0, list.length)).toEqual(list);
    expect([found, server.requests.length < 25]).toEqual([upTo(found.length), true]);
  });

  it('comes to an end when the total only wavers', async () => {
    const { tasks } = await tasksOf(
      upTo(40),
      kind,
      5,
      (start) => 40 + (start < 30 ? start % 15 : 0),
    );
    expect(ids(await tasks.find())).toEqual(upTo(40));
  });
});

it('loses no child of a batch whose first page loses a row', async () => {
  const comments = upTo(250).map((id) => ({ id, postId: 1 + (id % 2) }));
  const { api, db } = await jsonStore(
    { posts: [{ id: 1 }, { id: 2 }], comments },
    {
      dialect: jsonServer({
        pagination: pageNumber({ param: '_page', sizeParam: '_limit', size: 100 }),
      }),
    },
    ({ query }) => {
      if (query.get('_page') === '2' && db.comments[0].id === 1) db.comments.shift();
    },
  );
  const posts = await api.manager.find(Post);
  const all = (await Promise.all(posts.map((post) => post.comments))).flat();
  expect([db.comments.length, ids(all).toSorted((a, b) => a - b)]).toEqual([249, upTo(250)]);
});
