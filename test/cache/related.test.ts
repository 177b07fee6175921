import { BelongsTo, Field, hal, HasMany, jsonApi, Lazy, Resource } from 'restorm';
import { ids } from '../support/blog';
import { routed } from '../support/json-store';

@Resource('/authors')
class Author {
  @Field() id: number;
  @Field() name: string;
  @HasMany(() => Book) @Lazy() books;
}

@Resource('/tags')
class Tag {
  @Field() id: number;
}

@Resource('/books')
class Book {
  @Field() id: number;
  @BelongsTo(() => Author) @Lazy() author;
  @HasMany(() => Tag, { foreignKey: 'tagIds' }) @Lazy() tags;
}

const cache = { ttl: 60_000 };

it("outdates the URLs of a record's relations when the record is written", async () => {
  const stored = { author: '/authors/1', tags: ['/tags/1'] };
  const at = (href) => ({ _links: { self: { href } } });
  const _links = { author: { href: '/books/1/author' }, tags: { href: '/books/1/tags' } };
  const { api, server } = await routed(
    {
      'GET /books/1': { id: 1, _links },
      'GET /books/1/author': () => ({ json: at(stored.author) }),
      'GET /books/1/tags': () => ({ json: { _embedded: { tags: stored.tags.map(at) } } }),
      'PATCH /books/1': ({ json }) => (Object.assign(stored, json), { status: 204 }),
    },
    { dialect: hal(), cache },
  );
  const read = async () => {
    const book = await api.manager.findById(Book, 1);
    return { book, related: [(await book.author).id, ids(await book.tags)] };
  };
  const { book } = await read();
  await read();
  expect(server.requests).toHaveLength(3);

  book.author.set(api.manager.ref(Author, 2));
  book.tags.add(api.manager.ref(Tag, 2));
  await api.manager.save(book);
  expect(stored).toEqual({ author: '/authors/2', tags: ['/tags/1', '/tags/2'] });
  expect((await read()).related).toEqual([2, [1, 2]]);
});

it('outdates a record that was read under another id', async () => {
  const me = { id: 7, name: 'Old' };
  const { api, server } = await routed(
    {
      'GET /authors/me': () => ({ json: me }),
      'PATCH /authors/7': ({ json }) => ({ json: Object.assign(me, json) }),
    },
    { cache },
  );
  await api.manager.findById(Author, 'me');
  await api.manager.save(Object.assign(await api.manager.findById(Author, 'me'), { name: 'New' }));
  expect((await api.manager.findById(Author, 'me')).name).toBe('New');
  expect(server.lines()).toEqual(['GET /authors/me', 'PATCH /authors/7', 'GET /authors/me']);
});

it('outdates either side of a JSON:API relationship when the other is written', async () => {
  const record = (type, relationships) => ({ data: { type, id: '1', relationships } });
  const { api, server } = await routed(
    {
      'GET /authors/1': record('authors', { books: { data: [] } }),
      'GET /books/1': record('books', { author: { data: null } }),
      'PATCH /authors/1': () => ({ status: 204 }),
      'PATCH /books/1': () => ({ status: 204 }),
    },
    { dialect: jsonApi(), cache },
  );
  const { manager } = api;
  const author = await manager.findById(Author, 1);
  author.books.add(await manager.findById(Book, 1));
  await manager.save(author);
  await manager.findById(Book, 1);
  await manager.findById(Author, 1);
  await manager.update(Book, 1, { author: null });
  await manager.findById(Author, 1);
  expect(server.lines().slice(2)).toEqual([
    'PATCH /authors/1',
    'GET /books/1',
    'GET /authors/1',
    'PATCH /books/1',
    'GET /authors/1',
  ]);
});
