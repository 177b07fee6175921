import { BelongsTo, Field, Lazy, rails, Ref, Resource } from 'restorm';
import { Author, blog, ids, Post } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';

describe('a lazy relation', () => {
  it('loads on first await, once, however many wait for it', async () => {
    const { api, server } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    expect([
      post.author.id,
      post.author.isLoaded,
      post.author.value,
      post.comments.isLoaded,
    ]).toEqual([1, false, undefined, false]);
    const [a, b] = await Promise.all([post.author, post.author.load()]);
    expect(a).toBeInstanceOf(Author);
    expect([b, post.author.value, await post.author].every((each) => each === a)).toBe(true);
    expect(server.lines()).toEqual(['GET /posts/1', 'GET /authors/1']);
  });

  it('loads again on request, into the same instance', async () => {
    const { api, db } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    const author = await post.author;
    await post.comments;
    db.authors[0].name = 'Anne';
    db.comments.push({ id: 4, postId: 1 });
    expect(await post.author.load({ reload: true })).toBe(author);
    expect([author.name, ids(await post.comments.load({ reload: true }))]).toEqual([
      'Anne',
      [1, 2, 4],
    ]);
  });

  it('tries again after a failure', async () => {
    let failures = 2;
    const { api } = await jsonStore(blog, {}, ({ path }) =>
      path !== '/posts/1' && failures-- > 0 ? { status: 500 } : undefined,
    );
    const post = await api.manager.findById(Post, 1);
    await expect(post.author.load()).rejects.toMatchObject({ status: 500 });
    await expect(post.comments.load()).rejects.toMatchObject({ status: 500 });
    expect([(await post.author).name, ids(await post.comments)]).toEqual(['Ann', [1, 2]]);
  });

  it('needs no request for a null key, an empty list of ids, or an unsaved parent', async () => {
    const { api, server } = await routed({ 'GET /posts/1': { id: 1, authorId: null, tagIds: [] } });
    const [post, unsaved] = [
      await api.manager.findById(Post, 1),
      api.manager.create(Post, { id: 5 }),
    ];
    expect([post.author.id, await post.author, await post.tags]).toEqual([null, null, []]);
    expect([
      await unsaved.author,
      await unsaved.comments,
      await unsaved.comments.count(),
      await unsaved.comments.find({ where: { body: 'a' } }),
    ]).toEqual([null, [], 0, []]);
    expect(server.requests).toHaveLength(1);
  });

  it('gives null for a record that is gone', async () => {
    const { api } = await routed({ 'GET /posts/1': { id: 1, authorId: 9 } });
    expect(await (await api.manager.findById(Post, 1)).author).toBeNull();
  });

  it('follows its foreign key, whether the user or the server changes it', async () => {
    const { api, db } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1, { relations: { author: true } });
    post.authorId = 2;
    expect([post.author.isLoaded, (await post.author).name]).toEqual([false, 'Bob']);
    await api.manager.save(post);
    db.posts[0].authorId = 1;
    await api.manager.reload(Post, post);
    expect((await post.author).name).toBe('Ann');
  });

  it('reads its owner in full when a summary lacks the key', async () => {
    const { api } = await routed({
      'GET /posts': [{ id: 1 }],
      'GET /posts/1': { id: 1, authorId: 2 },
      'GET /authors/2': { id: 2, name: 'Bob' },
    });
    const [post] = await api.manager.find(Post);
    expect((await post.author).name).toBe('Bob');
  });

  it('shares instances around a cycle', async () => {
    const { api } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    const author = await post.author;
    const posts = await author.posts;
    expect(posts[0]).toBe(post);
    expect(posts[1].author.value).toBe(author);
    expect(await (await post.comments)[0].post).toBe(post);
  });
});

describe('a collection', () => {
  it('asks the server for matches, counts and members, without loading itself', async () => {
    const { api } = await jsonStore(blog);
    const { comments, tags } = await api.manager.findById(Post, 1);
    expect(ids(await comments.find({ order: { id: 'DESC' }, take: 1 }))).toEqual([2]);
    expect([await comments.count(), await comments.count({ where: { body: 'Two' } })]).toEqual([
      2, 1,
    ]);
    expect([(await comments.findById(2)).body, await comments.findById(3)]).toEqual(['Two', null]);
    expect([
      ids(await tags.find({ where: { label: 'tag 1' } })),
      await tags.findById(3),
      (await tags.at(0)).id,
    ]).toEqual([[1], null, 2]);
    const seen = [];
    for await (const { id } of comments) seen.push(id);
    expect([seen, comments.isLoaded, tags.isLoaded]).toEqual([[1, 2], false, false]);
    expect(ids(await tags)).toEqual([2, 1]);
  });
});

it('prepares a read with ref(id), and sends it on first use', async () => {
  const { api, server } = await jsonStore(blog);
  const ref = api.getRepository(Author).ref(2);
  await new Promise(setImmediate);
  expect([ref.id, ref.isLoaded, server.requests.length]).toEqual([2, false, 0]);
  expect([(await ref).name, ref.value.name, server.requests.length]).toEqual(['Bob', 'Bob', 1]);
});

it('a collection of ids does not drop the params of a find', async () => {
  const { api } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  expect(ids(await post.tags.find({ params: { label: 'tag 1' } }))).toEqual([1]);
});

it('a record that could not be read fails the second time too', async () => {
  const { api } = await routed({ 'GET /posts/1': { id: 1, comments: [{ id: 1, postId: 'x' }] } });
  const manager = api.createEntityManager();
  for (let round = 0; round < 2; round++)
    await expect(manager.findById(Post, 1)).rejects.toMatchObject({ code: 'HYDRATION' });
});

it('a sibling that cannot be loaded does not fail the relation that was asked for', async () => {
  const { api } = await jsonStore(blog, {}, ({ query }) => {
    const asked = query.getAll('postId');
    if (asked.length > 1) return { status: 400, json: {} };
    if (asked[0] === '3') return { status: 403, json: {} };
  });
  const [post] = await api.manager.find(Post);
  expect(ids(await post.comments)).toEqual([1, 2]);
});

it('keeps an embedded to-one relation that has no key field when it is loaded again', async () => {
  @Resource('/tickets')
  class Ticket {
    @Field() id: number;
    @BelongsTo(() => Author) @Lazy() readonly author: Ref<Author>;
  }
  const [author] = blog.authors;
  const { api } = await routed(
    { 'GET /tickets/1': { ticket: { id: 1, author } }, 'GET /authors/1': { author } },
    { dialect: rails() },
  );
  const ticket = await api.manager.findById(Ticket, 1);
  expect(await ticket.author).toMatchObject(author);
  expect(await ticket.author.load({ reload: true })).toMatchObject(author);
});
