import { jsonStore } from '../../support/json-store';
import { Buyer, Cart, cartsOfItems, Item, Label, shop, shopServer } from '../../support/shop';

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

describe('an `add` that is undone before the server has it', () => {
  it('by replacing the list leaves the child with its own parent', async () => {
    const { api, db } = await jsonStore(shop);
    const cart = await api.manager.findById(Cart, 2, { relations: { items: true } });
    const stored = [...cart.items.value];
    cart.items.add(await api.manager.findById(Item, 1));
    await api.manager.save(api.manager.merge(Cart, cart, { items: stored }));
    expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 1, 3: 2 });
  });

  it('after a refused save leaves the child with its own parent', async () => {
    let refusals = 1;
    const { api, db } = await jsonStore(shop, {}, ({ method }) =>
      method === 'PATCH' && refusals-- > 0 ? { status: 403, json: {} } : undefined,
    );
    const [cart, item] = [await api.manager.findById(Cart, 2), await api.manager.findById(Item, 1)];
    cart.items.add(item);
    await expect(api.manager.save(cart)).rejects.toThrow('403');
    cart.items.remove(item);
    await api.manager.save(cart);
    expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 1, 3: 2 });
  });
});

describe('an edit that a cached reply makes look needless', () => {
  it("is sent from the parent's side", async () => {
    const { api, db } = await shopServer({ maxAge: 60 });
    const read = () => api.manager.findById(Cart, 1, { relations: { items: true } });
    await read();
    db.items[0].cartId = 2;
    const cart = await read();
    expect(cart.items.value).toHaveLength(2);
    cart.items.add(cart.items.value[0]);
    await api.manager.save(cart);
    expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 1, 3: 2 });
  });

  it("is sent from the owner's side", async () => {
    const { api, db } = await shopServer({ maxAge: 60 });
    await api.manager.findById(Cart, 1);
    Object.assign(db.carts[0], { buyerId: 2, labelIds: [2] });
    const cart = await api.manager.findById(Cart, 1);
    expect(cart.buyerId).toBe(1);
    cart.buyer.set(api.getRepository(Buyer).ref(1));
    cart.labels.add(api.getRepository(Label).ref(1));
    await api.manager.save(cart);
    expect(db.carts[0]).toMatchObject({ buyerId: 1, labelIds: [2, 1] });
  });
});

it('does not let nested data take back a child that has moved since it was listed', async () => {
  const { api, db } = await jsonStore(shop, { strict: true });
  const cart = await api.manager.findById(Cart, 1, { relations: { items: true } });
  await api.manager.update(Item, 2, { cartId: 2 });
  api.manager.merge(Cart, cart, { items: [{ id: 1 }, { id: 2, count: 0 }] });
  await expect(api.manager.save(cart)).rejects.toThrow('not among its members');
  expect(db.items[1]).toEqual({ id: 2, count: 20, cartId: 2 });
});
