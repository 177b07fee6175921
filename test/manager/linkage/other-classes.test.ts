import { BelongsTo, Collection, Field, HasMany, Lazy, Ref, Resource } from 'restorm';
import { jsonStore } from '../../support/json-store';

@Resource('/inks')
class Ink {
  @Field() id: number;
}

@Resource('/inks')
class InkSummary {
  @Field() id: number;
}

@Resource('/nibs')
class Nib {
  @Field() id: number;
}

@Resource('/pens')
class Pen {
  @Field() id: number;
  @Field() inkId: number;
  @Field() nibId: number;
  @Field(() => [Number]) inkIds: number[];
  @Field(() => [Number]) nibIds: number[];
  @BelongsTo(() => Ink) @Lazy() ink: Ref<Ink>;
  @BelongsTo(() => Nib) @Lazy() nib: Ref<Nib>;
  @HasMany(() => Ink) @Lazy() inks: Collection<Ink>;
  @HasMany(() => Nib) @Lazy() nibs: Collection<Nib>;
}

async function desk() {
  const pens = [{ id: 1, inkId: 1, nibId: 2, inkIds: [1, 2], nibIds: [2] }];
  const store = await jsonStore({ pens }, { strict: true });
  const { manager } = store.api;
  const nib = store.api.getRepository(Nib).ref(2);
  return { ...store, manager, nib, pen: await manager.findByIdOrFail(Pen, 1) };
}

describe('a record of another resource', () => {
  it.each<[string, (given: Awaited<ReturnType<typeof desk>>) => unknown]>([
    ['set', ({ pen, nib }) => pen.ink.set(nib)],
    ['set, as a handle', ({ pen }) => pen.ink.set(pen.nib)],
    ['set, made with new', ({ pen }) => pen.ink.set(Object.assign(new Nib(), { id: 2 }))],
    ['add', ({ pen, nib }) => pen.inks.add(nib)],
    ['remove', ({ pen, nib }) => pen.inks.remove(nib)],
    ['assignment', ({ pen, nib }) => (pen.ink = nib)],
    ['assignment, as a collection', ({ pen }) => (pen.inks = pen.nibs)],
    ['merge', ({ manager, pen, nib }) => manager.merge(Pen, pen, { inks: [nib] })],
    ['update', ({ manager, pen }) => manager.update(Pen, 1, { ink: pen.nib })],
    ['where', ({ manager, nib }) => manager.find(Pen, { where: { ink: nib } })],
  ])('is refused by %s', async (_, use) => {
    const given = await desk();
    const run = async () => {
      const result = use(given);
      if (result instanceof Promise) await result;
      await given.manager.save(given.pen);
    };
    await expect(run()).rejects.toThrow(/holds Ink, but .* Nib/);
    expect(given.writes()).toEqual([]);
  });

  it('is not what a ref of another class with the same path names', async () => {
    const { api, manager, pen, writes } = await desk();
    pen.ink.set(api.getRepository(InkSummary).ref(2));
    await manager.save(pen);
    expect(writes()).toEqual([['PATCH /pens/1', { inkId: 2 }]]);
  });
});
