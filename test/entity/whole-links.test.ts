import {
  BelongsTo,
  Field,
  HasMany,
  In,
  isDirty,
  Lazy,
  Not,
  Resource,
  rest,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import type { Handler } from '../support/loopback';
import { tables } from '../support/tables';

@Resource('/shops')
class Shop {
  @Field() id: number;
}
@Resource('/shops/{shopId}/items')
class Item {
  @Field() id: number;
  @Field() shopId: number;
  @BelongsTo(() => Shop) @Lazy() readonly shop: Ref<Shop>;
  @HasMany(() => Offer) @Lazy() readonly offers: Collection<Offer>;
}
@Resource('/offers')
class Offer {
  @Field() id: number;
  @Field() shopId: number;
  @Field() itemId: number;
  @BelongsTo(() => Item) @Lazy() readonly item: Ref<Item>;
}
@Resource('/baskets')
class Basket {
  @Field() id: number;
  @Field() shopId: number;
  @Field(() => [Number]) itemIds: number[];
  @HasMany(() => Item) @Lazy() readonly items: Collection<Item>;
}

async function start(options?: DataSourceOptions, intercept?: Handler) {
  const opened = await tables(
    {
      items: [1, 2].flatMap((shopId) => [5, 6].map((id) => ({ id, shopId }))),
      offers: [1, 2].map((id) => ({ id, shopId: id, itemId: 5 })),
      baskets: [{ id: 1, shopId: 1, itemIds: [5] }],
    },
    {
      '/shops/:shopId/items/:id': ['one', 'items'],
      '/offers': ['list', 'offers'],
      '/offers/:id': ['one', 'offers'],
      '/baskets/:id': ['one', 'baskets'],
    },
    options,
    intercept,
  );
  const item = (shopId: number, id: number) =>
    opened.manager.findByIdOrFail(Item, id, { params: { shopId } });
  return { ...opened, item };
}

describe('data that names a nested record', () => {
  it.each([
    { item: { id: 6, shopId: 2 } },
    { item: { id: 6, shop: { id: 2 } } },
    { item: { id: 6, shopId: 2 }, itemId: 6, shopId: 2 },
  ])('is written with its parent: %j', async (data) => {
    const { manager, db } = await start();
    await manager.save(manager.merge(Offer, await manager.findById(Offer, 1), data));
    db.offers[1].shopId = 1;
    await manager.update(Offer, 2, data);
    await manager.insert(Offer, { id: 3, ...data });
    expect(db.offers).toEqual([1, 2, 3].map((id) => ({ id, shopId: 2, itemId: 6 })));
  });

  it('is not taken for the loaded record with the same id', async () => {
    const { manager, db } = await start();
    const offer = await manager.findById(Offer, 1, { relations: { item: true } });
    await manager.save(manager.merge(Offer, offer, { item: { id: 5, shopId: 2 } }));
    expect(db.offers[0]).toEqual({ id: 1, shopId: 2, itemId: 5 });
  });

  it('gives a list of ids its parent, and only one', async () => {
    const { manager, db } = await start();
    const items = [5, 6].map((id) => ({ id, shopId: id - 4 }));
    await expect(manager.update(Basket, 1, { items })).rejects.toThrow('other key parts differ');
    await manager.update(Basket, 1, { items: items.slice(1) });
    expect(db.baskets).toEqual([{ id: 1, shopId: 2, itemIds: [6] }]);
  });
});

describe('a link to a nested record', () => {
  it('stays pending if the reply shows the old parent', async () => {
    const { manager, item } = await start({ strict: false }, ({ method }) =>
      method === 'PATCH' ? { json: { id: 1, shopId: 1, itemId: 6 } } : undefined,
    );
    const offer = await manager.findById(Offer, 1);
    offer.item.set(await item(2, 6));
    await expect(manager.save(offer)).rejects.toThrow('another shopId');
    expect(isDirty(offer)).toBe(true);
  });

  it('is doubtful if the reply shows that another client has changed the parent', async () => {
    const { manager, db, item } = await start();
    const offer = await manager.findById(Offer, 1);
    db.offers[0].shopId = 2;
    offer.item.set(await item(1, 6));
    await expect(manager.save(offer)).rejects.toThrow('another shopId');
    await manager.save(offer);
    expect(db.offers[0]).toEqual({ id: 1, shopId: 1, itemId: 6 });
  });

  it('is sent whole over a cached record', async () => {
    const { manager, db, item } = await start({ cache: {} });
    await manager.findById(Offer, 1);
    db.offers[0].shopId = 2;
    const offer = await manager.findById(Offer, 1);
    offer.item.set(await item(1, 6));
    await manager.save(offer);
    expect(db.offers[0]).toEqual({ id: 1, shopId: 1, itemId: 6 });
  });

  it("is not added to a cached list that is now another parent's", async () => {
    const { manager, db, item } = await start({ cache: {} });
    await manager.findById(Basket, 1);
    db.baskets[0].shopId = 2;
    const basket = await manager.findById(Basket, 1);
    basket.items.add(await item(1, 6));
    await expect(manager.save(basket)).rejects.toThrow('other key parts differ');
  });

  it("is refused if the parent's field was edited to another", async () => {
    const { manager, db, item } = await start();
    const offer = await manager.findById(Offer, 1);
    offer.shopId = 2;
    offer.item.set(await item(1, 6));
    await expect(manager.save(offer)).rejects.toThrow('Revert one of them');
    expect(db.offers[0].itemId).toBe(5);
  });

  it('is followed by both fields before they are saved', async () => {
    const { manager } = await start();
    const offer = Object.assign(await manager.findById(Offer, 1), { shopId: 2, itemId: 6 });
    expect(await offer.item).toMatchObject({ id: 6, shopId: 2 });
    await manager.save(Object.assign(offer, { shopId: 1 }));
    expect(await offer.item).toMatchObject({ id: 6, shopId: 1 });
  });

  it('is followed from a summary that has only the id', async () => {
    const { manager } = await start({}, ({ path }) =>
      path === '/offers' ? { json: [{ id: 2, itemId: 5 }] } : undefined,
    );
    const [offer] = await manager.find(Offer);
    expect(await offer.item).toMatchObject({ id: 5, shopId: 2 });
  });
});

describe('a filter on a nested record', () => {
  it('names its parent', async () => {
    const dialect = rest({ filters: { eq: '{key}', in: '{key}' }, children: 'filter' });
    const { manager, item } = await start({ dialect });
    const second = await item(2, 5);
    expect(await manager.findBy(Offer, { item: second })).toMatchObject([{ id: 2 }]);
    expect(await manager.countBy(Offer, { item: In([second, await item(2, 6)]) })).toBe(1);
    expect(await second.offers.count()).toBe(1);
    expect(await second.offers).toMatchObject([{ id: 2 }]);
  });

  it('is doubtful where the dialect can ask for the id alone', async () => {
    const dialect = rest({ filters: { eq: '{key}', ne: '{key}_ne', in: '{key}' } });
    const { manager, item } = await start({ dialect });
    const both = [await item(1, 6), await item(2, 5)];
    for (const condition of [In(both), Not(both[0])])
      await expect(manager.countBy(Offer, { item: condition })).rejects.toThrow('only its id');
  });
});
