import { pageNumber, rest } from 'restorm';
import { ids, Post } from '../../support/blog';
import { routed } from '../../support/json-store';

const rows = Array.from({ length: 30 }, (_, at) => ({ id: at + 1 }));
const numbered = ({ query }) => {
  const page = Number(query.get('page') ?? 1);
  return { json: { items: rows.slice((page - 1) * 3, page * 3), total: rows.length } };
};

async function start() {
  const dialect = rest({ pagination: pageNumber() });
  const started = await routed(
    { 'GET /top': numbered, 'POST /top': numbered },
    { dialect, strict: true },
  );
  return { ...started, posts: started.api.getRepository(Post) };
}

it.each([
  [0, 1],
  [2, 1],
  [3, 1],
  [4, 2],
  [7, 3],
  [99, 10],
])('gives %i rows at most, from %i pages and no more', async (take, pages) => {
  const { posts, server } = await start();
  const top = posts.endpoint({ path: '/top', returns: [Post] });
  expect(ids(await top({}, { take }))).toEqual(ids(rows.slice(0, take)));
  expect(server.requests).toHaveLength(pages);
});

it('stops following links, for plain rows too', async () => {
  const { api, server } = await routed({
    'GET /a': { items: [{ n: 1 }, { n: 2 }], next: '/b' },
    'GET /b': { items: [{ n: 3 }, { n: 4 }], next: '/c' },
  });
  const list = api.endpoint({ path: '/a', returns: [Object] });
  expect(await list({}, { take: 3 })).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
  expect(server.lines()).toEqual(['GET /a', 'GET /b']);
});

it('has no doubt about the first page of a POST if that holds enough', async () => {
  const { posts } = await start();
  const top = posts.endpoint({ method: 'POST', path: '/top', returns: [Post] });
  expect(ids(await top({}, { take: 3 }))).toEqual([1, 2, 3]);
  await expect(top({}, { take: 4 })).rejects.toThrow(/only the first page/);
});

it('is refused where no list comes back, or if it is no count', async () => {
  const { posts, server } = await start();
  await expect(posts.endpoint({ path: '/top' })({}, { take: 1 })).rejects.toThrow('needs a list');
  await expect(posts.endpoint({ path: '/top', returns: [Post] })({}, { take: -1 })).rejects.toThrow(
    'whole number',
  );
  expect(server.requests).toEqual([]);
});
