import {
  BelongsTo,
  Field,
  HasMany,
  HasOne,
  isDirty,
  Lazy,
  Resource,
  revert,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import { memoryLogger } from '../http/connect';
import { tables } from '../support/tables';

@Resource('/wikis')
class Wiki {
  @Field({ primary: true }) slug: string;
  @Field() title: string;
}
@Resource('/shelves')
class Shelf {
  @Field() id: number;
  @Field(() => [String]) marks: string[] = [];
  @Field(() => Object) extra: { size?: Record<string, number>; seen?: number[] } = {};
  @Field(() => [Number]) colourIds: number[];
  @HasMany(() => Colour, { foreignKey: 'colourIds' }) @Lazy() readonly colours: Collection<Colour>;
  @HasMany(() => Jar) @Lazy() readonly jars: Collection<Jar>;
  @HasMany(() => Slot) @Lazy() readonly slots: Collection<Slot>;
  @HasOne(() => Sign) @Lazy() readonly sign: Ref<Sign>;
}
@Resource('/colours')
class Colour {
  @Field() id: number;
}
@Resource('/signs')
class Sign {
  @Field() id: number;
  @Field() shelfId: number;
}
@Resource('/shelves/{shelfId}/slots')
class Slot {
  @Field() id: number;
  @Field() shelfId: number;
}
@Resource('/racks/{rack}/bins')
class Bin {
  @Field({ primary: true }) rack: number;
  @Field({ primary: true }) number: number;
}
@Resource('/jars')
class Jar {
  @Field() id: number;
  @Field() shelfId: number;
  @Field() wikiSlug: string;
  @Field() rack: number;
  @Field() binNumber: number;
  @BelongsTo(() => Shelf) @Lazy() readonly shelf: Ref<Shelf>;
  @BelongsTo(() => Wiki, { foreignKey: 'wikiSlug' }) @Lazy() readonly wiki: Ref<Wiki>;
  @BelongsTo(() => Bin) @Lazy() readonly bin: Ref<Bin>;
}

/** The list of shelves has only their ids. */
async function start(options?: DataSourceOptions) {
  const opened = await tables(
    {
      wikis: ['a', 'b'].map((slug) => ({ slug, title: slug })),
      shelves: [
        { id: 1, marks: ['x'], extra: { size: { w: 1 }, seen: [1] }, colourIds: [1] },
        { id: 2, marks: [], extra: {}, colourIds: [] },
      ],
      summaries: [{ id: 1 }, { id: 2 }],
      jars: [1, 2].map((id) => ({ id, shelfId: id, wikiSlug: 'b', rack: 2, binNumber: 1 })),
      signs: [1, 2].map((id) => ({ id, shelfId: id })),
      slots: [],
    },
    {
      '/wikis': ['list', 'wikis'],
      '/wikis/:slug': ['one', 'wikis'],
      '/shelves': ['list', 'summaries'],
      '/shelves/:id': ['one', 'shelves'],
      '/shelves/:shelfId/slots': ['list', 'slots'],
      '/jars': ['list', 'jars'],
      '/shelves/:shelfId/jars': ['list', 'jars'],
      '/jars/:id': ['one', 'jars'],
      '/signs': ['list', 'signs'],
      '/signs/:id': ['one', 'signs'],
    },
    options,
  );
  const writes = () => opened.sent().filter((line) => !line.startsWith('GET'));
  return {
    ...opened,
    writes,
    ref: (type, key) => opened.api.getRepository<Wiki & Bin & Colour>(type).ref(key),
  };
}

describe('a key that has passed to another record', () => {
  it.each([
    ['rename', (manager) => manager.update(Wiki, 'b', { slug: 'a' })],
    ['create', (manager) => manager.save(manager.create(Wiki, { slug: 'a', title: 'b' }))],
  ])('by a delete and a %s is not written through the old instance', async (_, take) => {
    const { manager, writes } = await start();
    const old = await manager.findById(Wiki, 'a');
    await manager.delete(Wiki, 'a');
    const heir = await take(manager);
    writes();
    old.title = 'Old';
    await expect(manager.save(old)).rejects.toThrow('deleted and replaced');
    await expect(manager.remove(old)).rejects.toThrow('deleted and replaced');
    await manager.save(Object.assign(heir, { title: 'Heir' }));
    await manager.remove(await manager.findById(Wiki, 'a'));
    expect(writes()).toEqual(['PATCH /wikis/a {"title":"Heir"}', 'DELETE /wikis/a']);
  });

  it.each([
    ['renamed', (manager) => manager.update(Wiki, 'a', { slug: 'z' })],
    ['deleted', (manager) => manager.delete(Wiki, 'a')],
  ])('is not linked to by a ref that was set before its record was %s', async (_, leave) => {
    const { manager, writes, ref } = await start();
    const jar = await manager.findById(Jar, 1);
    jar.wiki.set(ref(Wiki, 'a'));
    await leave(manager);
    await manager.save(manager.create(Wiki, { slug: 'a' }));
    writes();
    await expect(manager.save(jar)).rejects.toThrow('Jar.wiki was edited with Wiki a');
    jar.wiki.set(ref(Wiki, 'a'));
    await manager.save(jar);
    expect(writes()).toEqual(['PATCH /jars/1 {"wikiSlug":"a"}']);
  });
});

it.each([0, 1])('adds an id to entity %i alone of two that share an array', async (at) => {
  const { manager, db, ref } = await start();
  const shelves = [await manager.findById(Shelf, 1), await manager.findById(Shelf, 2)];
  shelves[1].colourIds = shelves[0].colourIds;
  await manager.save(shelves[1]);
  shelves[at].colours.add(ref(Colour, 3));
  await manager.save(shelves);
  expect([db.shelves[at].colourIds, db.shelves[1 - at].colourIds]).toEqual([[1, 3], [1]]);
});

describe('a value that is built on an initializer', () => {
  it('is still doubted after the record is read, until it is reverted', async () => {
    const { manager, writes } = await start();
    const [shelf] = await manager.find(Shelf);
    shelf.marks = [...shelf.marks, 'n'];
    await manager.reload(Shelf, shelf);
    await expect(manager.save(shelf)).rejects.toThrow('only its initializer');
    revert(shelf).marks = [...shelf.marks, 'n'];
    await manager.save(shelf);
    expect(writes()).toEqual(['PATCH /shelves/1 {"marks":["x","n"]}']);
  });

  it.each([
    ['size', ({ extra }) => ((extra.size ??= {}).h = 2)],
    ['seen', ({ extra }) => (extra.seen ??= []).push(2)],
  ])("is doubted if it hides the server's %s inside a map", async (key, edit) => {
    const { manager, writes } = await start();
    const [shelf] = await manager.find(Shelf);
    edit(shelf);
    await expect(manager.save(shelf)).rejects.toThrow(`Shelf.extra.${key} was assigned`);
    await manager.save(manager.merge(Shelf, shelf, { extra: {} }));
    expect(writes()).toEqual(['PATCH /shelves/1 {"extra":{}}']);
  });

  it('is saved if the read shows that nothing is lost', async () => {
    const { manager, db } = await start();
    const [, shelf] = await manager.find(Shelf);
    shelf.marks = ['n'];
    (shelf.extra.size ??= {}).h = 2;
    await manager.save(await manager.reload(Shelf, shelf));
    expect(db.shelves[1]).toMatchObject({ marks: ['n'], extra: { size: { h: 2 } } });
  });
});

it('doubts an update by id that drops a push in its scope', async () => {
  const { api, writes } = await start();
  await api.scope({}, async (manager) => {
    const shelf = await manager.findById(Shelf, 1);
    shelf.marks.push('n');
    await expect(manager.update(Shelf, 1, { marks: ['o'] })).rejects.toThrow('in place');
    await manager.update(Shelf, 1, { marks: [...shelf.marks, 'o'] });
    await manager.flush();
  });
  expect(writes()).toEqual(['PATCH /shelves/1 {"marks":["x","n","o"]}']);
});

describe('reverting a child', () => {
  it.each([
    ['add', 2, (shelf, jar) => shelf.jars.add(jar)],
    ['remove', 1, (shelf, jar) => shelf.jars.remove(jar)],
    ['clear', 1, (shelf, _, manager) => manager.merge(Shelf, shelf, { jars: [] })],
    ['restating', 1, (shelf, jar, manager) => manager.merge(Shelf, shelf, { jars: [jar] })],
  ])("leaves it where it was after its parent's %s", async (_, id, edit) => {
    const { manager, writes } = await start();
    const shelf = await manager.findById(Shelf, 1);
    const jar = id === 1 ? (await shelf.jars)[0] : await manager.findById(Jar, id);
    edit(shelf, jar, manager);
    expect([revert(jar).shelfId, isDirty(jar)]).toEqual([id, false]);
    await manager.save(shelf);
    await manager.save(jar);
    expect(writes()).toEqual([]);
  });

  it('keeps the one-to-one child that it was to replace', async () => {
    const { manager, writes } = await start();
    const [shelf, sign] = [await manager.findById(Shelf, 1), await manager.findById(Sign, 2)];
    shelf.sign.set(sign);
    await manager.save(revert(sign));
    await manager.save(shelf);
    expect(writes()).toEqual([]);
  });
});

it.each([1, 3])('doubts the id %i assigned after a link with other key parts', async (number) => {
  const { manager, writes, ref } = await start();
  const jar = await manager.findById(Jar, 1);
  jar.bin.set(ref(Bin, { rack: 1, number: 2 }));
  jar.binNumber = number;
  await expect(manager.save(jar)).rejects.toThrow('another "rack"');
  expect(writes()).toEqual([]);
  jar.bin.set(ref(Bin, { rack: 1, number: 3 }));
  expect(await manager.save(jar)).toMatchObject({ rack: 1, binNumber: 3 });
});

it.each(['jars', 'slots'] as const)(
  'doubts another owner in the data of %s.create',
  async (name) => {
    const { manager, writes } = await start();
    const shelf = await manager.findById(Shelf, 1);
    await expect(shelf[name].create({ id: 9, shelfId: 2 })).rejects.toThrow('`shelfId`');
    expect(writes()).toEqual([]);

    const logger = memoryLogger();
    const lenient = await start({ strict: false, logger });
    const same = await lenient.manager.findById(Shelf, 1);
    await same[name].create({ id: 8, shelfId: 1 });
    expect(logger.warnings).toEqual([]);
    expect((await same[name].create({ id: 9, shelfId: 2 })).shelfId).toBe(1);
    expect(logger.warnings).toHaveLength(1);
  },
);

it('names the key and `params` in the errors for an unusable id', async () => {
  const { manager } = await start();
  await expect(manager.delete(Slot, { id: 1, shelfId: 1 } as never)).rejects.toThrow(
    'shelfId in `params`',
  );
  await expect(manager.delete(Wiki, '.')).rejects.toThrow('"slug" for the path /wikis/{slug}');
});
