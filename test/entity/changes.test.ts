import {
  changesOf,
  EntityValidationError,
  Field,
  HasMany,
  isDirty,
  isNew,
  Resource,
  revert,
} from 'restorm';
import { gate } from '../http/connect';
import { blog, Comment, Post } from '../support/blog';
import { jsonStore } from '../support/json-store';

async function start(intercept?) {
  const store = await jsonStore(blog, {}, intercept);
  const posts = store.api.getRepository(Post);
  return { ...store, posts, post: await posts.findById(1) };
}

it('sends nothing for a clean entity', async () => {
  const { posts, post, writes } = await start();
  post.title = 'First';
  post.publishedAt = new Date(post.publishedAt);
  post.extra = { deep: { n: 1 } };
  await posts.save(post);
  expect([isNew(post), isDirty(post), changesOf(post), writes()]).toEqual([false, false, {}, []]);
});

it.each([
  ['an assignment', (post) => (post.title = 'New'), { title: 'New' }],
  ['null', (post) => (post.publishedAt = null), { publishedAt: null }],
  ['a push', (post) => post.keywords.push('x'), { keywords: ['a', 'x'] }],
  [
    'a date set in place',
    (post) => post.publishedAt.setUTCFullYear(2030),
    { publishedAt: '2030-03-01T10:00:00.000Z' },
  ],
  [
    'a value object',
    (post) => (post.location.city = 'X'),
    { location: { city: 'X', zip: '0150' } },
  ],
  ['a deep key', (post) => (post.extra.deep.n = 2), { extra: { deep: { n: 2 } } }],
  ['a deleted key', (post) => delete post.extra.deep, { extra: {} }],
])('sends %s, and nothing else, once; or reverts it', async (_, edit, patch) => {
  const { posts, post, writes } = await start();
  const before = JSON.stringify(post);
  edit(post);
  expect(Object.keys(changesOf(post))).toEqual(Object.keys(patch));
  expect(JSON.stringify(revert(post))).toBe(before);
  edit(post);
  await posts.save(post);
  await posts.save(post);
  expect(writes()).toEqual([['PATCH /posts/1', patch]]);
});

it('gives the old and the new value, and reverts the properties that are named', async () => {
  const { post } = await start();
  post.title = 'New';
  post.keywords.push('x');
  expect(changesOf(post)).toEqual({
    title: { from: 'First', to: 'New' },
    keywords: { from: ['a'], to: ['a', 'x'] },
  });
  expect(Object.keys(changesOf(revert(post, 'title')))).toEqual(['keywords']);
});

it('sends neither a readonly field nor undefined, and always sends an `always` one', async () => {
  @Resource('/posts')
  class Entry {
    @Field() id: number;
    @Field({ always: true }) title: string;
    @Field({ readonly: true }) slug: string;
    @Field() views: number;
    @Field() authorId: number;
  }
  const { api, writes } = await start();
  const entry = Object.assign(await api.getRepository(Entry).findById(1), {
    slug: 'x',
    authorId: undefined,
  });
  await api.manager.save(entry);
  entry.views++;
  await api.manager.save(entry);
  expect(writes()).toEqual([['PATCH /posts/1', { title: 'First', views: 11 }]]);
});

it("keeps a value object's undeclared keys when it is written", async () => {
  const { posts, db, writes } = await start();
  db.posts[0].location.country = 'NO';
  const post = await posts.findById(1);
  posts.merge(post, { location: { city: 'Bergen' } });
  await posts.save(post);
  expect(writes()[0][1]).toEqual({ location: { city: 'Bergen', zip: '0150', country: 'NO' } });
});

it('keeps an edit that is made while a save is in flight', async () => {
  const [arrived, answer] = [gate(), gate()];
  const { posts, post, db } = await start(({ method }) =>
    method === 'PATCH' ? (arrived.open(), answer.opened) : undefined,
  );
  post.title = 'Sent';
  post.keywords.push('sent');
  const saving = posts.save(post);
  post.views = 99;
  await arrived.opened;
  post.title = 'First';
  post.keywords.push('later');
  answer.open();
  await saving;
  expect(db.posts[0]).toMatchObject({ title: 'Sent', views: 10, keywords: ['a', 'sent'] });
  expect(changesOf(post)).toEqual({
    title: { from: 'Sent', to: 'First' },
    views: { from: 10, to: 99 },
    keywords: { from: ['a', 'sent'], to: ['a', 'sent', 'later'] },
  });
});

it('reverts to what the server last confirmed after two refused saves', async () => {
  const refusal = { status: 422, json: { errors: { title: ['is taken'] } } };
  const { posts, post } = await start(({ json }) =>
    json?.title?.startsWith('Bad') ? refusal : undefined,
  );
  await posts.save(Object.assign(post, { title: 'Good' }));
  for (const title of ['Bad 1', 'Bad 2']) {
    await expect(posts.save(Object.assign(post, { title }))).rejects.toThrow(EntityValidationError);
    expect(post.title).toBe(title);
  }
  expect(revert(post).title).toBe('Good');
});

it('does not let an early GET that answers after a later PATCH win', async () => {
  const [arrived, answer] = [gate(), gate()];
  const { api, posts } = await start(async ({ path }) => {
    if (path !== '/posts') return;
    arrived.open();
    await answer.opened;
    return { json: [blog.posts[0]] };
  });
  await api.scope({}, async () => {
    const post = await posts.findById(1);
    const listing = posts.find({ take: 1 });
    await arrived.opened;
    await posts.save(Object.assign(post, { title: 'Newer' }));
    answer.open();
    expect((await listing)[0]).toBe(post);
    expect([post.title, isDirty(post)]).toEqual(['Newer', false]);
  });
});

it('merges a reload three ways: edits stay, and the rest is taken, null included', async () => {
  const { posts, post, db } = await start();
  post.title = 'Mine';
  Object.assign(db.posts[0], { title: 'Theirs', views: 11, publishedAt: null });
  await posts.reload(post);
  expect(post).toMatchObject({ title: 'Mine', views: 11, publishedAt: null });
  expect(changesOf(post)).toEqual({ title: { from: 'Theirs', to: 'Mine' } });
});

describe('a plain relation with an = [] initializer', () => {
  @Resource('/posts')
  class Entry {
    @Field() id: number;
    @Field() title: string;
    @Field(() => [Number]) tagIds: number[] = [];
    @HasMany(() => Comment, { foreignKey: 'postId', cascade: true }) comments: Comment[] = [];
  }

  it('is not sent while it is not loaded', async () => {
    const { api, writes } = await start();
    const entry = await api.getRepository(Entry).findById(1);
    await api.manager.save(Object.assign(entry, { title: 'New' }));
    expect(writes()).toEqual([['PATCH /posts/1', { title: 'New' }]]);
    expect(JSON.stringify(entry)).not.toContain('comments');
  });

  it('takes a push as an addition, and an assignment as a replacement', async () => {
    const { api, writes } = await start();
    const [one, two] = await api.getRepository(Entry).findByIds([1, 2]);
    one.comments.push(Object.assign(new Comment(), { body: 'Pushed' }));
    await api.manager.save(one);
    two.comments = [];
    await api.manager.save(two);
    expect(writes()).toEqual([
      ['POST /comments', { body: 'Pushed', postId: 1 }],
      ['PATCH /comments/3', { postId: null }],
    ]);
    expect([one.comments.length, isDirty(one), isDirty(two)]).toEqual([3, false, false]);
  });
});
