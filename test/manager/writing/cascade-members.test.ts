import { Collection, Field, HasMany, Lazy, Resource } from 'restorm';
import { jsonStore } from '../../support/json-store';
import { Cart, cartsOfItems, Item, Label, PlainCart, shop } from '../../support/shop';

describe('a cascading remove', () => {
  it('spares a child that another parent has taken by its id', async () => {
    const { api, db } = await jsonStore(shop);
    const manager = api.createEntityManager();
    const [from, to] = [await manager.findById(Cart, 1), await manager.findById(Cart, 2)];
    to.items.add(manager.getRepository(Item).ref(2));
    await manager.remove(from);
    await manager.flush();
    expect(cartsOfItems(db)).toEqual({ 2: 2, 3: 2 });
  });

  it("spares a child that was pushed onto another parent's array", async () => {
    const { api, db } = await jsonStore(shop);
    const manager = api.createEntityManager();
    const [from, to] = await manager.find(PlainCart, { relations: { items: true } });
    to.items.push(from.items[1]);
    await manager.remove(from);
    await manager.flush();
    expect(cartsOfItems(db)).toEqual({ 2: 2, 3: 2 });
  });
});

describe('a cascading save', () => {
  it('reaches another instance of a member that was added', async () => {
    const { api, db } = await jsonStore(shop);
    const cart = await api.manager.findById(Cart, 1, { relations: { items: true } });
    const item = await api.manager.findById(Item, 2);
    item.count = 5;
    cart.items.value[0].count = 4;
    cart.items.add(item);
    await api.manager.save(cart);
    expect(db.items.map(({ count }) => count)).toEqual([4, 5, 30]);
  });

  it("reaches another instance that was put in a member's place", async () => {
    const { api, db } = await jsonStore(shop);
    const cart = await api.manager.findById(PlainCart, 1, { relations: { items: true } });
    const item = Object.assign(await api.manager.findById(Item, 2), { count: 5 });
    cart.items = cart.items.map((each) => (each.id === 2 ? item : each));
    await api.manager.save(cart);
    expect(db.items.map(({ count }) => count)).toEqual([10, 5, 30]);
  });

  it('reaches a member that `at` loaded', async () => {
    @Resource('/carts')
    class Labelled {
      @Field() id: number;
      @Field(() => [Number]) labelIds: number[];
      @HasMany(() => Label, { cascade: true }) @Lazy() readonly labels: Collection<Label>;
    }
    const { api, writes } = await jsonStore(shop);
    const cart = await api.manager.findById(Labelled, 1);
    (await cart.labels.at(1)).text = 'new';
    await api.manager.save(cart);
    expect(writes()).toEqual([['PATCH /labels/2', { text: 'new' }]]);
  });

  it('doubts a new child whose data is only an id', async () => {
    @Resource('/items')
    class Line {
      @Field() id: number;
      @Field() cartId: number;
    }
    @Resource({ path: '/carts', name: 'cart' })
    class Basket {
      @Field() id: number;
      @HasMany(() => Line, { cascade: true }) lines: Line[];
    }
    const { api, writes } = await jsonStore(shop, { strict: true });
    const basket = await api.manager.findById(Basket, 2);
    api.manager.merge(Basket, basket, { lines: [{ id: 1 }] });
    await expect(api.manager.save(basket)).rejects.toThrow('not among its members');
    expect(writes()).toEqual([]);
  });
});
