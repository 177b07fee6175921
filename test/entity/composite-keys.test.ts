import {
  BelongsTo,
  ConfigurationError,
  Field,
  HasMany,
  isDirty,
  MissingParameterError,
  Lazy,
  Resource,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import { tables } from '../support/tables';

@Resource('/books')
class Book {
  @Field() id: number;
  @HasMany(() => Chapter, { cascade: true }) @Lazy() readonly chapters: Collection<Chapter>;
}

@Resource({ path: '/books/{bookId}/chapters', batch: { param: 'number' } })
class Chapter {
  @Field({ primary: true }) bookId: number;
  @Field({ primary: true }) number: number;
  @Field() title: string;
  @BelongsTo(() => Book) @Lazy() readonly book: Ref<Book>;
  @HasMany(() => Note, { foreignKey: 'chapterNumber' }) @Lazy() readonly notes: Collection<Note>;
}

@Resource({ path: '/notes', batch: { param: 'id' } })
class Note {
  @Field() id: number;
  @Field() bookId: number;
  @Field() chapterNumber: number;
  @BelongsTo(() => Chapter) @Lazy() readonly chapter: Ref<Chapter>;
}

/** A join table, whose collection's path holds no part of the key. */
@Resource({ path: '/seats', batch: true })
class Seat {
  @Field({ primary: true }) teamId: number;
  @Field({ primary: true }) userId: number;
  @Field() role: string;
  @BelongsTo(() => Team) @Lazy() readonly team: Ref<Team>;
  @BelongsTo(() => User) @Lazy() readonly user: Ref<User>;
}

@Resource('/teams')
class Team {
  @Field() id: number;
  @HasMany(() => Seat, { foreignKey: 'teamId', cascade: true })
  @Lazy()
  readonly seats: Collection<Seat>;
}

@Resource('/users')
class User {
  @Field() id: number;
  @HasMany(() => Seat, { foreignKey: 'userId', cascade: true })
  @Lazy()
  readonly seats: Collection<Seat>;
}

const library = (options?: DataSourceOptions) =>
  tables(
    {
      books: [{ id: 1 }, { id: 2 }],
      chapters: [
        { bookId: 1, number: 1, title: '1.1' },
        { bookId: 1, number: 2, title: '1.2' },
        { bookId: 2, number: 1, title: '2.1' },
        { bookId: 2, number: 2, title: '2.2' },
      ],
      notes: [
        { id: 1, bookId: 1, chapterNumber: 1 },
        { id: 2, bookId: 2, chapterNumber: 1 },
        { id: 3, bookId: 2, chapterNumber: 2 },
      ],
      teams: [{ id: 1 }, { id: 2 }, { id: 3 }],
      users: [{ id: 7 }, { id: 8 }, { id: 9 }],
      seats: [
        { teamId: 1, userId: 7, role: 'a' },
        { teamId: 1, userId: 8, role: 'b' },
        { teamId: 2, userId: 7, role: 'c' },
      ],
    },
    {
      '/books': ['list', 'books'],
      '/books/:id': ['one', 'books'],
      '/books/:bookId/chapters': ['list', 'chapters'],
      '/books/:bookId/chapters/:number': ['one', 'chapters'],
      '/notes': ['list', 'notes'],
      '/notes/:id': ['one', 'notes'],
      '/teams': ['list', 'teams'],
      '/teams/:id': ['one', 'teams'],
      '/users': ['list', 'users'],
      '/users/:id': ['one', 'users'],
      '/seats': ['list', 'seats'],
      '/seats/:teamId/:userId': ['one', 'seats'],
    },
    options,
  );
const key = (bookId: number, number: number) => ({ bookId, number });
const titles = (chapters: Chapter[]) => chapters.map(({ title }) => title);

describe('a composite key', () => {
  it('addresses a read, a create, an update and a delete', async () => {
    const { manager, db, sent } = await library();
    expect((await manager.findOneBy(Chapter, key(2, 1))).title).toBe('2.1');
    const seat = await manager.save(manager.create(Seat, { teamId: 2, userId: 8, role: 'd' }));
    seat.role = 'e';
    await manager.save(seat);
    await manager.update(Chapter, key(2, 2), { title: 'New' });
    await manager.delete(Seat, { teamId: 2, userId: 7 });
    expect(sent()).toEqual([
      'GET /books/2/chapters/1',
      expect.stringMatching(/^POST \/seats /),
      'PATCH /seats/2/8 {"role":"e"}',
      'PATCH /books/2/chapters/2 {"title":"New"}',
      'DELETE /seats/2/7',
    ]);
    expect(db.seats.map(({ role }) => role)).toEqual(['a', 'b', 'e']);
    expect(db.seats[2]).toEqual({ teamId: 2, userId: 8, role: 'e' });
  });

  it.each([
    [{ number: 1 }, /needs "bookId".*\{ bookId, number \}/],
    [{ bookId: 1 }, /needs "number".*\{ bookId, number \}/],
    [{ bookId: null, number: 1 }, /needs "bookId"/],
    [{ bookId: '', number: 1 }, /needs "bookId"/],
    [1, /needs "bookId".*\{ bookId, number \}/],
    [[1, 2], /\{ bookId, number \}/],
  ])('is refused as %j', async (given: never, message) => {
    const { manager, sent } = await library();
    for (const call of [
      () => manager.findById(Chapter, given),
      () => manager.findByIds(Chapter, [key(1, 1), given]),
      () => manager.update(Chapter, given, { title: 'x' }),
      () => manager.delete(Chapter, given),
      async () => manager.ref(Chapter, given),
    ]) {
      await expect(call()).rejects.toThrow(MissingParameterError);
      await expect(call()).rejects.toThrow(message);
    }
    expect(sent()).toEqual([]);
  });

  it('takes a part from `params`, unless the key has another value for it', async () => {
    const { manager, sent } = await library();
    const params = { bookId: 2 };
    expect((await manager.findById(Chapter, 1, { params })).title).toBe('2.1');
    await expect(manager.delete(Chapter, key(1, 1), { params })).rejects.toThrow(/another record/);
    expect(sent()).toEqual(['GET /books/2/chapters/1']);
  });

  it('must have every part in the item path', async () => {
    @Resource({ path: '/pages', itemPath: '/pages/{number}' })
    class Page {
      @Field({ primary: true }) bookId: number;
      @Field({ primary: true }) number: number;
    }
    const { api } = await library();
    expect(() => api.getRepository(Page)).toThrow(ConfigurationError);
    expect(() => api.getRepository(Page)).toThrow(/\{bookId\}/);
  });

  it('may have a part in the query of the item path', async () => {
    @Resource({ path: '/chapters', itemPath: '/chapters/{number}{?bookId}' })
    class Section {
      @Field({ primary: true }) bookId: number;
      @Field({ primary: true }) number: number;
      @Field() title: string;
    }
    const { manager, db, sent } = await tables(
      { rows: [key(1, 1), key(2, 1)] },
      { '/chapters/:number': ['one', 'rows'] },
    );
    const section = await manager.findById(Section, key(2, 1));
    section.title = 'x';
    await manager.save(section);
    expect(sent()).toEqual([
      'GET /chapters/1?bookId=2',
      'PATCH /chapters/1?bookId=2 {"title":"x"}',
    ]);
    expect(db.rows).toEqual([key(1, 1), { ...key(2, 1), title: 'x' }]);
  });
});

describe('composite keys in relations', () => {
  it('are followed from both parts of a foreign key', async () => {
    const { manager, sent } = await library();
    const notes = await manager.find(Note, { relations: { chapter: true } });
    expect(titles(notes.map(({ chapter }) => chapter.value))).toEqual(['1.1', '2.1', '2.2']);
    expect(sent().sort()).toEqual([
      'GET /books/1/chapters/1',
      'GET /books/2/chapters?number=1,2',
      'GET /notes',
    ]);
  });

  it('filter children by every part', async () => {
    const { manager, sent } = await library();
    const chapter = await manager.findById(Chapter, key(2, 1));
    expect((await chapter.notes).map(({ id }) => id)).toEqual([2]);
    expect(sent()[1]).toBe('GET /notes?chapterNumber=1&bookId=2');
  });

  it.each([
    ['an entity', (manager) => manager.findById(Chapter, key(2, 1))],
    ['a ref', async (manager) => [manager.ref(Chapter, key(2, 1))]],
    ['plain data', () => key(2, 1)],
  ])('move a child to %s that differs only in the first part', async (_, target) => {
    const { manager, db } = await library();
    const note = await manager.findById(Note, 1);
    manager.merge(Note, note, { chapter: [await target(manager)].flat()[0] });
    await manager.save(note);
    expect(db.notes[0]).toEqual({ id: 1, bookId: 2, chapterNumber: 1 });
    expect([note.bookId, (await note.chapter).title, isDirty(note)]).toEqual([2, '2.1', false]);
  });

  it('move a child that is added to another owner', async () => {
    const { manager, db } = await library();
    const chapter = await manager.findById(Chapter, key(2, 1));
    const note = await manager.findById(Note, 1);
    chapter.notes.add(note);
    await manager.save(chapter);
    expect(db.notes[0]).toEqual({ id: 1, bookId: 2, chapterNumber: 1 });
  });

  it('lead to the new record once an edit of the first part is saved', async () => {
    const { manager, db } = await library();
    const note = await manager.findById(Note, 1, { relations: { chapter: true } });
    note.bookId = 2;
    await manager.save(note);
    expect(db.notes[0]).toEqual({ id: 1, bookId: 2, chapterNumber: 1 });
    expect((await note.chapter).title).toBe('2.1');
  });

  it('give a new child every part', async () => {
    const { manager, db } = await library();
    const chapter = await manager.findById(Chapter, key(2, 2));
    await chapter.notes.create({ id: 4 });
    expect(db.notes[3]).toEqual({ id: 4, bookId: 2, chapterNumber: 2 });
  });

  it('take a part from the owner that a record is created in', async () => {
    const { manager, db, sent } = await library();
    const book = await manager.findById(Book, 2);
    const chapter = await book.chapters.create({ number: 3, title: '2.3' });
    const user = await manager.findById(User, 9);
    const seat = await user.seats.create({ teamId: 3, role: 'd' });
    sent();
    [chapter.title, seat.role] = ['x', 'y'];
    await manager.save(chapter);
    await manager.save(seat);
    expect(sent()).toEqual([
      'PATCH /books/2/chapters/3 {"title":"x"}',
      'PATCH /seats/3/9 {"role":"y"}',
    ]);
    expect(db.seats[3]).toEqual({ teamId: 3, userId: 9, role: 'y' });
  });

  it('keep apart the members of a list that share their last part', async () => {
    const { manager, db, sent } = await library();
    const user = await manager.findById(User, 7, { relations: { seats: true } });
    const seats = await user.seats;
    expect(seats.map(({ role }) => role)).toEqual(['a', 'c']);
    sent();
    seats[0].role = 'x';
    await manager.save(user);
    expect(sent()).toEqual(['PATCH /seats/1/7 {"role":"x"}']);
    expect(db.seats.map(({ role }) => role)).toEqual(['x', 'b', 'c']);
  });

  it('match nested data to members by the whole key', async () => {
    const { manager, db } = await library();
    const user = await manager.findById(User, 7, { relations: { seats: true } });
    manager.merge(User, user, {
      seats: [
        { teamId: 1, userId: 7, role: 'x' },
        { teamId: 2, userId: 7, role: 'y' },
      ],
    });
    await manager.save(user);
    expect(db.seats.map(({ role }) => role)).toEqual(['x', 'b', 'y']);
  });

  it('cannot put a record of another parent in a list of ids', async () => {
    @Resource('/notes')
    class Digest {
      @Field() id: number;
      @Field() bookId: number;
      @Field(() => [Number]) chapterIds: number[];
      @HasMany(() => Chapter) @Lazy() readonly chapters: Collection<Chapter>;
    }
    const { manager, db } = await library();
    db.notes[0].chapterIds = [];
    const digest = await manager.findById(Digest, 1);
    digest.chapters.add(await manager.findById(Chapter, key(1, 1)));
    await manager.save(digest);
    digest.chapters.add(await manager.findById(Chapter, key(2, 2)));
    await expect(manager.save(digest)).rejects.toThrow(/Digest.chapters.*key/);
    expect(db.notes[0].chapterIds).toEqual([1]);
  });

  it('follow a link that is part of the key', async () => {
    const { api, db, sent } = await library();
    const manager = api.createEntityManager();
    const seat = await manager.findById(Seat, { teamId: 1, userId: 8 });
    seat.user.set(await manager.findById(User, 9));
    seat.team.set(await manager.findById(Team, 3));
    await manager.flush();
    sent();
    seat.role = 'x';
    await manager.flush();
    expect(sent()).toEqual(['PATCH /seats/3/9 {"role":"x"}']);
    expect(db.seats[1]).toEqual({ teamId: 3, userId: 9, role: 'x' });
    expect(await manager.findById(Seat, { teamId: 3, userId: 9 })).toBe(seat);
    expect(await manager.findById(Seat, { teamId: 1, userId: 8 })).toBeNull();
  });
});

describe('a link that is part of a composite key', () => {
  it('does not move the entity if the server keeps the old key', async () => {
    const seat = { teamId: 1, userId: 7, role: 'a' };
    const { manager, sent } = await tables(
      { seats: [seat, { ...seat, userId: 8 }] },
      { '/seats/:teamId/:userId': ['one', 'seats'] },
      {},
      ({ method }) => (method === 'PATCH' ? { json: seat } : undefined),
    );
    const found = await manager.findById(Seat, seat);
    found.userId = 8;
    await expect(manager.save(found)).rejects.toThrow(/kept the old one/);
    found.role = 'x';
    await manager.save(found).catch(() => {});
    expect(sent().at(-1)).toMatch(/^PATCH \/seats\/1\/7 /);
  });
});

describe('composite keys in batches', () => {
  it('make one request for each parent, and keep the order asked', async () => {
    const { manager, sent } = await library();
    const keys = [key(2, 2), key(1, 1), key(2, 1), key(1, 2)];
    expect(titles(await manager.findByIds(Chapter, keys))).toEqual(['2.2', '1.1', '2.1', '1.2']);
    expect(sent().sort()).toEqual([
      'GET /books/1/chapters?number=1,2',
      'GET /books/2/chapters?number=2,1',
    ]);
  });

  it('filter by the parts that the path does not hold', async () => {
    const { manager, sent } = await library();
    const keys = [
      { teamId: 2, userId: 7 },
      { teamId: 1, userId: 7 },
      { teamId: 1, userId: 8 },
    ];
    expect((await manager.findByIds(Seat, keys)).map(({ role }) => role)).toEqual(['c', 'a', 'b']);
    expect(sent().sort()).toEqual([
      expect.stringMatching(/^GET \/seats\/2\/7$/),
      expect.stringMatching(/^GET \/seats\?teamId=1&userId=7.*8$/),
    ]);
  });

  it("load several owners' children at once", async () => {
    const { manager, sent } = await library();
    const users = await manager.find(User, { relations: { seats: true } });
    const roles = await Promise.all(
      users.map(async ({ seats }) => (await seats).map((each) => each.role)),
    );
    expect(roles).toEqual([['a', 'c'], ['b'], []]);
    expect(sent()).toHaveLength(2);
  });
});

describe('composite keys in a scope', () => {
  it('have one instance for each whole key, and flush each to its own URL', async () => {
    const { api, sent } = await library();
    const manager = api.createEntityManager();
    const [first, second] = await manager.findByIds(Chapter, [key(1, 1), key(2, 1)]);
    expect(await manager.findById(Chapter, key(2, 1))).toBe(second);
    expect(await (await manager.findById(Note, 1)).chapter).toBe(first);
    expect(sent()).toHaveLength(3);
    [first.title, second.title] = ['x', 'y'];
    await manager.flush();
    expect(sent().sort()).toEqual([
      'PATCH /books/1/chapters/1 {"title":"x"}',
      'PATCH /books/2/chapters/1 {"title":"y"}',
    ]);
  });

  it('leave a record alone when another with its last part is deleted', async () => {
    const { api, db } = await library();
    const manager = api.createEntityManager();
    const book = await manager.findById(Book, 2, { relations: { chapters: true } });
    const note = await manager.findById(Note, 2, { relations: { chapter: true } });
    await manager.delete(Chapter, key(1, 1));
    expect(titles(await book.chapters)).toEqual(['2.1', '2.2']);
    (await note.chapter).title = 'x';
    await manager.flush();
    expect(db.chapters.map(({ title }) => title)).toEqual(['1.2', 'x', '2.2']);
    expect(db.notes[1]).toEqual({ id: 2, bookId: 2, chapterNumber: 1 });
  });

  it('give each write of a cascade an idempotency key of its own', async () => {
    const keys = [];
    const { manager } = await tables(
      { users: [{ id: 7 }], seats: [1, 2].map((teamId) => ({ teamId, userId: 7 })) },
      {
        '/users/:id': ['one', 'users'],
        '/seats': ['list', 'seats'],
        '/seats/:teamId/:userId': ['one', 'seats'],
      },
      {},
      ({ method, headers }) => void (method !== 'GET' && keys.push(headers['idempotency-key'])),
    );
    const user = await manager.findById(User, 7, { relations: { seats: true } });
    for (const seat of await user.seats) seat.role = 'x';
    await manager.save(user, { idempotencyKey: 'k' });
    expect(new Set(keys).size).toBe(2);
  });
});

describe('composite keys in the cache', () => {
  it('are cached apart, and a write outdates the record and its lists', async () => {
    const { manager, sent } = await library({ cache: {} });
    const read = async () => [
      (await manager.findById(Chapter, key(1, 1))).title,
      (await manager.findById(Chapter, key(2, 1))).title,
      ...titles(await manager.findBy(Chapter, { bookId: 2 })),
    ];
    await read();
    expect(await read()).toEqual(['1.1', '2.1', '2.1', '2.2']);
    expect(sent()).toHaveLength(3);
    await manager.update(Chapter, key(2, 1), { title: 'x' });
    expect(await read()).toEqual(['1.1', 'x', 'x', '2.2']);
  });

  it('forget the old URL when the first part is edited', async () => {
    const { manager } = await library({ cache: {} });
    const seat = await manager.findById(Seat, { teamId: 2, userId: 7 });
    seat.teamId = 3;
    await manager.save(seat);
    expect(await manager.findById(Seat, { teamId: 2, userId: 7 })).toBeNull();
    seat.role = 'x';
    await manager.save(seat);
    expect((await manager.findById(Seat, { teamId: 3, userId: 7 })).role).toBe('x');
  });
});
