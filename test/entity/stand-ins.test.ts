import { IsOptional } from 'class-validator';
import { Collection, Field, HasMany, Lazy, Resource, revert, toDto } from 'restorm';
import { memoryLogger } from '../http/connect';
import { jsonStore } from '../support/json-store';

@Resource('/spices')
class Spice {
  @Field() id: number;
}

class Oven {
  @Field() heat: number;
  @Field() fan: boolean;
}

@Resource('/dishes')
class Dish {
  @Field() id: number;
  @Field() name: string;
  @Field(() => [String]) steps: string[] = [];
  @Field(() => Oven) oven: Oven = new Oven();
  @Field(() => Object) notes: Record<string, unknown> = {};
  @Field(() => [Number]) spiceIds: number[] = [];
  @HasMany(() => Spice) @Lazy() readonly spices: Collection<Spice>;
}

@Resource('/dishes')
class PlainDish {
  @Field() id: number;
  @Field() name: string;
  @HasMany(() => Spice, { foreignKey: 'spiceIds' }) spices: Spice[] = [];
}

const dish = (id: number) => ({
  id,
  name: `dish ${id}`,
  steps: [`step ${id}`],
  oven: { heat: id, fan: true },
  notes: { by: id },
  spiceIds: [id],
});

/** Dish 1 as a summary, and dish 2 in full. */
async function kitchen(strict = false, first: object = dish(1)) {
  const logger = memoryLogger();
  const store = await jsonStore(
    { dishes: [first, dish(2)], spices: [{ id: 1 }, { id: 2 }, { id: 3 }] },
    { strict, logger },
    ({ method, url }) =>
      method === 'GET' && /^\/dishes(\?|$)/.test(url)
        ? { json: [{ id: 1, name: 'dish 1' }] }
        : undefined,
  );
  const dishes = store.api.getRepository(Dish);
  const [summary] = await dishes.find({ take: 1 });
  return { ...store, logger, dishes, summary, whole: await dishes.findByIdOrFail(2) };
}

const json = (value: object) => JSON.parse(JSON.stringify(value));
const edits: [string, (dish: Dish) => unknown][] = [
  ['steps', ({ steps }) => steps.push('more')],
  ['oven', ({ oven }) => (oven.heat = 9)],
  ['notes', ({ notes }) => (notes.more = 1)],
  ['spiceIds', ({ spiceIds }) => spiceIds.push(3)],
  ['spiceIds', ({ spices }) => spices.add({ id: 3 })],
];
const properties = ['steps', 'oven', 'notes', 'spiceIds'];

describe('an edit of an unknown value', () => {
  it.each(edits)('of %s is left out of JSON and DTOs until it is saved', async (name, edit) => {
    class Shown {
      @IsOptional() steps: unknown;
      @IsOptional() oven: unknown;
      @IsOptional() notes: unknown;
      @IsOptional() spiceIds: unknown;
    }
    const { dishes, summary, db, logger } = await kitchen(true);
    edit(summary);
    expect(json(summary)).toEqual({ id: 1, name: 'dish 1' });
    expect(json(toDto(summary, Shown))).toEqual({});
    expect(logger.warnings).toEqual([expect.stringContaining(`Dish.${name} has an unsaved edit`)]);
    await dishes.save(summary);
    expect(db.dishes[0][name]).not.toEqual(dish(1)[name]);
    expect(json(summary)[name]).toEqual(db.dishes[0][name]);
  });

  it.each(edits)('of %s does not replace the value through a spread', async (name, edit) => {
    const { dishes, summary, db } = await kitchen();
    edit(summary);
    await dishes.update(1, { ...summary });
    const [kept, before] = [db.dishes[0][name], dish(1)[name]];
    expect(Array.isArray(kept) ? kept.slice(0, 1) : kept).toEqual(before);
  });

  it('of a plain relation is left out of JSON', async () => {
    const { api, logger } = await kitchen(true);
    const plain = await api.manager.findByIdOrFail(PlainDish, 1);
    plain.spices.push(await api.manager.findByIdOrFail(Spice, 3));
    expect(json(plain)).toEqual({ id: 1, name: 'dish 1' });
    expect(logger.warnings).toHaveLength(1);
  });

  it('is shown if it replaces the value', async () => {
    const { dishes, summary, logger } = await kitchen(true);
    dishes.merge(summary, { steps: ['only'], spiceIds: [3] });
    expect(json(summary)).toMatchObject({ steps: ['only'], spiceIds: [3] });
    expect(logger.warnings).toEqual([]);
  });
});

describe.each(properties)('the unknown %s of a summary', (name) => {
  it('erases nothing when assigned to another record', async () => {
    const { dishes, summary, whole, writes, logger } = await kitchen();
    whole[name] = summary[name];
    whole.name = 'copy';
    await dishes.save(whole);
    expect(writes()).toEqual([['PATCH /dishes/2', { name: 'copy' }]]);
    expect(json(whole)[name]).toEqual(dish(2)[name]);
    expect(logger.warnings).toEqual([expect.stringContaining('has not loaded')]);
  });

  it('is refused under `strict` in a patch or a new record, also after a revert', async () => {
    const { dishes, summary, writes } = await kitchen(true);
    edits.find(([each]) => each === name)[1](summary);
    revert(summary);
    const data = { name: summary.name, [name]: summary[name] };
    await expect(dishes.update(2, data)).rejects.toThrow('has not loaded');
    await expect(dishes.insert(data)).rejects.toThrow('has not loaded');
    const fresh = Object.assign(dishes.create(), data);
    await expect(dishes.save(fresh)).rejects.toThrow('has not loaded');
    expect(writes()).toEqual([]);
  });

  it('comes along quietly in a spread, or back to its own record', async () => {
    const { dishes, summary, db } = await kitchen(true);
    await dishes.update(1, { ...summary });
    await dishes.update(1, { name: 'dish 1', [name]: summary[name] });
    await dishes.save(dishes.create({ ...summary, id: undefined }));
    expect(db.dishes[0]).toEqual(dish(1));
  });

  it('is copied once it is loaded', async () => {
    const { dishes, summary, whole, db } = await kitchen(true);
    await dishes.reload(summary);
    whole[name] = summary[name];
    await dishes.save(whole);
    expect(db.dishes[1][name]).toEqual(dish(1)[name]);
  });
});

describe('an empty list', () => {
  it.each([{ steps: [], spiceIds: [] }, {}])('of the whole record %j is copied', async (rest) => {
    const { dishes, summary, db } = await kitchen(true, { id: 1, ...rest });
    await dishes.reload(summary);
    await dishes.update(2, { steps: summary.steps, spiceIds: summary.spiceIds });
    expect(db.dishes[1]).toMatchObject({ steps: [], spiceIds: [] });
  });

  it('of a plain relation that is not loaded is refused under `strict`', async () => {
    const { api } = await kitchen(true);
    const dishes = api.getRepository(PlainDish);
    const [one, two] = [await dishes.findByIdOrFail(1), await dishes.findByIdOrFail(2)];
    await expect(dishes.update(2, { spices: one.spices })).rejects.toThrow('has not loaded');
    two.spices = one.spices;
    await expect(dishes.save(two)).rejects.toThrow('has not loaded');
  });
});
