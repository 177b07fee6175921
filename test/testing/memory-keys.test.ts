import {
  BelongsTo,
  ConflictError,
  Field,
  HasMany,
  HasOne,
  jsonApi,
  Lazy,
  rails,
  Resource,
  rest,
  type Collection,
  type Ref,
} from 'restorm';
import { faked, linesOf, scratchFile } from './setup';

@Resource('/books')
class Book {
  @Field() id: number;
  @HasMany(() => Chapter) @Lazy() readonly chapters: Collection<Chapter>;
  @HasMany(() => Seat, { foreignKey: 'bookId' }) @Lazy() readonly seats: Collection<Seat>;
  @HasOne(() => Blurb, { cascade: true }) @Lazy() readonly blurb: Ref<Blurb>;
  @HasMany(() => Sale, { foreignKey: 'bookId' }) @Lazy() readonly sales: Collection<Sale>;
}

@Resource({ path: '/books/{bookId}/chapters', batch: true })
class Chapter {
  @Field({ primary: true }) bookId: number;
  @Field({ primary: true }) number: number;
  @Field() title: string;
  @HasMany(() => Note, { foreignKey: 'chapterNumber' }) @Lazy() readonly notes: Collection<Note>;
}

@Resource('/notes')
class Note {
  @Field() id: number;
  @Field() bookId: number;
  @Field() chapterNumber: number;
  @BelongsTo(() => Chapter) @Lazy() readonly chapter: Ref<Chapter>;
}

@Resource({ path: '/seats', batch: true })
class Seat {
  @Field({ primary: true }) bookId: number;
  @Field({ primary: true }) userId: number;
  @Field() role: string;
}

@Resource({ path: '/settings', singleton: true, locking: 'etag' })
class Settings {
  @Field() theme: string;
}

@Resource({ path: '/books/{bookId}/blurb', singleton: true })
class Blurb {
  @Field() text: string;
}

@Resource({ path: '/sales', key: false, batch: true })
class Sale {
  @Field() id: number;
  @Field() bookId: number;
  @BelongsTo(() => Book) @Lazy() readonly book: Ref<Book>;
}

@Resource('/topics')
class Topic {
  @Field({ primary: true }) slug: string;
  @Field() title: string;
  @HasMany(() => Post, { foreignKey: 'topicSlug' }) @Lazy() readonly posts: Collection<Post>;
  @HasMany(() => Rule) @Lazy() readonly rules: Collection<Rule>;
}

@Resource('/posts')
class Post {
  @Field() id: number;
  @Field() topicSlug: string;
  @BelongsTo(() => Topic, { foreignKey: 'topicSlug' }) @Lazy() readonly topic: Ref<Topic>;
}

@Resource('/topics/{topicSlug}/rules')
class Rule {
  @Field() id: number;
}

const key = (bookId: number, number: number) => ({ bookId, number });

describe.each([
  ['rest', rest()],
  ['rails', rails()],
  ['JSON:API', jsonApi()],
])('in memory, under the %s dialect', (_, dialect) => {
  async function open() {
    const { api, fake } = await faked({ dialect, strict: true });
    return { fake, manager: api.manager };
  }

  describe('a composite key', () => {
    const seats = [
      { bookId: 1, userId: 7, role: 'a' },
      { bookId: 2, userId: 7, role: 'b' },
      { bookId: 2, userId: 8, role: 'c' },
    ];

    it('tells records apart in seeding, reads and writes', async () => {
      const { fake, manager } = await open();
      fake.seed(Seat, seats);
      fake.seed(Seat, [{ bookId: 2, userId: 8, role: 'd' }]);
      expect((await manager.findById(Seat, { bookId: 2, userId: 7 })).role).toBe('b');
      expect(await manager.findById(Seat, { bookId: 1, userId: 8 })).toBeNull();
      expect((await manager.findByIds(Seat, seats)).map(({ role }) => role)).toEqual([
        'a',
        'b',
        'd',
      ]);
      await manager.update(Seat, { bookId: 2, userId: 7 }, { role: 'x' });
      await manager.save(manager.create(Seat, { bookId: 1, userId: 8, role: 'y' }));
      await manager.delete(Seat, { bookId: 2, userId: 8 });
      expect(fake.stored(Seat)).toEqual([
        seats[0],
        { bookId: 2, userId: 7, role: 'x' },
        { bookId: 1, userId: 8, role: 'y' },
      ]);
    });

    it('conflicts only if all of it is taken', async () => {
      const { fake, manager } = await open();
      fake.seed(Seat, seats);
      await expect(manager.save(manager.create(Seat, seats[1]))).rejects.toThrow(ConflictError);
      const seat = await manager.findById(Seat, seats[0]);
      seat.bookId = 2;
      await expect(manager.save(seat)).rejects.toThrow(ConflictError);
      expect(fake.stored(Seat)).toEqual(seats);
      seat.bookId = 3;
      await manager.save(seat);
      expect((await manager.findById(Seat, { bookId: 3, userId: 7 })).role).toBe('a');
    });

    it('takes a part from the parent that it is seeded under, and refuses to lack one', async () => {
      const { fake } = await open();
      fake.seed(
        Book,
        [1, 2].map((id) => ({
          id,
          chapters: [{ number: 1, title: 'A' }],
          seats: [{ userId: 7, role: 'a' }],
        })),
      );
      fake.seed(Chapter, [{ number: 1, title: 'A' }], { bookId: 3 });
      expect(() => fake.seed(Seat, [{ userId: 9 }])).toThrow(/Seat.*no "bookId"/);
      expect(() => fake.seed(Seat, [{ userId: 7, role: 'x' }])).toThrow(/Seat.*no "bookId"/);
      expect(fake.stored(Chapter)).toEqual([1, 2, 3].map((id) => ({ ...key(id, 1), title: 'A' })));
      expect(fake.stored(Seat)).toEqual([1, 2].map((bookId) => ({ bookId, userId: 7, role: 'a' })));
    });

    it('is followed in both directions of a relation', async () => {
      const { fake, manager } = await open();
      fake.seed(Chapter, [
        { ...key(1, 1), title: '1.1', notes: [{}] },
        { ...key(2, 1), title: '2.1' },
      ]);
      fake.seed(Note, [{ id: 2, chapter: key(2, 1) }]);
      expect(fake.stored(Note)).toEqual([1, 2].map((id) => ({ id, bookId: id, chapterNumber: 1 })));
      const chapter = await (await manager.findById(Note, 2)).chapter;
      expect([chapter.title, (await chapter.notes).map(({ id }) => id)]).toEqual(['2.1', [2]]);
      const found = await manager.findBy(Note, { chapter: { title: '2.1' } });
      expect(found.map(({ id }) => id)).toEqual([2]);
      await chapter.notes.create({});
      await manager.update(Chapter, key(2, 1), { number: 5 });
      expect(fake.stored(Note).map(({ bookId, chapterNumber }) => [bookId, chapterNumber])).toEqual(
        [
          [1, 1],
          [2, 5],
          [2, 5],
        ],
      );
    });
  });

  describe('a singleton', () => {
    it('is absent until it is seeded, and is one record however often that is', async () => {
      const { fake, manager } = await open();
      fake.seed(Settings);
      expect(await manager.findOne(Settings)).toBeNull();
      fake.seed(Settings, [{ theme: 'a' }]);
      fake.seed(Settings, [{ theme: 'b' }]);
      const settings = await manager.findOneOrFail(Settings);
      expect(settings.theme).toBe('b');
      settings.theme = 'c';
      await manager.save(settings);
      expect(fake.stored(Settings)).toEqual([{ theme: 'c' }]);
    });

    it('is one record for each parent', async () => {
      const { fake, manager } = await open();
      fake.seed(Book, [{ id: 1, blurb: { text: 'a' } }, { id: 2 }, { id: 3 }]);
      fake.seed(Blurb, [{ text: 'b' }], { bookId: 2 });
      const books = await manager.find(Book, { relations: { blurb: true } });
      expect(books.map(({ blurb }) => blurb.value?.text)).toEqual(['a', 'b', undefined]);
      books[1].blurb.value.text = 'x';
      await manager.save(books[1]);
      expect(fake.stored(Blurb)).toEqual([{ text: 'a' }, { text: 'x' }]);
    });
  });

  describe('rows with key: false', () => {
    it('get no id, are never merged, and are filtered, paged and related', async () => {
      const { fake, manager } = await open();
      fake.seed(Sale);
      expect(await manager.find(Sale)).toEqual([]);
      fake.seed(Book, [
        { id: 1, sales: [{ id: 5 }, { id: 5 }] },
        { id: 2, sales: [{}] },
      ]);
      expect(fake.stored(Sale)).toEqual([
        { id: 5, bookId: 1 },
        { id: 5, bookId: 1 },
        { bookId: 2 },
      ]);
      expect(await manager.countBy(Sale, { bookId: 1 })).toBe(2);
      expect(await manager.find(Sale, { pageSize: 2 })).toHaveLength(3);
      const books = await manager.find(Book, { relations: { sales: true } });
      expect([(await books[0].sales).length, (await books[1].sales).length]).toEqual([2, 1]);
      expect((await (await books[1].sales)[0].book).id).toBe(2);
    });
  });

  describe('a key that a write changes', () => {
    it('moves the record, and the records that point at it', async () => {
      const { fake, manager } = await open();
      fake.seed(
        Topic,
        ['cats', 'fish'].map((slug) => ({ slug, posts: [{}], rules: [{}] })),
      );
      await expect(manager.update(Topic, 'cats', { slug: 'fish' })).rejects.toThrow(ConflictError);
      await manager.update(Topic, 'cats', { slug: 'dogs' });
      expect(await manager.findById(Topic, 'cats')).toBeNull();
      const topic = await manager.findById(Topic, 'dogs');
      expect([(await topic.posts).length, (await topic.rules).length]).toEqual([1, 1]);
      expect(fake.stored(Post).map(({ topicSlug }) => topicSlug)).toEqual(['dogs', 'fish']);
      await manager.remove(topic);
      expect(fake.stored(Topic)).toEqual([{ slug: 'fish' }]);
    });
  });
});

describe('an id with dots, under the rails dialect', () => {
  it('addresses the record and its relations', async () => {
    const { api, fake } = await faked({ dialect: rails() });
    fake.seed(Topic, [{ slug: 'node' }, { slug: 'node.json', posts: [{}], rules: [{}] }]);
    const topic = await api.manager.findById(Topic, 'node.json');
    expect([(await topic.posts).length, (await topic.rules).length]).toEqual([1, 1]);
    topic.title = 'x';
    await api.manager.save(topic);
    expect(fake.stored(Topic)).toEqual([{ slug: 'node' }, { slug: 'node.json', title: 'x' }]);
    await api.manager.remove(topic);
    expect(fake.stored(Topic)).toEqual([{ slug: 'node' }]);
    expect(linesOf(fake).at(-1)).toMatch(/^DELETE \/topics\/node%2Ejson/);
  });

  it('is replayed from a recording that has bare dots', async () => {
    const { api, fake } = await faked({ dialect: rails() });
    const file = scratchFile();
    fake.record(file);
    await api.request({ method: 'GET', url: '/topics/a.b' });
    fake.finish();
    fake.reset();
    fake.replay(file);
    const { body } = await api.request({ method: 'GET', url: '/topics/a%2Eb' });
    expect(body).toEqual({ from: 'the real server' });
  });

  it.each(['GET /topics/:slug', 'GET /topics/a.b', 'GET /topics/a%2Eb'])(
    'is matched by the stub %s',
    async (line) => {
      const { api, fake } = await faked({ dialect: rails({ suffix: '' }) });
      fake.stub(line, { body: { slug: 'a.b' } });
      expect((await api.manager.findById(Topic, 'a.b')).slug).toBe('a.b');
    },
  );
});
