import {
  BelongsTo,
  DataSource,
  django,
  Field,
  HasMany,
  isDirty,
  Lazy,
  rails,
  Resource,
  type Dialect,
  type Ref,
} from 'restorm';
import { serve } from '../../support/loopback';

@Resource('/orders')
class Order {
  @Field(() => Number) id: number;
  @Field(() => String, { update: false }) code: string;
  @HasMany(() => Line, { write: 'nested' }) lines: Line[];
}

@Resource('/lines')
class Line {
  @Field(() => Number) id: number;
  @Field(() => String) sku: string;
  @BelongsTo(() => Order) @Lazy() order: Ref<Order>;
}

const lines = [
  { id: 4, sku: 'a' },
  { id: 5, sku: 'b' },
];

async function start(dialect: Dialect) {
  const server = await serve(() => ({ json: { id: 1, code: 'x', lines } }));
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true });
  const orders = api.getRepository(Order);
  return {
    api,
    orders,
    order: await orders.findByIdOrFail(1),
    send: api.endpoint({ method: 'POST', path: '/checkout', input: Order, wrap: false }),
    bodies: () => server.requests.filter(({ method }) => method !== 'GET').map(({ json }) => json),
  };
}

it.each([
  [rails(), 'lines_attributes', []],
  [django(), 'lines', [lines[0]]],
])('writes new and edited members as a save does: %#', async (dialect, key, kept) => {
  const { api, orders, order, send, bodies } = await start(dialect);
  await send(order);
  order.lines[1].sku = 'z';
  order.lines.push(api.getRepository(Line).create({ sku: 'c' }));
  await send(order);
  await send(orders.create({ code: 'y', lines: [{ sku: 'new' }] }));
  expect(bodies()).toEqual([
    { id: 1 },
    { id: 1, [key]: [...kept, { id: 5, sku: 'z' }, { sku: 'c' }] },
    { code: 'y', [key]: [{ sku: 'new' }] },
  ]);
  expect(isDirty(order.lines[1])).toBe(true);
});

it('refuses a stored member that joins or leaves', async () => {
  const { api, orders, order, send, bodies } = await start(rails());
  order.lines.pop();
  await expect(send(order)).rejects.toThrow('joins or leaves Order.lines');
  const other = orders.create({ lines: [api.getRepository(Line).ref(8)] });
  await expect(send(other)).rejects.toThrow('joins or leaves Order.lines');
  expect(bodies()).toEqual([]);
});

it('leaves out a field with `update: false`, and refuses an edit of it', async () => {
  const { api, order, bodies } = await start(django());
  const bulk = api.endpoint({ method: 'PATCH', path: '/bulk', input: [Order] });
  await bulk([order]);
  await expect(bulk([{ id: 1, code: 'y' } as Order])).rejects.toMatchObject({
    errors: { '0.code': [expect.stringContaining('update: false')] },
  });
  expect(bodies()).toEqual([[{ id: 1 }]]);
});
