import { Field, Resource } from 'restorm';
import { jsonStore, routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';
import { Cart, cartsOfItems, Item, PlainCart, shop } from '../../support/shop';

describe('an entity as the values of `update` or `merge`', () => {
  it.each([Cart, PlainCart])('clears no relation that a new %p was never given', async (type) => {
    const { api, writes } = await jsonStore(shop);
    const carts = api.getRepository(type);
    await carts.update(1, carts.create({ note: 'a' }));
    await carts.save(carts.merge(await carts.findByIdOrFail(1), carts.create({ note: 'b' })));
    expect(writes()).toEqual([
      ['PATCH /carts/1', { note: 'a' }],
      ['PATCH /carts/1', { note: 'b' }],
    ]);
  });

  it('clears a relation that it was given as null', async () => {
    const { api, db } = await jsonStore(shop);
    await api.manager.update(Cart, 1, api.manager.create(Cart, { buyer: null }));
    expect(db.carts[0].buyerId).toBeNull();
  });

  it('brings the edits of a collection that is not loaded', async () => {
    const { api, db } = await jsonStore(shop);
    const cart = await api.manager.findByIdOrFail(Cart, 1);
    cart.items.add(await api.manager.findByIdOrFail(Item, 3));
    await api.manager.update(Cart, 1, cart);
    expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 1, 3: 1 });
  });

  it('is refused with a handle whose target is unknown', async () => {
    const { api } = await routed({ 'GET /carts': [{ id: 1 }, { id: 2 }] }, { strict: true });
    const [one, other] = await api.manager.find(Cart);
    expect(() => api.manager.merge(Cart, one, { buyer: other.buyer })).toThrow(/Await it first/);
  });

  it('is refused if a list in it was edited while unknown', async () => {
    @Resource('/posts')
    class Post {
      @Field() id: number;
      @Field(() => [String]) labels: string[] = [];
    }
    const { api, writes } = await routed({
      'GET /posts': [{ id: 1 }],
      'PATCH /posts/1': noContent,
    });
    const [summary] = await api.manager.find(Post);
    summary.labels.push('b');
    await expect(api.manager.update(Post, 1, summary)).rejects.toThrow(/Post.labels.*unknown/);
    expect(writes()).toEqual([]);
  });
});

it("takes a child that `update` has moved out of its old parent's list in the scope", async () => {
  const manager = (await jsonStore(shop)).api.createEntityManager();
  const cart = await manager.findByIdOrFail(Cart, 1);
  await cart.items;
  await manager.update(Item, 1, { cartId: 2 });
  expect((await cart.items).map(({ id }) => id)).toEqual([2]);
});

it('refuses to create a record where `params` contradict its own path field', async () => {
  @Resource('/shelves/{shelfId}/books')
  class Book {
    @Field() id: number;
    @Field() shelfId: number;
  }
  const { api, writes } = await routed({});
  await expect(
    api.manager.insert(Book, { shelfId: 2 }, { params: { shelfId: 1 } }),
  ).rejects.toThrow(/another value/);
  expect(writes()).toEqual([]);
});
