import { ValidationPipe } from '@nestjs/common';
import { PartialType } from '@nestjs/mapped-types';
import { Expose, Transform } from 'class-transformer';
import { IsInt, IsOptional } from 'class-validator';
import { Field, HasMany, isDirty, Resource, revert } from 'restorm';
import { jsonStore, routed } from '../support/json-store';

class Address {
  @Field() city: string;
  @Field() country: string = 'US';
}

@Resource('/lines')
class Line {
  @Field() id: number;
  @Field() orderId: number;
  @Field() name: string;
  @Field() count: number = 1;
}

@Resource('/orders')
class Order {
  @Field() id: number;
  @Field() status: string = 'draft';
  @Field(() => [String]) tags: string[] = [];
  @Field(() => Number, { keyed: true }) fees: Record<string, number>;
  @Field(() => Address) address: Address;
  @HasMany(() => Line, { cascade: true }) lines: Line[];
}

class Changes extends PartialType(Order) {
  @IsOptional() reason: string;
}

const data = {
  orders: [{ id: 1, status: 'live', tags: ['x'], address: { city: 'Oslo', country: 'NO' } }],
  lines: [{ id: 1, orderId: 1, name: 'Old', count: 7 }],
};

const piped = (options, metatype, body) =>
  new ValidationPipe(options).transform(body, { type: 'body', metatype });

async function writesOfMerging(dto) {
  const { api, writes } = await jsonStore(data);
  const orders = api.getRepository(Order);
  await orders.save(orders.merge(await orders.findById(1), dto));
  return writes().sort();
}

describe.each([{ transform: true }, { whitelist: true }, { transform: true, whitelist: true }])(
  'a patch under %j',
  (options) => {
    it.each([{}, { typo: 1 }, { reason: 'x' }])('writes nothing for %j', async (body) => {
      expect(await writesOfMerging(await piped(options, Changes, body))).toEqual([]);
    });

    it.each([{ status: 'draft' }, { fees: { post: 2 } }])('writes %j alone', async (body) => {
      expect(await writesOfMerging(await piped(options, Changes, body))).toEqual([
        ['PATCH /orders/1', body],
      ]);
    });
  },
);

it('updates nothing by id for an empty body', async () => {
  const { api, writes } = await jsonStore(data);
  await api.manager.update(Order, 1, await piped({ transform: true }, Changes, {}));
  expect(writes()).toEqual([]);
});

it.each([Changes, Order])('leaves what nested data in %p does not name', async (Dto) => {
  const body = { address: { city: 'Bergen' }, lines: [{ id: 1, name: 'New' }] };
  expect(await writesOfMerging(await piped({ transform: true }, Dto, body))).toEqual([
    ['PATCH /lines/1', { name: 'New' }],
    ['PATCH /orders/1', { address: { city: 'Bergen', country: 'NO' } }],
  ]);
});

it('leaves out a computed initializer, but not one that the handler edits', async () => {
  let made = 0;
  @Resource('/orders')
  class Stamped {
    @Field() id: number;
    @Field() status: string;
    @Field() token: number = ++made;
    @Field(() => [String]) tags: string[] = [];
  }
  for (const Dto of [Stamped, PartialType(Stamped)]) {
    const { api, writes } = await jsonStore(data);
    const dto = await piped({ transform: true }, Dto, { status: 'new' });
    (dto.tags ??= []).push('y');
    await api.manager.save(api.manager.merge(Stamped, await api.manager.findById(Stamped, 1), dto));
    expect(writes()).toEqual([['PATCH /orders/1', { status: 'new', tags: ['y'] }]]);
  }
});

it('takes a value that a setter for an earlier key has made', async () => {
  class Publishing extends PartialType(Order) {
    set publish(isOn: boolean) {
      this.status = isOn ? 'public' : 'hidden';
    }
  }
  const dto = await piped({ transform: true }, Publishing, { publish: true, tags: ['x'] });
  expect(await writesOfMerging(dto)).toEqual([['PATCH /orders/1', { status: 'public' }]]);
});

it('writes a default that the handler puts in a patch', async () => {
  const dto = await piped({ transform: true }, Changes, { tags: ['x'] });
  expect(await writesOfMerging(Object.assign(dto, { status: 'draft' }))).toEqual([
    ['PATCH /orders/1', { status: 'draft' }],
  ]);
});

describe('a summary that lacks a field with an initializer', () => {
  const routes = { 'GET /orders': [{ id: 1 }, { id: 2 }], 'PATCH /orders/1': {} };

  it("sends the initializer's value when merge gives it", async () => {
    const { api, writes } = await routed(routes);
    const [order] = await api.manager.find(Order);
    await api.manager.save(api.manager.merge(Order, order, { status: 'draft' }));
    expect(writes()).toEqual([['PATCH /orders/1', { status: 'draft' }]]);
  });

  it('has the initializer again after a revert', async () => {
    const { api } = await routed(routes);
    const [order] = await api.manager.find(Order);
    revert(api.manager.merge(Order, order, { status: 'draft', tags: ['a'] }));
    expect([order.status, order.tags, isDirty(order)]).toEqual(['draft', [], false]);
  });

  it('does not pass it on to another entity', async () => {
    const { api, writes } = await routed(routes);
    const [order, other] = await api.manager.find(Order);
    await api.manager.save(api.manager.merge(Order, order, other));
    expect(writes()).toEqual([]);
  });
});

it('converts text only under enableImplicitConversion', async () => {
  class Query {
    @Field() @IsInt() page: number;
  }
  const transformOptions = { enableImplicitConversion: true };
  expect(await piped({ transform: true, transformOptions }, Query, { page: '2' })).toEqual({
    page: 2,
  });
  await expect(piped({ transform: true }, Query, { page: '2' })).rejects.toMatchObject({
    status: 400,
  });
});

it('leaves a renamed and converted field alone when its key is absent', async () => {
  @Resource('/prices')
  class Price {
    @Field() id: number;
    @Field() @Expose({ name: 'cents' }) @Transform(({ value }) => value / 100) amount: number = 0;
    @Field() @Expose({ name: 'on' }) @Transform(({ value }) => new Date(value)) day: Date;
  }
  const { api } = await routed({ 'GET /prices/1': { id: 1 } });
  expect(await api.manager.findById(Price, 1)).toEqual({ id: 1, amount: 0 });
});
