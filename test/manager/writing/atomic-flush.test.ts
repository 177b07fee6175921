import {
  AfterSave,
  AroundSave,
  BeforeSave,
  BelongsTo,
  ConfigurationError,
  DataSource,
  Field,
  FlushError,
  HasMany,
  isDirty,
  jsonApi,
  Lazy,
  odata,
  Resource,
  rest,
  ServerError,
  type Collection,
  type Dialect,
  type EntityManager,
  type Ref,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serve, type Answer, type Handler } from '../../support/loopback';

@Resource()
class Author {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @HasMany(() => Note, { cascade: ['insert'] }) @Lazy() readonly notes!: Collection<Note>;
}

@Resource()
class Note {
  @Field(() => Number) id!: number;
  @Field(() => String) text!: string;
}

@Resource()
class Book {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => String) price!: string;
  @BelongsTo(() => Author, { cascade: true }) @Lazy() readonly author!: Ref<Author | null>;
}

const atomic = { atomic: true };
const failureOf = (flush: Promise<void>) => flush.catch((error) => error);

async function open(dialect: Dialect, post: Handler, options = {}) {
  const server = await serve((request, response) => {
    if (request.method !== 'GET') return post(request, response);
    const id = /\d+(?=\)?$)/.exec(request.path)[0];
    const json =
      dialect.name === 'jsonApi'
        ? { data: { type: 'books', id, attributes: { title: 'Old' } } }
        : { id: Number(id), title: 'Old' };
    return { json, headers: { 'cache-control': 'max-age=600', etag: '"1"' } };
  });
  const api = new DataSource({ baseUrl: `${server.url}/v1`, dialect, strict: true, ...options });
  const manager = api.createEntityManager();
  const writes = () => server.requests.filter(({ method }) => method !== 'GET');
  return { server, api, manager, writes, books: manager.getRepository(Book) };
}

type Part = { id: string; method: string; body?: object };

/** Answers each request of a `$batch`, last first, since their order is the server's choice. */
const batch =
  (
    answer = (part: Part): object => ({ status: 200, body: { id: 100 + +part.id, ...part.body } }),
  ) =>
  ({ json }: { json: unknown }): Answer => {
    const { requests } = json as { requests: Part[] };
    return { json: { responses: requests.map((r) => ({ id: r.id, ...answer(r) })).reverse() } };
  };
const noContent = batch(() => ({ status: 204 }));

describe('an atomic flush under odata()', () => {
  it('refers to new parents by the ids of their requests', async () => {
    const { manager, books, writes } = await open(
      odata(),
      batch(({ id, method }) =>
        method === 'POST' ? { status: 201, body: { id: 100 + +id } } : { status: 204 },
      ),
    );
    const book = await books.findByIdOrFail(1);
    const author = manager.create(Author, { name: 'New', notes: [{ text: 'Hi' }] });
    book.author.set(author);
    await manager.flush(atomic);

    expect(writes().map(({ url }) => url)).toEqual(['/v1/$batch']);
    const { requests } = writes()[0].json as { requests: Part[] };
    const common = { atomicityGroup: 'flush', headers: { 'content-type': 'application/json' } };
    const child = { ...common, id: expect.any(String), dependsOn: ['1'] };
    expect(requests).toHaveLength(3);
    expect(requests).toEqual(
      expect.arrayContaining([
        { ...common, id: '1', method: 'POST', url: 'authors', body: { name: 'New' } },
        { ...child, method: 'POST', url: '$1/notes', body: { text: 'Hi' } },
        { ...child, method: 'PATCH', url: 'books(1)', body: { 'author@odata.bind': '$1' } },
      ]),
    );
    expect([author.id, book.author.id, isDirty(book), isDirty(author)]).toEqual([
      101,
      101,
      false,
      false,
    ]);
  });

  it.each([
    ['update', 7],
    ['create', null],
  ])(
    'does not believe a link to a new parent that the reply to the %s lacks',
    async (kind, authorId) => {
      const { manager, books } = await open(
        odata(),
        batch(({ id }) => ({ status: 200, body: id === '1' ? { id: 9 } : { id: 1, authorId } })),
      );
      const book = kind === 'create' ? books.create({ title: 'a' }) : await books.findByIdOrFail(1);
      book.author.set(manager.create(Author, { name: 'New' }));
      const error = await failureOf(manager.persist(book).flush(atomic));
      expect(error.message).toMatch(
        /^An atomic flush was carried out.* 1 of its 2 write.*Book.author.*did not take it/,
      );
      expect(isDirty(book)).toBe(true);
    },
  );

  it('blames the write that failed, and believes none of the others', async () => {
    const { manager, books } = await open(
      odata(),
      batch(({ id }) => ({ status: [200, 424, 403][+id - 1] })),
    );
    const all = [];
    for (const id of [1, 2, 3])
      all.push(Object.assign(await books.findByIdOrFail(id), { title: 'New' }));
    const error = await failureOf(manager.flush(atomic));
    expect(error.message).toMatch(/^An atomic flush failed at Book.*3, so nothing was written/);
    expect(error.failed).toMatchObject([{ entity: all[2], error: { status: 403 } }]);
    expect([error.done, error.notTried.length]).toEqual([[], 2]);
    expect(all.map((book) => isDirty(book))).toEqual([true, true, true]);
  });

  it.each<[string, Answer, RegExp]>([
    ['leaves a write out', { json: { responses: [{ id: '1', status: 204 }] } }, /may or may not/],
    ['is only an acceptance', { status: 202 }, /may or may not/],
    ['refuses the whole request', { status: 404, json: {} }, /\$batch failed with 404/],
  ])('keeps every edit if the reply %s', async (_, answer, message) => {
    const { manager, books } = await open(odata(), () => answer);
    const book = Object.assign(await books.findByIdOrFail(1), { title: 'New' });
    manager.markForRemoval(await books.findByIdOrFail(2));
    const error = await failureOf(manager.flush(atomic));
    expect(error.message).toMatch(message);
    expect([error.done.length, error.failed.length, isDirty(book)]).toEqual([0, 2, true]);
  });

  it('outdates in the cache what each write would have, and no more', async () => {
    const { api, manager, books, server } = await open(odata(), noContent);
    const other = api.getRepository(Book);
    const [edited, removed] = [await books.findByIdOrFail(1), await books.findByIdOrFail(2)];
    await other.findById(3);
    edited.title = 'New';
    await manager.markForRemoval(removed).flush(atomic);
    server.requests.length = 0;
    for (const id of [1, 2, 3]) await other.findById(id);
    expect(server.lines()).toEqual(['GET /v1/books(1)', 'GET /v1/books(2)']);
  });

  it("keeps the digits of a decimal in a write's reply", async () => {
    const { manager, books } = await open(odata(), () => ({
      headers: { 'content-type': 'application/json' },
      body: '{"responses":[{"id":"1","status":201,"body":{"id":1,"title":"a","price":19.90}}]}',
    }));
    const book = books.create({ title: 'a' });
    await manager.persist(book).flush(atomic);
    expect(book.price).toBe('19.90');
  });
});

describe('the hooks of an atomic flush', () => {
  const log: string[] = [];
  beforeEach(() => void (log.length = 0));

  @Resource()
  class Task {
    @Field(() => Number) id!: number;
    @Field(() => String) title!: string;
    @Field(() => String) stamp!: string;
    @BeforeSave() before() {
      log.push(`before ${this.title}`);
    }
    @AroundSave() async around(proceed: () => Promise<void>) {
      this.stamp = 'stamped';
      if (this.title !== 'skip') await proceed().catch(() => log.push(`caught ${this.title}`));
    }
    @AfterSave() after() {
      log.push(`after ${this.title} ${this.id}`);
    }
  }

  async function flushOf(titles: string[], handler: Handler) {
    const { manager, writes } = await open(odata(), handler);
    manager.persist(...titles.map((title) => manager.create(Task, { title })));
    return { error: await failureOf(manager.flush(atomic)), writes };
  }

  it('run around the one request, which has their edits', async () => {
    const { error, writes } = await flushOf(['a', 'b'], batch());
    expect(error).toBeUndefined();
    expect(log).toEqual(['before a', 'before b', 'after a 101', 'after b 102']);
    expect(writes().map(({ text }) => text.match(/stamped/g).length)).toEqual([2]);
  });

  it('cannot hide a refusal, after which no @After hook runs', async () => {
    const { error } = await flushOf(
      ['a', 'b'],
      batch(() => ({ status: 500 })),
    );
    expect(error.failed[0].error).toBeInstanceOf(ServerError);
    expect(log).toEqual(['before a', 'before b', 'caught b', 'caught a']);
  });

  it('send nothing if one does not proceed', async () => {
    const { error, writes } = await flushOf(['a', 'skip'], batch());
    expect([error.message, writes()]).toEqual([expect.stringMatching(/proceed/), []]);
  });
});

describe('an atomic flush under jsonApi()', () => {
  const mediaType = 'application/vnd.api+json;ext="https://jsonapi.org/ext/atomic"';

  async function edited(handler: Handler, options = {}) {
    const opened = await open(jsonApi(options), handler);
    const { manager, books } = opened;
    const book = await books.findByIdOrFail(1);
    const author = manager.create(Author, { name: 'New' });
    book.title = 'Edited';
    book.author.set(author);
    return { ...opened, book, author };
  }

  it('sends operations with local ids, and reads the results by position', async () => {
    const created = { data: { type: 'authors', id: '7', attributes: { name: 'New' } } };
    const { manager, books, book, author, writes } = await edited(({ json }) => ({
      headers: { 'content-type': mediaType },
      json: {
        'atomic:results': json['atomic:operations'].map(({ op }) => (op === 'add' ? created : {})),
      },
    }));
    await manager.markForRemoval(await books.findByIdOrFail(2)).flush(atomic);

    const [{ url, headers, json }] = writes();
    expect([url, headers.accept, headers['content-type']]).toEqual([
      '/v1/operations',
      mediaType,
      mediaType,
    ]);
    expect(json).toEqual({
      'atomic:operations': [
        { op: 'add', data: { type: 'authors', lid: '1', attributes: { name: 'New' } } },
        { op: 'remove', ref: { type: 'books', id: '2' } },
        {
          op: 'update',
          ref: { type: 'books', id: '1' },
          data: {
            type: 'books',
            id: '1',
            attributes: { title: 'Edited' },
            relationships: { author: { data: { type: 'authors', lid: '1' } } },
          },
        },
      ],
    });
    expect([author.id, book.author.id, isDirty(book)]).toEqual([7, 7, false]);
  });

  it('takes a 204 for all, at the path that the option names', async () => {
    const { manager, books, writes } = await open(jsonApi({ operationsPath: '/bulk' }), () => ({
      status: 204,
    }));
    const book = Object.assign(await books.findByIdOrFail(1), { title: 'New' });
    await manager.flush(atomic);
    expect([writes()[0].url, isDirty(book)]).toEqual(['/v1/bulk', false]);
  });

  it('files an error under the entity and the property that its pointer leads to', async () => {
    const source = { pointer: '/atomic:operations/1/data/attributes/title' };
    const { manager, book, author } = await edited(() => ({
      status: 422,
      json: { errors: [{ status: '422', detail: 'is taken', source }] },
    }));
    const { failed, notTried } = await failureOf(manager.flush(atomic));
    expect([failed.length, failed[0].error.errors]).toEqual([1, { title: ['is taken'] }]);
    expect(failed[0].entity).toBe(book);
    expect(notTried[0].entity).toBe(author);
  });

  it('does not match results that are too few', async () => {
    const { manager, author } = await edited(() => ({
      json: { 'atomic:results': [{ data: { type: 'authors', id: '7' } }] },
    }));
    await expect(manager.flush(atomic)).rejects.toThrow(/may or may not/);
    expect(author.id).toBeUndefined();
  });

  it('refuses to drop a lock', async () => {
    @Resource({ path: '/books', locking: 'etag' })
    class Locked extends Book {}
    const { manager, writes } = await open(jsonApi(), () => ({ status: 204 }));
    (await manager.getRepository(Locked).findByIdOrFail(1)).title = 'New';
    await expect(manager.flush(atomic)).rejects.toThrow(/no If-Match/);
    expect(writes()).toEqual([]);
  });
});

describe("an atomic flush of relations with write: 'link'", () => {
  @Resource()
  class Shelf {
    @Field(() => Number) id!: number;
    @HasMany(() => Book, { write: 'link', foreignKey: 'bookIds' })
    @Lazy()
    readonly books!: Collection<Book>;
  }

  async function shelve(manager: EntityManager) {
    const shelf = manager.create(Shelf, {});
    const [old, fresh] = [
      await manager.findByIdOrFail(Book, 1),
      manager.create(Book, { title: 'New' }),
    ];
    shelf.books.add(old);
    shelf.books.add(fresh);
    await manager.persist(shelf, fresh).flush(atomic);
    return shelf;
  }

  it('has a $ref request for each member', async () => {
    const { manager, writes, server } = await open(
      odata(),
      batch(({ id }) => (+id <= 2 ? { status: 201, body: { id: 100 + +id } } : { status: 204 })),
    );
    const shelf = await shelve(manager);
    expect(isDirty(shelf)).toBe(false);
    expect(writes()[0].json['requests'].slice(2)).toMatchObject([
      { method: 'POST', url: '$1/books/$ref', body: { '@odata.id': `${server.url}/v1/books(1)` } },
      { url: '$1/books/$ref', dependsOn: ['3', '1', '2'], body: { '@odata.id': '$2' } },
    ]);
  });

  it('has a relationship operation for each member', async () => {
    const { manager, writes } = await open(jsonApi(), ({ json }) => ({
      json: {
        'atomic:results': json['atomic:operations'].map(({ ref, data }) =>
          ref ? {} : { data: { type: data.type, id: `10${data.lid}` } },
        ),
      },
    }));
    const shelf = await shelve(manager);
    shelf.books.remove(await manager.findByIdOrFail(Book, 1));
    await manager.flush(atomic);
    const ref = { type: 'shelves', relationship: 'books' };
    expect(
      writes()
        .flatMap(({ json }) => json['atomic:operations'])
        .slice(2),
    ).toEqual([
      { op: 'add', ref: { ...ref, lid: '1' }, data: [{ type: 'books', id: '1' }] },
      { op: 'add', ref: { ...ref, lid: '1' }, data: [{ type: 'books', lid: '2' }] },
      { op: 'remove', ref: { ...ref, id: '101' }, data: [{ type: 'books', id: '1' }] },
    ]);
  });

  it.each([odata(), jsonApi()])('links seeded records under $name', async (dialect) => {
    const fake = new FakeApi();
    fake.seed(Book, [{ id: 1, title: 'Old' }]);
    fake.seed(Shelf);
    const api = new DataSource({
      baseUrl: 'http://127.0.0.1:1',
      dialect,
      transport: fake.transport,
    });
    const { id } = await shelve(api.createEntityManager());
    const books = await (await api.getRepository(Shelf).findByIdOrFail(id)).books;
    expect(books.map(({ title }) => title)).toEqual(['Old', 'New']);
  });
});

describe('a flush that cannot be atomic', () => {
  it('throws under another dialect, and can still be flushed the usual way', async () => {
    const { manager, books, writes } = await open(rest(), () => ({ status: 204 }));
    (await books.findByIdOrFail(1)).title = 'New';
    await expect(manager.flush(atomic)).rejects.toThrow(/the rest dialect of Book has no request/);
    expect(writes()).toEqual([]);
    await manager.flush();
    expect(writes()).toHaveLength(1);
  });

  it.each([
    [{ service: 'other' }, /their service/],
    [{ headers: { 'x-tenant': 'b' } }, /`headers`/],
    [{ dialect: odata() }, /`dialect`/],
  ])('throws for a resource with %j', async (options, message) => {
    @Resource(options)
    class Stranger {
      @Field(() => Number) id!: number;
    }
    const [dialect, elsewhere] = [odata(), await serve(noContent)];
    const services = { other: { baseUrl: elsewhere.url, dialect } };
    const { manager, books, writes } = await open(dialect, noContent, { services });
    manager.persist(books.create({ title: 'a' }), manager.create(Stranger, {}));
    const error = await failureOf(manager.flush(atomic));
    expect(error).toBeInstanceOf(ConfigurationError);
    expect([error.message, writes(), elsewhere.requests]).toEqual([
      expect.stringMatching(message),
      [],
      [],
    ]);
  });

  it("throws for an entity that was read with someone else's credentials", async () => {
    const { manager, books, writes } = await open(odata(), noContent);
    (await books.findByIdOrFail(1)).title = 'Mine';
    (await books.findByIdOrFail(2, { headers: { 'x-user': 'other' } })).title = 'Theirs';
    await expect(manager.flush(atomic)).rejects.toThrow(/credentials/);
    expect(writes()).toEqual([]);
  });
});

describe.each([odata(), jsonApi()])('an atomic flush of seeded records under $name', (dialect) => {
  it('is undone by a write that fails, and else links the new records', async () => {
    const fake = new FakeApi();
    fake.seed(Book, [{ id: 1, title: 'One' }]);
    fake.seed(Author);
    fake.seed(Note);
    const api = new DataSource({
      baseUrl: 'http://127.0.0.1:1',
      dialect,
      transport: fake.transport,
    });
    const manager = api.createEntityManager();
    const book = await manager.getRepository(Book).findByIdOrFail(1);
    const author = manager.create(Author, { name: 'New', notes: [{ text: 'Hi' }] });
    const twin = manager.create(Book, { id: 1, title: 'Taken', author });
    book.title = 'Edited';
    manager.persist(twin);

    const error = await failureOf(manager.flush(atomic));
    expect(error).toBeInstanceOf(FlushError);
    expect(error.failed[0].error.status).toBe(409);
    expect([fake.stored(Book), fake.stored(Author)]).toEqual([[{ id: 1, title: 'One' }], []]);

    twin.id = 2;
    await manager.flush(atomic);
    expect(fake.stored(Book)).toMatchObject([{ title: 'Edited' }, { id: 2, authorId: author.id }]);
    expect(await (await api.getRepository(Author).findByIdOrFail(author.id)).notes).toMatchObject([
      { text: 'Hi' },
    ]);
  });
});

it.each([
  ['9', undefined],
  ['7', expect.stringContaining('did not take it')],
])('compares a link by `lid` with the author %s in the reply', async (id, message) => {
  const relationships = { author: { data: { type: 'authors', id } } };
  const results = [
    { type: 'authors', id: '9' },
    { type: 'books', id: '1', relationships },
  ];
  const { manager, books } = await open(jsonApi(), () => ({
    json: { 'atomic:results': results.map((data) => ({ data })) },
  }));
  (await books.findByIdOrFail(1)).author.set(manager.create(Author, { name: 'New' }));
  expect((await failureOf(manager.flush(atomic)))?.message).toEqual(message);
});
