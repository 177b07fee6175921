import {
  BelongsTo,
  Between,
  ConfigurationError,
  DataSource,
  Field,
  HasMany,
  ILike,
  In,
  IsNull,
  Lazy,
  LessThan,
  Like,
  metaOf,
  MissingParameterError,
  Not,
  odata,
  OptimisticLockError,
  Or,
  Resource,
  ResponseParseError,
  UnsupportedQueryError,
  type Collection,
  type ODataOptions,
  type Ref,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serve, type Handler } from '../support/loopback';

const GUID = '01234567-89ab-cdef-0123-456789abcdef';

class Edition {
  @Field(() => Date, { format: 'date' }) day!: Date;
}

@Resource('/Authors')
class Author {
  @Field(() => String) id!: string;
  @Field(() => String) name!: string;
  @HasMany(() => Book) @Lazy() readonly books!: Collection<Book>;
}

@Resource({ path: '/Books', locking: 'etag' })
class Book {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => String) price!: string;
  @Field(() => Number) stock!: number;
  @Field(() => [String]) labels!: string[];
  @Field(() => [Edition]) editions!: Edition[];
  @Field(() => Date, { name: ['audit', 'at'] }) checkedAt!: Date;
  @Field(() => Object) extra!: Record<string, unknown>;
  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author | null>;
}

@Resource('/Chapters')
class Chapter {
  @Field(() => String, { primary: true, name: 'book_code' }) book!: string;
  @Field(() => Number, { primary: true }) number!: number;
  @Field(() => String) title!: string;
}

async function open(handler: Handler, options: ODataOptions = {}) {
  const server = await serve(handler);
  const api = new DataSource({
    baseUrl: `${server.url}/v4`,
    dialect: odata(options),
    strict: true,
  });
  const lines = () => server.lines().map((line) => decodeURIComponent(line).replace(' /v4', ' '));
  return { server, api, lines, books: api.getRepository(Book), authors: api.getRepository(Author) };
}
const nothing = () => ({ json: { value: [] } });

describe('odata(): queries', () => {
  const filterOf = async (where: object, options?: ODataOptions) => {
    const { books, server } = await open(nothing, options);
    await books.find({ where: where as never });
    return server.requests[0].query.get('$filter');
  };

  it.each<[object, string, ODataOptions?]>([
    [{ title: "x' or 1 eq 1" }, "title eq 'x'' or 1 eq 1'"],
    [{ title: GUID }, `title eq '${GUID}'`],
    [{ author: { id: GUID } }, `authorId eq ${GUID}`],
    [{ author: { id: GUID } }, `authorId eq '${GUID}'`, { types: { 'Authors.id': 'Edm.String' } }],
    [{ author: { id: '7' } }, "author/id eq '7'", { foreignKeys: 'relation-key' }],
    [{ price: '1.50' }, 'price eq 1.50', { types: { price: 'Edm.Decimal' } }],
    [{ title: 'Red' }, "title eq Shop.Color'Red'", { types: { title: 'Shop.Color' } }],
    [{ title: 'P1D' }, "title eq duration'P1D'", { types: { title: 'Edm.Duration' } }],
    [{ stock: Or(Between(1, 2), IsNull()) }, '(stock ge 1 and stock le 2 or stock eq null)'],
    [{ stock: Not(LessThan(3)), title: Not('a') }, "stock ge 3 and title ne 'a'"],
    [{ stock: Not(In([1, 2])) }, 'not (stock in (1,2))'],
    [{ stock: In([1, 2]), id: 1 }, '(stock eq 1 or stock eq 2) and id eq 1', { version: '4.0' }],
    [{ title: Like('%a') }, "endswith(title,'a')"],
    [{ title: Not(ILike('%A%')) }, "not (contains(tolower(title),'a'))"],
    [{ title: ILike('Émi%') }, "startswith(tolower(title),tolower('Émi'))"],
    [{ stock: LessThan(1.5e-7) }, 'stock lt 0.00000015'],
    [{ title: Like('a_.') }, "matchesPattern(title,'^a[\\s\\S]\\.$')"],
    [{ checkedAt: new Date(0) }, 'audit/at eq 1970-01-01T00:00:00.000Z'],
    [{ labels: 'new' }, "labels/any(x1:x1 eq 'new')"],
    [{ labels: Not('new') }, "not labels/any(x1:x1 eq 'new')"],
    [{ editions: { day: new Date('2020-01-02') } }, 'editions/any(x1:x1/day eq 2020-01-02)'],
    [
      { author: { books: { stock: 1, labels: 'a' } } },
      "author/books/any(x2:x2/stock eq 1 and x2/labels/any(x3:x3 eq 'a'))",
    ],
  ])('writes %j as %s', async (...[where, expected, options]) => {
    expect(await filterOf(where, options)).toBe(expected);
  });

  it.each<[object, ODataOptions?]>([
    [{ price: '1 or true' }, { types: { price: 'Edm.Decimal' } }],
    [{ stock: 'id' }],
    [{ extra: { 'a eq 1 or b': 1 } }],
    [{ title: Like('a_c') }, { version: '4.0' }],
  ])('refuses %j', async (...[where, options]) => {
    await expect(filterOf(where, options)).rejects.toBeInstanceOf(UnsupportedQueryError);
  });

  it('orders, selects, expands and pages', async () => {
    const { books, lines } = await open(nothing);
    await books.find({
      order: { author: { name: 'DESC' }, title: 'ASC' },
      select: ['title'],
      relations: { author: { books: true } },
      skip: 5,
      take: 2,
    });
    expect(lines()).toEqual([
      'GET /Books?$orderby=author/name desc,title&$select=id,title,authorId' +
        '&$expand=author($expand=books)&$count=true&$top=2&$skip=5',
    ]);
  });

  it('refuses an option that the protocol settles, and a type that is none', () => {
    expect(() => odata({ root: 'd' } as never)).toThrow(ConfigurationError);
    expect(() => odata({ types: { price: 'decimal' } })).toThrow(/qualified type names/);
  });
});

describe('odata(): replies', () => {
  it('follows opaque next links as they are, past an empty page, relative to the context', async () => {
    const page = (value: object[], next?: string) => ({
      json: { '@context': '../$metadata#Books', '@nextLink': next, value },
    });
    const { authors, lines } = await open(({ path, query }) => {
      if (!path.endsWith('books')) return { json: { id: 'a' } };
      const token = query.get('$skiptoken');
      if (token === 'y') return page([{ id: 2 }]);
      return page(token ? [] : [{ id: 1 }], `Authors('a')/books?$skiptoken=${token ? 'y' : 'x'}`);
    });
    expect(await (await authors.findByIdOrFail('a')).books).toHaveLength(2);
    expect(lines().slice(2)).toEqual([
      "GET /Authors('a')/books?$skiptoken=x",
      "GET /Authors('a')/books?$skiptoken=y",
    ]);
  });

  it.each([{ 'books@odata.nextLink': 'more' }, { 'books@odata.count': 2 }, { 'books@count': '2' }])(
    'does not take an expanded collection beside %j for all of it',
    async (sign) => {
      const { authors } = await open(({ path }) => ({
        json: path.endsWith('books')
          ? { value: [{ id: 1 }, { id: 2 }] }
          : { id: 'a', books: [{ id: 1 }], ...sign },
      }));
      const author = await authors.findByIdOrFail('a', { relations: { books: true } });
      expect(author.books.value).toHaveLength(2);
    },
  );

  it('keeps annotations apart, and the digits of a decimal', async () => {
    const { books } = await open(() => ({
      headers: { 'content-type': 'application/json' },
      body: '{"value":[{"id":1,"price":19.90,"price@Core.Note":"net"}]}',
    }));
    const [book] = await books.find();
    expect([book.price, metaOf(book)]).toEqual(['19.90', { 'price@Core.Note': 'net' }]);
  });

  it.each([{ d: { results: [] } }, { error: { code: '1', message: 'No' } }])(
    'takes %j for no list',
    async (json) => {
      const { books } = await open(() => ({ json }));
      await expect(books.find()).rejects.toBeInstanceOf(ResponseParseError);
    },
  );

  it('files complaints by their targets, and takes no other error for one', async () => {
    const errors = [
      {
        message: 'Several',
        details: [{ target: 'editions[1]/day', message: 'Too late' }, { message: 'Not now' }],
      },
      { target: 'Shop.Books', message: 'Malformed' },
    ];
    const { books } = await open(() => ({ status: 400, json: { error: errors.shift() } }));
    const save = () => books.save(books.create({ title: 'x' })).catch((error) => error);
    expect((await save()).errors).toEqual({ 'editions.1.day': ['Too late'], '': ['Not now'] });
    expect((await save()).name).toBe('ClientError');
  });
});

describe('odata(): keys', () => {
  it('spells each key by its declared type', async () => {
    const { api, books, authors, server } = await open(() => ({ status: 404 }));
    await books.findById('7' as never);
    for (const id of ["a'b", '7', 'a/b', GUID]) await authors.findById(id);
    await api.getRepository(Chapter).findById({ book: 'x', number: 2 });
    expect(server.requests.map(({ url }) => url.slice(4))).toEqual([
      'Books(7)',
      "Authors('a''b')",
      "Authors('7')",
      "Authors('a%2Fb')",
      `Authors(${GUID})`,
      "Chapters(book_code='x',number=2)",
    ]);
    await expect(books.findById('1)/author(' as never)).rejects.toThrow(MissingParameterError);
  });

  it.each([
    ['/Things/{id}', "/Things/a'b"],
    ["/Things('{id}')", "/Things('a''b')"],
    ['/Things(code={id})', "/Things(code='a''b')"],
  ])('keeps to the declared item path %s', async (itemPath, expected) => {
    @Resource({ path: '/Things', itemPath })
    class Thing {
      @Field(() => String) id!: string;
    }
    const { api, lines } = await open(() => ({ status: 404 }));
    await api.getRepository(Thing).findById("a'b");
    expect(lines()).toEqual([`GET ${expected}`]);
  });

  it('takes a new key from a Location alone', async () => {
    const { authors } = await open(() => ({
      status: 204,
      headers: { location: "Authors('o''b%2Fc')" },
    }));
    expect((await authors.save(authors.create({ name: 'x' }))).id).toBe("o'b/c");
  });
});

describe('odata(): ETags in rows', () => {
  async function lockAfter(second: object, edit = (_: Book) => {}) {
    const rows = [{ '@odata.etag': 'W/"1"', id: 1, title: 'a', stock: 1 }, second];
    const { api, server } = await open(({ method }) =>
      method === 'GET'
        ? { json: { value: [rows.shift()] } }
        : { status: 204, headers: { etag: 'W/"9"' } },
    );
    const books = api.createEntityManager().getRepository(Book);
    const [book] = await books.find();
    edit(book);
    await books.find({ cache: false });
    await books.save(Object.assign(book, { title: 'mine' }));
    return server.requests.at(-1).headers['if-match'];
  }
  const newer = { '@odata.etag': 'W/"2"', id: 1, title: 'a' };

  it('moves on with a newer row', async () => {
    expect(await lockAfter({ ...newer, stock: 2 })).toBe('W/"2"');
  });

  it('stays with a row that shows only a part of what was read', async () => {
    expect(await lockAfter(newer)).toBe('W/"1"');
  });

  it('stays under unsaved edits', async () => {
    const edit = (book: Book) => void (book.title = 'early');
    expect(await lockAfter({ ...newer, stock: 1 }, edit)).toBe('W/"1"');
    await expect(lockAfter({ ...newer, stock: 2 }, edit)).rejects.toThrow(OptimisticLockError);
  });
});

@Resource('/Shelves')
class Shelf {
  @Field(() => Number) id!: number;
  @HasMany(() => Author, { write: 'link' }) @Lazy() readonly fans!: Collection<Author>;
  @BelongsTo(() => Author, { write: 'link' }) @Lazy() readonly keeper!: Ref<Author | null>;
}

describe('odata(): relation writes', () => {
  it('adds, sets and takes out members by $ref', async () => {
    const { api, authors, server, lines } = await open(({ method, path }) => {
      if (method !== 'GET') return { status: 204 };
      if (path.endsWith('fans')) return { json: { value: [{ id: "o'b" }] } };
      return { json: path.includes('Shelves') ? { id: 1, keeperId: null } : { id: 'a' } };
    });
    const shelves = api.getRepository(Shelf);
    const [shelf, author] = [await shelves.findByIdOrFail(1), await authors.findByIdOrFail('a')];
    const [fan] = await shelf.fans;
    const edits = [
      () => shelf.fans.add(author),
      () => shelf.fans.remove(fan),
      () => shelf.keeper.set(author),
      () => shelf.keeper.set(null),
    ];
    server.requests.length = 0;
    for (const edit of edits) {
      edit();
      await shelves.save(shelf);
    }
    const root = `${server.url}/v4`;
    expect(lines()).toEqual([
      'POST /Shelves(1)/fans/$ref',
      `DELETE /Shelves(1)/fans/$ref?$id=${root}/Authors('o''b')`,
      'PUT /Shelves(1)/keeper/$ref',
      'DELETE /Shelves(1)/keeper/$ref',
    ]);
    const body = { '@odata.id': `${root}/Authors('a')` };
    expect(server.requests.map(({ json }) => json)).toEqual([body, undefined, body, undefined]);
  });
});

describe('odata() under FakeApi', () => {
  it('changes members by $ref, and points a nested member at a new record', async () => {
    @Resource('/Boxes')
    class Box {
      @Field(() => Number) id!: number;
      @HasMany(() => Book, { foreignKey: 'boxId', write: 'nested' }) books!: Book[];
    }
    const fake = new FakeApi();
    fake.seed(Shelf, [{ id: 1 }]);
    fake.seed(Author, [{ id: '41', name: 'Old' }]);
    fake.seed(Box);
    fake.seed(Book);
    const api = new DataSource({
      baseUrl: 'http://127.0.0.1:1',
      dialect: odata(),
      transport: fake.transport,
      strict: true,
    });
    const manager = api.createEntityManager();
    const author = manager.create(Author, { name: 'New' });
    manager.persist(author, manager.create(Box, { books: [{ title: 'In', author }] }));
    await manager.flush({ atomic: true });
    expect(fake.stored(Book)).toMatchObject([{ title: 'In', authorId: '42' }]);

    (await manager.getRepository(Shelf).findByIdOrFail(1)).fans.add(author);
    await manager.flush();
    expect(await (await api.getRepository(Shelf).findByIdOrFail(1)).fans).toMatchObject([
      { id: '42' },
    ]);
  });

  it('serves quoted and composite keys, and navigation paths', async () => {
    const fake = new FakeApi({ strictQueries: true });
    fake.seed(Author, [{ id: "o'b", name: 'O', books: [{ id: 1, title: 'One' }] }]);
    fake.seed(Chapter, [{ book: "a,'b", number: 2, title: 'Two' }]);
    const api = new DataSource({
      baseUrl: 'http://127.0.0.1:1',
      dialect: odata(),
      transport: fake.transport,
      strict: true,
    });
    const [book] = await (await api.getRepository(Author).findByIdOrFail("o'b")).books;
    await api.getRepository(Book).save(Object.assign(book, { title: 'Edited' }));
    expect(fake.stored(Book)).toMatchObject([{ id: 1, title: 'Edited' }]);
    await api.getRepository(Chapter).delete({ book: "a,'b", number: 2 });
    expect(fake.stored(Chapter)).toEqual([]);
  });
});

it("doubles the quotes of a value inside an endpoint's own quotes", async () => {
  const server = await serve(() => ({ json: { value: [] } }));
  const api = new DataSource({ baseUrl: server.url, dialect: odata() });
  const path = "/People?$filter=Kind eq 'a' and contains(Name,'Mr {name}')&note={note}";
  await api.endpoint({ path })({ name: "O'Brien", note: "it's" });
  expect(decodeURIComponent(server.requests[0].url)).toBe(
    "/People?$filter=Kind eq 'a' and contains(Name,'Mr O''Brien')&note=it's",
  );
});

describe('odata(): functions and actions', () => {
  class Restock {
    @Field(() => Number, { name: 'by' }) amount!: number;
  }

  it("files an error's target under the field of an input", async () => {
    const { api, books } = await open(() => ({
      status: 400,
      json: { error: { message: 'negative', target: 'by' } },
    }));
    const options = { method: 'POST', path: '/restock', input: Restock } as const;
    for (const restock of [api.endpoint(options), books.endpoint(options)])
      await expect(restock({ amount: -1 })).rejects.toMatchObject({
        errors: { amount: ['negative'] },
      });
  });

  it.each([
    [String, ['a', null, 'a']],
    [String, []],
    [Object, [1, 2]],
    [Object, [{ id: 1 }, { n: 2 }]],
  ])('reads a collection as [%p]: %j', async (type, value) => {
    const { api } = await open(({ query }) => ({
      json:
        query.size > 0
          ? { value: value.slice(1) }
          : { value: value.slice(0, 1), '@odata.nextLink': '/v4/all()?$skiptoken=1' },
    }));
    const all = api.endpoint({ path: '/all()', returns: [type as StringConstructor] });
    expect(await all()).toEqual(value);
    expect(await all({}, { take: 2 })).toEqual(value.slice(0, 2));
  });

  it.each([
    ['{s}', "it's & more", "'it''s & more'"],
    ['{s}', '', "''"],
    ['{s}', null, 'null'],
    ['{s}', 3, '3'],
    ['{s}', true, 'true'],
    ["'{s}'", "it's", "'it''s'"],
    ['{+s}', '[1,2]', '[1,2]'],
  ])('writes the alias %s of %j as %s', async (variable, s, expected) => {
    const { api, server } = await open(nothing);
    await api.endpoint({ path: `/find(n=@n,s=@s)?@n={n}&@s=${variable}` })({ n: 'x', s });
    expect(Object.fromEntries(server.requests[0].query)).toEqual({ '@n': "'x'", '@s': expected });
  });
});

describe('odata(): creates', () => {
  @Resource('/Tags', { create: 'PUT' })
  class Tag {
    @Field(() => String) id!: string;
  }

  const create = async (status: number, options?: ODataOptions) => {
    const { api } = await open(
      () => ({ status, json: status === 204 ? undefined : { id: 'a' } }),
      options,
    );
    return api.getRepository(Tag).insert({ id: 'a' });
  };

  it('doubts an update that has created its record', async () => {
    const reply = () => ({ status: 201, json: { id: 1, title: 'New' } });
    const update = async (options?: ODataOptions) =>
      (await open(reply, options)).books.update(1, { title: 'New' });
    await expect(update()).rejects.toThrow(/did not exist/);
    await update({ marksCreates: false });
  });

  it('doubts a PUT that has replaced a record, and no other', async () => {
    await expect(create(200)).rejects.toThrow(/has been overwritten/);
    for (const made of [
      await create(201),
      await create(204),
      await create(200, { marksCreates: false }),
    ])
      expect(made).toMatchObject({ id: 'a' });
  });
});
