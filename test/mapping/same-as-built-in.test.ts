// restorm does two jobs itself where the usual way is slow. Their results must not differ from it.
import { plainToInstance, Transform, Type } from 'class-transformer';
import fc from 'fast-check';
import { DataSource, Field, Resource, serialize } from 'restorm';
import { serveRoutes } from '../support/loopback';

describe('a date in JSON', () => {
  it('is what toJSON gives', () => {
    const usual = fc.date({ min: new Date('0990-01-01'), max: new Date('+010010-01-01') });
    fc.assert(
      fc.property(fc.oneof(usual, fc.date()), (at) => {
        expect(serialize({ at })).toEqual({ at: at.toJSON() });
      }),
      { numRuns: 2000 },
    );
  });

  it('follows a toJSON or a toISOString of its own', () => {
    const dates = ['toJSON', 'toISOString'].map((name) =>
      Object.assign(new Date(0), { [name]: () => name }),
    );
    expect(serialize({ dates })).toEqual({ dates: ['toJSON', 'toISOString'] });
  });
});

describe.each([undefined, String, Number, Boolean, Date])(
  '@Transform under the @Type %p',
  (type) => {
    it.each([['7'], [0], [false], [null], [['a', 1]], [{ a: [1] }]])(
      'is shown for %j what plainToInstance shows it',
      async (raw) => {
        let seen: unknown[] = [];
        const note = (name: string, options = {}) =>
          Transform((params) => (seen.push({ name, ...params }), name), options);
        class Plain {}
        @Resource('/things')
        class Thing {
          @Field(() => Number) id: number;
          @Field(() => String) label: string;
        }
        for (const { prototype } of [Plain, Thing]) {
          if (type) Type(() => type)(prototype, 'label');
          note('first')(prototype, 'label');
          note('grouped', { groups: ['admin'] })(prototype, 'label');
          note('outgoing', { toPlainOnly: true })(prototype, 'label');
          note('last', { since: 2 })(prototype, 'label');
        }
        const row = { id: 1, label: raw };
        const { label } = plainToInstance(Plain, row) as Thing;
        const expected = JSON.stringify(seen);
        seen = [];

        const { url } = await serveRoutes({ 'GET /things/1': row });
        const thing = await new DataSource({ baseUrl: url }).getRepository(Thing).findById(1);
        expect([thing.label, JSON.stringify(seen)]).toEqual([label, expected]);
      },
    );
  },
);
