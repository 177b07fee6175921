import {
  BelongsTo,
  Field,
  HasMany,
  Lazy,
  Repository,
  Resource,
  type Collection,
  type Ref,
} from 'restorm';
import { tables } from '../../support/tables';

@Resource('/teams')
class Team {
  @Field({ primary: true }) code: string;
  @Field() name: string;
  @HasMany(() => Player, { foreignKey: 'teamCode' }) @Lazy() readonly players: Collection<Player>;
}
@Resource('/teams/{teamCode}/kits')
class Kit {
  @Field() id: number;
  @Field() colour: string;
}
@Resource({ path: '/teams/{teamCode}/ground', singleton: true })
class Ground {
  @Field() city: string;
}
@Resource('/players', { update: 'PUT' })
class Player {
  @Field() id: number;
  @Field() name: string;
  @Field() teamCode: string;
  @BelongsTo(() => Team, { foreignKey: 'teamCode' }) @Lazy() readonly team: Ref<Team>;
}
@Resource({ path: '/players', key: false })
class Listing {
  @Field() teamCode: string;
  @BelongsTo(() => Team, { foreignKey: 'teamCode' }) @Lazy() readonly team: Ref<Team>;
}

const ofRed = { params: { teamCode: 'red' } };

/** A server that carries a team's new code over to all that named it. */
async function start(options = {}) {
  const codes = ['red', 'blue'];
  const opened = await tables(
    {
      teams: codes.map((code) => ({ code, name: code })),
      kits: codes.map((teamCode) => ({ id: 1, teamCode, colour: teamCode })),
      grounds: codes.map((teamCode) => ({ teamCode, city: teamCode })),
      players: codes.map((teamCode, at) => ({ id: at + 1, teamCode, name: 'Old' })),
    },
    {
      '/teams/:code': ['one', 'teams'],
      '/teams/:teamCode/kits/:id': ['one', 'kits'],
      '/teams/:teamCode/ground': ['one', 'grounds'],
      '/players': ['list', 'players'],
      '/players/:id': ['one', 'players'],
    },
    options,
    ({ path, json }) => {
      const { kits, grounds, players } = opened.db;
      const code = (json as Team | undefined)?.code;
      for (const row of code ? [...kits, ...grounds, ...players] : [])
        if (path === `/teams/${row.teamCode as string}`) row.teamCode = code;
      return undefined;
    },
  );
  /** Gives the code `red` to the other team. */
  const passOn = async () => {
    await opened.manager.update(Team, 'red', { code: 'pink' });
    await opened.manager.update(Team, 'blue', { code: 'red' });
    opened.sent();
  };
  return { ...opened, passOn };
}

describe('after a key has passed to another record', () => {
  it('a record that was read below it is not written, removed or reloaded', async () => {
    const { manager, passOn, sent } = await start();
    const kit = await manager.findById(Kit, 1, ofRed);
    const ground = await manager.findOneOrFail(Ground, ofRed);
    await passOn();
    kit.colour = ground.city = 'New';
    await expect(manager.save(kit)).rejects.toThrow('another key');
    await expect(manager.save(ground)).rejects.toThrow('another key');
    await expect(manager.remove(kit)).rejects.toThrow('another key');
    await expect(manager.reload(Kit, kit)).rejects.toThrow('another key');
    expect(sent()).toEqual([]);
    await manager.save(Object.assign(await manager.findById(Kit, 1, ofRed), { colour: 'New' }));
  });

  it('the cache no longer answers for what was below it', async () => {
    const { manager, passOn } = await start({ cache: {} });
    await manager.findById(Kit, 1, ofRed);
    await passOn();
    expect(await manager.findById(Kit, 1, ofRed)).toMatchObject({ colour: 'blue' });
  });

  it("a scope's records follow it", async () => {
    const { api, manager, db, passOn } = await start();
    await api.scope({}, async () => {
      const kit = await manager.findById(Kit, 1, { params: { teamCode: 'blue' } });
      await passOn();
      await manager.save(Object.assign(kit, { colour: 'New' }));
    });
    expect(db.kits.map(({ colour }) => colour)).toEqual(['red', 'New']);
  });

  it('an older instance asks for nothing by it', async () => {
    class Teams extends Repository.for(Team) {
      disband = this.endpoint({ method: 'POST', path: '/teams/{code}/disband' });
    }
    const { api, manager, passOn, sent } = await start();
    const team = await manager.findById(Team, 'red');
    await passOn();
    await expect(team.players.load()).rejects.toThrow('another key');
    await expect(team.players.findById(2)).rejects.toThrow('another key');
    await expect(team.players.count()).rejects.toThrow('another key');
    await expect(manager.findBy(Player, { team })).rejects.toThrow('another key');
    await expect(api.getRepository(Teams).disband(team)).rejects.toThrow('another key');
    expect(sent()).toEqual([]);
  });

  it('a foreign key is read again before it is followed, or else refused', async () => {
    const { manager, passOn } = await start();
    const player = await manager.findById(Player, 1);
    const [listing] = await manager.find(Listing);
    await passOn();
    await expect(manager.update(Player, 2, { team: player.team })).rejects.toThrow('another key');
    expect(await player.team).toMatchObject({ code: 'pink', name: 'red' });
    await expect(listing.team.load()).rejects.toThrow('another key');
  });

  it.each([false, true])('a PUT does not write it back (in a scope: %s)', async (isScoped) => {
    const { api, manager, db, passOn } = await start();
    const work = async () => {
      const player = await manager.findById(Player, 1);
      await passOn();
      await manager.save(Object.assign(player, { name: 'New' }));
    };
    await (isScoped ? api.scope({}, work) : work());
    expect(db.players[0]).toEqual({ id: 1, teamCode: 'pink', name: 'New' });
  });
});

it('one save of several classes writes below a key before it changes that key', async () => {
  const { manager, db } = await start();
  const team = Object.assign(await manager.findById(Team, 'red'), { code: 'pink' });
  const kit = Object.assign(await manager.findById(Kit, 1, ofRed), { colour: 'New' });
  const player = Object.assign(await manager.findById(Player, 1), { name: 'New' });
  await manager.save([team, kit, player]);
  expect(db.kits[0]).toEqual({ id: 1, teamCode: 'pink', colour: 'New' });
  expect(db.players[0]).toEqual({ id: 1, teamCode: 'pink', name: 'New' });
});

it('one remove takes several classes', async () => {
  const { manager, db } = await start();
  await manager.remove([await manager.findById(Kit, 1, ofRed), await manager.findById(Player, 1)]);
  expect([db.kits.length, db.players.length]).toEqual([1, 1]);
});
