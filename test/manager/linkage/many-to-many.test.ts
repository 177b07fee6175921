import { BelongsTo, Collection, django, Field, HasMany, Lazy, Relation, Resource } from 'restorm';
import { Tag } from '../../support/blog';
import { routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';

describe('a to-many relation with no key on either side', () => {
  @Resource('/albums')
  class Album {
    @Field() id: number;
    @HasMany(() => Tag) @Lazy() tags;
  }

  it('is written as the list of ids that it came as', async () => {
    const { api, writes } = await routed({
      'GET /albums/1': { id: 1, tags: [1] },
      'PATCH /albums/1': {},
    });
    const album = await api.manager.findById(Album, 1);
    album.tags.add(api.manager.ref(Tag, 2));
    await api.manager.save(await api.manager.save(album));
    expect(writes()).toEqual([['PATCH /albums/1', { tags: [1, 2] }]]);
  });

  it('otherwise refuses an edit rather than lose it, but can create below its owner', async () => {
    const { api, writes } = await routed({
      'GET /albums/1': { id: 1, tags: [{ id: 1 }] },
      'POST /albums/1/tags': { id: 5 },
    });
    const album = await api.manager.findById(Album, 1);
    await album.tags.create({ label: 'a' });
    album.tags.add(api.manager.ref(Tag, 2));
    await expect(api.manager.save(album)).rejects.toThrow(/no key links the two classes/);
    expect(writes()).toEqual([['POST /albums/1/tags', { label: 'a' }]]);
  });
});

describe('a many-to-many relation under django()', () => {
  it('is written in the owner, though the target also belongs to that class', async () => {
    @Resource('/users')
    class User {
      @Field() id: number;
      @BelongsTo(() => User) manager?: Relation<User>;
      @HasMany(() => User) @Lazy() readonly friends: Collection<User>;
    }
    const { api, writes } = await routed(
      {
        'GET /users/1/': { id: 1, manager: null, friends: [] },
        'GET /users/2/': { id: 2, manager: 9, friends: [] },
        'PATCH /users/1/': noContent,
        'PATCH /users/2/': noContent,
      },
      { dialect: django() },
    );
    const users = api.getRepository(User);
    const user = await users.findByIdOrFail(1);
    user.friends.add(await users.findByIdOrFail(2));
    await users.save(user);
    expect(writes()).toEqual([['PATCH /users/1/', { friends: [2] }]]);
  });

  it('is written in the owner by an update by id', async () => {
    @Resource('/tags')
    class Tag {
      @Field() id: number;
    }
    @Resource('/articles')
    class Article {
      @Field() id: number;
      @HasMany(() => Tag) tags: Tag[];
    }
    const { api, writes } = await routed(
      {
        'GET /articles/1/': { id: 1, tags: [1] },
        // django-filter ignores a parameter that it does not know.
        'GET /tags/': [{ id: 1 }, { id: 2 }, { id: 3 }],
        'PATCH /articles/1/': noContent,
        'PATCH /tags/1/': noContent,
        'PATCH /tags/3/': noContent,
      },
      { dialect: django() },
    );
    await api.getRepository(Article).update(1, { tags: [{ id: 2 }] });
    expect(writes()).toEqual([['PATCH /articles/1/', { tags: [2] }]]);
  });
});

describe('the far side of a many-to-many that declares no key', () => {
  @Resource('/genres')
  class Genre {
    @Field() id: number;
    @HasMany(() => Film) @Lazy() films;
  }
  @Resource('/films')
  class Film {
    @Field() id: number;
    @HasMany(() => Genre) @Lazy() genres;
  }

  it.each<[string, (manager, film, genres) => Promise<unknown>, number[][]]>([
    ['a removal', (m, film, [a]) => (film.genres.remove(a), m.save(film)), [[], []]],
    ['an addition', (m, film, [, b]) => (film.genres.add(b), m.save(film)), [[1], [1]]],
    ['a ref', (m, film) => (film.genres.add(m.ref(Genre, 2)), m.save(film)), [[1], [1]]],
    ['an update by id', (m) => m.update(Film, 1, { genres: [{ id: 2 }] }), [[], [1]]],
    ['a new record', (m, _, [a]) => m.save(m.create(Film, { genres: [a] })), [[1, 2], []]],
  ])('follows %s', async (_, write, expected) => {
    const lists = [[], [{ id: 1, genres: [1] }]];
    const { api } = await routed(
      {
        'GET /genres/1/': { id: 1 },
        'GET /genres/2/': { id: 2 },
        'GET /films/': () => ({ json: lists.pop() }),
        'GET /films/1/': { id: 1, genres: [1] },
        'PATCH /films/1/': noContent,
        'POST /films/': { id: 2, genres: [1] },
      },
      { dialect: django(), strict: true },
    );
    await api.scope({}, async (manager) => {
      const genres = [await manager.findById(Genre, 1), await manager.findById(Genre, 2)];
      const [film] = await genres[0].films;
      await genres[1].films;
      await write(manager, film, genres);
      const films = await Promise.all(genres.map((genre) => genre.films));
      expect(films.map((list) => list.map(({ id }) => id))).toEqual(expected);
    });
  });
});
