import { BelongsTo, DataSource, Field, jsonServer, Lazy, Resource, rest } from 'restorm';
import { memoryLogger } from '../../http/connect';
import { Author, ids, Post, upTo } from '../../support/blog';
import { jsonStore } from '../../support/json-store';
import { serve } from '../../support/loopback';

const data = {
  authors: upTo(100).map((id) => ({ id, name: `Author ${id}` })),
  posts: upTo(300).map((id) => ({
    id,
    title: 'a',
    authorId: ((id * 7) % 100) + 1,
    tagIds: [(id % 3) + 1],
  })),
  comments: upTo(600).map((id) => ({ id, postId: (id % 300) + 1 })),
  tags: upTo(3).map((id) => ({ id })),
};
const dialect = jsonServer({ batchSize: 50, include: false });
const to = (server, prefix) => server.requests.filter(({ path }) => path.startsWith(prefix));

function entities(batch) {
  @Resource({ path: '/authors', batch })
  class Writer {
    @Field() id;
  }
  @Resource('/posts')
  class Entry {
    @Field() id: number;
    @BelongsTo(() => Writer) @Lazy() author;
  }
  return { Writer, Entry };
}

it('loads the siblings of a plain loop along, one batch at a time', async () => {
  const { api, server } = await jsonStore(data, { dialect });
  const posts = await api.manager.find(Post);
  await posts[0].author;
  expect(to(server, '/authors').map(({ query }) => query.getAll('id').length)).toEqual([50]);
  for (const post of posts) {
    expect((await post.author).id).toBe(post.authorId);
    expect(ids(await post.tags)).toEqual(post.tagIds);
  }
  expect([to(server, '/authors').length, to(server, '/tags').length]).toEqual([2, 1]);
});

it('batches children by their foreign key, in a loop, at once, or through `relations`', async () => {
  const { api, server } = await jsonStore(data, { dialect });
  const ways = [
    async (posts) => {
      for (const post of posts) await post.comments;
    },
    (posts) => Promise.all(posts.map((post) => post.comments)),
    undefined,
  ];
  for (const load of ways) {
    server.requests.length = 0;
    const posts = await api.manager.find(Post, { relations: { comments: !load }, cache: false });
    await load?.(posts);
    expect(
      posts.every(
        ({ id, comments }) =>
          comments.value.length === 2 && comments.value.every(({ postId }) => postId === id),
      ),
    ).toBe(true);
    expect(to(server, '/comments')).toHaveLength(6);
  }
});

it('has no N+1 in a loop inside a loop', async () => {
  const { api, server } = await jsonStore(data, { dialect });
  for (const author of await api.manager.find(Author, { take: 10 })) {
    for (const post of await author.posts) await post.comments;
  }
  expect(server.requests).toHaveLength(3);
});

it('gives findByIds in the order asked, without those that are missing', async () => {
  const { api, server } = await jsonStore(data);
  expect(ids(await api.manager.findByIds(Author, [5, 999, '3', 5, 4]))).toEqual([5, 3, 4]);
  expect(await api.manager.findByIds(Author, [])).toEqual([]);
  expect(server.requests).toHaveLength(1);
});

it('settles an id that is missing from a batch as null, and loads the rest', async () => {
  const { api, server } = await jsonStore({
    ...data,
    posts: [1, 999, 2, 999].map((authorId, at) => ({ id: at + 1, authorId })),
  });
  const names = [];
  for (const post of await api.manager.find(Post)) names.push((await post.author)?.name ?? null);
  expect(names).toEqual(['Author 1', null, 'Author 2', null]);
  expect(to(server, '/authors')).toHaveLength(1);
});

it('batches concurrent findById calls inside a scope, and never across calls outside one', async () => {
  const { api, server } = await jsonStore(data);
  const three = () =>
    Promise.all([1, 2, 999, 1].map(async (id) => (await api.manager.findById(Author, id))?.id));
  expect(await api.scope({}, three)).toEqual([1, 2, undefined, 1]);
  expect(server.requests.splice(0)).toHaveLength(1);
  await three();
  expect(server.requests.every(({ path }) => path !== '/authors')).toBe(true);
});

it.each([
  [{ param: 'ids' }, '/authors?ids=1,2'],
  [{ param: 'id', style: 'repeat' }, '/authors?id=1&id=2'],
  [{ param: 'ids', style: 'brackets' }, '/authors?ids[]=1&ids[]=2'],
  [{ style: 'path' }, '/authors/1,2'],
])('asks in the style %j, up to max, and for an id with a comma alone', async (batch, url) => {
  const server = await serve(({ url: asked }) => ({
    json:
      decodeURI(asked) === url
        ? [{ id: 2 }, { id: 1 }]
        : { id: decodeURIComponent(asked.slice(9)) },
  }));
  const { Writer } = entities({ ...batch, max: 2 });
  expect(
    ids(await new DataSource({ baseUrl: server.url }).manager.findByIds(Writer, [1, 'a,b', 2, 3])),
  ).toEqual([1, 'a,b', 2, '3']);
  expect(server.requests.map((each) => decodeURI(each.url)).sort()).toEqual(
    ['/authors/3', '/authors/a%2Cb', url].sort(),
  );
});

it("splits a batch whose URL is too long, by its own measure or by the server's", async () => {
  const long = upTo(100).map((id) => `${id}`.padStart(36, 'x'));
  const server = await serve(({ url, query }) =>
    url.length > 600
      ? { status: 414 }
      : {
          json: query
            .get('ids')
            .split(',')
            .map((id) => ({ id })),
        },
  );
  const { Writer } = entities({ param: 'ids', max: 100 });
  expect(
    ids(await new DataSource({ baseUrl: server.url }).manager.findByIds(Writer, long)),
  ).toEqual(long);
  expect(Math.max(...server.requests.map(({ url }) => url.length))).toBeLessThanOrEqual(2000);
});

it('neither takes wrong records nor downloads the collection from a server that ignores the filter', async () => {
  const logger = memoryLogger();
  const { api, server } = await jsonStore(data, { logger }, ({ path, query }) =>
    path === '/authors'
      ? {
          json: data.authors.slice(+query.get('_start')).slice(0, 2),
          headers: { 'x-total-count': '100' },
        }
      : undefined,
  );
  expect(ids(await api.manager.findByIds(Author, [1, 2, 50]))).toEqual([1, 2, 50]);
  expect(server.requests.filter(({ path }) => path === '/authors')).toHaveLength(1);
  expect(logger.warnings).toEqual([expect.stringMatching(/ignored the batch filter/)]);
});

it('without a batch endpoint, asks for each record once, a bounded number at a time', async () => {
  let [running, most] = [0, 0];
  const { api, server } = await jsonStore(
    data,
    { dialect, concurrency: 4 },
    async ({ path }, response) => {
      if (!path.startsWith('/authors')) return;
      most = Math.max(most, ++running);
      response.on('finish', () => running--);
      await new Promise((resolve) => setTimeout(resolve, 2));
    },
  );
  const entries = await api.manager.find(entities(false).Entry);
  await Promise.all(entries.map((entry) => entry.author));
  expect(to(server, '/authors')).toHaveLength(100);
  expect(most).toBeGreaterThan(1);
  expect(most).toBeLessThanOrEqual(4);
});

it('names `batch` when the dialect has no In for it', async () => {
  const { api } = await jsonStore(data, { dialect: rest() });
  await expect(api.manager.findByIds(Author, [1, 2])).rejects.toThrow(
    /Author has `batch` without a `param`/,
  );
});

it('asks by itself for an id that the list hides', async () => {
  const { Writer } = entities({ param: 'ids' });
  const server = await serve(({ path }) =>
    path === '/authors'
      ? { json: [{ id: 1 }] }
      : path === '/authors/2'
        ? { json: { id: 2 } }
        : { status: 404 },
  );
  const api = new DataSource({ baseUrl: server.url });
  expect(ids(await api.manager.findByIds(Writer, [1, 2, 3]))).toEqual([1, 2]);
  expect(server.requests.map(({ path }) => path).sort()).toEqual([
    '/authors',
    '/authors/2',
    '/authors/3',
  ]);
});
