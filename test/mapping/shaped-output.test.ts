import { Exclude, Expose, Transform } from 'class-transformer';
import { BelongsTo, Field, Resource, serialize } from 'restorm';
import { routed } from '../support/json-store';

@Resource('/teams')
class Team {
  @Field(() => Number) id;
  @Field(() => Object) meta;
}

class Detail {
  @Field(() => Object) meta;
}

@Resource('/cars')
class Car {
  @Field(() => Number) id;
  @Field(() => Object) meta;
  @Field(() => Detail) detail;
  @Field(() => String) @Exclude() vin;
  @Field(() => Object) @Transform(({ value }) => value?.length, { toPlainOnly: true }) laps;
  @BelongsTo(() => Team) team;
  @Expose() get label() {
    return `car ${this.id}`;
  }
}

const json = (value) => JSON.parse(JSON.stringify(value));

async function load(row) {
  const { api } = await routed({ 'GET /cars/1': { id: 1, vin: 'secret', ...row } });
  return api.getRepository(Car).findById(1);
}

it('writes data with a key named constructor, in a class with class-transformer rules', async () => {
  const meta = { constructor: 'Ferrari' };
  const row = { meta, detail: { meta }, team: { id: 2, meta } };
  const car = await load({ ...row, laps: [81, 80] });
  expect(json(car)).toStrictEqual({ id: 1, ...row, laps: 2, label: 'car 1' });
  expect(serialize(car)).toEqual(json(car));
});

it('keeps the toJSON of what an Object field holds, and the @Exclude of what has none', async () => {
  class Driver {
    name = 'Ada';
    @Exclude() licence = 'secret';
  }
  const car = await load({});
  car.meta = [new URL('http://127.0.0.1/x'), { big: 1n }, new Driver()];
  expect(json(car).meta).toEqual(['http://127.0.0.1/x', { big: '1' }, { name: 'Ada' }]);
});
