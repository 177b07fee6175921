import {
  BelongsTo,
  Collection,
  DataSource,
  Field,
  HasMany,
  jsonServer,
  Lazy,
  Ref,
  Resource,
} from 'restorm';
import { serve } from '../../support/loopback';

const ids = Array.from({ length: 30 }, (_, at) => at + 1);

async function open(batch?: false) {
  @Resource({ path: '/cooks', batch })
  class Cook {
    @Field() id: number;
  }
  @Resource({ path: '/steps', batch })
  class Step {
    @Field() id: number;
    @Field() dishId: number;
  }
  @Resource('/dishes')
  class Dish {
    @Field() id: number;
    @BelongsTo(() => Cook) @Lazy() readonly cook: Ref<Cook>;
    @HasMany(() => Step) @Lazy() readonly steps: Collection<Step>;
    @HasMany(() => Step, { path: '/dishes/{id}/extras' }) @Lazy() readonly extras: Collection<Step>;
  }
  const server = await serve(({ path, query }) => {
    if (path.startsWith('/cooks/')) return { json: { id: Number(path.slice(7)) } };
    if (path !== '/dishes') return { json: [] };
    const page = ids.slice(Number(query.get('_start'))).slice(0, Number(query.get('_limit') ?? 30));
    return { json: page.map((id) => ({ id, cookId: id })), headers: { 'x-total-count': '30' } };
  });
  const warnings: string[] = [];
  const logger = { warn: (message: string) => void warnings.push(message), debug() {} };
  const api = new DataSource({ baseUrl: server.url, dialect: jsonServer(), strict: true, logger });
  return { api, cooks: api.getRepository(Cook), dishes: api.getRepository(Dish), warnings };
}

type Program = (kitchen: Awaited<ReturnType<typeof open>>) => Promise<unknown>;

const loops: Record<string, Program> = {
  async children({ dishes }) {
    for (const dish of await dishes.find()) await dish.steps;
  },
  async 'a relation, across the pages of iterate'({ dishes }) {
    for await (const dish of dishes.iterate({ pageSize: 10 })) await dish.cook;
  },
  async findById({ cooks }) {
    for (const id of ids) await cooks.findById(id);
  },
  async refs({ cooks }) {
    for (const id of ids) await cooks.ref(id);
  },
  'findById in a scope': (kitchen) => kitchen.api.scope({}, () => loops.findById(kitchen)),
};

it.each(Object.entries(loops))(
  'warns once of a loop over %s, unless batch is false',
  async (_, loop) => {
    const [unset, off] = [await open(), await open(false)];
    await loop(unset);
    await loop(off);
    expect([unset.warnings, off.warnings]).toEqual([[expect.stringContaining('`batch`')], []]);
  },
);

it('warns of a loop over findById where there is a batch to use', async () => {
  const kitchen = await open(true);
  await loops.findById(kitchen);
  expect(kitchen.warnings).toEqual([expect.stringContaining('findByIds, which uses its `batch`')]);
});

const others: Record<string, Program> = {
  async 'a server that finds one or two records for each request'({ cooks }) {
    const gateway = await serve(async ({ path }) => {
      const id = Number(path.slice(1));
      if (id % 2) await cooks.findById(id + 100);
      return { json: await cooks.findById(id) };
    });
    const call = async (id: number) => (await fetch(`${gateway.url}/${id}`)).text();
    for (const id of ids) await call(id);
    await Promise.all(ids.map(call));
  },
  async 'jobs that each have a scope'({ api, cooks }) {
    for (const id of ids) await api.scope({}, () => cooks.findById(id));
  },
  async 'polling one record'({ cooks }) {
    for (const id of ids.map(() => 1)) await cooks.findById(id);
  },
  'finding what the scope has loaded': ({ api, cooks }) =>
    api.scope({}, async () => {
      await cooks.findByIds(ids);
      for (const id of ids) await cooks.findById(id);
    }),
  async 'children at a path, which no batch could load'({ dishes }) {
    for (const dish of await dishes.find()) await dish.extras;
  },
};

it.each(Object.entries(others))('does not warn of %s', async (_, program) => {
  const kitchen = await open();
  await program(kitchen);
  expect(kitchen.warnings).toEqual([]);
});
