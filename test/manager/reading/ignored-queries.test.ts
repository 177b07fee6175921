import {
  Between,
  BelongsTo,
  Field,
  ILike,
  In,
  IsNull,
  Lazy,
  LessThan,
  Like,
  MoreThan,
  Not,
  Resource,
  rest,
} from 'restorm';
import { memoryLogger, start } from '../../http/connect';

@Resource('/owners')
class Owner {
  @Field(() => Number) id!: number;
}

@Resource('/rows')
class Row {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @Field(() => Number) size!: number;
  @Field(() => Boolean) open!: boolean;
  @Field(() => Date) at!: Date;
  @BelongsTo(() => Owner) @Lazy() owner;
}

const operators = [
  'ne',
  'gt',
  'gte',
  'lt',
  'lte',
  'in',
  'notIn',
  'like',
  'notLike',
  'ilike',
  'null',
];
const filters = Object.fromEntries(operators.map((op) => [op, `{key}_${op}`]));
const noon = new Date('2024-05-01T12:00:00Z');

/** A server that answers with these rows, whatever it is asked. */
async function giving(values: object[], options = {}) {
  const logger = memoryLogger();
  const json = values.map((row, id) => ({ id, ...row }));
  const { api, server } = await start(
    { dialect: rest({ filters, order: 'sort' }), logger, ...options },
    () => ({ json }),
  );
  return { rows: api.getRepository(Row), warnings: logger.warnings, server };
}

describe('a row that contradicts a condition', () => {
  it.each([
    [{ name: 'ann' }, { name: 'anna' }],
    [{ name: 'ann' }, { name: null }],
    [{ name: Not('ann') }, { name: 'ann' }],
    [{ name: In(['a', 'b']) }, { name: 'c' }],
    [{ name: Not(In(['a', 'b'])) }, { name: 'b' }],
    [{ name: ILike('a%c') }, { name: 'acb' }],
    [{ name: Not(Like('%b%')) }, { name: 'abc' }],
    [{ name: IsNull() }, { name: 'a' }],
    [{ name: Not(IsNull()) }, { name: null }],
    [{ size: MoreThan(5) }, { size: 5 }],
    [{ size: MoreThan(0) }, { size: null }],
    [{ at: MoreThan(noon) }, { at: null }],
    [{ name: Like('a%') }, { name: null }],
    [{ size: Between(1, 9) }, { size: '10.5' }],
    [{ open: true }, { open: 'false' }],
    [{ at: LessThan(noon) }, { at: '2024-05-01T14:30:00+02:00' }],
    [{ owner: 1 }, { ownerId: 2 }],
    [{ owner: 1 }, { owner: { id: 2 } }],
  ])('is doubtful: %j, %j', async (where, row) => {
    const [property] = Object.keys(where);
    const lax = await giving([row]);
    await lax.rows.findBy(where);
    await lax.rows.findBy(where);
    expect(lax.warnings).toEqual([
      expect.stringMatching(`^Row.*condition on "${property}".*\`params\``),
    ]);
    const { rows } = await giving([row], { strict: true });
    for (const call of ['findBy', 'findOneBy', 'countBy', 'existsBy'])
      await expect(rows[call](where)).rejects.toThrow(/may have ignored it/);
    await expect(rows.findPage({ where })).rejects.toThrow(/may have ignored it/);
  });

  it.each([
    [{ name: 'jose' }, { name: ' JOSÉ ' }],
    [{ name: 'strasse' }, { name: 'Straße' }],
    [{ name: Not('ann') }, { name: 'Ann' }],
    [{ name: Like('%E_') }, { name: 'xéa' }],
    [{ name: MoreThan('a') }, { name: 'B' }],
    [{ name: IsNull() }, { name: '' }],
    [{ name: 'ann' }, { size: 1 }],
    [{ size: 1.5 }, { size: '1.50' }],
    [{ size: LessThan(5) }, { size: null }],
    [{ size: Between(0, 5) }, { size: null }],
    [{ open: true }, { open: 1 }],
    [{ at: noon }, { at: '2024-05-01T14:00:00.000000+02:00' }],
    [{ at: MoreThan(noon) }, { at: '2024-05-01T08:00:00' }],
    [{ at: MoreThan(noon) }, { at: '2024-05-01T12:00:00Z' }],
    [{ owner: 1 }, { owner: '/owners/1' }],
  ])('is not seen where servers may differ: %j, %j', async (where, row) => {
    expect(await (await giving([row], { strict: true })).rows.findBy(where)).toHaveLength(1);
  });

  it('is not looked for in `params`, where a value may mean what the server likes', async () => {
    const { rows, server } = await giving([{ name: 'ann' }], { strict: true });
    expect(await rows.find({ params: { name: 'all' } })).toHaveLength(1);
    expect(server.lines()).toEqual(['GET /rows?name=all']);
  });
});

describe('rows that contradict the order', () => {
  const valued = (key: string, ...values: unknown[]) => values.map((value) => ({ [key]: value }));

  it.each([
    [{ size: 'DESC' }, valued('size', 3, 1, 2)],
    [{ name: 'ASC' }, valued('name', 'bob', 'ann')],
    [{ at: 'ASC' }, valued('at', '2024-05-02T00:00:00Z', '2024-05-01T00:00:00Z')],
    [{ name: 'ASC', id: 'DESC' }, valued('name', 'a', 'a')],
  ])('are doubtful, even beyond `take`: %j', async (order, values) => {
    const { rows } = await giving(values, { strict: true });
    await expect(rows.find({ order, take: 1 } as never)).rejects.toThrow(/not in order of/);
  });

  it.each(
    [
      valued('name', 'ann', 'Bob', 'carl'),
      valued('name', 'Bob', 'ann'),
      valued('name', 'éa', 'fa', 'za', 'åa'),
      valued('name', 'item 9', 'item 10'),
      valued('name', '9.5', '10.5'),
      valued('name', 'ab', 'a-c'),
      valued('name', 'b', null, ''),
    ].map((values) => [values]),
  )('are not seen where collations differ: %j', async (values) => {
    const { rows } = await giving(values, { strict: true });
    expect(await rows.find({ order: { name: 'ASC' } })).toHaveLength(values.length);
  });

  it('are seen across pages', async () => {
    const { api } = await start(
      { dialect: rest({ order: 'sort' }), strict: true },
      ({ query }) => ({
        json: query.has('page') ? { data: [{ id: 2 }] } : { data: [{ id: 1 }], next: '?page=2' },
      }),
    );
    await expect(api.manager.find(Row, { order: { id: 'DESC' } })).rejects.toThrow(/not in order/);
  });
});

it('sends both bounds in one parameter where the dialect has `between`', async () => {
  const between = (key, [from, to]) => ({ [key]: `><${from}|${to}` });
  const { rows, server } = await giving([], { dialect: rest({ filters: { between } }) });
  await rows.findBy({ name: 'a', size: Between(1, 9) });
  expect(Object.fromEntries(server.requests[0].query)).toEqual({ name: 'a', size: '><1|9' });
});
