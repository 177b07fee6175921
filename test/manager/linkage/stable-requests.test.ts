// Users' stubs and recordings match on these requests, so each list is exact.
import { BelongsTo, Field, HasMany, HasOne, jsonApi, Lazy, Resource } from 'restorm';
import { ids } from '../../support/blog';
import { routed } from '../../support/json-store';

@Resource('/tags')
class Tag {
  @Field() id: number;
}

describe('a plain list of ids', () => {
  @Resource('/posts')
  class Post {
    @Field() id: number;
    @Field(() => [Number]) tagIds: number[];
    @HasMany(() => Tag) tags: object[] = [];
  }

  it('is replaced by merge() without a read of its old members', async () => {
    const { api, server, writes } = await routed({
      'GET /posts/1': { id: 1, tagIds: [1, 2] },
      'PATCH /posts/1': { id: 1, tagIds: [3, 1] },
    });
    const post = await api.manager.findById(Post, 1);
    api.manager.merge(Post, post, { tags: [{ id: 3 }, { id: 1 }] });
    expect(ids(post.tags)).toEqual([3, 1]);
    await api.manager.save(post);
    expect(server.lines()).toEqual(['GET /posts/1', 'PATCH /posts/1']);
    expect(writes()).toEqual([['PATCH /posts/1', { tagIds: [3, 1] }]]);
    expect(ids(post.tags)).toEqual([3, 1]);
  });
});

describe('under JSON:API', () => {
  @Resource('/covers')
  class Cover {
    @Field() id: number;
  }

  @Resource('/books')
  class Book {
    @Field() id: number;
    @Field() tagId: number;
    @BelongsTo(() => Tag) @Lazy() tag;
    @HasOne(() => Cover) @Lazy() cover;
    @HasMany(() => Page) @Lazy() pages;
  }

  @Resource('/pages')
  class Page {
    @Field() id: number;
    @BelongsTo(() => Book) @Lazy() book;
  }

  const book = { type: 'books', id: '1' };
  const pages = ['1', '2'].map((id) => ({ type: 'pages', id }));
  const start = () =>
    routed(
      {
        'GET /books/1': {
          data: {
            ...book,
            relationships: { pages: { data: pages, links: { related: '/books/1/pages' } } },
          },
        },
        'GET /books/1/pages': { data: pages },
        'PATCH /books/1': { data: book },
        'POST /books': { data: book },
      },
      { dialect: jsonApi() },
    );

  it.each([
    [[2], ['GET /books/1/pages', 'PATCH /books/1']],
    [[2, 1], ['GET /books/1/pages']],
  ])('children that are not loaded are read before %j replaces them', async (kept, requests) => {
    const { api, server } = await start();
    const { manager } = api;
    const data = { pages: kept.map((id) => api.getRepository(Page).ref(id)) };
    await manager.save(manager.merge(Book, await manager.findById(Book, 1), data));
    expect(server.lines().slice(1)).toEqual(requests);
  });

  it('a body has edited relations first, then key fields', async () => {
    const { api, server } = await start();
    const data = {
      tagId: 1,
      cover: api.getRepository(Cover).ref(1),
      pages: [api.getRepository(Page).ref(1)],
    };
    await api.manager.save(api.manager.merge(Book, await api.manager.findById(Book, 1), data));
    const { relationships } = server.requests.at(-1).json['data'];
    expect(Object.keys(relationships)).toEqual(['cover', 'pages', 'tag']);
  });

  it('a create sends the null of a one-to-one', async () => {
    const { api, server } = await start();
    await api.manager.save(api.manager.create(Book, { cover: null }));
    expect(server.requests[0].json['data'].relationships).toEqual({ cover: { data: null } });
  });
});
