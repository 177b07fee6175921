import {
  EntityValidationError,
  isDirty,
  NotFoundError,
  UnsupportedQueryError,
  type BatchOptions,
  type Dialect,
} from 'restorm';
import { launch, type RealServer, type ServerName } from '../servers/launch';
import { awkwardTitles, seed } from '../servers/seed';
import { connect, idsOf, type Blog } from './blog';
import { filterCases, type FilterName } from './filter-cases';

export interface Target {
  server: ServerName;
  /** What follows the server's origin in the base URL. */
  path?: string;
  dialect: Dialect;
  batch?: BatchOptions;
  /** The filters that must be refused. Every other one must give exactly the right rows. */
  refuses: readonly FilterName[];
  /** The filters whose URL is longer than the server takes, which it says with a 414. */
  tooLong?: readonly FilterName[];
}

/** Starts a server for the enclosing `describe`, and gives each test a new connection to it. */
export function useServer(target: Omit<Target, 'refuses'>, path = target.path ?? ''): () => Blog {
  let server: RealServer | undefined;
  beforeAll(async () => {
    server = await launch(target.server);
  });
  afterAll(() => server?.stop());
  return () => connect(server.url + path, target.dialect, target.batch);
}

const byViews = seed.posts.toSorted((a, b) => b.viewCount - a.viewCount);
const ascending = (ids: number[]) => ids.toSorted((a, b) => a - b);

/** The tests that every server must pass, with the same entities. */
export function sharedSuite(target: Target): void {
  describe('reading', () => reads(useServer(target), target));
  describe('writing', () => writes(useServer(target)));
}

function reads(open: () => Blog, { refuses, tooLong = [] }: Target): void {
  it('finds a record by id, with every value in its declared type', async () => {
    const { posts, Post } = open();
    const post = await posts.findByIdOrFail(40);
    expect(post).toBeInstanceOf(Post);
    expect(post).toMatchObject({
      ...seed.posts[39],
      publishedAt: new Date(seed.posts[39].publishedAt),
    });
    expect((await posts.findByIdOrFail(50)).publishedAt).toBeNull();
  });

  it('gives null, or NotFoundError, for an id that does not exist', async () => {
    const { posts } = open();
    expect(await posts.findById(99999)).toBeNull();
    await expect(posts.findByIdOrFail(99999)).rejects.toBeInstanceOf(NotFoundError);
  });

  it('finds every record once, in order, across all pages', async () => {
    const found = await open().posts.find();
    expect(found.map(({ id, title }) => [id, title])).toEqual(
      seed.posts.map(({ id, title }) => [id, title]),
    );
  });

  const names = Object.keys(filterCases) as FilterName[];
  const working = names.filter((name) => !refuses.includes(name) && !tooLong.includes(name));
  it.each(working)('filters by %s', async (name) => {
    const [where, matches] = filterCases[name];
    const found = await open().posts.find({ where: where as never });
    expect(ascending(idsOf(found))).toEqual(idsOf(seed.posts.filter(matches)));
  });

  for (const name of refuses) {
    it(`refuses to filter by ${name}, and sends nothing`, async () => {
      const { posts, sent } = open();
      const where = filterCases[name][0] as never;
      await expect(posts.find({ where })).rejects.toBeInstanceOf(UnsupportedQueryError);
      expect(sent()).toEqual([]);
    });
  }

  for (const name of tooLong) {
    it(`fails on the length of ${name}`, async () => {
      const where = filterCases[name][0] as never;
      await expect(open().posts.find({ where })).rejects.toMatchObject({ status: 414 });
    });
  }

  it('orders by several fields', async () => {
    const found = await open().posts.find({
      order: { featured: 'DESC', viewCount: 'ASC' },
      take: 30,
    });
    const expected = seed.posts.toSorted(
      (a, b) => Number(b.featured) - Number(a.featured) || a.viewCount - b.viewCount,
    );
    expect(idsOf(found)).toEqual(idsOf(expected.slice(0, 30)));
  });

  it.each([
    { skip: 0, take: 1 },
    { skip: 7, take: 5 },
    { skip: 45, take: 120 },
    { skip: 130, take: 75, pageSize: 200 },
    { skip: 33, take: 20, pageSize: 7 },
    { skip: 990, take: 50 },
    { skip: 1200, take: 5 },
  ])('gives exactly %j, whatever the cap on a page', async (window) => {
    const found = await open().posts.find({ order: { viewCount: 'DESC' }, ...window });
    expect(idsOf(found)).toEqual(idsOf(byViews.slice(window.skip, window.skip + window.take)));
  });

  it('counts in one request', async () => {
    const { posts, sent } = open();
    expect(await posts.count()).toBe(1000);
    expect(await posts.count({ where: { featured: true } })).toBe(25);
    expect(await posts.exists({ where: { title: 'No such post' } })).toBe(false);
    expect(sent()).toHaveLength(3);
    const [some, total] = await posts.findAndCount({ where: { authorId: 3 }, take: 4 });
    expect([some.length, total]).toEqual([4, 10]);
  });

  it('walks page by page', async () => {
    const first = await open().posts.findPage({ where: { featured: true }, pageSize: 15 });
    const second = await first.next();
    expect([first.items.length, first.total, first.hasNext]).toEqual([15, 25, true]);
    expect([second.items.length, second.hasNext]).toEqual([10, false]);
    expect(idsOf([...first.items, ...second.items])).toEqual(
      idsOf(seed.posts.filter(({ featured }) => featured)),
    );
  });

  it('iterates, and stops asking when the loop ends', async () => {
    const { posts, sent } = open();
    const ids: number[] = [];
    for await (const post of posts.iterate({ pageSize: 20 })) if (ids.push(post.id) === 50) break;
    expect(ids).toEqual(idsOf(seed.posts.slice(0, 50)));
    // Three of the fifty pages, and the few that were fetched ahead.
    expect(sent().length).toBeLessThanOrEqual(6);
  });

  it('selects fields', async () => {
    const found = await open().posts.find({ select: ['title'], where: { authorId: 9 }, take: 1 });
    expect(found).toMatchObject([{ id: 9, title: 'Post 9' }]);
  });

  it('finds 200 ids in the order asked, in at most 8 requests', async () => {
    const { posts, sent } = open();
    const ids = idsOf(byViews.slice(0, 200));
    expect(idsOf(await posts.findByIds(ids))).toEqual(ids);
    expect(sent().length).toBeLessThanOrEqual(8);
  });

  it('loads the 100 authors of 1,000 posts in at most 5 requests', async () => {
    const { posts, sent } = open();
    const all = await posts.find();
    sent();
    const names: string[] = [];
    for (const post of all) names.push((await post.author).name);
    expect(names).toEqual(seed.posts.map(({ authorId }) => `Author ${authorId}`));
    expect(sent().length).toBeLessThanOrEqual(5);
  });

  it('loads the 300 comments of 100 posts in at most 12 requests', async () => {
    const { posts, sent } = open();
    const some = await posts.find({ take: 100 });
    sent();
    const ids: number[][] = [];
    for (const post of some) ids.push(idsOf(await post.comments));
    expect(ids).toEqual(some.map(({ id }) => [id * 3 - 2, id * 3 - 1, id * 3]));
    expect(sent().length).toBeLessThanOrEqual(12);
  });

  it('loads the relations of one record on first await', async () => {
    const comment = await open().comments.findByIdOrFail(20);
    const post = await comment.post;
    const author = await post.author;
    expect([post.id, author.name]).toEqual([7, 'Author 7']);
    expect(idsOf(await author.posts)).toEqual(idsOf(seed.posts.filter((p) => p.authorId === 7)));
  });

  it('loads named relations at any depth', async () => {
    const { comments, sent } = open();
    const found = await comments.find({ take: 30, relations: { post: { author: true } } });
    expect(found.map(({ post }) => post.value.author.value.name)).toEqual(
      seed.comments.slice(0, 30).map(({ postId }) => `Author ${postId}`),
    );
    expect(sent().length).toBeLessThanOrEqual(3);
  });
}

function writes(open: () => Blog): void {
  const values = { title: 'New', viewCount: 1, featured: false, publishedAt: null, authorId: 1 };
  /** Reads through another connection, so that nothing can come from a cache. */
  const stored = (id: number) => open().posts.findById(id);

  it.each(awkwardTitles)('creates a post called %s', async (title) => {
    const { posts } = open();
    const publishedAt = new Date('2025-03-04T05:06:07Z');
    const post = await posts.save(posts.create({ ...values, title, publishedAt, featured: true }));
    expect(post.id).toBeGreaterThan(1000);
    expect(isDirty(post)).toBe(false);
    expect(await stored(post.id)).toMatchObject({ ...values, title, publishedAt, featured: true });
  });

  it('sends only what changed, so that an edit made elsewhere survives', async () => {
    const { posts, sent } = open();
    const post = await posts.findByIdOrFail(20);
    await open().posts.update(20, { viewCount: 5000 });
    post.title = 'Edited';
    post.publishedAt = null;
    sent();
    await posts.save(post);
    await posts.save(post);
    expect(sent()).toEqual([expect.stringMatching(/^PATCH \/posts[/(]20\b/)]);
    expect(await stored(20)).toMatchObject({ title: 'Edited', publishedAt: null, viewCount: 5000 });
  });

  it('moves a post to another author, and to none', async () => {
    const { posts, authors } = open();
    const post = await posts.findByIdOrFail(21);
    post.author.set(await authors.findByIdOrFail(55));
    await posts.save(post);
    expect((await (await stored(21)).author).name).toBe('Author 55');

    post.author.set(null);
    await posts.save(post);
    expect((await stored(21)).authorId).toBeNull();
    const orphan = await open().posts.findById(21, { relations: { author: true } });
    expect(orphan.author.value).toBeNull();
    // json-server fails on every DELETE while any foreign key is null.
    await posts.update(21, { authorId: 1 });
  });

  it('shows a write in the next read', async () => {
    const { posts } = open();
    const where = { title: 'Seen at once' };
    expect(await posts.find({ where })).toEqual([]);
    const post = await posts.save(posts.create({ ...values, ...where }));
    expect(idsOf(await posts.find({ where }))).toEqual([post.id]);
  });

  it('removes by entity and by id', async () => {
    const { posts } = open();
    await posts.remove(await posts.findByIdOrFail(500));
    await posts.delete(501);
    expect([await stored(500), await stored(501)]).toEqual([null, null]);
  });

  it("reports the server's refusal under the property's name, and keeps the edits", async () => {
    const { posts } = open();
    const post = await posts.findByIdOrFail(22);
    post.title = 'Kept';
    post.viewCount = -1;
    const error = await posts.save(post).catch((reason) => reason);
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.source).toBe('server');
    expect(error.errors).toEqual({ viewCount: [expect.stringMatching(/ 0|negative/)] });

    post.viewCount = 1;
    await posts.save(post);
    expect(await stored(22)).toMatchObject({ title: 'Kept', viewCount: 1 });
  });

  it('flushes a new graph parents first, and passes their ids down', async () => {
    const { api, Author, Post, Comment, sent } = open();
    const manager = api.createEntityManager();
    const author = manager.create(Author, { name: 'Cascade' });
    for (const title of ['First', 'Second']) {
      const post = manager.create(Post, { title, viewCount: 0, featured: false });
      post.comments.add(manager.create(Comment, { body: `On ${title}` }));
      author.posts.add(post);
    }
    manager.persist(author);
    await manager.flush();
    expect(sent().map((line) => line.replace(/ .*\/(\w+)(\.xml|\/)?$/, ' $1'))).toEqual(
      ['authors', 'posts', 'posts', 'comments', 'comments'].map((name) => `POST ${name}`),
    );

    const loaded = await open().authors.findById(author.id, {
      relations: { posts: { comments: true } },
    });
    const tree = loaded.posts.value.map((p) => [p.title, p.comments.value.map((c) => c.body)]);
    expect(tree.toSorted()).toEqual([
      ['First', ['On First']],
      ['Second', ['On Second']],
    ]);
  });
}
