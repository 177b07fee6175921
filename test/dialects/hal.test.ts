import {
  BelongsTo,
  Field,
  hal,
  Lazy,
  linksOf,
  Resource,
  ResponseParseError,
  type HalOptions,
  type Ref,
} from 'restorm';
import { Author, connect, idsOf } from './fixtures';

const self = (href: string) => ({ _links: { self: { href } } });
const curies = [{ name: 'blog', href: 'https://rels.example/{rel}', templated: true }];

describe('a HAL resource', () => {
  it.each([
    ['/blogPosts/7', {}],
    ['https://blog.example/blogPosts/7/?view=full', {}],
    ['/blogPosts/7{?projection}', {}],
    ['/blogPosts/7.json', { suffix: '.json' }],
    ['/show?post=7', { idOf: (href: string) => href.split('=')[1] }],
  ])('takes its id from the self link %s', async (href, options) => {
    const { posts } = await connect(hal(options), { json: [self(href)] });
    expect(idsOf(await posts.find())).toEqual([7]);
  });

  it('prefers the id in its body', async () => {
    const { posts } = await connect(hal(), { json: [{ id: 1, ...self('/blogPosts/a-slug') }] });
    expect(idsOf(await posts.find())).toEqual([1]);
  });

  it('holds what is embedded, with or without a self link or a CURIE', async () => {
    const _embedded = {
      'blog:author': { name: 'Ann', ...self('/authors/9') },
      comments: [{ body: 'No link' }, { body: 'Link', ...self('/comments/5') }],
    };
    const { posts, lines } = await connect(hal(), {
      json: { id: 1, _links: { curies }, _embedded },
    });
    const post = await posts.findById(1);
    expect(await post.author).toMatchObject({ id: 9, name: 'Ann' });
    expect(await post.comments).toMatchObject([{ body: 'No link' }, { id: 5, body: 'Link' }]);
    expect(lines()).toHaveLength(1);
  });

  it('takes one embedded object as a list of one', async () => {
    const { posts } = await connect(hal(), { json: { id: 1, _embedded: { comments: { id: 5 } } } });
    expect(idsOf(await (await posts.findById(1)).comments)).toEqual([5]);
  });

  it.each([
    [{ author: { href: '/people/9' } }],
    [{ author: { href: '../people/9' } }],
    [{ author: { href: '/people/9{?projection}', templated: true } }],
    [{ curies, 'blog:author': { href: '/people/9' } }],
    [{ 'https://rels.example/author': { href: '/people/9' } }],
    [{ 'other:author': { href: '/wrong' }, author: { href: '/people/9' } }],
  ])('loads a relation from the links %j', async (_links) => {
    const { posts, last } = await connect(hal(), ({ path }) => ({
      json: path === '/people/9' ? { name: 'Ann', ...self(path) } : { id: 1, _links },
    }));
    expect(await (await posts.findById(1)).author).toMatchObject({ id: 9, name: 'Ann' });
    expect(last().url).toBe('/people/9');
  });

  it('matches a relation that is named by its full URI to a CURIE', async () => {
    @Resource()
    class Book {
      @Field(() => Number) id!: number;
      @BelongsTo(() => Author, { name: 'https://rels.example/writer' })
      @Lazy()
      readonly author!: Ref<Author>;
    }
    const json = { id: 1, _links: { curies }, _embedded: { 'blog:writer': { id: 9 } } };
    const { api } = await connect(hal(), { json });
    expect((await api.getRepository(Book).findById(1)).author.value.id).toBe(9);
  });

  it('shows link attributes, and lets an undeclared link be followed', async () => {
    const _links = {
      'blog:editor': { href: '/people/9', title: 'Editor' },
      alternate: [{ href: '/de', hreflang: 'de' }],
    };
    const { api, posts } = await connect(hal(), ({ path }) => ({
      json: path === '/people/9' ? { name: 'Ann', ...self(path) } : { id: 1, _links },
    }));
    const post = await posts.findById(1);
    expect(linksOf(post)).toMatchObject({
      'blog:editor': { title: 'Editor' },
      alternate: [{ hreflang: 'de' }],
    });
    expect(await api.follow(post, 'editor', Author)).toMatchObject({ id: 9, name: 'Ann' });
  });
});

describe('a HAL collection', () => {
  const rows = [self('/blogPosts/1'), self('/blogPosts/2')];

  it.each<[HalOptions, object, number[]]>([
    [{}, { _embedded: { authors: [{ id: 9 }], blogPosts: rows } }, [1, 2]],
    [{}, { _embedded: { 'blog:blog-post': rows, authors: [] } }, [1, 2]],
    [{}, { _embedded: { whatever: rows } }, [1, 2]],
    [{}, { _embedded: { item: rows[0] } }, [1]],
    [{ root: 'b' }, { _embedded: { a: [{ id: 9 }], b: rows } }, [1, 2]],
    [{}, { ...self('/blogPosts'), page: { totalElements: 0 } }, []],
  ])('is found with %j in %j', async (options, json, ids) => {
    const { posts } = await connect(hal(options), { json });
    expect(idsOf(await posts.find())).toEqual(ids);
  });

  it.each([
    [{ _embedded: { a: rows, b: rows } }, /keys a, b\. Set `root`/],
    [{ _links: { item: [{ href: '/blogPosts/1' }] } }, /has links only/],
    [{ message: 'Down' }, /keys message/],
    [{ _embedded: { blogPosts: ['/blogPosts/1'] } }, /holds text/],
    [{ _embedded: rows }, /_embedded/],
  ])('is not taken for empty in %j', async (json, message) => {
    const error = await (await connect(hal(), { json })).posts.find().catch((reason) => reason);
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.message).toMatch(message);
  });

  it('is paged by its next link, and counted by its page', async () => {
    const { posts, lines } = await connect(hal(), ({ query }) => {
      const number = Number(query.get('page'));
      const next = { href: '/blogPosts?page=1&size=1{&sort}', templated: true };
      const _links = number === 0 ? { next } : { prev: { href: '/blogPosts' } };
      return {
        json: { _embedded: { blogPosts: [rows[number]] }, _links, page: { totalElements: 2 } },
      };
    });
    expect(await posts.findAndCount()).toMatchObject([[{ id: 1 }, { id: 2 }], 2]);
    expect(lines()).toEqual(['GET /blogPosts', 'GET /blogPosts?page=1&size=1']);
  });
});

describe('a HAL write', () => {
  it.each<[HalOptions, object]>([
    [{}, { author: '/authors/9' }],
    [{ hrefOf: (id) => `urn:author:${id}` }, { author: 'urn:author:9' }],
    [{ writeRelations: 'links' }, { _links: { author: { href: '/authors/9' } } }],
    [{ writeRelations: 'id' }, { authorId: 9 }],
  ])('with %j names a relation as %j', async (options, relation) => {
    const { api, posts, last } = await connect(hal(options), { json: self('/any/9') });
    const author = await api.getRepository(Author).findById(9);
    const post = await posts.save(posts.create({ title: 'A', author }));
    expect([last().json, post.id]).toEqual([{ title: 'A', ...relation }, 9]);
  });

  it('sends a foreign key that the entity declares as a field', async () => {
    @Resource()
    class Book {
      @Field(() => Number) id!: number;
      @Field(() => Number) authorId!: number;
      @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
    }
    const { api, last } = await connect(hal(), { status: 204 });
    await api.getRepository(Book).update(1, { authorId: 9 });
    expect(last().json).toEqual({ authorId: 9 });
  });

  it('puts back the state, without links and embedded resources', async () => {
    @Resource({ update: 'PUT' })
    class Book {
      @Field(() => Number) id!: number;
      @Field(() => String) title!: string;
    }
    const json = { title: 'A', isbn: '1', ...self('/books/1'), _embedded: { author: { id: 9 } } };
    const { api, last } = await connect(hal(), { json });
    const book = await api.getRepository(Book).findById(1);
    book.title = 'B';
    await api.getRepository(Book).save(book);
    expect(last().json).toEqual({ id: 1, title: 'B', isbn: '1' });
  });
});
