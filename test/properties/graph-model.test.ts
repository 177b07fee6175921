import fc from 'fast-check';
import {
  BelongsTo,
  DataSource,
  Field,
  FlushError,
  HasMany,
  isDirty,
  jsonServer,
  Lazy,
  Resource,
} from 'restorm';
import { serve } from '../support/loopback';

/** A parent and a child class, with the key between them declared in one of three ways. */
function declare(key: 'field' | 'relation' | 'neither') {
  @Resource('/cards')
  class Card {
    @Field() id: number;
    @Field() name: string;
  }
  @Resource('/lanes')
  class Lane {
    @Field() id: number;
    @HasMany(() => Card, { foreignKey: 'laneId', cascade: ['insert'] }) @Lazy() cards;
  }
  if (key === 'field') Field(() => Number)(Card.prototype, 'laneId');
  if (key === 'relation')
    [BelongsTo(() => Lane), Lazy()].forEach((each) => each(Card.prototype, 'lane'));
  return { Lane, Card };
}

const ACTIONS = [
  'move',
  'move',
  'takeOut',
  'addNew',
  'create',
  'delete',
  'load',
  'reload',
  'saveLane',
  'flush',
  'failingFlush',
];
const steps = fc.array(
  fc.record({ action: fc.constantFrom(...ACTIONS), lane: fc.nat(1), card: fc.nat(5) }),
  { maxLength: 16, size: 'max' },
);

it.each(['field', 'relation', 'neither'] as const)(
  'keeps children where a model has them, with the key declared as: %s',
  async (key) => {
    const { Lane, Card } = declare(key);
    let stored, refusals, lastId;
    const server = await serve(({ method, path, query, json }) => {
      const id = Number(path.split('/')[2]);
      if (path === '/lanes')
        return { json: [{ id: 1 }, { id: 2 }], headers: { 'x-total-count': '2' } };
      if (method === 'GET') {
        const rows = stored.filter(
          ({ laneId }) => !query.has('laneId') || String(laneId) === query.get('laneId'),
        );
        return { json: rows, headers: { 'x-total-count': String(rows.length) } };
      }
      if (refusals-- > 0) return { status: 500 };
      if (method === 'POST')
        return { json: stored[stored.push({ ...(json as object), id: ++lastId }) - 1] };
      if (method === 'PATCH')
        return {
          json: Object.assign(
            stored.find((row) => row.id === id),
            json,
          ),
        };
      stored = stored.filter((row) => row.id !== id);
      return { status: 204 };
    });
    const api = new DataSource({ baseUrl: server.url, dialect: jsonServer() });

    await fc.assert(
      fc.asyncProperty(steps, async (drawn) => {
        stored = [1, 2, 3].map((id) => ({ id, name: `card ${id}`, laneId: 1 + (id % 2) }));
        lastId = 3;
        const manager = api.createEntityManager();
        const lanes = await manager.find(Lane);
        const homes = new Map((await manager.find(Card)).map((card) => [card, lanes[card.id % 2]]));
        const expectMembers = async (lane, options?) => {
          const expected = [...homes].filter(([, home]) => home === lane).map(([{ name }]) => name);
          expect((await lane.cards.load(options)).map(({ name }) => name).sort()).toEqual(
            expected.sort(),
          );
        };

        for (const [at, step] of drawn.entries()) {
          const { action } = step;
          const lane = lanes[step.lane];
          const card = [...homes.keys()][step.card % homes.size];
          refusals = action === 'failingFlush' ? 1 : 0;
          if (action === 'addNew' || action === 'create') {
            const data = { name: `new ${at}` };
            const made =
              action === 'create' ? await lane.cards.create(data) : manager.create(Card, data);
            if (action === 'addNew') lane.cards.add(made);
            homes.set(made, lane);
          } else if (action === 'move' && card) {
            homes.get(card)?.cards.remove(card);
            lane.cards.add(card);
            homes.set(card, lane);
          } else if (action === 'takeOut' && card) {
            homes.get(card)?.cards.remove(card);
            if (card.id) homes.set(card, undefined);
            else homes.delete(card);
          } else if (action === 'delete' && card?.id) {
            await manager.remove(card);
            homes.delete(card);
          } else if (action === 'load' || action === 'reload')
            await expectMembers(lane, { reload: action === 'reload' });
          else if (action === 'saveLane') await manager.save(lane);
          else if (action.endsWith('lush'))
            await manager
              .flush()
              .catch((error) => (error instanceof FlushError ? undefined : Promise.reject(error)));
        }

        refusals = 0;
        await manager.flush();
        const places = (entries) =>
          entries.map(([name, laneId]) => `${name} in ${laneId ?? 'none'}`).sort();
        expect(places(stored.map(({ name, laneId }) => [name, laneId]))).toEqual(
          places([...homes].map(([{ name }, home]) => [name, home?.id])),
        );
        expect([...lanes, ...homes.keys()].filter(isDirty)).toEqual([]);
        for (const lane of lanes) await expectMembers(lane);
      }),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 100) },
    );
  },
  600_000,
);
