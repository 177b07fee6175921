import { Collection, Field, HasMany, isDirty, Lazy, Resource } from 'restorm';
import { blog, Comment, Cover, ids, Post } from '../../support/blog';
import { jsonStore } from '../../support/json-store';
import { Entry, Note, start } from '../fixtures';

describe('a child that is saved with its own key', () => {
  it("leaves the new parent's array to its user", async () => {
    const { manager, db } = await start();
    const { comments } = await manager.findById(Entry, 2, { relations: { comments: true } });
    comments.push(await manager.save(manager.create(Comment, { body: 'a', postId: 2 })));
    comments.push(manager.create(Comment, { body: 'b' }));
    await manager.flush();
    expect([ids(comments), ids(db.comments.filter(({ postId }) => postId === 2))]).toEqual([
      [3, 4, 5],
      [3, 4, 5],
    ]);
  });

  it('can be taken out of a collection that was loaded without it', async () => {
    const { manager, writes } = await start();
    const post = await manager.findById(Post, 1, { relations: { comments: true } });
    post.comments.remove(await manager.save(manager.create(Comment, { body: 'a', postId: 1 })));
    await manager.save(await manager.save(post));
    expect(writes().slice(1)).toEqual([['PATCH /comments/4', { postId: null }]]);
  });

  it('leaves the former parent, also with a key field alone', async () => {
    const { manager } = await start();
    const cover = await manager.findById(Cover, 1);
    const [other, post] = await manager.findByIds(Post, [2, 1], { relations: { cover: true } });
    await manager.save(Object.assign(cover, { postId: other.id }));
    expect([post.cover, isDirty(post)]).toEqual([null, false]);
  });

  it('is taken to have moved when the reply is its id alone', async () => {
    @Resource({ path: '/posts', name: 'post' })
    class Page {
      @Field() id: number;
      @HasMany(() => Note) @Lazy() notes;
    }
    const { manager } = await start(({ method }) =>
      method === 'PATCH' ? { json: { id: 3 } } : undefined,
    );
    const page = await manager.findById(Page, 1);
    page.notes.add(manager.ref(Note, 3));
    expect(isDirty(await manager.save(page))).toBe(false);
  });
});

it('keeps every edit of a child that was named before its relation loaded', async () => {
  @Resource('/comments')
  class Remark {
    @Field() id: number;
    @Field() postId: number;
    @Field() body: string;
    @Field() likes: number;
    @Field() mood: string;
    @Field() draw: number = Math.random();
  }
  @Resource('/posts')
  class Topic {
    @Field() id: number;
    @HasMany(() => Remark, { foreignKey: 'postId', cascade: true }) remarks: Remark[];
  }
  const { manager, writes } = await start();
  const topic = await manager.findById(Topic, 2);
  manager.merge(
    Topic,
    topic,
    { remarks: [{ id: 3, body: 'X' }] },
    { remarks: [{ id: 3, likes: 5 }] },
  );
  topic.remarks[0].mood = 'glad';
  await manager.save(topic);
  expect(writes()).toEqual([['PATCH /comments/3', { body: 'X', likes: 5, mood: 'glad' }]]);
});

it('adding and then removing a ref leaves another parent’s child alone', async () => {
  const { api, db } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  const ref = api.manager.ref(Comment, 3);
  post.comments.add(ref);
  post.comments.remove(ref);
  await api.manager.save(post);
  expect(db.comments[2].postId).toBe(2);
});

it('a child with an undeclared key stays moved when its old parent is saved last', async () => {
  @Resource('/comments')
  class Note {
    @Field() id: number;
  }
  @Resource('/posts')
  class Page {
    @Field() id: number;
    @HasMany(() => Note, { foreignKey: 'postId' }) @Lazy() readonly notes: Collection<Note>;
  }
  const { api, db } = await jsonStore(blog);
  const [from, to] = await api.manager.find(Page);
  const [note] = await from.notes;
  from.notes.remove(note);
  to.notes.add(note);
  await api.manager.save(to);
  await api.manager.save(from);
  expect(db.comments[0].postId).toBe(2);
});

it('two owners can swap their one-to-one children', async () => {
  const { api, db } = await jsonStore({
    ...blog,
    covers: [
      { id: 1, postId: 1 },
      { id: 2, postId: 2 },
    ],
  });
  const manager = api.createEntityManager();
  const [a, b] = await manager.findByIds(Post, [1, 2], { relations: { cover: true } });
  [a.cover, b.cover] = [b.cover, a.cover];
  await manager.flush();
  expect(db.covers.map((c) => c.postId)).toEqual([2, 1]);
});
