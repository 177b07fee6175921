import { BelongsTo, Field, HasMany, Resource, type DataSourceOptions } from 'restorm';
import { memoryLogger } from '../http/connect';
import { tables } from '../support/tables';

@Resource('/shelves')
class Shelf {
  @Field() id: number;
}

@Resource('/languages')
class Language {
  @Field({ primary: true }) code: string;
}

@Resource('/genres')
class Genre {
  @Field() id: number;
}

@Resource('/reviews')
class Review {
  @Field() id: number;
  @Field() bookId: number;
}

@Resource('/books')
class Book {
  @Field() id: number;
  @Field() title: string;
  @BelongsTo(() => Shelf) shelf: Shelf;
  @BelongsTo(() => Language, { foreignKey: 'languageCode' }) language: Language;
  @HasMany(() => Genre, { foreignKey: 'genreIds' }) genres: Genre[] = [];
  @HasMany(() => Review, { foreignKey: 'bookId', cascade: true }) reviews: Review[] = [];
}

/** Genre 9 has been deleted. */
async function library(options?: DataSourceOptions) {
  const site = await tables(
    {
      books: [{ id: 1, title: 'Emma', shelfId: 1, languageCode: 'en', genreIds: [1, 9] }],
      shelves: [{ id: 1 }, { id: 2 }],
      languages: [{ code: 'en' }],
      genres: [{ id: 1 }, { id: 2 }],
      reviews: [{ id: 1, bookId: 1 }],
    },
    {
      '/books': ['list', 'books'],
      '/books/:id': ['one', 'books'],
      '/shelves/:id': ['one', 'shelves'],
      '/languages/:code': ['one', 'languages'],
      '/genres/:id': ['one', 'genres'],
      '/reviews': ['list', 'reviews'],
    },
    options,
    ({ method, path }) =>
      method === 'POST' && path === '/books' ? { status: 201, json: { id: 2 } } : undefined,
  );
  const relations = { shelf: true, language: true, genres: true, reviews: true } as const;
  const book = await site.manager.findByIdOrFail(Book, 1, { relations });
  site.sent();
  return { ...site, book };
}

describe('a cleared key', () => {
  it.each<[string, (book: Book) => unknown]>([
    ['deleted', (book) => delete book.id],
    ['of a cascaded child', (book) => delete book.reviews[0].id],
  ])('is refused under `strict`: %s', async (_, edit) => {
    const { manager, book, sent } = await library();
    edit(book);
    await expect(manager.save(book)).rejects.toThrow('1 had its id cleared');
    expect(sent()).toEqual([]);
  });

  it('is no edit beside other values that a DTO has left undefined', async () => {
    const logger = memoryLogger();
    const { manager, book, sent } = await library({ logger });
    await manager.save(Object.assign(book, { id: undefined, title: undefined }));
    expect([sent(), logger.warnings]).toEqual([[], []]);
  });

  it('only warns if it was set to `undefined`, and the record is updated', async () => {
    const logger = memoryLogger();
    const { manager, book, sent } = await library({ logger });
    await manager.save(Object.assign(book, { id: undefined, title: 'Copy' }));
    expect(sent()).toEqual(['PATCH /books/1 {"title":"Copy"}']);
    expect(logger.warnings).toEqual([expect.stringContaining('To make a copy')]);
  });

  it('makes a copy in the data of `create`', async () => {
    const { manager, sent } = await library();
    const book = await manager.findByIdOrFail(Book, 1);
    const copy = await manager.save(manager.create(Book, { ...book, id: undefined }));
    expect([copy.id, sent().at(-1)]).toEqual([2, expect.stringMatching(/^POST \/books /)]);
  });
});

describe("an edit of a related entity's key", () => {
  it.each<[string, (book: Book) => unknown]>([
    ['shelf', (book) => (book.shelf.id = 2)],
    ['shelf', (book) => Object.assign(book, { title: 'New' }).shelf.id++],
    ['genres', (book) => (book.genres[0].id = 2)],
    ['language', (book) => (book.language.code = 'fr')],
  ])('in %s is refused under `strict`', async (name, edit) => {
    const { manager, book, sent } = await library();
    edit(book);
    await expect(manager.save(book)).rejects.toThrow(`Book.${name} holds`);
    expect(sent()).toEqual([]);
  });

  it('may be a rename that is saved afterwards', async () => {
    const { manager, book, db } = await library();
    book.language.code = 'en-GB';
    book.title = 'New';
    await manager.save(book);
    await manager.save(book.language);
    expect([db.books[0].title, db.languages]).toEqual(['New', [{ code: 'en-GB' }]]);
  });

  it('is not needed with a ref', async () => {
    const { api, manager, book, sent } = await library();
    book.shelf = api.getRepository(Shelf).ref(2);
    await manager.save(book);
    expect(sent()).toEqual(['PATCH /books/1 {"shelfId":2}']);
  });
});

describe('the id of a deleted member', () => {
  it('stays when the loaded members are filtered out, and when others replace none', async () => {
    const { manager, book, db } = await library();
    book.genres = book.genres.filter(({ id }) => id !== 1);
    await manager.save(book);
    expect(db.books[0].genreIds).toEqual([9]);
    book.genres = [await manager.findByIdOrFail(Genre, 2)];
    await manager.save(book);
    expect(db.books[0].genreIds).toEqual([2, 9]);
  });

  it('stays when the loaded members are replaced', async () => {
    const { manager, book, db } = await library();
    book.genres = [await manager.findByIdOrFail(Genre, 2)];
    await manager.save(book);
    expect([db.books[0].genreIds, book.genres.length]).toEqual([[2, 9], 1]);
  });
});

describe('a move that renumbers the record', () => {
  @Resource('/shelves/{shelfId}/slots')
  class Slot {
    @Field() id: number;
    @Field() shelfId: number;
    @Field() label: string;
    @Field() width: number;
    @BelongsTo(() => Shelf) shelf: Shelf;
  }

  @Resource('/shelves/{shelfId}/slots')
  class BareSlot {
    @Field() id: number;
    @Field() shelfId: number;
    @Field() label: string;
  }

  /** Both shelves have a slot 1 with one label. */
  async function move(json: object, id = 3) {
    const slots = [1, 2].map((shelfId) => ({ id: 1, shelfId, label: 'A', width: 5 }));
    const site = await tables(
      { slots: id === 1 ? slots.slice(0, 1) : slots },
      { '/shelves/:shelfId/slots/:id': ['one', 'slots'] },
      {},
      ({ method }) => {
        if (method !== 'PATCH') return undefined;
        Object.assign(site.db.slots[0], { id, shelfId: 2 });
        return { json };
      },
    );
    return site;
  }
  const params = { shelfId: 1 };
  const whole = { id: 3, shelfId: 2, label: 'A', width: 5 };

  describe.each([[Slot], [BareSlot]])('of %p', (target) => {
    it.each([
      whole,
      { id: 3, shelfId: 2 },
      { id: 3, label: 'A' },
      { ...whole, label: 'A (2)', by: 7 },
    ])('takes the key from %j', async (reply) => {
      const { manager, db } = await move(reply);
      const slot = await manager.findByIdOrFail<BareSlot>(target, 1, { params });
      slot.shelfId = 2;
      await manager.save(slot);
      await manager.remove(slot);
      expect(db.slots).toMatchObject([{ id: 1, shelfId: 2 }]);
    });
  });

  it('follows an edit of the relation, beside a value that the server adjusts', async () => {
    const { api, manager } = await move({ ...whole, width: 7 });
    const slot = await manager.findByIdOrFail(Slot, 1, { params });
    Object.assign(slot, { shelf: api.getRepository(Shelf).ref(2), width: 7.2 });
    expect(await manager.save(slot)).toMatchObject({ id: 3, shelfId: 2 });
  });

  it.each([
    { id: 2 },
    { id: 80, shelfId: 2, status: 'queued' },
    { id: 80, shelfId: 2, action: 'move' },
  ])('takes no key from %j', async (reply) => {
    const { manager } = await move(reply, 1);
    const slot = await manager.findByIdOrFail(Slot, 1, { params });
    slot.shelfId = 2;
    await manager.save(slot).catch(() => undefined);
    expect(slot.id).toBe(1);
  });
});
