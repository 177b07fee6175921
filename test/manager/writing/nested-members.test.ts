import {
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  HasOne,
  isDirty,
  odata,
  rails,
  Resource,
  rest,
  type Dialect,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serveRoutes } from '../../support/loopback';

@Resource('/notes')
class Note {
  @Field(() => Number) id: number;
  @Field(() => Number) lineId: number;
  @Field(() => String) text: string;
}

@Resource('/lines')
class Line {
  @Field(() => Number) id: number;
  @Field(() => Number) orderId: number;
  @Field(() => Number) qty: number;
  @HasMany(() => Note, { write: 'nested' }) notes: Note[];
}

@Resource('/labels')
class Label {
  @Field(() => Number) id: number;
  @Field(() => Number) orderId: number;
  @Field(() => String) city: string;
}

@Resource('/slots')
class Slot {
  @Field(() => Number, { primary: true }) orderId: number;
  @Field(() => Number, { primary: true }) position: number;
  @Field(() => String) text: string;
}

@Resource('/orders')
class Order {
  @Field(() => Number) id: number;
  @HasMany(() => Line, { write: 'nested' }) lines: Line[];
  @HasMany(() => Slot, { write: 'nested' }) slots: Slot[];
  @HasOne(() => Label, { write: 'nested' }) label: Label;
}

const changes = rails({ naming: 'camelCase', wrap: false });

async function overHttp(routes: Record<string, unknown>, dialect: Dialect = changes) {
  const server = await serveRoutes(routes);
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true, retry: false });
  const writes = () =>
    server.requests
      .filter(({ method }) => method !== 'GET')
      .map(({ method, url, json }) => [`${method} ${url}`, json]);
  return { api, writes, orders: api.getRepository(Order) };
}

/** Order 1 has lines 1 and 2, and order 2 has line 3. Line 1 has notes 1 and 2, and line 2 has note 3. */
async function inMemory(dialect: Dialect) {
  const fake = new FakeApi();
  fake.seed(Order, [{ id: 1 }, { id: 2 }]);
  fake.seed(
    Line,
    [1, 1, 2].map((orderId) => ({ orderId, qty: 1 })),
  );
  fake.seed(
    Note,
    [1, 1, 2].map((lineId) => ({ lineId, text: 'n' })),
  );
  const { url } = await serveRoutes({});
  const api = new DataSource({ baseUrl: url, dialect, strict: true, transport: fake.transport });
  const writes = () =>
    fake.calls.filter(({ method }) => method !== 'GET').map(({ path }) => path.replace(/\W/g, ''));
  const parents = () => fake.stored(Note).map(({ lineId }) => lineId);
  const [orders, lines] = [api.getRepository(Order), api.getRepository(Line)];
  return { api, fake, writes, parents, orders, lines };
}

it("edits the nested one-to-one that only the owner's record shows, in update(id)", async () => {
  const order = (city: string) => ({ id: 1, label: { id: 7, orderId: 1, city } });
  const { orders, writes } = await overHttp({
    'GET /orders/1': order('Rome'),
    'PATCH /orders/1': order('Oslo'),
  });
  await orders.update(1, { label: { city: 'Oslo' } });
  expect(writes()).toEqual([['PATCH /orders/1', { label_attributes: { id: 7, city: 'Oslo' } }]]);
});

describe.each([changes, rest(), odata()])('under $name', (dialect) => {
  it('sends the edit of a member that a write by id has moved', async () => {
    const { fake, orders, lines } = await inMemory(dialect);
    const order = await orders.findById(1);
    const [line] = order.lines;
    line.qty = 5;
    await lines.update(1, { orderId: 2 });
    await orders.save(order);
    expect([fake.stored(Line)[0], isDirty(line)]).toEqual([{ id: 1, orderId: 2, qty: 5 }, false]);
  });

  it('refuses, once, the edit of a member that was deleted by id', async () => {
    const { fake, orders, lines, writes } = await inMemory(dialect);
    const order = await orders.findById(1);
    for (const line of order.lines) line.qty = 5;
    await lines.delete(1);
    await expect(orders.save(order)).rejects.toThrow(/Line 1 was edited, but has been deleted/);
    expect(writes()).toEqual(['lines1']);
    await orders.save(order);
    expect(fake.stored(Line).map(({ qty }) => qty)).toEqual([5, 1]);
  });

  it('moves the children of a member before it deletes that member', async () => {
    const { orders, writes, parents } = await inMemory(dialect);
    const order = await orders.findById(1);
    const [dropped, kept] = order.lines;
    kept.notes[0].text = 'edited';
    kept.notes.push(...dropped.notes.splice(0));
    order.lines = [kept];
    await orders.save(order);
    expect([writes(), parents()]).toEqual([
      ['notes1', 'notes2', 'orders1'],
      [2, 2, 2],
    ]);
  });

  it('does so too where they go to an owner that is not saved', async () => {
    const { orders, writes, parents } = await inMemory(dialect);
    const [order, other] = await orders.find();
    other.lines[0].notes.push(order.lines.shift().notes.pop());
    await orders.save(order);
    expect([writes(), parents()[1]]).toEqual([['notes2', 'orders1'], 3]);
  });

  it('moves what is leaving an owner, at any depth, before that owner is removed', async () => {
    const { orders, writes } = await inMemory(dialect);
    const [order, other] = await orders.find();
    other.lines[0].notes.push(order.lines[0].notes[0]);
    other.lines.push(order.lines[1]);
    await orders.remove(order);
    expect([writes().slice(0, 2).sort(), writes()[2]]).toEqual([['lines2', 'notes1'], 'orders1']);
  });

  it('refuses to move them to a member that the same request creates', async () => {
    const { orders, lines, writes } = await inMemory(dialect);
    const order = await orders.findById(1);
    order.lines = [lines.create({ notes: order.lines[0].notes.splice(0) })];
    await expect(orders.save(order)).rejects.toThrow(/Line 1 is deleted by the write of Order 1/);
    expect(writes()).toEqual([]);
  });

  it.each(['result', 'scope'])(
    'keeps a child that moves between the plain arrays of one %s, if its old owner is saved first',
    async (shared) => {
      const { api, fake, orders: unscoped } = await inMemory(dialect);
      const orders = shared === 'scope' ? api.createEntityManager().getRepository(Order) : unscoped;
      const [from, to] =
        shared === 'scope'
          ? [await orders.findById(1), await orders.findById(2)]
          : await orders.find();
      to.lines.push(from.lines.shift());
      await orders.save(from);
      await orders.save(to);
      expect(fake.stored(Line).map(({ orderId }) => orderId)).toEqual([2, 1, 2]);
    },
  );
});

describe('an atomic flush that moves the children of a deleted member', () => {
  async function merged() {
    const context = await inMemory(odata());
    const manager = context.api.createEntityManager();
    const order = await manager.getRepository(Order).findById(1);
    const [dropped, kept] = order.lines;
    kept.notes.push(...dropped.notes.splice(0));
    order.lines = [kept];
    return { ...context, kept, flush: () => manager.flush({ atomic: true }) };
  }

  it('has the moves first', async () => {
    const { fake, flush, parents } = await merged();
    await flush();
    const { requests } = fake.calls.find(({ method }) => method === 'POST').body as {
      requests: { url: string }[];
    };
    expect(requests.map(({ url }) => url)).toEqual(['notes(1)', 'notes(2)', 'orders(1)']);
    expect(parents()).toEqual([2, 2, 2]);
  });

  it('is refused if it has a whole list that would lack them', async () => {
    const { kept, flush, writes } = await merged();
    kept.notes[0].text = 'edited';
    await expect(flush()).rejects.toThrow(/Note 1 has to move first/);
    expect(writes()).toEqual([]);
  });
});

describe("a member's key", () => {
  const slot = (position: number) => ({ orderId: 1, position, text: `at ${position}` });
  async function start(...later: object[]) {
    const reads = [[slot(1), slot(2)]];
    const read = () => ({ json: { id: 1, slots: reads.pop() ?? [slot(1), slot(2), ...later] } });
    const context = await overHttp({ 'GET /orders(1)': read }, odata());
    const slots = context.api.getRepository(Slot);
    return { ...context, slots, order: await context.orders.findById(1) };
  }

  it('cannot be edited in the body of its owner', async () => {
    const { orders, order, writes } = await start();
    order.slots.shift();
    order.slots[0].position = 1;
    await expect(orders.save(order)).rejects.toThrow(
      /had its position changed, but in Order.slots/,
    );
    expect(writes()).toEqual([]);
  });

  it('cannot pass from a removed member to a new one', async () => {
    const { orders, slots, order, writes } = await start();
    order.slots = [slots.create({ position: 2 })];
    await expect(orders.save(order)).rejects.toThrow(/new Slot in Order.slots has the key 2/);
    expect(writes()).toEqual([]);
  });

  it('cannot be that of a member which was never read', async () => {
    const { orders, slots, order, writes } = await start(slot(3));
    order.slots.push(slots.create({ position: 3 }));
    await expect(orders.save(order)).rejects.toThrow(/new Slot in Order.slots has the key 3/);
    expect(writes()).toEqual([]);
  });

  it('must tell the rows of a whole list apart', async () => {
    const { orders, order, writes } = await start({ ...slot(2), shelf: 'other' });
    order.slots[0].text = 'edited';
    await expect(orders.save(order)).rejects.toThrow(/several of its members have the same/);
    expect(writes()).toEqual([]);
  });
});

it('reads the children of new members that differ in nothing else', async () => {
  const line = (id: number) => ({ id, orderId: 1, qty: 1 });
  const { orders } = await overHttp({
    'POST /orders': { id: 1, lines: [line(1), line(2)] },
    'GET /lines/1': { ...line(1), notes: [{ id: 8, lineId: 1, text: 'b' }] },
    'GET /lines/2': { ...line(2), notes: [{ id: 9, lineId: 2, text: 'a' }] },
  });
  const order = orders.create({ lines: ['a', 'b'].map((text) => ({ qty: 1, notes: [{ text }] })) });
  const sent = [...order.lines];
  await orders.save(order);
  expect(sent.map(({ id, notes }) => [id, notes[0].id])).toEqual([
    [2, 9],
    [1, 8],
  ]);
});

describe('a removal from a whole list that has changed since the load', () => {
  async function load() {
    const row = { id: 1, lines: [] };
    const show = (...ids: number[]) => (row.lines = ids.map((id) => ({ id, qty: id % 10 })));
    show(1, 2);
    const routes = {
      'GET /orders/1': () => ({ json: row }),
      'PATCH /orders/1': ({ json }) => ({ json: Object.assign(row, json) }),
    };
    const { api, orders, writes } = await overHttp(routes, rest());
    return { api, orders, writes, row, show, order: await orders.findById(1) };
  }

  it.each([
    ['in place', (order: Order) => order.lines.shift()],
    ['by an empty list', (order: Order) => (order.lines = [])],
  ])('throws if the members have new ids: %s', async (_, edit) => {
    const { orders, order, writes, show } = await load();
    show(11, 12);
    edit(order);
    for (let times = 0; times < 2; times++)
      await expect(orders.save(order)).rejects.toThrow(/Line 1 was removed.*other ids/);
    expect(writes()).toEqual([]);
  });

  it('throws once if a read has shown the new ids, and can then be made again', async () => {
    const { orders, order, row, show } = await load();
    order.lines.shift();
    show(11, 12);
    await orders.reload(order);
    await expect(orders.save(order)).rejects.toThrow(/Line 1 was removed/);
    order.lines.shift();
    await orders.save(order);
    expect(row.lines).toEqual([{ id: 12, qty: 2 }]);
  });

  it('passes if that member alone is gone', async () => {
    const { orders, order, show } = await load();
    show(2, 3);
    order.lines.shift();
    await orders.save(order);
    expect(order.lines.map(({ id }) => id)).toEqual([2, 3]);
  });
});

it('keeps the order of a list through refusals, so that their indexes fit it', async () => {
  const lines = [1, 2, 3].map((id) => ({ id, qty: 1 }));
  const refusal = { status: 422, json: { errors: { 'lines[2].qty': ['is too big'] } } };
  const { orders } = await overHttp(
    { 'GET /orders/1': { id: 1, lines }, 'PATCH /orders/1': () => refusal },
    rest(),
  );
  const order = await orders.findById(1);
  order.lines.reverse()[0].qty = 99;
  for (let times = 0; times < 2; times++) {
    await expect(orders.save(order)).rejects.toThrow('lines.0.qty');
    expect(order.lines.map(({ id }) => id)).toEqual([3, 2, 1]);
  }
});

it('shows the rows in a plain array when new members cannot be matched to them', async () => {
  const lines = [7, 8].map((id) => ({ id, qty: 0 }));
  const { api, orders } = await overHttp({
    'GET /orders/1': { id: 1, lines: [] },
    'PATCH /orders/1': { id: 1, lines },
  });
  const order = await orders.findById(1);
  order.lines.push(...[1, 2].map((qty) => api.getRepository(Line).create({ qty })));
  await expect(orders.save(order)).rejects.toThrow('detached: take the Line from the relation');
  expect(order.lines.map(({ id }) => id)).toEqual([7, 8]);
});

it('clears a nested OData to-one by its navigation property, and reads its record again', async () => {
  @Resource('/parcels')
  class Parcel {
    @Field(() => Number) id: number;
    @BelongsTo(() => Label, { write: 'nested' }) label: Label;
  }
  const label = { id: 7, city: 'Rome' };
  const routes: Record<string, unknown> = {
    'GET /labels(7)': label,
    'GET /parcels(1)': { id: 1, labelId: 7, label },
    'PATCH /parcels(1)': { id: 1, labelId: null },
  };
  const { api, writes } = await overHttp(routes, odata());
  const manager = api.createEntityManager();
  await manager.findById(Label, 7);
  (await manager.findById(Parcel, 1)).label = null;
  await manager.flush();
  delete routes['GET /labels(7)'];
  expect(writes()).toEqual([['PATCH /parcels(1)', { label: null }]]);
  expect(await manager.findById(Label, 7)).toBeFalsy();
});
