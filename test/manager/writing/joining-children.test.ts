import { BelongsTo, Collection, Field, HasMany, Lazy, Ref, Resource } from 'restorm';
import { jsonStore } from '../../support/json-store';

@Resource('/shelves')
class Shelf {
  @Field() id: number;
  @HasMany(() => Jar, { cascade: true }) @Lazy() readonly jars: Collection<Jar>;
}

@Resource('/jars')
class Jar {
  @Field() id: number;
  @Field(() => Number) shelfId: number | null;
  @BelongsTo(() => Shelf) @Lazy() readonly shelf: Ref<Shelf | null>;
}

async function setUp() {
  const data = { shelves: [{ id: 1 }, { id: 2 }, { id: 3 }], jars: [{ id: 1, shelfId: 1 }] };
  const store = await jsonStore(data, { strict: true });
  const { manager } = store.api;
  const [shelves, [jar]] = [await manager.find(Shelf), await manager.find(Jar)];
  return { ...store, manager, shelves, jar };
}

describe('removing a parent', () => {
  it.each([
    ['to it', [1]],
    ['through it', [1, 2]],
    ['through another to it', [2, 1]],
  ])("does not send a child's unsaved move %s", async (_, path) => {
    const { manager, shelves, jar, writes } = await setUp();
    for (const at of path) jar.shelf.set(shelves[at]);
    await manager.remove(shelves[1]);
    expect(writes()).toEqual([['DELETE /shelves/2']]);
  });

  it('is refused in a flush that would also link a child to it', async () => {
    const { api, writes } = await setUp();
    const flushing = api.scope({}, async (manager) => {
      const shelf = await manager.findByIdOrFail(Shelf, 2);
      (await manager.findByIdOrFail(Jar, 1)).shelf.set(shelf);
      await manager.markForRemoval(shelf).flush();
    });
    await expect(flushing).rejects.toThrow('that this call removes');
    expect(writes()).toEqual([]);
  });
});

describe.each(['new', 'stored'])('a %s child that was linked from its own side', (kind) => {
  const linked = async () => {
    const store = await setUp();
    const jar = kind === 'new' ? store.manager.create(Jar) : store.jar;
    jar.shelf.set(store.shelves[1]);
    return { ...store, jar, shelf: store.shelves[1] };
  };

  it('is not left behind in silence by a cascade', async () => {
    const { manager, shelf, jar, shelves } = await linked();
    await expect(manager.save(shelf)).rejects.toThrow('from its own side');
    jar.shelf.set(shelves[2]);
    await manager.save(shelf);
  });

  it('raises no doubt if it is saved at the same time', async () => {
    const { manager, shelf, jar, db } = await linked();
    await Promise.all([manager.save(shelf), manager.save(jar)]);
    await manager.save(shelf);
    expect(db.jars.at(-1).shelfId).toBe(2);
  });

  it('raises no doubt if its new parent is saved first', async () => {
    const { manager, jar, db } = await linked();
    const shelf = manager.create(Shelf);
    jar.shelf.set(shelf);
    await manager.save(shelf);
    await manager.save(jar);
    expect(db.jars.at(-1).shelfId).toBe(4);
  });
});

it('says what to do with a Ref that is given as an entity', async () => {
  const { api, manager } = await setUp();
  const jars = api.getRepository(Jar);
  const ref = jars.ref(1) as never;
  for (const write of [() => manager.save(ref), () => jars.save([ref]), () => jars.reload(ref)])
    await expect(write()).rejects.toThrow('a Ref or a Collection was given');
});
