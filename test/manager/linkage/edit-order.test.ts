import { jsonStore } from '../../support/json-store';
import { Cart, cartsOfItems, Item, shop } from '../../support/shop';

it('moves a child that was read by a call of its own, when its old parent is saved last', async () => {
  const { api, db } = await jsonStore(shop);
  const carts = api.getRepository(Cart);
  const [from, to] = [
    await carts.findById(1, { relations: { items: true } }),
    await carts.findById(2),
  ];
  const item = await api.manager.findById(Item, 2);
  from.items.remove(item);
  to.items.add(item);
  await carts.save([to, from]);
  expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 2, 3: 2 });
});

it('lets an edit of the key field win over an earlier `add`', async () => {
  const { api, db } = await jsonStore(shop);
  const manager = api.createEntityManager();
  const [cart, item] = [await manager.findById(Cart, 2), await manager.findById(Item, 2)];
  cart.items.add(item);
  item.cartId = null;
  await manager.flush();
  expect(cartsOfItems(db)).toEqual({ 1: 1, 2: null, 3: 2 });
});

it('adds back a child that an update by id has moved away in the same scope', async () => {
  const { api, db } = await jsonStore(shop);
  const manager = api.createEntityManager();
  const cart = await manager.findById(Cart, 1);
  const [, item] = await cart.items;
  await manager.update(Item, item.id, { cartId: 2 });
  cart.items.add(item);
  await manager.flush();
  expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 1, 3: 2 });
});
