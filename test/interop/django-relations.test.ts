import { django, Field, HasMany, isDirty, Lazy, Resource, RestormError } from 'restorm';
import { idsOf } from './blog';
import { useServer } from './shared-suite';

@Resource('/tags')
class Tag {
  @Field() id: number;
  @Field() name: string;
  @HasMany(() => Product) @Lazy() products;
}

@Resource('/products')
class Product {
  @Field() id: number;
  @Field() name: string;
  @HasMany(() => Tag, { cascade: true }) @Lazy() tags;
}

@Resource('/posts')
class Post {
  @Field() id: number;
  @Field() title: string;
}

@Resource('/authors')
class Author {
  @Field() id: number;
  @Field() name: string;
  @HasMany(() => Post, { cascade: true }) @Lazy() posts;
  @HasMany(() => Tag, { cascade: ['remove'] }) @Lazy() tags;
}

describe('relations that declare no key, on Django REST framework', () => {
  const open = useServer({ server: 'django', dialect: django() });
  const tagged = (manager, name: string) =>
    manager.save(manager.create(Product, { name, tags: [{ name }] }));

  it('reads many-to-many from both sides, and writes it from the one with the ids', async () => {
    const { manager } = open().api;
    const [tea, pot] = [await tagged(manager, 'Tea'), await tagged(manager, 'Pot')];
    const tag = await manager.findById(Tag, tea.tags.value[0].id);
    expect(idsOf(await tag.products)).toEqual([tea.id]);

    pot.tags.add(tag);
    await manager.save(pot);
    expect(idsOf(await tag.products.load({ reload: true }))).toEqual([tea.id, pot.id]);

    tag.products.remove(tea);
    await expect(manager.save(tag)).rejects.toThrow(/Edit Product.tags instead/);
  });

  it('says so when the server skips a guessed list of ids, and keeps the edit', async () => {
    const { manager } = open().api;
    const author = manager.create(Author, { name: 'New', posts: [{ title: 'First' }] });
    await expect(manager.save(author)).rejects.toThrow(/Author.posts was sent under "posts"/);
    expect(isDirty(author)).toBe(true);

    // The reply has shown that the author holds no ids, which leaves the children's key.
    await manager.save(author);
    const { author: id } = await open().api.at('posts', author.posts.value[0].id).get<{ author }>();
    expect([id, isDirty(author)]).toEqual([author.id, false]);
  });

  it('says so when the server skips a guessed key of a child', async () => {
    const { manager } = open().api;
    const author = await manager.findById(Author, 1);
    await expect(author.tags.create({ name: 'Lost' })).rejects.toThrow(/sent under "author"/);
  });

  it('neither lists nor deletes a whole collection for a filter that the server skips', async () => {
    const { api, sent } = open();
    await tagged(api.manager, 'Cup');
    const author = await api.manager.findById(Author, 2);
    await expect(author.tags.load()).rejects.toThrow(/the records have no "author"/);
    await expect(api.manager.remove(author)).rejects.toThrow(/the records have no "author"/);
    expect(sent().filter((line) => line.startsWith('DELETE'))).toEqual([]);
  });
});

describe('a new owner whose undeclared @HasMany is a reverse foreign key, on Django', () => {
  const open = useServer({ server: 'django', dialect: django() });

  it('is refused before any write', async () => {
    const { api, sent } = open();
    const author = api.manager.create(Author, { name: 'New', posts: [{ title: 'First' }] });
    await expect(api.manager.save(author)).rejects.toThrow(RestormError);
    expect(sent().filter((line) => !/^(GET|OPTIONS) /.test(line))).toEqual([]);
  });
});
