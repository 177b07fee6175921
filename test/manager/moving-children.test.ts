import { setTimeout } from 'node:timers/promises';
import { Field, HasMany, isDirty, Lazy, OptimisticLockError, Resource } from 'restorm';
import { failure } from '../http/connect';
import { blog, Comment, Cover, ids, Post, Tag } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';

async function start(intercept?) {
  const store = await jsonStore(blog, {}, intercept);
  return { ...store, manager: store.api.createEntityManager() };
}

@Resource('/comments')
class Note {
  @Field() id: number;
}

@Resource({ path: '/posts', name: 'post' })
class Entry {
  @Field() id: number;
  @HasMany(() => Comment, { foreignKey: 'postId', cascade: true }) comments: Comment[];
}

describe('a removal that cascades', () => {
  it('spares an included child that has moved since, and takes one that has joined', async () => {
    const { manager, db } = await start();
    const [post] = await manager.find(Post, { relations: { comments: true } });
    [db.comments[0].postId, db.comments[2].postId] = [2, 1];
    await manager.remove(post);
    expect(ids(db.comments)).toEqual([1]);
  });

  it('spares a child that the same flush moves by a plain array', async () => {
    const { manager, db } = await start();
    const [first, second] = await manager.findByIds(Entry, [1, 2], {
      relations: { comments: true },
    });
    second.comments.push(first.comments[0]);
    await manager.markForRemoval(first).flush();
    expect(db.comments.map(({ id, postId }) => [id, postId])).toEqual([
      [1, 2],
      [3, 2],
    ]);
  });

  describe('to children that only come embedded, and show no key', () => {
    @Resource({ path: '/pages', locking: 'etag' })
    class Page {
      @Field() id: number;
      @HasMany(() => Note, { cascade: ['remove'] }) @Lazy() notes;
    }

    async function embedding(notes: number[]) {
      const record = { notes, etag: '"1"' };
      const store = await routed({
        'GET /pages/1': () => ({
          json: { id: 1, notes: record.notes.map((id) => ({ id })) },
          headers: { etag: record.etag },
        }),
        'DELETE /pages/1': ({ headers }) => ({
          status: headers['if-match'] === record.etag ? 204 : 412,
        }),
        'DELETE /comments/1': {},
        'DELETE /comments/2': {},
      });
      return { ...store, record, page: await store.api.manager.findById(Page, 1) };
    }

    it.each([[[]], [[1]]])(
      'asks the owner who they are now, and deletes it last (%j)',
      async (notes) => {
        const { api, record, page, writes } = await embedding(notes);
        record.notes = [2];
        await api.manager.remove(page);
        expect(writes().flat()).toEqual(['DELETE /comments/2', 'DELETE /pages/1']);
      },
    );

    it("does not move the owner's lock on by asking", async () => {
      const { api, record, page } = await embedding([]);
      record.etag = '"2"';
      await expect(api.manager.remove(page)).rejects.toThrow(OptimisticLockError);
    });

    it.each([{ json: { id: 1 } }, { status: 403 }])(
      'goes by the list that embedded them, if the record is %j',
      async (record) => {
        const { api, writes } = await routed({
          'GET /pages': [{ id: 1, notes: [{ id: 1 }] }],
          'GET /pages/1': () => record,
          'DELETE /pages/1': {},
          'DELETE /comments/1': {},
        });
        await api.manager.remove(await api.manager.find(Page), { headers: { 'if-match': '*' } });
        expect(writes().flat()).toEqual(['DELETE /comments/1', 'DELETE /pages/1']);
      },
    );

    it('reloads them through the owner', async () => {
      const { record, page } = await embedding([1]);
      record.notes = [2, 1];
      expect(ids(await page.notes.load({ reload: true }))).toEqual([2, 1]);
    });
  });
});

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

describe('a list of ids', () => {
  it('is read anew by a reload, under an unsaved edit of another field', async () => {
    const { manager, db } = await start();
    const post = await manager.findById(Post, 1, { relations: { tags: true } });
    post.title = 'Mine';
    db.posts[0].tagIds = [3, 1];
    expect(ids(await post.tags.load({ reload: true }))).toEqual([3, 1]);
    expect([post.tagIds, post.title]).toEqual([[3, 1], 'Mine']);
  });

  it('is sent without a member that has been deleted', async () => {
    const { manager, db } = await start();
    const post = await manager.findById(Post, 1);
    await manager.remove((await post.tags)[0]);
    post.tags.add(await manager.findById(Tag, 3));
    await manager.flush();
    expect([db.posts[0].tagIds, post.tagIds, isDirty(post)]).toEqual([[1, 3], [1, 3], false]);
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

it('reports the refusals of all children in one error', async () => {
  const { manager } = await start(({ json }) =>
    json?.body === 'Bad' ? { status: 422, json: { errors: { body: ['is rude'] } } } : undefined,
  );
  const comments = ['Bad', 'Good', 'Bad'].map((body) => ({ body }));
  const error = await failure(manager.save(manager.create(Post, { title: 'a', comments })));
  expect([error.source, error.errors]).toEqual([
    'server',
    { 'comments.0.body': ['is rude'], 'comments.2.body': ['is rude'] },
  ]);
});

it('refuses to guess at the far side of a list of ids', async () => {
  @Resource('/tags')
  class Label {
    @Field() id: number;
    @HasMany(() => Story) @Lazy() stories;
  }
  @Resource('/posts')
  class Story {
    @Field() id: number;
    @Field(() => [Number]) tagIds: number[];
    @HasMany(() => Label, { foreignKey: 'tagIds' }) @Lazy() labels;
  }
  const { manager, server } = await start();
  const label = await manager.findById(Label, 1);
  await expect(label.stories.load()).rejects.toThrow(/Story.labels holds the Label.*`path`/);
  await expect(label.stories.create({})).rejects.toThrow(/Edit Story.labels instead/);
  expect(server.lines()).toEqual(['GET /tags/1']);
});

it('does not undo the writes of embedded children with a PUT of their parent', async () => {
  @Resource({ path: '/posts', name: 'post', update: 'PUT' })
  class Page {
    @Field() id: number;
    @Field() title: string;
    @HasMany(() => Comment, { foreignKey: 'postId', cascade: true }) comments: Comment[];
  }
  const atPut = [];
  const { api, db, writes } = await jsonStore(blog, {}, async ({ method, path }) => {
    // Slow enough for a write of a child to overtake it, if that did not wait.
    if (method === 'PUT') await setTimeout(30);
    const comments = db.comments.filter(({ postId }) => postId === 1);
    if (method === 'PUT') atPut.push(comments.map(({ body }) => body));
    if (path === '/posts/1')
      return method === 'GET' ? { json: { id: 1, comments } } : { status: 204 };
  });
  const page = await api.manager.findById(Page, 1);
  await api.manager.remove(page.comments[1]);
  await api.manager.save(Object.assign(page, { title: 'a' }));
  page.comments[0].body = 'Edited';
  await api.manager.save(Object.assign(page, { title: 'b' }));
  expect(writes()).toEqual([
    ['DELETE /comments/2'],
    ['PUT /posts/1', { id: 1, title: 'a', comments: [blog.comments[0]] }],
    ['PUT /posts/1', { id: 1, title: 'b', comments: [blog.comments[0]] }],
    ['PATCH /comments/1', { body: 'Edited' }],
  ]);
  expect(atPut).toEqual([['One'], ['One']]);
});
