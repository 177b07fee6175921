import {
  django,
  feathers,
  hal,
  In,
  jsonApi,
  jsonServer,
  rails,
  rest,
  UnsupportedQueryError,
  type DataSource,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { blogEntities, idsOf } from '../interop/blog';
import { filterCases, type FilterName } from '../interop/filter-cases';
import { launch, type RealServer } from '../servers/launch';
import { awkwardTitles, seed } from '../servers/seed';
import { faked, open } from './setup';

const { Author, Post, Comment } = blogEntities();
const filterNames = Object.keys(filterCases) as FilterName[];
const reposOf = (api: DataSource) => ({
  api,
  authors: api.getRepository(Author),
  posts: api.getRepository(Post),
  comments: api.getRepository(Comment),
});

async function inMemory(dialect = jsonServer(), fake = new FakeApi()) {
  fake.seed(Author, seed.authors);
  fake.seed(Post, seed.posts);
  fake.seed(Comment, seed.comments);
  return reposOf((await faked({ dialect }, fake)).api);
}

/** What a case gives, as plain data, or the code of the error that it ends in. */
const outcomeOf = (running: Promise<unknown>) =>
  running.then(
    (value) => JSON.parse(JSON.stringify({ value })),
    (error) => ({ error: error.code ?? error }),
  );

const values = { title: 'New', viewCount: 1, featured: false, publishedAt: null, authorId: 1 };
const byViews = { viewCount: 'DESC' } as const;

/** In this order, each on the records that the earlier ones left. */
const cases: Record<string, (blog: ReturnType<typeof reposOf>) => Promise<unknown>> = {
  'by id': ({ posts }) => Promise.all([40, 50, 99999].map((id) => posts.findById(id))),
  all: ({ posts }) => posts.find(),
  'by ids': ({ posts }) => posts.findByIds([900, 99999, ...idsOf(seed.posts.slice(0, 250))]),
  'two orders': ({ posts }) => posts.find({ order: { featured: 'DESC', viewCount: 'ASC' } }),
  'an order of text': ({ posts }) => posts.find({ order: { title: 'ASC' }, take: 20 }),
  'nulls first': ({ posts }) => posts.find({ order: { publishedAt: 'DESC' }, take: 25 }),
  'nulls last': ({ posts }) => posts.find({ order: { publishedAt: 'ASC' }, skip: 975 }),
  windows: ({ posts }) =>
    Promise.all(
      [
        { skip: 7, take: 5 },
        { skip: 33, take: 20, pageSize: 7 },
        { skip: 990 },
        { skip: 1200 },
      ].map((window) => posts.find({ order: byViews, ...window })),
    ),
  counts: ({ posts }) =>
    Promise.all([
      posts.count(),
      posts.count({ where: { featured: true } }),
      posts.exists({ where: { title: 'None' } }),
      posts.findAndCount({ where: { authorId: 3 }, take: 4 }),
    ]),
  async pages({ posts }) {
    const first = await posts.findPage({ where: { featured: true }, pageSize: 15 });
    return [first, await first.next()].map(({ items, total, hasNext }) => [items, total, hasNext]);
  },
  async iteration({ posts }) {
    const ids = [];
    for await (const { id } of posts.iterate({ order: byViews, pageSize: 300 })) ids.push(id);
    return ids;
  },
  'a raw parameter': ({ posts }) => posts.find({ params: { id: [3, 5] } }),
  async 'lazy relations'({ posts }) {
    const found = [];
    for (const post of await posts.find({ take: 120 }))
      found.push([(await post.author).name, idsOf(await post.comments)]);
    return found;
  },
  async 'named relations'({ comments }) {
    const found = await comments.find({
      take: 9,
      relations: { post: { author: { posts: true } } },
    });
    return found.map(({ post }) => idsOf(post.value.author.value.posts.value));
  },
  async 'a query of a relation'({ authors }) {
    const { posts } = await authors.findById(7);
    return [idsOf(await posts.find({ order: byViews, take: 3 })), await posts.count()];
  },
  async creation({ posts }) {
    const publishedAt = new Date('2025-03-04T05:06:07Z');
    for (const title of awkwardTitles)
      await posts.save(posts.create({ ...values, title, publishedAt }));
    return posts.find({ skip: 1000 });
  },
  async 'an edit beside another'({ posts }) {
    const post = await posts.findById(20);
    await posts.update(20, { viewCount: 5000 });
    Object.assign(post, { title: 'Edited', publishedAt: null });
    return [await posts.save(post), await posts.findById(20)];
  },
  async 'a move'({ posts, authors }) {
    const post = await posts.findById(21);
    post.author.set(await authors.findById(55));
    await posts.save(post);
    return Promise.all([21, 55].map(async (id) => idsOf(await (await authors.findById(id)).posts)));
  },
  async removal({ posts }) {
    await posts.remove(await posts.findById(500));
    await posts.delete(501);
    return [await posts.findBy({ id: In([499, 500, 501]) }), await posts.count()];
  },
  'writes to no record': ({ posts }) =>
    Promise.all([outcomeOf(posts.update(99999, values)), outcomeOf(posts.delete(99999))]),
  async 'a cascade'({ api, authors }) {
    const manager = api.createEntityManager();
    const author = manager.create(Author, { name: 'Cascade' });
    const post = manager.create(Post, { title: 'First', viewCount: 0 });
    post.comments.add(manager.create(Comment, { body: 'On first' }));
    author.posts.add(post);
    manager.persist(author);
    await manager.flush();
    return authors.findById(author.id, { relations: { posts: { comments: true } } });
  },
};

describe('memory beside the real json-server', () => {
  let server: RealServer;
  const expected: Record<string, unknown> = {};
  const filtered: Record<string, { error?: string }> = {};
  const filter = ({ posts }: ReturnType<typeof reposOf>, name: FilterName) =>
    outcomeOf(posts.find({ where: filterCases[name][0] as never }));

  beforeAll(async () => {
    server = await launch('json-server');
    const real = reposOf(open({ baseUrl: server.url, dialect: jsonServer() }));
    for (const name of filterNames) filtered[name] = await filter(real, name);
    for (const [name, run] of Object.entries(cases)) expected[name] = await outcomeOf(run(real));
  });
  afterAll(() => server?.stop());

  it('has a result from the real server for every case', () => {
    expect(Object.keys(cases).filter((name) => !('value' in (expected[name] as object)))).toEqual(
      [],
    );
  });

  it('gives the same rows and, with strictQueries, refuses the same filters', async () => {
    const memory = await inMemory(jsonServer(), new FakeApi({ strictQueries: true }));
    for (const name of filterNames)
      expect({ name, ...(await filter(memory, name)) }).toEqual({ name, ...filtered[name] });
    await expect(memory.posts.findBy({ publishedAt: null })).rejects.toBeInstanceOf(
      UnsupportedQueryError,
    );
  });

  it.each([
    ['jsonServer', jsonServer()],
    ['rest, wrapped and in kebab case', rest({ naming: 'kebab-case', root: 'a.b', wrap: true })],
    ['django', django()],
    ['rails with XML', rails({ format: 'xml' })],
    ['feathers', feathers()],
    ['jsonApi', jsonApi()],
    ['hal', hal()],
  ])(
    'gives the same results, and the right rows for every filter, under %s',
    async (_, dialect) => {
      const memory = await inMemory(dialect);
      for (const [name, [where, matches]] of Object.entries(filterCases)) {
        const found = await memory.posts.find({ where: where as never });
        expect([name, idsOf(found)]).toEqual([name, idsOf(seed.posts.filter(matches))]);
      }
      for (const [name, run] of Object.entries(cases)) {
        expect([name, await outcomeOf(run(memory))]).toEqual([name, expected[name]]);
      }
    },
  );
});
