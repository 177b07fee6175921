import {
  BelongsTo,
  Field,
  HasMany,
  HasOne,
  Lazy,
  Resource,
  type Collection,
  type DataSourceOptions,
  type EntityManager,
  type Ref,
} from 'restorm';
import { tables } from '../support/tables';

@Resource('/pals')
class Pal {
  @Field() id: number;
  @Field(() => [Number]) palIds: number[];
  @HasMany(() => Pal, { foreignKey: 'palIds' }) @Lazy() readonly pals: Collection<Pal>;
}
@Resource('/wikis')
class Wiki {
  @Field({ primary: true }) slug: string;
}
@Resource('/desks')
class Desk {
  @Field() id: number;
  @Field() name: string;
  @Field() wikiSlug: string;
  @Field(() => [String]) linkSlugs: string[];
  @BelongsTo(() => Wiki, { foreignKey: 'wikiSlug' }) @Lazy() readonly wiki: Ref<Wiki>;
  @HasMany(() => Wiki, { foreignKey: 'linkSlugs' }) @Lazy() readonly links: Collection<Wiki>;
  @HasOne(() => Lamp) @Lazy() readonly lamp: Ref<Lamp>;
}
@Resource('/lamps')
class Lamp {
  @Field() id: number;
  @Field(() => Number) deskId: number | null;
  @BelongsTo(() => Desk) @Lazy() readonly desk: Ref<Desk>;
  @BelongsTo(() => Socket) @Lazy() readonly socket: Ref<Socket>;
}
@Resource('/rooms/{roomId}/sockets')
class Socket {
  @Field() id: number;
}

/** Pals are mutual, and the list of desks leaves out their links. */
async function start(options?: DataSourceOptions) {
  const opened = await tables(
    {
      pals: [[], [], [4], [3]].map((palIds: number[], at) => ({ id: at + 1, palIds })),
      wikis: [{ slug: 'a' }, { slug: 'b' }],
      desks: [1, 2].map((id) => ({ id, name: `D${id}`, wikiSlug: 'b', linkSlugs: ['b'] })),
      summaries: [{ id: 1, name: 'D1' }],
      lamps: [1, null].map((deskId, at) => ({ id: at + 1, deskId, socketId: null })),
      sockets: [1, 2].map((roomId) => ({ id: 8, roomId })),
    },
    {
      '/pals/:id': ['one', 'pals'],
      '/wikis': ['list', 'wikis'],
      '/wikis/:slug': ['one', 'wikis'],
      '/desks': ['list', 'summaries'],
      '/desks/:id': ['one', 'desks'],
      '/desks/:deskId/lamp': ['one', 'lamps'],
      '/lamps': ['list', 'lamps'],
      '/lamps/:id': ['one', 'lamps'],
      '/rooms/:roomId/sockets/:id': ['one', 'sockets'],
    },
    options,
    ({ path, json }) => {
      const { palIds } = (json ?? {}) as Partial<Pal>;
      const id = Number(path.split('/')[2]);
      for (const row of palIds ? (opened.db.pals as unknown as Pal[]) : []) {
        row.palIds = row.palIds.filter((each) => each !== id);
        if (palIds.includes(row.id)) row.palIds.push(id);
      }
      return undefined;
    },
  );
  const writes = () => opened.sent().filter((line) => !line.startsWith('GET'));
  return { ...opened, writes };
}

describe('a list of ids that the server mirrors', () => {
  it.each(['in turn', 'at once'])('keeps a link from the other side, saved %s', async (how) => {
    const { manager, db } = await start();
    const [one, two] = [await manager.findById(Pal, 1), await manager.findById(Pal, 2)];
    one.pals.add(two);
    two.palIds.push(3);
    if (how === 'at once') await manager.save([one, two]);
    else for (const each of [one, two]) await manager.save(each);
    expect(db.pals[1].palIds).toEqual([1, 3]);
  });

  it('does not bring back a link that the other side has cleared', async () => {
    const { manager, db } = await start();
    const four = await manager.findById(Pal, 4);
    await manager.update(Pal, 3, { palIds: [] });
    four.palIds.push(1);
    await manager.save(four);
    expect(db.pals[3].palIds).toEqual([1]);
  });

  it('is not read again after a write of strangers', async () => {
    const { manager, sent } = await start();
    const four = await manager.findById(Pal, 4);
    await manager.update(Pal, 1, { palIds: [2] });
    sent();
    four.palIds.push(1);
    await manager.save(four);
    expect(sent()).toEqual(['PATCH /pals/4 {"palIds":[3,1]}']);
  });
});

describe('a handle that is given before it is loaded', () => {
  it('is doubted, unless a copy brings it along', async () => {
    const { manager } = await start();
    const [[one], two] = [await manager.find(Desk), await manager.findById(Desk, 2)];
    expect(() => manager.merge(Desk, two, { links: one.links })).toThrow(/links.*not loaded/);
    expect(() => manager.merge(Desk, two, { lamp: one.lamp })).toThrow(/lamp.*not loaded/);
    expect(() => manager.create(Desk, { name: one.name, links: one.links })).toThrow(/not loaded/);
    const { id: _, ...rest } = two;
    for (const copy of [one, { ...one }, { ...rest, name: 'Copy' }])
      expect(() => manager.create(Desk, copy)).not.toThrow();
  });
});

describe('an edit of a key field, and a rename', () => {
  const edits: [string, string, (desk: Desk) => unknown][] = [
    ['an assignment', 'a', (desk) => (desk.wikiSlug = 'a')],
    ['a push', 'a', (desk) => desk.linkSlugs.push('a')],
    ['a splice', 'b', (desk) => desk.linkSlugs.splice(0, 1)],
  ];

  it.each(edits)('refuses %s of a key that is then left', async (_, slug, edit) => {
    for (const isScoped of [false, true]) {
      const { api, writes } = await start({ strict: !isScoped });
      const run = async (manager: EntityManager) => {
        const [desk, wiki] = [await manager.findById(Desk, 1), await manager.findById(Wiki, slug)];
        edit(desk);
        wiki.slug = 'c';
        await manager.save(wiki);
        await manager.save(desk);
      };
      await expect(isScoped ? api.scope({}, run) : run(api.manager)).rejects.toThrow(
        /renamed|another key/,
      );
      expect(writes()).toEqual([`PATCH /wikis/${slug} {"slug":"c"}`]);
    }
  });

  it('sends a key that is known to have been given after the rename', async () => {
    const { api, db } = await start();
    await api.scope({}, async (manager) => {
      const [desk, wiki] = [await manager.findById(Desk, 1), await manager.findById(Wiki, 'a')];
      wiki.slug = 'c';
      await manager.save(wiki);
      await manager.save(manager.create(Wiki, { slug: 'a' }));
      desk.wikiSlug = 'a';
      await manager.save(desk);
    });
    const later = await api.manager.findById(Desk, 2);
    later.wikiSlug = 'a';
    await api.manager.save(later);
    expect(db.desks.map(({ wikiSlug }) => wikiSlug)).toEqual(['a', 'a']);
  });
});

describe('a one-to-one that is set from the child', () => {
  it('is doubted while the old child stays', async () => {
    const { manager, writes } = await start();
    const [desk, lamp] = [await manager.findById(Desk, 1), await manager.findById(Lamp, 2)];
    const old = await desk.lamp;
    lamp.desk.set(desk);
    await expect(manager.save([lamp, desk])).rejects.toThrow(/Set Desk.lamp instead/);
    old.deskId = null;
    await manager.save([lamp, old]);
    expect(writes()).toEqual(['PATCH /lamps/1 {"deskId":null}', 'PATCH /lamps/2 {"deskId":1}']);
  });
});

describe('a link to a nested record', () => {
  it('is doubted if a standing parameter names another parent', async () => {
    const { api, manager, db } = await start({ params: { roomId: 1 } });
    Object.assign(db.lamps[0], { roomId: 1 });
    const lamp = await manager.findById(Lamp, 1);
    const inRoom = (roomId: number) =>
      api.getRepository(Socket).findById(8, { params: { roomId } });
    lamp.socket.set(await inRoom(2));
    await expect(manager.save(lamp)).rejects.toThrow(/another "roomId"/);
    const other = await manager.findById(Lamp, 1);
    other.socket.set(await inRoom(1));
    await manager.save(other);
    expect(db.lamps[0].socketId).toBe(8);
  });
});

it('says that the class comes first when the manager is given only an entity', async () => {
  const { manager } = await start();
  const desk = await manager.findById(Desk, 1);
  // @ts-expect-error The class is missing.
  await expect(manager.reload(desk)).rejects.toThrow(/Desk: an instance .* class first/);
});
