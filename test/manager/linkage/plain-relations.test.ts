import { RestormError } from 'restorm';
import { blog, Post as LazyPost } from '../../support/blog';
import { jsonStore } from '../../support/json-store';
import { Author, firstPost } from '../../support/plain-blog';
import { Item, PlainCart, shop } from '../../support/shop';

describe('a loop over a loaded relation', () => {
  it('deletes every child', async () => {
    const { api, post, writes } = await firstPost({ comments: true });
    for (const comment of post.comments) await api.manager.remove(comment);
    expect(writes()).toEqual([['DELETE /comments/1'], ['DELETE /comments/2']]);
  });

  it('moves every child', async () => {
    const { api, post, db } = await firstPost({ comments: true });
    for (const comment of post.comments)
      await api.manager.save(Object.assign(comment, { postId: 2 }));
    expect(db.comments.map(({ postId }) => postId)).toEqual([2, 2, 2]);
  });

  it('takes every member out of a collection', async () => {
    const { api, writes } = await jsonStore(blog);
    const post = await api.getRepository(LazyPost).findByIdOrFail(1);
    for (const tag of await post.tags) post.tags.remove(tag);
    await api.manager.save(post);
    expect(writes()).toEqual([['PATCH /posts/1', { tagIds: [] }]]);
  });
});

describe('related data', () => {
  it('edits the children that an update by id names by their ids', async () => {
    const { posts, writes } = await firstPost();
    await posts.update(1, { comments: [{ id: 1, body: 'Edited' }, { id: 2 }] });
    expect(writes()).toEqual([['PATCH /comments/1', { body: 'Edited' }]]);
  });

  it('creates by cascade a parent that was made with new and an id of its own', async () => {
    const { posts, post, db } = await firstPost();
    post.author = Object.assign(new Author(), { id: 77, name: 'Cy' });
    await posts.save(post);
    expect(db.authors).toContainEqual({ id: 77, name: 'Cy' });
  });

  it('refuses a promise that was not awaited', async () => {
    const { posts, post, writes } = await firstPost();
    post.author = Promise.resolve(new Author()) as never;
    const outcome = await posts.save(post).catch((error) => error);
    expect(writes()).toEqual([]);
    expect(outcome).toBeInstanceOf(RestormError);
  });
});

it("saves a push onto a relation's array that was taken before an earlier save", async () => {
  const { api, db } = await jsonStore({ ...shop, items: [] });
  const cart = api.manager.create(PlainCart, { note: 'New' });
  const { items } = cart;
  for (const count of [1, 2]) {
    items.push(api.manager.create(Item, { count }));
    await api.manager.save(cart);
  }
  expect(db.items).toMatchObject([
    { count: 1, cartId: 3 },
    { count: 2, cartId: 3 },
  ]);
  expect(cart.items).toBe(items);
});
