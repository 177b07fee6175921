import {
  ConfigurationError,
  Field,
  HasMany,
  HasOne,
  isDirty,
  NotFoundError,
  Lazy,
  Resource,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import { tables } from '../support/tables';

@Resource({ path: '/settings', singleton: true })
class Settings {
  @Field() theme: string;
  @Field() locale: string;
  @HasMany(() => User) @Lazy() readonly admins: Collection<User>;
}

@Resource({ path: '/users/{userId}/profile', singleton: true, batch: true })
class Profile {
  @Field() id: number;
  @Field() bio: string;
}

@Resource({ path: '/users', batch: { param: 'id' } })
class User {
  @Field() id: number;
  @HasOne(() => Profile, { cascade: true }) @Lazy() readonly profile: Ref<Profile>;
  @HasOne(() => Settings) @Lazy() readonly settings: Ref<Settings>;
}

const site = (options?: DataSourceOptions) =>
  tables(
    {
      settings: [{ theme: 'dark', locale: 'en' }],
      users: [{ id: 1 }, { id: 2 }, { id: 3 }],
      profiles: [
        { id: 2, userId: 1, bio: 'One' },
        { id: 1, userId: 2, bio: 'Two' },
      ],
    },
    {
      '/settings': ['one', 'settings'],
      '/settings/admins': ['list', 'users'],
      '/users': ['list', 'users'],
      '/users/:id': ['one', 'users'],
      '/users/:userId/profile': ['one', 'profiles'],
    },
    options,
  );
const of = (userId: number) => ({ params: { userId } });

describe('a singleton', () => {
  it('is read, saved and reloaded at its path', async () => {
    const { manager, db, sent } = await site();
    const settings = await manager.findOneOrFail(Settings);
    settings.theme = 'light';
    await manager.save(settings);
    await manager.reload(Settings, settings);
    expect(sent()).toEqual(['GET /settings', 'PATCH /settings {"theme":"light"}', 'GET /settings']);
    expect([db.settings, isDirty(settings)]).toEqual([[{ theme: 'light', locale: 'en' }], false]);
  });

  it('may be absent', async () => {
    const { manager } = await site();
    expect(await manager.findOne(Profile, of(3))).toBeNull();
    expect([await manager.exists(Profile, of(3)), await manager.exists(Settings)]).toEqual([
      false,
      true,
    ]);
    await expect(manager.findOneOrFail(Profile, of(3))).rejects.toThrow(NotFoundError);
  });

  it('cannot be created, deleted, listed, filtered or asked for by id', async () => {
    const { api, manager, sent } = await site();
    const scope = api.createEntityManager();
    const settings = await scope.findOneOrFail(Settings);
    sent();
    for (const call of [
      () => manager.save(manager.create(Settings, { theme: 'x' })),
      () => api.createEntityManager().persist(manager.create(Settings)).flush(),
      () => manager.remove(settings),
      () => scope.markForRemoval(settings).flush(),
      () => manager.delete(Settings, 1),
      () => manager.update(Settings, 1, { theme: 'x' }),
      () => manager.findById(Settings, 1),
      () => manager.find(Settings),
      () => manager.count(Settings),
      () => manager.findOneBy(Settings, { theme: 'x' }),
    ])
      await expect(call()).rejects.toThrow(/Settings.*singleton/s);
    await expect(manager.findOneOrFail(Profile)).rejects.toThrow(/userId/);
    expect(sent()).toEqual([]);
  });

  it("cannot have both a field id and a parent's {id}", async () => {
    @Resource({ path: '/users/{id}/profile', singleton: true })
    class Card {
      @Field() id: number;
    }
    const { api } = await site();
    expect(() => api.getRepository(Card)).toThrow(ConfigurationError);
  });
});

describe('singletons in relations', () => {
  it('are read one for each owner, whatever `batch` says, and saved by a cascade', async () => {
    const { manager, db, sent } = await site();
    const users = await manager.find(User, { relations: { profile: true } });
    expect(users.map(({ profile }) => profile.value?.bio)).toEqual(['One', 'Two', undefined]);
    expect(sent().sort()).toEqual([
      'GET /users',
      ...[1, 2, 3].map((id) => `GET /users/${id}/profile`),
    ]);
    for (const bio of ['x', 'y']) {
      users[0].profile.value.bio = bio;
      await manager.save(users);
      expect(sent()).toEqual([`PATCH /users/1/profile {"bio":"${bio}"}`]);
    }
    expect(db.profiles.map(({ bio }) => bio)).toEqual(['y', 'Two']);
  });

  it('are read once for all owners if the path has no variable', async () => {
    const { manager, sent } = await site();
    const [first, second] = await manager.find(User, { relations: { settings: true } });
    expect(first.settings.value).toBe(second.settings.value);
    expect(sent()).toEqual(['GET /users', 'GET /settings']);
  });

  it('have children below their own path', async () => {
    const { manager, sent } = await site();
    const settings = await manager.findOneOrFail(Settings, { relations: { admins: true } });
    expect(await settings.admins).toHaveLength(3);
    expect(sent()).toEqual(['GET /settings', 'GET /settings/admins']);
  });

  it('take nested data as an edit', async () => {
    const { manager, sent } = await site();
    const user = await manager.findById(User, 1, { relations: { profile: true } });
    sent();
    await manager.save(manager.merge(User, user, { profile: { bio: 'x' } }));
    expect(sent()).toEqual(['PATCH /users/1/profile {"bio":"x"}']);
  });

  it('are not deleted with their owner', async () => {
    const { manager, sent } = await site();
    const user = await manager.findById(User, 1, { relations: { profile: true } });
    sent();
    await manager.remove(user);
    expect(sent()).toEqual(['DELETE /users/1']);
  });

  it('cannot be created, cleared or moved through their owner', async () => {
    const { manager, sent } = await site();
    const users = await manager.find(User, { relations: { profile: true } });
    sent();
    users[2].profile.set(manager.create(Profile, { bio: 'x' }));
    await expect(manager.save(users[2])).rejects.toThrow(/singleton/);
    users[1].profile.set(users[0].profile.value);
    await expect(manager.save(users[1])).rejects.toThrow(ConfigurationError);
    users[0].profile.set(null);
    await expect(manager.save(users[0])).rejects.toThrow(ConfigurationError);
    expect(sent()).toEqual([]);
  });
});

describe('singletons in a scope', () => {
  it('have one instance for each path, however they were reached', async () => {
    const { api, sent } = await site();
    const manager = api.createEntityManager();
    const [one, again, two] = await Promise.all(
      [1, 1, 2].map((id) => manager.findOneOrFail(Profile, of(id))),
    );
    expect(again).toBe(one);
    expect(await manager.findOneOrFail(Profile, of(2))).toBe(two);
    expect(sent()).toHaveLength(2);
    expect(await (await manager.findById(User, 2)).profile).toBe(two);
    const settings = await manager.findOneOrFail(Settings);
    expect(await manager.findOneOrFail(Settings)).toBe(settings);
    sent();
    [one.bio, two.bio, settings.theme] = ['x', 'y', 'z'];
    await manager.flush();
    expect(sent().sort()).toEqual([
      'PATCH /settings {"theme":"z"}',
      'PATCH /users/1/profile {"bio":"x"}',
      'PATCH /users/2/profile {"bio":"y"}',
    ]);
  });
});

describe('singletons in the cache', () => {
  it('are outdated by a save, as a record and as a relation', async () => {
    const { manager, sent } = await site({ cache: {} });
    const read = async () => [
      await manager.findOneOrFail(Profile, of(1)),
      await (await manager.findById(User, 1)).profile,
    ];
    const [profile] = await read();
    sent();
    await read();
    expect(sent()).toEqual([]);
    profile.bio = 'x';
    await manager.save(profile);
    expect((await read()).map(({ bio }) => bio)).toEqual(['x', 'x']);
  });
});
