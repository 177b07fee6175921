import { IsNotEmpty } from 'class-validator';
import {
  AfterInsert,
  AfterRemove,
  AroundSave,
  BeforeInsert,
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  isDirty,
  isNew,
  jsonApi,
  Lazy,
  rails,
  Resource,
  rest,
  type Collection,
} from 'restorm';
import { serveRoutes } from '../../support/loopback';

const events: string[] = [];
beforeEach(() => (events.length = 0));

@Resource('/lines', { operations: ['list', 'read', 'update'] })
class Line {
  @Field(() => Number) id: number;
  @Field(() => Number) orderId: number;
  @Field(() => String) @IsNotEmpty() sku: string;
  @Field(() => Number) price: number;
  @Field(() => String, { writeOnly: true, confirm: false }) voucher: string;
  @BeforeInsert() before() {
    events.push(`before ${this.sku}`);
  }
  @AroundSave() async around(proceed) {
    if (this.sku === 'free') this.price = 0;
    await proceed();
  }
  @AfterInsert() inserted() {
    events.push(`inserted ${this.id}`);
  }
  @AfterRemove() removed() {
    events.push(`removed ${this.id}`);
  }
}

@Resource('/orders')
class Order {
  @Field(() => Number) id: number;
  @Field(() => String) code: string;
  @HasMany(() => Line, { write: 'nested' }) @Lazy() lines: Collection<Line>;
}

const line = (id: number, sku: string, more = {}) => ({ id, orderId: 1, sku, ...more });
const order = (...lines: object[]) => ({ id: 1, code: 'A', lines });
const changes = rails({ naming: 'camelCase', wrap: false });

async function start(routes: Record<string, unknown>, dialect = changes, options = {}) {
  const server = await serveRoutes({
    'GET /orders/1': order(line(1, 'a'), line(2, 'b')),
    ...routes,
  });
  const api = new DataSource({
    baseUrl: server.url,
    dialect,
    strict: true,
    retry: false,
    ...options,
  });
  const writes = () =>
    server.requests
      .filter(({ method }) => method !== 'GET')
      .map(({ method, url, json }) => [`${method} ${url}`, json]);
  return { api, server, writes, orders: api.getRepository(Order), lines: api.getRepository(Line) };
}

describe('the body of a nested write', () => {
  it('has only the changes where the dialect takes those, and runs the hooks of each member', async () => {
    const { orders, lines, writes } = await start({
      'PATCH /orders/1': order(line(3, 'free'), line(2, 'B')),
    });
    const mine = await orders.findById(1);
    const [a, b] = await mine.lines;
    b.sku = 'B';
    mine.lines.add(lines.create({ sku: 'free' }));
    mine.lines.remove(a);
    await orders.save(mine);
    const sent = [
      { id: 1, _destroy: true },
      { id: 2, sku: 'B' },
      { sku: 'free', price: 0 },
    ];
    expect(writes()).toEqual([['PATCH /orders/1', { lines_attributes: sent }]]);
    expect(events.sort()).toEqual(['before free', 'inserted 3', 'removed 1']);
    await expect(lines.save(a)).rejects.toThrow(/has been removed/);
  });

  it("is a whole list on the server's present rows, with members and keys that were never read", async () => {
    const reads = [order(line(1, 'a')), order(line(1, 'a', { colour: 'red' }), line(5, 'late'))];
    const { orders, writes } = await start(
      {
        'GET /orders/1': () => ({ json: reads.shift() }),
        'PATCH /orders/1': order(line(1, 'c'), line(5, 'late')),
      },
      rest(),
    );
    const mine = await orders.findById(1);
    mine.lines.value[0].sku = 'c';
    await orders.save(mine);
    expect(writes()[0][1]).toEqual({ lines: [line(1, 'c', { colour: 'red' }), line(5, 'late')] });
    expect(mine.lines.value.map(({ id }) => id)).toEqual([1, 5]);
  });

  it('is not sent as a whole list if the server does not show the present one', async () => {
    const { orders, lines, writes } = await start({ 'GET /orders/1': { id: 1 } }, rest());
    const mine = await orders.findById(1);
    mine.lines.add(lines.create({ sku: 'a' }));
    await expect(orders.save(mine)).rejects.toThrow(/Order.lines depends on its present members/);
    expect(writes()).toEqual([]);
  });

  it('carries collection.create, without the other edits of the owner', async () => {
    const { orders, writes } = await start({
      'PATCH /orders/1': order(line(1, 'a'), line(2, 'b'), line(3, 'a')),
    });
    const mine = Object.assign(await orders.findById(1), { code: 'B' });
    expect(await mine.lines.create({ sku: 'a' })).toMatchObject({ id: 3, orderId: 1 });
    expect([writes()[0][1], mine.code]).toEqual([{ lines_attributes: [{ sku: 'a' }] }, 'B']);
  });

  it('edits the member that the data of update(id) names', async () => {
    const { orders, writes } = await start({
      'GET /orders/1/lines': [line(1, 'a'), line(2, 'b')],
      'PATCH /orders/1': order(line(2, 'c')),
    });
    await orders.update(1, { lines: [{ id: 2, sku: 'c' }] });
    expect(writes()).toEqual([
      [
        'PATCH /orders/1',
        {
          lines_attributes: [
            { id: 1, _destroy: true },
            { id: 2, sku: 'c' },
          ],
        },
      ],
    ]);
  });

  it('does not delete a child that is on its way to another owner', async () => {
    const { orders, writes } = await start({
      'GET /orders/2': { id: 2, lines: [] },
      'PATCH /lines/1': line(1, 'a', { orderId: 2 }),
    });
    const [from, to] = [await orders.findById(1), await orders.findById(2)];
    const [moved] = await from.lines;
    from.lines.remove(moved);
    to.lines.add(moved);
    await orders.save(from);
    expect(writes()).toEqual([['PATCH /lines/1', { orderId: 2 }]]);
  });

  it('deletes a child only when its owner is saved', async () => {
    const { orders, lines, writes } = await start({});
    const mine = await orders.findById(1);
    const [taken] = await mine.lines;
    mine.lines.remove(taken);
    await lines.save(taken);
    expect([writes(), isDirty(mine)]).toEqual([[], true]);
  });

  it('is refused by a dialect that cannot nest, and by a replaced `write`', async () => {
    for (const dialect of [jsonApi(), rest({ write: ({ attributes }) => attributes })]) {
      const { orders, writes } = await start({}, dialect);
      await expect(orders.save(orders.create({ lines: [{ sku: 'a' }] }))).rejects.toThrow(
        /Order.lines has `write: 'nested'`.*no nested writes/,
      );
      expect(writes()).toEqual([]);
    }
  });

  it('is refused for new records that hold each other', async () => {
    @Resource('/nodes')
    class Node {
      @Field(() => Number) id: number;
      @BelongsTo(() => Node, { write: 'nested' }) next: Node;
    }
    const { api } = await start({});
    const [a, b] = [new Node(), new Node()];
    [a.next, b.next] = [b, a];
    await expect(api.manager.save(a)).rejects.toThrow(/Node.next is nested.*cycle/);
  });

  it("keeps a member's write-only value out of an error", async () => {
    const { orders } = await start({
      'POST /orders': () => ({ status: 500, json: { message: 'bad voucher sesame-123' } }),
    });
    const failure = await orders
      .save(orders.create({ lines: [{ sku: 'a', voucher: 'sesame-123' }] }))
      .catch((error) => error);
    expect(failure.message).toMatch(/bad voucher (?!sesame)/);
  });
});

describe('the ids of new members', () => {
  async function save(sent: object[], shown: object[] | undefined) {
    const context = await start({
      'POST /orders': { id: 1, code: 'A', lines: shown },
      'GET /orders/1': { id: 1 },
    });
    const mine = context.orders.create({ code: 'A', lines: sent });
    const members = [...mine.lines.value];
    const error = await context.orders.save(mine).then(
      () => undefined,
      (thrown) => thrown,
    );
    return { ...context, mine, members, error, ids: members.map(({ id }) => id) };
  }

  it.each([
    ['sorted', [{ sku: 'b' }, { sku: 'a' }], [line(1, 'a'), line(2, 'b')], [2, 1]],
    ['normalised', [{ sku: ' b' }, { sku: 'a ' }], [line(1, 'A'), line(2, 'B')], [2, 1]],
    ['alike', [{ sku: 'a' }, { sku: 'a' }], [line(1, 'a'), line(2, 'a')], [1, 2]],
    ['beside one that the server made', [{ sku: 'b' }], [line(1, 'postage'), line(2, 'b')], [2]],
    [
      'one a part of the other',
      [{ sku: 'a' }, { sku: 'a', price: 2 }],
      [line(1, 'a', { price: 2 }), line(2, 'a', { price: 9 })],
      [2, 1],
    ],
  ])('come from rows that are %s', async (_, sent, shown, expected) => {
    const { ids, error } = await save(sent, shown);
    expect([ids, error]).toEqual([expected, undefined]);
  });

  it('come from rows with a value that the server has overruled', async () => {
    const sent = ['b', 'a'].map((sku) => ({ sku, price: 1 }));
    const { ids, error, members } = await save(sent, [
      line(1, 'a', { price: 7 }),
      line(2, 'b', { price: 8 }),
    ]);
    expect([ids, error]).toEqual([[2, 1], undefined]);
    expect(members.map(({ price }) => price)).toEqual([8, 7]);
  });

  it('are not guessed where the rows do not tell, and the members are not created again', async () => {
    const sent = ['x', 'y'].map((voucher) => ({ sku: 'a', voucher }));
    const { ids, error, orders, mine, writes } = await save(sent, [line(1, 'a'), line(2, 'a')]);
    expect(error.message).toMatch(/sent in Order.lines.*do not tell which/);
    expect([ids, mine.lines.value.map(({ id }) => id)]).toEqual([
      [undefined, undefined],
      [1, 2],
    ]);
    await orders.save(mine);
    expect(writes()).toHaveLength(1);
  });

  it('are reported as unknown where the server shows no members at all', async () => {
    const { error, orders, mine, writes } = await save([{ sku: 'a' }], undefined);
    expect(error.message).toMatch(/its id is unknown.*`path`/);
    await orders.save(mine);
    expect([mine.id, writes().length]).toEqual([1, 1]);
  });

  it('go to those that the server took, while one that it skipped stays new', async () => {
    const { error, members, mine } = await save([{ sku: 'a' }, { sku: 'b' }], [line(7, 'b')]);
    expect(error.message).toMatch(/has no new Line/);
    expect([members.map(isNew), members[1].id, isDirty(mine)]).toEqual([[true, false], 7, true]);
  });
});

describe('a nested write that fails', () => {
  it('is validated before it is sent, under the place of the member', async () => {
    const { orders, writes } = await start({});
    const mine = await orders.findById(1);
    mine.lines.value[1].sku = '';
    const expected = { 'lines.1.sku': ['sku should not be empty'] };
    expect((await orders.validate(mine)).errors).toEqual(expected);
    expect([(await orders.trySave(mine)).error.errors, writes()]).toEqual([expected, []]);
  });

  it('has a complaint without an index put on a member only if it was the only one sent', async () => {
    const { orders } = await start({
      'PATCH /orders/1': () => ({ status: 422, json: { errors: { 'lines.sku': ['is taken'] } } }),
    });
    const mine = await orders.findById(1);
    mine.lines.value[1].sku = 'c';
    expect((await orders.trySave(mine)).error.errors).toEqual({ 'lines.1.sku': ['is taken'] });
    mine.lines.value[0].sku = 'd';
    expect((await orders.trySave(mine)).error.errors).toEqual({ 'lines.sku': ['is taken'] });
  });

  it('keeps the edits that merge made to stored members', async () => {
    const replies = [
      { status: 422, json: { errors: { code: ['is taken'] } } },
      { json: order(line(2, 'c')) },
    ];
    const { orders, writes } = await start({ 'PATCH /orders/1': () => replies.shift() });
    const mine = orders.merge(await orders.findById(1), { lines: [{ id: 2, sku: 'c' }] });
    expect((await orders.trySave(mine)).ok).toBe(false);
    await orders.save(mine);
    const body = {
      lines_attributes: [
        { id: 1, _destroy: true },
        { id: 2, sku: 'c' },
      ],
    };
    expect(writes()).toEqual(Array(2).fill(['PATCH /orders/1', body]));
  });

  it('throws even without strict for an edit that the server ignored, and keeps it', async () => {
    const routes = { 'PATCH /orders/1': order(line(1, 'a'), line(2, 'b')) };
    const { orders } = await start(routes, changes, { strict: false });
    const mine = await orders.findById(1);
    const edited = Object.assign(mine.lines.value[1], { sku: 'other' });
    await expect(orders.save(mine)).rejects.toThrow(/Line.sku was sent.*did not take/);
    expect([edited.sku, isDirty(edited)]).toEqual(['other', true]);
  });
});

it("outdates the cached reads of a nested write's members", async () => {
  let sku = 'a';
  const { orders, lines } = await start({
    'GET /lines/1': () => ({ json: line(1, sku), headers: { 'cache-control': 'max-age=60' } }),
    'PATCH /orders/1': () => ({ json: order(line(1, (sku = 'c')), line(2, 'b')) }),
  });
  await lines.findById(1);
  const mine = await orders.findById(1);
  mine.lines.value[0].sku = 'c';
  await orders.save(mine);
  expect((await lines.findById(1)).sku).toBe('c');
});

it('gives a new member below its owner an address, and sends every part of its key', async () => {
  @Resource('/books/{bookId}/chapters')
  class Chapter {
    @Field(() => Number, { primary: true }) bookId: number;
    @Field(() => Number, { primary: true }) number: number;
    @Field(() => String) title: string;
  }
  @Resource('/books')
  class Book {
    @Field(() => Number) id: number;
    @HasMany(() => Chapter, { write: 'nested' }) chapters: Chapter[];
  }
  const book = (title: string) => ({ id: 4, chapters: [{ bookId: 4, number: 1, title }] });
  const { api, writes } = await start({
    'POST /books': book('a'),
    'PATCH /books/4': book('b'),
    'PATCH /books/4/chapters/1': book('c').chapters[0],
  });
  const mine = api.getRepository(Book).create({ chapters: [{ number: 1, title: 'a' }] });
  const [chapter] = (await api.manager.save(mine)).chapters;
  chapter.title = 'b';
  await api.manager.save(mine);
  await api.manager.save(Object.assign(chapter, { title: 'c' }));
  expect(writes()).toEqual([
    ['POST /books', { chapters_attributes: [{ number: 1, title: 'a' }] }],
    ['PATCH /books/4', { chapters_attributes: [{ bookId: 4, number: 1, title: 'b' }] }],
    ['PATCH /books/4/chapters/1', { title: 'c' }],
  ]);
});

it("checks a member's ETag before its owner's body is sent", async () => {
  @Resource('/lines', { locking: 'etag' })
  class Locked {
    @Field(() => Number) id: number;
    @Field(() => String) sku: string;
  }
  @Resource('/orders')
  class Holder {
    @Field(() => Number) id: number;
    @HasMany(() => Locked, { write: 'nested' }) lines: Locked[];
  }
  const { api, writes } = await start({
    'GET /lines/1': () => ({ json: line(1, 'theirs'), headers: { etag: '"2"' } }),
  });
  const mine = await api.manager.findById(Holder, 1);
  mine.lines[0].sku = 'mine';
  await expect(api.manager.save(mine)).rejects.toThrow(/has changed on the server/);
  expect(writes()).toEqual([]);
});
