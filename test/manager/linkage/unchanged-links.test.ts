import { Field, HasMany, isDirty, jsonApi, Lazy, Resource, revert } from 'restorm';
import { Author, blog, Comment, ids, Post, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';

describe('an edit that gives a link the value that it seems to have', () => {
  it('is sent by update(), whatever the scope has read', async () => {
    const { api, db } = await jsonStore(blog);
    await api.scope({}, async (manager) => {
      await manager.findById(Comment, 1);
      db.comments[0].postId = 2;
      await manager.update(Comment, 1, { postId: 1 });
    });
    expect(db.comments[0].postId).toBe(1);
  });

  it('is sent if the list was not loaded', async () => {
    @Resource('/posts')
    class Entry {
      @Field() id: number;
      @HasMany(() => Tag, { foreignKey: 'tagIds' }) @Lazy() tags;
    }
    const { api, db } = await jsonStore(blog);
    const post = await api.manager.findById(Entry, 1);
    db.posts[0].tagIds = [3];
    await api.manager.save(api.manager.merge(Entry, post, { tags: [{ id: 2 }, { id: 1 }] }));
    expect([db.posts[0].tagIds, isDirty(post)]).toEqual([[2, 1], false]);
  });

  it('is sent if the cache gave that value', async () => {
    const { api, db } = await jsonStore(blog, { cache: { ttl: 60_000 } });
    await api.manager.findById(Post, 1);
    db.posts[0].authorId = 2;
    const post = await api.manager.findById(Post, 1);
    post.author.set(api.getRepository(Author).ref(1));
    await api.manager.save(post);
    expect(db.posts[0].authorId).toBe(1);
  });

  it('is sent if another instance has written the link since', async () => {
    const { api, db } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    await api.manager.update(Post, 1, { authorId: 2 });
    await api.manager.save(api.manager.merge(Post, post, { author: { id: 1 } }));
    expect(db.posts[0].authorId).toBe(1);
  });

  it('is no change if the server gave this entity that value', async () => {
    const { api, writes } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    post.author.set(api.getRepository(Author).ref(1));
    post.tags.add((await post.tags)[0]);
    await api.manager.save(post);
    expect(writes()).toEqual([]);
  });
});

describe('an id that a list has twice', () => {
  it.each([
    ['a push', (post) => post.tagIds.push(2)],
    ['an assignment', (post) => (post.tagIds = [...post.tagIds, 2])],
    ['a merge', (post, manager) => manager.merge(Post, post, { tagIds: [2, 1, 2] })],
  ])('is doubtful after %s, until that is reverted', async (_, edit) => {
    const { api, writes } = await jsonStore(blog, { strict: true });
    const post = await api.manager.findById(Post, 1);
    edit(post, api.manager);
    await expect(api.manager.save(post)).rejects.toThrow(/Post.tags has one id twice/);
    await api.manager.save(revert(post));
    expect([post.tagIds, writes()]).toEqual([[2, 1], []]);
  });

  it("is doubtful if an edit would drop the server's own repeat", async () => {
    const { api, db } = await jsonStore(blog, { strict: true });
    db.posts[0].tagIds = [2, 1, 2];
    const post = await api.manager.findById(Post, 1);
    await api.manager.save(Object.assign(post, { title: 'Other' }));
    post.tags.add(api.getRepository(Tag).ref(3));
    await expect(api.manager.save(post)).rejects.toThrow(/one id twice/);
  });
});

it('a JSON:API list that a summary left out is read from its own URL', async () => {
  const { api, server } = await routed(
    {
      'GET /posts': { data: [{ type: 'posts', id: '1', attributes: { title: 'a' } }] },
      'GET /posts/1/tags': { data: [{ type: 'tags', id: '2' }] },
      'PATCH /posts/1': { data: { type: 'posts', id: '1' } },
    },
    { dialect: jsonApi() },
  );
  const [post] = await api.manager.find(Post);
  post.tags.add(api.getRepository(Tag).ref(3));
  await api.manager.save(post);
  expect(server.lines().slice(1)).toEqual(['GET /posts/1/tags', 'PATCH /posts/1']);
  expect(ids(server.requests[2].json['data'].relationships.tags.data)).toEqual(['2', '3']);
});

it('a JSON:API child is sent if it is added to a list that is not loaded, and is in it already', async () => {
  const linked = (type) => ({ data: { type, id: '1' } });
  const { api, writes } = await routed(
    {
      'GET /posts/1': {
        data: {
          ...linked('posts').data,
          relationships: { comments: { data: [linked('comments').data] } },
        },
      },
      'PATCH /posts/1': linked('posts'),
    },
    { dialect: jsonApi() },
  );
  const post = await api.manager.findById(Post, 1);
  post.comments.add(api.getRepository(Comment).ref(1));
  await api.manager.save(post);
  expect(writes().map(([line]) => line)).toEqual(['PATCH /posts/1']);
});
