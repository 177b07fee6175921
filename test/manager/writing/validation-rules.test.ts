import {
  IsDefined,
  IsIn,
  IsInt,
  IsNotEmpty,
  IsOptional,
  Length,
  Validate,
  ValidateIf,
  validate,
  ValidateNested,
  ValidatorConstraint,
} from 'class-validator';
import { BelongsTo, DataSource, Field, isNew, Resource, toDto } from 'restorm';
import { blog } from '../../support/blog';
import { jsonStore } from '../../support/json-store';
import { serveRoutes } from '../../support/loopback';
import { Author } from '../../support/plain-blog';

@ValidatorConstraint({ async: true })
class Unreserved {
  validate(handle: unknown) {
    return Promise.resolve(handle !== 'admin');
  }
}

@Resource('/members')
class Member {
  @Field(() => Number) id: number;
  @Field(() => String) @IsNotEmpty() name: string;
  @Field(() => String) @IsDefined() bio: string;
  @Field(() => String) @Length(4, 6, { message: 'needs 4 to 6 digits' }) pin: string;
  @Field(() => Number) @IsInt() age: number;
  @Field(() => String) @IsOptional() @IsIn(['red', 'blue']) team: string | null;
  @Field(() => String) @Validate(Unreserved, { message: 'is reserved' }) handle: string;
}

const valid = { name: 'Ann', bio: '', pin: '1234', age: 30, team: 'red', handle: 'ann' };

async function setUp() {
  const server = await serveRoutes({ 'POST /members': { id: 1 } });
  return { server, members: new DataSource({ baseUrl: server.url }).getRepository(Member) };
}

it.each([
  ['presence', { name: '' }, 'name should not be empty'],
  ['existence', { bio: undefined }, 'bio should not be null or undefined'],
  ['length, in its own words', { pin: '1' }, 'pin needs 4 to 6 digits'],
  ['number', { age: 1.5 }, 'age must be an integer number'],
  ['inclusion', { team: 'green' }, 'team must be one of the following values: red, blue'],
  ['a custom async rule', { handle: 'admin' }, 'handle is reserved'],
])('refuses a breach of %s with a full message, and sends nothing', async (_, breach, message) => {
  const { server, members } = await setUp();
  const { error } = await members.trySave(members.create({ ...valid, ...breach }));
  expect(Object.keys(error.errors)).toEqual(Object.keys(breach));
  expect(error.messages).toEqual([message]);
  expect(server.requests).toEqual([]);
});

it('sends null for an optional field, and empty text for one that need only exist', async () => {
  const { server, members } = await setUp();
  await members.save(members.create({ ...valid, team: null }));
  expect(server.requests.map(({ json }) => json)).toEqual([{ ...valid, team: null }]);
});

it('lets a rule ask whether an entity with relations is new', async () => {
  @Resource('/posts')
  class Article {
    @Field() id: number;
    @Field() @ValidateIf((article) => !isNew(article)) @IsNotEmpty() title: string;
    @BelongsTo(() => Author) author?: Author;
  }
  const articles = (await jsonStore(blog)).api.getRepository(Article);
  const { error } = await articles.trySave(
    articles.merge(await articles.findByIdOrFail(1), { title: '' }),
  );
  expect(error?.errors).toEqual({ title: ['title should not be empty'] });
});

class Address {
  @Field(() => String) @IsNotEmpty() city: string;
  @Field(() => String) street: string;
}

@Resource('/orders')
class Order {
  @Field(() => Number) id: number;
  @Field(() => String) @IsIn(['open', 'paid']) state: string;
  @Field(() => String) note: string;
  @Field(() => Boolean) ships: boolean;
  @Field(() => Address)
  @ValidateIf((order) => order.isShipped())
  @ValidateNested()
  address: Address;

  isShipped() {
    return this.ships;
  }
}

describe('a stored record', () => {
  const address = { city: '', street: 'a' };
  async function refusedAfter(row: object, edit: (order: Order) => void) {
    const server = await serveRoutes({ 'GET /orders/1': { id: 1, ...row }, 'PATCH /orders/1': {} });
    const orders = new DataSource({ baseUrl: server.url }).getRepository(Order);
    const order = await orders.findByIdOrFail(1);
    edit(order);
    return Object.keys((await orders.trySave(order)).error?.errors ?? {});
  }

  it('is saved with the breaches that it came with', async () => {
    const row = { state: 'refunded', ships: true, address };
    expect(await refusedAfter(row, (order) => (order.note = 'b'))).toEqual([]);
    expect(await refusedAfter(row, (order) => (order.address.street = 'b'))).toEqual([]);
  });

  it('is refused another wrong value in the same field', async () => {
    const edit = (order: Order) => (order.state = 'lost');
    expect(await refusedAfter({ state: 'refunded' }, edit)).toEqual(['state']);
  });

  it('is refused an edit that brings a rule of another field into force', async () => {
    const edit = (order: Order) => (order.ships = true);
    expect(await refusedAfter({ ships: false, address }, edit)).toEqual(['address.city']);
  });
});

it.each([true, false])(
  'checks a nested value only if @ValidateIf gives true (%p)',
  async (ships) => {
    const orders = new DataSource({ baseUrl: (await serveRoutes({})).url }).getRepository(Order);
    const order = orders.create({ state: 'open', ships, address: { city: '' } });
    expect((await orders.validate(order))?.messages).toEqual(
      ships ? ['address.city should not be empty'] : undefined,
    );
    if (ships) expect(() => toDto(order, Order)).toThrow('address.city');
    else expect(toDto(order, Order).address.city).toBe('');
  },
);

it('keeps every field under a whitelist that has groups', async () => {
  const order = Object.assign(new Order(), { note: 'a', stray: 'b' });
  await validate(order, { whitelist: true, groups: ['create'] });
  expect([order.note, order.stray]).toEqual(['a', undefined]);
});

it('refuses in toDto a rule that gives a promise without being declared async', () => {
  @ValidatorConstraint()
  class Later {
    validate() {
      return Promise.resolve(false);
    }
  }
  class Summary {
    @Validate(Later) note: string;
  }
  expect(() => toDto({ note: 'a' }, Summary)).toThrow(/async validator of Summary/);
});
