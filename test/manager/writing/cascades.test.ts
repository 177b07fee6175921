import { Field, HasMany, Lazy, OptimisticLockError, Resource } from 'restorm';
import { failure } from '../../http/connect';
import { blog, Comment, ids, Post } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { Cart, cartsOfItems, shopServer } from '../../support/shop';
import { Entry, Note, start } from '../fixtures';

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

it('a cascade spares a child that was moved to another parent and saved', async () => {
  const { api, db } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  const [comment] = await post.comments;
  comment.postId = 2;
  await manager.save(comment);
  await manager.remove(post);
  expect(ids(db.comments)).toEqual([1, 3]);
});

it('a cascade spares a child that another parent added and saved', async () => {
  const { api, db } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const [post, other] = await manager.findByIds(Post, [1, 2]);
  other.comments.add((await post.comments.load({ reload: true }))[0]);
  await manager.save(other);
  await manager.remove(post);
  expect(ids(db.comments)).toEqual([1, 3]);
});

it('a cascade removes a child that was saved after the collection loaded', async () => {
  const { api, db } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  await post.comments;
  await manager.save(manager.create(Comment, { body: 'x', postId: 1 }));
  await manager.remove(post);
  expect(ids(db.comments)).toEqual([3]);
});

it('unlinks a child that was taken out of its parent before it deletes the parent', async () => {
  const { api, server, db } = await shopServer();
  const manager = api.createEntityManager();
  const cart = await manager.findById(Cart, 1);
  cart.items.remove((await cart.items)[0]);
  await manager.markForRemoval(cart).flush();
  expect(cartsOfItems(db)).toEqual({ 1: null, 3: 2 });
  expect(server.lines().at(-1)).toBe('DELETE /carts/1');
});
