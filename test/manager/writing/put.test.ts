import { setTimeout } from 'node:timers/promises';
import { BelongsTo, Field, hal, HasMany, Lazy, Resource } from 'restorm';
import { Author, blog, Comment, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { Item, shopServer } from '../../support/shop';

describe("update: 'PUT'", () => {
  @Resource({ path: '/posts', update: 'PUT' })
  class Entry {
    @Field() id: number;
    @Field() title: string;
    @Field() views: number;
  }

  it('sends the whole representation, undeclared keys included, without another read', async () => {
    const { api, server, db } = await jsonStore(blog);
    const entry = await api.manager.findById(Entry, 1);
    await api.manager.save(Object.assign(entry, { title: 'A' }));
    await api.manager.save(Object.assign(entry, { views: 1 }));
    expect(db.posts[0]).toEqual({ ...blog.posts[0], title: 'A', views: 1 });
    expect(server.lines()).toEqual(['GET /posts/1', 'PUT /posts/1', 'PUT /posts/1']);
  });

  it('reads first for an entity from a list, and for a write by id', async () => {
    const { api, server, db } = await jsonStore(blog, {}, ({ path }) =>
      path === '/posts' ? { json: [{ id: 1, title: 'Fir…' }] } : undefined,
    );
    const [entry] = await api.manager.find(Entry, { take: 1 });
    await api.manager.save(Object.assign(entry, { views: 1 }));
    await api.manager.update(Entry, 2, { views: 2 });
    expect(db.posts.slice(0, 2)).toEqual([
      { ...blog.posts[0], views: 1 },
      { ...blog.posts[1], views: 2 },
    ]);
    expect(server.lines().slice(1)).toEqual([
      'GET /posts/1',
      'PUT /posts/1',
      'GET /posts/2',
      'PUT /posts/2',
    ]);
  });

  it('does not put back what a later list has shown to be out of date', async () => {
    const { api, db } = await jsonStore(blog);
    await api.scope({}, async (manager) => {
      const entry = await manager.findById(Entry, 1);
      db.posts[0].views = 500;
      await manager.find(Entry);
      await manager.save(Object.assign(entry, { title: 'A' }));
    });
    expect(db.posts[0].views).toBe(500);
  });
});

it('sends long decimals back in a PUT with every digit', async () => {
  @Resource({ path: '/wallets', update: 'PUT' })
  class Wallet {
    @Field() id: number;
    @Field() name: string;
    @Field() rate: number;
  }
  const rest =
    '"rate":0.123456789012345678,"coins":[-1234567890.123456789012,"1.23456789012345678"]}';
  const answer = () => ({ body: `{"id":1,"name":"a",${rest}` });
  const { api, server } = await routed({ 'GET /wallets/1': answer, 'PUT /wallets/1': answer });
  const wallet = await api.manager.findById(Wallet, 1);
  for (const name of ['b', 'c']) await api.manager.save(Object.assign(wallet, { name }));
  expect(server.requests.slice(1).map(({ text }) => text)).toEqual([
    `{"id":1,"name":"b",${rest}`,
    `{"id":1,"name":"c",${rest}`,
  ]);
});

it('a PUT keeps the readonly keys inside an edited value', async () => {
  class Address {
    @Field({ readonly: true }) id: number;
    @Field() city: string;
  }
  @Resource({ path: '/shops', update: 'PUT' })
  class Shop {
    @Field() id: number;
    @Field(() => Address) address: Address;
  }
  const { api, db } = await jsonStore({ shops: [{ id: 1, address: { id: 9, city: 'A' } }] });
  const shop = await api.manager.findById(Shop, 1);
  shop.address.city = 'B';
  await api.manager.save(shop);
  expect(db.shops[0].address).toEqual({ id: 9, city: 'B' });
});

it('a PUT sends the undeclared key as a later list gave it', async () => {
  @Resource({ path: '/tags', update: 'PUT' })
  class T {
    @Field() id: number;
    @Field() label: string;
  }
  const { api, db } = await jsonStore({ tags: [{ id: 1, label: 'a', owner: 'old' }] });
  const manager = api.createEntityManager();
  const tag = await manager.findById(T, 1);
  db.tags[0].owner = 'new';
  await manager.find(T);
  tag.label = 'b';
  await manager.save(tag);
  expect(db.tags[0].owner).toBe('new');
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

describe('a PUT of a record that embeds its children', () => {
  @Resource({ path: '/carts', update: 'PUT' })
  class Cart {
    @Field() id: number;
    @Field() note: string;
    @HasMany(() => Item, { cascade: true }) items: Item[];
  }

  it('keeps a child that the same flush creates by its key', async () => {
    const { api, db } = await shopServer({ embeds: true });
    const manager = api.createEntityManager();
    (await manager.findById(Cart, 1)).note = 'Edited';
    await manager.persist(manager.create(Item, { count: 40, cartId: 1 })).flush();
    expect(db.carts[0].note).toBe('Edited');
    expect(db.items).toContainEqual(expect.objectContaining({ count: 40, cartId: 1 }));
  });

  it('does not undo an earlier save of a child with children from the cache', async () => {
    const { api, db } = await shopServer({ embeds: true, maxAge: 60 });
    const edit = (change) =>
      api.scope({}, async () => {
        const cart = await api.manager.findById(Cart, 1);
        change(cart);
        await api.manager.save(cart);
      });
    await edit((cart) => (cart.items[0].count = 11));
    await edit((cart) => (cart.note = 'Edited'));
    expect(db.carts[0].note).toBe('Edited');
    expect(db.items).toContainEqual({ id: 1, count: 11, cartId: 1 });
  });
});

describe('a PUT in HAL', () => {
  const direct = { _links: { author: { href: '/authors/7' }, tags: [{ href: '/tags/2' }] } };
  const embedded = { _embedded: { author: { id: 7 }, tags: [{ id: 2 }] } };
  const associations = {
    _links: { author: { href: '/books/1/author' }, tags: { href: '/books/1/tags' } },
  };

  async function retitle(update, shown, options = {}) {
    @Resource({ path: '/books', update })
    class Book {
      @Field() id: number;
      @Field() title: string;
      @BelongsTo(() => Author) @Lazy() author;
      @HasMany(() => Tag, { foreignKey: 'tagIds' }) @Lazy() tags;
    }
    const { api, writes } = await routed(
      { 'GET /books/1': { id: 1, title: 'a', ...shown }, 'PUT /books/1': { id: 1 } },
      { dialect: hal(options), strict: true },
    );
    await api.manager.save(Object.assign(await api.manager.findById(Book, 1), { title: 'b' }));
    return writes()[0][1];
  }

  describe.each([
    ['linked', direct],
    ['embedded', embedded],
  ])('with %s relations', (_, shown) => {
    it.each(['all', 'writable'])("sends them back under send: '%s'", async (send) => {
      const body = await retitle({ method: 'PUT', send }, shown);
      expect(body).toMatchObject({ title: 'b', author: '/authors/7', tags: ['/tags/2'] });
    });

    it("is doubtful under update: 'PUT', which leaves them out", async () => {
      await expect(retitle('PUT', shown)).rejects.toThrow(/leaves out its link "author"/);
    });
  });

  it('sends them in the form that the dialect writes', async () => {
    const update = { method: 'PUT', send: 'all' };
    expect(await retitle(update, direct, { writeRelations: 'links' })).toMatchObject(direct);
    expect(await retitle(update, direct, { writeRelations: 'id' })).toMatchObject({
      authorId: '7',
      tagIds: ['2'],
    });
  });

  it('leaves alone the relations that have URLs of their own', async () => {
    expect(await retitle('PUT', associations)).toEqual({ id: 1, title: 'b' });
  });
});
