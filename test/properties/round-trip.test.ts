import { Transform } from 'class-transformer';
import fc from 'fast-check';
import { DataSource, Field, isDirty, Resource, RestormError, rest, serialize } from 'restorm';
import { serve } from '../support/loopback';

/** One entity class with every kind of field. With `viaTransformer`, each goes through class-transformer. */
function declare(viaTransformer: boolean) {
  const field = (type, options?) => (prototype, property) => {
    Field(() => type, options)(prototype, property);
    if (viaTransformer) Transform(({ value }) => value)(prototype, property);
  };
  class Part {
    @field(String) partName;
    @field(Date) madeAt;
  }
  @Resource('/things')
  class Thing {
    @field(Number) id;
    @field(String) someText;
    @field(Number) amount;
    @field(Boolean) isOn;
    @field(Date) seenAt;
    @field(Date, { format: 'date' }) day;
    @field(Date, { format: 'unix' }) stamp;
    @field([Number]) numbers;
    @field(Part) mainPart;
    @field([Part]) parts;
    @field(Number, { keyed: true }) scores;
    @field(Object) anything;
  }
  return Thing;
}
const [Planned, Transformed] = [declare(false), declare(true)];

const nullable = (arbitrary) => fc.option(arbitrary, { nil: null });
const text = fc.string({ unit: 'grapheme' });
// Integers past 2^53 are read as bigints, which a Number field refuses.
const number = fc
  .oneof(fc.maxSafeInteger(), fc.double({ min: -1e15, max: 1e15, noNaN: true }))
  .map((n) => n + 0);
const date = fc.date({
  min: new Date('0001-01-01'),
  max: new Date('9999-12-31'),
  noInvalidDate: true,
});
const iso = date.map((each) => each.toISOString());
const key = text.filter((each) => each !== '__proto__' && !(each in Object.prototype));
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    nullable(text),
    number,
    fc.boolean(),
    fc.array(tie('json')),
    fc.dictionary(key, tie('json')),
  ),
}));
const part = fc.record(
  { part_name: nullable(text), made_at: nullable(iso), undeclared: json },
  { requiredKeys: [] },
);
const values = {
  some_text: nullable(text),
  amount: nullable(number),
  is_on: nullable(fc.boolean()),
  seen_at: nullable(iso),
  day: nullable(iso.map((each) => each.slice(0, 10))),
  stamp: nullable(fc.integer()),
  numbers: nullable(fc.array(nullable(number))),
  main_part: nullable(part),
  parts: fc.array(part, { maxLength: 3 }),
  scores: fc.dictionary(key, number),
  anything: json,
};

async function start() {
  const state = { row: undefined };
  const server = await serve(({ method }) =>
    method === 'GET' ? { json: state.row } : { status: 204 },
  );
  const { manager } = new DataSource({
    baseUrl: server.url,
    dialect: rest({ naming: 'snake_case' }),
  });
  return { state, server, manager };
}

it.each([Planned, Transformed])('writes back what it read (%#)', async (Thing) => {
  const { state, server, manager } = await start();
  await fc.assert(
    fc.asyncProperty(fc.record(values, { requiredKeys: [] }), async (row) => {
      state.row = { id: 1, ...row };
      const thing = await manager.findById(Thing, 1);
      expect(isDirty(thing)).toBe(false);
      await manager.save(Object.assign(new Thing(), thing));
      expect(server.requests.at(-1).json).toEqual(state.row);
    }),
    { seed: 1, numRuns: 150 },
  );
});

it('reads any row alike through the plan and through class-transformer, values and errors', async () => {
  const { state, manager } = await start();
  const untidy = fc.oneof(
    fc.constantFrom('', ' 1 ', 'false', '2024-03-01 10:00', '03/04/2025', '1e3'),
    json,
  );
  const row = fc.record(
    Object.fromEntries(
      Object.entries(values).map(([name, value]) => [
        name,
        fc.oneof({ arbitrary: value, weight: 6 }, untidy),
      ]),
    ),
    { requiredKeys: [] },
  );
  const outcome = (Thing) =>
    manager.findById(Thing, 1).then(
      (thing) => ({ values: { ...thing }, output: serialize(thing) }),
      (error) => (error instanceof RestormError ? error.message : Promise.reject(error)),
    );
  const kinds = new Set();
  await fc.assert(
    fc.asyncProperty(row, async (drawn) => {
      state.row = { id: 1, ...drawn };
      const planned = await outcome(Planned);
      expect(await outcome(Transformed)).toEqual(planned);
      kinds.add(typeof planned);
    }),
    { seed: 1, numRuns: 250 },
  );
  expect(kinds).toEqual(new Set(['object', 'string']));
});
