import {
  BelongsTo,
  DataSource,
  Field,
  FlushError,
  HasMany,
  In,
  isDirty,
  IsNull,
  Lazy,
  LessThan,
  MoreThan,
  Not,
  odata,
  OptimisticLockError,
  Resource,
  type Ref,
} from 'restorm';
import { launch, type RealServer } from '../servers/launch';
import { seed } from '../servers/seed';
import { connect, idsOf, strictly } from './blog';
import { Book, cap, capOptions, Chapter, Genre, Item, Order } from './recipes/cap';
import { sharedSuite } from './shared-suite';

@Resource({ path: '/Orders', locking: 'etag' })
class DeepOrder {
  @Field(() => String) id!: string;
  @Field(() => String) buyer!: string;
  @HasMany(() => Item, { foreignKey: 'orderId', write: 'nested' }) items!: Item[];
}

@Resource('/Parcels')
class Parcel {
  @Field(() => String) id!: string;
  @Field(() => String) label!: string;
}

@Resource('/Items')
class PackedItem {
  @Field(() => String) id!: string;
  @Field(() => Number) quantity!: number;
  @HasMany(() => Parcel, { foreignKey: 'itemId', write: 'nested' }) parcels!: Parcel[];
}

@Resource({ path: '/Orders', locking: 'etag' })
class PackedOrder {
  @Field(() => String) id!: string;
  @Field(() => String) buyer!: string;
  @HasMany(() => PackedItem, { foreignKey: 'orderId', write: 'nested' }) items!: PackedItem[];
}

@Resource('/Rows')
class BillRow {
  @Field(() => Number, { primary: true }) billId!: number;
  @Field(() => Number, { primary: true }) pos!: number;
  @Field(() => String) text!: string;
  @Field(() => String) note!: string;
}

@Resource('/Bills')
class Bill {
  @Field(() => Number) id!: number;
  @Field(() => BigInt) total!: bigint;
  @HasMany(() => BillRow, { write: 'nested' }) rows!: BillRow[];
}

describe('SAP CAP', () => {
  sharedSuite({ server: 'cap', path: '/blog', dialect: cap, refuses: [] });
});

describe('SAP CAP, in its own ways', () => {
  let server: RealServer;
  beforeAll(async () => void (server = await launch('cap')));
  afterAll(() => server?.stop());

  const blog = (dialect = cap) => connect(`${server.url}/blog`, dialect);
  const shop = () => {
    const { api, sent } = connect(`${server.url}/shop`, cap);
    const [genres, books, chapters, orders] = [
      api.getRepository(Genre),
      api.getRepository(Book),
      api.getRepository(Chapter),
      api.getRepository(Order),
    ];
    return { api, sent, genres, books, chapters, orders };
  };
  /** What the server holds, read without restorm. */
  const raw = async (path: string) => (await fetch(`${server.url}${path}`)).json();

  const bills = (options = {}) =>
    new DataSource({
      baseUrl: `${server.url}/shop`,
      dialect: odata({ ...capOptions, ...options }),
      strict: true,
    }).getRepository(Bill);

  it('edits one of the members that have a composite key and a mandatory value', async () => {
    const repository = bills();
    const rows = [
      { pos: 1, text: 'a' },
      { pos: 2, text: 'b' },
    ];
    const bill = await repository.save(repository.create({ id: 1, rows }));
    bill.rows[0].note = 'new';
    await repository.save(bill);
    expect(await raw('/shop/Bills(1)/rows')).toMatchObject({
      value: [
        { text: 'a', note: 'new' },
        { text: 'b', note: null },
      ],
    });
  });

  it('is loud about a rounded Int64, and stores it exactly as text', async () => {
    const total = 2n ** 53n + 1n;
    await expect(bills().save(bills().create({ id: 2, total }))).rejects.toThrow(
      'ieee754Compatible',
    );
    const exact = bills({ ieee754Compatible: true });
    // This server still rounds its replies.
    await expect(exact.save(exact.create({ id: 3, total }))).rejects.toThrow('cds.features');
    expect(await raw(`/shop/Bills?$filter=total gt ${total - 1n}&$select=ID`)).toMatchObject({
      value: [{ ID: 3 }],
    });
  });

  it.each([false, true])('is loud when a PUT create overwrites, atomic: %s', async (atomic) => {
    @Resource('/Genres', { create: 'PUT' })
    class PutGenre {
      @Field(() => String, { primary: true }) code!: string;
      @Field(() => String) name!: string;
    }
    const { api } = shop();
    const create = (name: string) =>
      api.scope({}, (manager) =>
        manager
          .persist(api.getRepository(PutGenre).create({ code: `put-${atomic}`, name }))
          .flush({ atomic }),
      );
    await create('first');
    await expect(create('second')).rejects.toThrow('has been overwritten');
  });

  it('names the `inverse` that lets a child with two such links go below its new parent', async () => {
    const give = (inverse?: string) => {
      @Resource('/People')
      class Person {
        @Field(() => String) id!: string;
        @Field(() => String) name!: string;
        @HasMany(() => Gift, { inverse }) gifts!: object[];
      }
      @Resource('/Gifts')
      class Gift {
        @Field(() => String) id!: string;
        @BelongsTo(() => Person) buyer!: Person;
        @BelongsTo(() => Person) payer!: Person;
      }
      const { api } = shop();
      return api.scope({}, async (manager) => {
        const buyer = api.getRepository(Person).create({ name: 'Ann' });
        const gift = api.getRepository(Gift).create({});
        gift.buyer = buyer;
        await manager.persist(buyer, gift).flush({ atomic: true });
        return buyer.id;
      });
    };
    await expect(give()).rejects.toThrow("a @HasMany with `inverse: 'buyer'`");
    const id = await give('buyer');
    expect(await raw('/shop/Gifts')).toMatchObject({ value: [{ buyer_ID: id, payer_ID: null }] });
  });

  describe('queries', () => {
    it.each([undefined, 120, 50, 30])(
      'reads to the end without $count, by %s',
      async (pageSize) => {
        const { posts } = blog(odata({ ...capOptions, count: false }));
        const found = await posts.find({ where: { id: LessThan(301) }, pageSize });
        expect(idsOf(found)).toEqual(idsOf(seed.posts.slice(0, 300)));
      },
    );

    it('writes In as OData 4.0 does', async () => {
      const { posts } = blog(odata({ ...capOptions, version: '4.0' }));
      const found = await posts.findBy({ id: In([3, 4, 5]), viewCount: Not(In([111, 1])) });
      expect(idsOf(found)).toEqual([4, 5]);
    });

    it('filters by the members of a collection', async () => {
      const { posts } = blog();
      const by = async (comments: object) => idsOf(await posts.findBy({ comments } as never));
      expect(await by({ body: 'Comment 7', id: 7 })).toEqual([3]);
      expect(await by({ body: 'Comment 7', id: 8 })).toEqual([]);
      expect(await posts.count({ where: { comments: IsNull() } as never })).toBe(900);
    });

    it('expands at any depth in one request', async () => {
      const { authors, sent } = blog();
      const author = await authors.findById(2, { relations: { posts: { comments: true } } });
      expect(idsOf(author.posts.value[0].comments.value)).toEqual([4, 5, 6]);
      expect(sent()).toEqual(['GET /authors(2)?$expand=posts($expand=comments)']);
    });

    it('compares days and decimals', async () => {
      const { books } = shop();
      expect(idsOf(await books.findBy({ released: MoreThan(new Date('2021-01-01')) }))).toEqual([
        2,
      ]);
      expect(idsOf(await books.findBy({ price: LessThan('10.5') }))).toEqual([1]);
    });

    it('links by navigation properties alone', async () => {
      @Resource('/posts')
      class Entry {
        @Field(() => Number) id!: number;
        @BelongsTo(() => Writer) @Lazy() readonly author!: Ref<Writer | null>;
      }
      @Resource('/authors')
      class Writer {
        @Field(() => Number) id!: number;
        @Field(() => String) name!: string;
      }
      const api = new DataSource({
        baseUrl: `${server.url}/blog`,
        dialect: odata({ ...capOptions, foreignKeys: 'relation-key' }),
        ...strictly,
      });
      const entries = api.getRepository(Entry);
      const [entry] = await entries.find({
        where: { author: { id: 77 } },
        select: ['id'],
        take: 1,
      });
      expect((await entry.author).name).toBe('Author 77');
      entry.author.set(await api.getRepository(Writer).findByIdOrFail(78));
      await entries.save(entry);
      expect(await raw('/blog/posts(77)')).toMatchObject({ author_ID: 78 });
      entry.author.set(null);
      await entries.save(entry);
      expect(await raw('/blog/posts(77)')).toMatchObject({ author_ID: null });
      await api.destroy();
    });
  });

  describe('keys', () => {
    it.each(["rock'n'roll", '42', 'a b/c?d#e%', 'x),y=(1', 'naïve', '..'])(
      'creates, reads, edits and deletes %s',
      async (code) => {
        const { genres } = shop();
        const stored = async () =>
          (await raw('/shop/Genres')).value.find((row: Genre) => row.code === code)?.name;
        await genres.save(genres.create({ code, name: 'New' }));
        const genre = await shop().genres.findByIdOrFail(code);
        genre.name = 'Edited';
        await genres.save(genre);
        expect(await stored()).toBe('Edited');
        await genres.remove(genre);
        expect(await stored()).toBeUndefined();
      },
    );

    it('follows a foreign key that is text', async () => {
      const { books, sent } = shop();
      expect((await (await books.findByIdOrFail(1)).genre).name).toBe('Science fiction');
      expect(sent()).toEqual(['GET /Books(1)', "GET /Genres('sf')"]);
    });

    it('addresses a record by a composite key', async () => {
      const { chapters, books, sent } = shop();
      const chapter = await chapters.findByIdOrFail({ bookId: 1, number: 2 });
      chapter.title = 'Edited';
      await chapters.save(chapter);
      await chapters.remove(await chapters.save(chapters.create({ bookId: 2, number: 3 })));
      expect(sent()).toEqual([
        'GET /Chapters(book_ID=1,number=2)',
        'PATCH /Chapters(book_ID=1,number=2)',
        'POST /Chapters',
        'DELETE /Chapters(book_ID=2,number=3)',
      ]);
      const titles = (await raw('/shop/Chapters')).value.map(({ title }: Chapter) => title);
      expect(titles).toEqual(['Chapter 1.1', 'Edited', 'Chapter 2.1', 'Chapter 2.2']);
      expect(await (await books.findByIdOrFail(2)).chapters).toHaveLength(2);
    });
  });

  describe.each([false, true])('nested writes, with atomic: %s', (atomic) => {
    const quantities = async ({ id }: DeepOrder) =>
      Object.fromEntries(
        (await raw(`/shop/Orders(${id})/items`)).value.map(({ ID, quantity }) => [ID, quantity]),
      );

    it('inserts and updates deeply, with ids and errors on the right members', async () => {
      const { api, sent } = shop();
      const manager = api.createEntityManager();
      const items = [1, 2, 0].map((quantity) => ({ quantity }));
      const order = manager.create(DeepOrder, { buyer: 'Deep', items });
      const [first, second, third] = order.items;
      const complaints = () =>
        manager.flush({ atomic }).catch((error) => Object.keys(error.failed[0].error.errors));
      manager.persist(order);
      expect(await complaints()).toEqual(['items.2.quantity']);
      third.quantity = 3;
      sent();
      await manager.flush({ atomic });
      expect(sent()).toHaveLength(1);
      expect(await quantities(order)).toEqual({ [first.id]: 1, [second.id]: 2, [third.id]: 3 });

      const fourth = manager.create(Item, { quantity: 4 });
      order.items = [second, third, fourth];
      third.quantity = 100;
      expect(await complaints()).toEqual(['items.1.quantity']);
      third.quantity = 30;
      await manager.flush({ atomic });
      expect(await quantities(order)).toEqual({ [second.id]: 2, [third.id]: 30, [fourth.id]: 4 });
      expect(isDirty(order)).toBe(false);
    });

    it('tells new members apart by their children, and moves those before a delete', async () => {
      const manager = shop().api.createEntityManager();
      const order = await manager.save(manager.create(PackedOrder, { buyer: 'Deep', items: [] }));
      const labels = async ({ id }: PackedItem) =>
        (await raw(`/shop/Items(${id})/parcels`)).value.map(({ label }) => label).sort();
      const [a, b] = ['a', 'b'].map((label) =>
        manager.create(PackedItem, { quantity: 1, parcels: [{ label }] }),
      );
      order.items.push(a, b);
      await manager.flush({ atomic });
      expect([await labels(a), await labels(b)]).toEqual([['a'], ['b']]);

      b.parcels.push(...a.parcels.splice(0));
      order.items = [b];
      await manager.flush({ atomic });
      expect(await labels(b)).toEqual(['a', 'b']);
    });
  });

  describe('an atomic flush', () => {
    const everything = () =>
      Promise.all(
        ['authors', 'posts', 'comments'].flatMap((set) =>
          ['ID', 'ID desc'].map((by) => raw(`/blog/${set}?$count=true&$orderby=${by}`)),
        ),
      );

    it('leaves CAP unchanged by one bad write, and writes all once that is mended', async () => {
      const { api, Author, Post, Comment, sent } = blog();
      const manager = api.createEntityManager();
      const posts = manager.getRepository(Post);
      const [good, bad] = [await posts.findByIdOrFail(30), await posts.findByIdOrFail(31)];
      const author = manager.create(Author, { name: 'Atomic' });
      const post = manager.create(Post, { title: 'First' });
      const comment = manager.create(Comment, { body: 'On it' });
      post.comments.add(comment);
      author.posts.add(post);
      good.title = 'Good';
      bad.viewCount = -1;
      manager
        .persist(author)
        .markForRemoval(await manager.getRepository(Comment).findByIdOrFail(1));
      const before = await everything();
      sent();

      const error = await manager.flush({ atomic: true }).catch((reason) => reason);
      expect(error).toBeInstanceOf(FlushError);
      expect(error.message).toMatch(/failed at Post.*31/);
      expect([error.done, error.failed.length, error.notTried.length]).toEqual([[], 1, 5]);
      expect(error.failed[0].entity).toBe(bad);
      expect(error.failed[0].error.errors).toEqual({ viewCount: [expect.any(String)] });
      expect(await everything()).toEqual(before);
      expect([author.id, isDirty(good)]).toEqual([undefined, true]);

      bad.viewCount = 1;
      await manager.flush({ atomic: true });
      await manager.flush({ atomic: true });
      expect(sent()).toEqual(['POST /$batch', 'POST /$batch']);
      expect([post.authorId, comment.postId]).toEqual([author.id, post.id]);
      expect(
        await raw(`/blog/authors(${author.id})?$expand=posts($expand=comments)`),
      ).toMatchObject({
        posts: [{ ID: post.id, title: 'First', comments: [{ ID: comment.id, body: 'On it' }] }],
      });
      expect(await raw('/blog/posts(30)')).toMatchObject({ title: 'Good' });
      expect(await raw('/blog/comments(1)')).toHaveProperty('error');
    });

    it('moves a stored record to a new parent only if that has its id', async () => {
      const { api, Author, Post } = blog();
      const manager = api.createEntityManager();
      const post = await manager.getRepository(Post).findByIdOrFail(32);
      const author = manager.create(Author, { name: 'Heir' });
      post.author.set(author);
      const before = await everything();
      // CAP takes no reference to another request in a body.
      await expect(manager.persist(author).flush({ atomic: true })).rejects.toThrow(/at Post.*32/);
      expect(await everything()).toEqual(before);

      author.id = 5000;
      await manager.flush({ atomic: true });
      expect(await raw('/blog/posts(32)')).toMatchObject({ author_ID: 5000 });
    });

    it('creates children that know their parent by a field alone, and brings each lock', async () => {
      const manager = shop().api.createEntityManager();
      const order = manager.create(Order, { buyer: 'Di', items: [{ quantity: 2 }] });
      const book = manager.create(Book, { id: 9, title: 'Nine', price: '1.5' });
      const chapter = manager.create(Chapter, { number: 1, title: 'Start' });
      book.chapters.add(chapter);
      await manager.persist(order, book, chapter).flush({ atomic: true });
      expect(await raw(`/shop/Orders(${order.id})/items`)).toMatchObject({
        value: [{ ID: order.items.value[0].id, quantity: 2 }],
      });
      expect(await raw('/shop/Chapters(book_ID=9,number=1)')).toMatchObject({ title: 'Start' });

      order.buyer = 'Ed';
      await manager.flush({ atomic: true });
      const { orders } = shop();
      await orders.save(Object.assign(await orders.findByIdOrFail(order.id), { buyer: 'Flo' }));
      order.buyer = 'Lost';
      book.title = 'Lost';
      const error = await manager.flush({ atomic: true }).catch((reason) => reason);
      expect(error.failed[0].error).toBeInstanceOf(OptimisticLockError);
      expect(await raw('/shop/Books(9)')).toMatchObject({ title: 'Nine' });
    });
  });

  describe('ETags', () => {
    it('locks a listed record by the weak ETag in its row', async () => {
      const { id } = await shop().orders.save(Object.assign(new Order(), { buyer: 'Ann' }));
      const { orders, sent } = shop();
      const [[order], [stale]] = [await orders.findBy({ id }), await shop().orders.findBy({ id })];
      for (const buyer of ['Bob', 'Cy']) await orders.save(Object.assign(order, { buyer }));
      expect(sent().slice(1)).toEqual([`PATCH /Orders(${id})`, `PATCH /Orders(${id})`]);

      stale.buyer = 'Lost';
      await expect(orders.save(stale)).rejects.toBeInstanceOf(OptimisticLockError);
      expect(await raw(`/shop/Orders(${id})`)).toMatchObject({ buyer: 'Cy' });
    });
  });
});
