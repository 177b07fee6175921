import { BelongsTo, Collection, Field, HasMany, Lazy, rails, Ref, Resource, rest } from 'restorm';
import { memoryLogger } from '../http/connect';
import { jsonStore, routed } from '../support/json-store';
import { noContent } from '../support/loopback';
import { Buyer, Label, PlainCart, shop, shopServer } from '../support/shop';

describe('an initializer', () => {
  it('does not make a second save empty the list of ids that the first created', async () => {
    const { api, db, writes } = await jsonStore(shop);
    const cart = await api.manager.save(api.manager.create(PlainCart, { labelIds: [2, 3] }));
    await api.manager.save(cart);
    expect(db.carts.at(-1).labelIds).toEqual([2, 3]);
    expect(writes()).toHaveLength(1);
  });

  it('that is replaced before the relation was loaded gives a warning', async () => {
    const logger = memoryLogger();
    const { api } = await jsonStore(shop, { logger });
    const cart = await api.manager.findById(PlainCart, 1);
    // This cannot be told from an assignment that is meant to drop the stored labels.
    cart.labels = [...cart.labels, await api.manager.findById(Label, 3)];
    await api.manager.save(cart);
    expect(logger.warnings).toEqual([expect.stringContaining('labels')]);
  });

  it('that is filtered to nothing is refused under `strict`, where `merge` still clears', async () => {
    const { api, db, writes } = await jsonStore(shop, { strict: true });
    const cart = await api.manager.findById(PlainCart, 1);
    cart.labels = cart.labels.filter(({ id }) => id !== 1);
    await expect(api.manager.save(cart)).rejects.toThrow('merge()');
    expect(writes()).toEqual([]);
    await api.manager.save(api.manager.merge(PlainCart, cart, { labels: [] }));
    expect(db.carts[0].labelIds).toEqual([]);
  });

  it.each([
    ['steps', (recipe) => recipe.steps.filter((step) => step !== 'mix'), []],
    ['notes', (recipe) => ({ ...recipe.notes, oven: 'hot' }), {}],
  ])('of %s in a summary is replaced only by `merge` under `strict`', async (name, edit, empty) => {
    @Resource('/recipes')
    class Recipe {
      @Field() id: number;
      @Field(() => [String]) steps: string[] = [];
      @Field(() => String, { keyed: true }) notes: Record<string, string> = {};
    }
    const { api, writes } = await routed(
      { 'GET /recipes': [{ id: 1 }], 'PATCH /recipes/1': noContent },
      { strict: true },
    );
    const [recipe] = await api.manager.find(Recipe);
    recipe[name] = edit(recipe);
    await expect(api.manager.save(recipe)).rejects.toThrow('only its initializer');
    await api.manager.save(api.manager.merge(Recipe, recipe, { [name]: empty }));
    expect(writes()).toEqual([['PATCH /recipes/1', { [name]: empty }]]);
  });

  it("of a list that a summary left out takes a push as an addition to the server's items", async () => {
    @Resource('/recipes')
    class Recipe {
      @Field() id: number;
      @Field(() => [String]) steps: string[] = [];
    }
    const { api, writes } = await routed({
      'GET /recipes': [{ id: 1 }],
      'GET /recipes/1': { id: 1, steps: ['mix'] },
      'PATCH /recipes/1': noContent,
    });
    const [recipe] = await api.manager.find(Recipe);
    recipe.steps.push('bake');
    await api.manager.save(recipe);
    expect(writes()).toEqual([['PATCH /recipes/1', { steps: ['mix', 'bake'] }]]);
  });

  it('of a key that a summary left out does not hide that the relation was cleared', async () => {
    @Resource('/carts')
    class Summary {
      @Field() id: number;
      @Field(() => Number) buyerId: number | null = null;
      @Field(() => [Number]) labelIds: number[] = [];
      @BelongsTo(() => Buyer) @Lazy() readonly buyer: Ref<Buyer | null>;
      @HasMany(() => Label) @Lazy() readonly labels: Collection<Label>;
    }
    const { api, db } = await shopServer({ summaries: true });
    const carts = api.getRepository(Summary);
    const [cart] = await carts.find();
    cart.buyer.set(null);
    await carts.save(carts.merge(cart, { labels: [] }));
    expect(db.carts[0]).toMatchObject({ buyerId: null, labelIds: [] });
  });

  it('in a value object is not written by an update of another key', async () => {
    class Price {
      @Field() amount: number;
      @Field() per: string;
      @Field() currency: string = 'USD';
    }
    @Resource({ path: '/offers', update: 'PUT' })
    class Offer {
      @Field() id: number;
      @Field(() => Price) price: Price;
    }
    const { api, db } = await jsonStore({
      offers: [{ id: 1, price: { amount: 5, per: 'kg', currency: 'NOK' } }],
    });
    await api.manager.update(Offer, 1, { price: { amount: 6 } });
    expect(db.offers[0].price).toEqual({ amount: 6, per: 'kg', currency: 'NOK' });
  });
});

describe('a list of ids that is not known is read before a member is added', () => {
  it('when `select` left it out', async () => {
    @Resource('/pages')
    class Page {
      @Field() id: number;
      @Field() title: string;
      @HasMany(() => Label) @Lazy() readonly labels: Collection<Label>;
    }
    const row = { id: 1, title: 'Home', labels: [1, 2] };
    const { api, writes } = await routed(
      {
        'GET /pages/1': ({ query }) => {
          const keys = query.get('_fields')?.split(',') ?? Object.keys(row);
          return { json: Object.fromEntries(keys.map((key) => [key, row[key]])) };
        },
        ...Object.fromEntries(shop.labels.map((label) => [`GET /labels/${label.id}`, label])),
        'PATCH /pages/1': noContent,
      },
      { dialect: rest({ foreignKeys: 'relation-key', select: '_fields' }) },
    );
    const page = await api.manager.findById(Page, 1, { select: ['title'] });
    page.labels.add(await api.manager.findById(Label, 3));
    await api.manager.save(page);
    expect(writes()).toEqual([['PATCH /pages/1', { labels: [1, 2, 3] }]]);
  });

  it('when the server takes the ids, but shows the members only below the owner', async () => {
    @Resource('/pages')
    class Page {
      @Field() id: number;
      @HasMany(() => Label, { foreignKey: 'labelIds' }) @Lazy() readonly labels: Collection<Label>;
    }
    let stored = [1, 2];
    const { api } = await routed(
      {
        'GET /pages/1': { id: 1 },
        'GET /pages/1/labels': ({ query }) => ({
          json: Number(query.get('page')) > 1 ? [] : stored.map((id) => ({ id })),
        }),
        'GET /labels/3': { id: 3 },
        'PATCH /pages/1': ({ json }) => {
          stored = json.page.label_ids;
          return { json: { id: 1 } };
        },
      },
      { dialect: rails() },
    );
    const page = await api.manager.findById(Page, 1);
    page.labels.add(api.manager.ref(Label, 3));
    await api.manager.save(page);
    expect(stored).toEqual([1, 2, 3]);
  });
});

it('sends a `set` of the former target after a reload that left the relation out', async () => {
  @Resource('/tickets')
  class Ticket {
    @Field() id: number;
    @BelongsTo(() => Buyer) @Lazy() readonly buyer: Ref<Buyer | null>;
  }
  // Redmine omits a relation that is null.
  let ticket: object = { id: 1, buyer: shop.buyers[0] };
  const { api, writes } = await routed(
    { 'GET /tickets/1': () => ({ json: { ticket } }), 'PATCH /tickets/1': noContent },
    { dialect: rails() },
  );
  const tickets = api.getRepository(Ticket);
  const found = await tickets.findById(1);
  const buyer = await found.buyer;
  ticket = { id: 1 };
  await tickets.reload(found);
  found.buyer.set(buyer);
  await tickets.save(found);
  expect(writes()).toEqual([['PATCH /tickets/1', { ticket: { buyer_id: 1 } }]]);
});

describe('an edit inside a field', () => {
  class Address {
    @Field() city: string;
    @Field() zip: string;
  }
  @Resource('/shops')
  class Store {
    @Field() id: number;
    @Field(() => Address) address: Address;
    @Field(() => [String]) hours: string[] = [];
  }
  const data = { shops: [{ id: 1, address: { city: 'Oslo', zip: '1' }, hours: ['mon'] }] };

  it('is applied to the value that a reload brings', async () => {
    const { api, db } = await jsonStore(data);
    const store = await api.manager.findById(Store, 1);
    store.address.zip = '2';
    db.shops[0].address.city = 'Bergen';
    await api.manager.save(await api.manager.reload(Store, store));
    expect(db.shops[0].address).toEqual({ city: 'Bergen', zip: '2' });
  });

  it('outlives an update by id of another part', async () => {
    const { api, db } = await jsonStore(data);
    const manager = api.createEntityManager();
    const store = await manager.findById(Store, 1);
    store.address.zip = '2';
    await manager.update(Store, 1, { address: { city: 'Bergen' } });
    await manager.flush();
    expect(db.shops[0].address).toEqual({ city: 'Bergen', zip: '2' });
  });

  it('keeps what another instance has written since', async () => {
    const { api, db } = await jsonStore(data);
    const store = await api.manager.findById(Store, 1);
    await api.manager.update(Store, 1, { hours: ['mon', 'tue'] });
    store.hours.push('wed');
    await api.manager.save(store);
    expect(db.shops[0].hours).toEqual(['mon', 'tue', 'wed']);
  });

  it("is not made by the spread of a summary's initializer", async () => {
    const { api, writes } = await routed({
      'GET /shops': [{ id: 1 }],
      'PATCH /shops/1': noContent,
    });
    const [summary] = await api.manager.find(Store);
    await api.manager.update(Store, 1, { ...summary, address: { city: 'Oslo', zip: '3' } });
    expect(writes()).toEqual([['PATCH /shops/1', { address: { city: 'Oslo', zip: '3' } }]]);
  });
});
