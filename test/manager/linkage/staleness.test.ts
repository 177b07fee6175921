import {
  BelongsTo,
  Field,
  hal,
  HasMany,
  isDirty,
  jsonApi,
  Lazy,
  OptimisticLockError,
  Resource,
} from 'restorm';
import { start } from '../../http/connect';
import { jsonStore } from '../../support/json-store';

it('does not take the load of one relation for news of another whose key has the same name', async () => {
  @Resource('/comments')
  class Comment {
    @Field() id: number;
    @Field() postId: number;
  }
  @Resource('/likes')
  class Like extends Comment {}
  @Resource('/posts')
  class Post {
    @Field() id: number;
    @HasMany(() => Comment) @Lazy() comments;
    @HasMany(() => Like) @Lazy() likes;
  }
  const { api, db } = await jsonStore({
    posts: [{ id: 1 }, { id: 2 }],
    comments: [{ id: 1, postId: 1 }],
    likes: [],
  });
  const post = await api.manager.findByIdOrFail(Post, 1);
  await post.comments;
  await api.manager.update(Comment, 1, { postId: 2 });
  await post.likes;
  post.comments.add(api.manager.ref(Comment, 1));
  await api.manager.save(post);
  expect(db.comments).toEqual([{ id: 1, postId: 1 }]);
});

it("reads a PUT's base again after a raw write below the resource's path, and only then", async () => {
  @Resource({ path: '/posts', update: 'PUT' })
  class Post {
    @Field() id: number;
    @Field() title: string;
  }
  const { api, db, server } = await jsonStore({
    posts: [{ id: 1, title: 'a', views: 1 }],
    logins: [],
  });
  const post = await api.manager.findByIdOrFail(Post, 1);
  await api.at('logins').post({ body: {} });
  await api.manager.save(Object.assign(post, { title: 'b' }));
  expect(server.lines()).toEqual(['GET /posts/1', 'POST /logins', 'PUT /posts/1']);
  await api.request({ method: 'PATCH', url: '/posts/1', body: { views: 2 } });
  await api.manager.save(Object.assign(post, { title: 'c' }));
  expect(db.posts).toEqual([{ id: 1, title: 'c', views: 2 }]);
});

it("applies a push to the other writer's list after a conflict and a reload", async () => {
  @Resource({ path: '/docs', locking: 'etag' })
  class Doc {
    @Field() id: number;
    @Field(() => [String]) labels: string[];
  }
  const row = { id: 1, labels: ['a'] };
  const { api } = await start({}, ({ method, headers, json }) => {
    if (method !== 'GET' && headers['if-match'] !== `"${row.labels.length}"`)
      return { status: 412 };
    return { json: Object.assign(row, json), headers: { etag: `"${row.labels.length}"` } };
  });
  const doc = await api.manager.findByIdOrFail(Doc, 1);
  doc.labels.push('mine');
  row.labels.push('theirs');
  await expect(api.manager.save(doc)).rejects.toBeInstanceOf(OptimisticLockError);
  await api.manager.save(await api.manager.reload(Doc, doc));
  expect(row.labels).toEqual(['a', 'theirs', 'mine']);
});

describe('an instance that was read before a rename', () => {
  @Resource('/blocks')
  class Block {
    @Field() id: number;
    @Field(() => String) pageSlug: string;
  }
  @Resource('/pages')
  class Page {
    @Field({ primary: true }) slug: string;
    @Field() title: string;
    @HasMany(() => Block, { foreignKey: 'pageSlug' }) @Lazy() blocks;
  }
  const open = () =>
    start({}, ({ path, json }) => ({
      json: Object.assign(
        path.startsWith('/pages') ? { slug: path.slice(7) } : { id: 1, pageSlug: 'a' },
        json,
      ),
    }));

  it('is not written to the old key, which another record may have taken', async () => {
    const { api, server } = await open();
    const held = await api.manager.findByIdOrFail(Page, 'a');
    await api.manager.update(Page, 'a', { slug: 'old' });
    await expect(api.manager.save(Object.assign(held, { title: 'x' }))).rejects.toThrow(
      /another key/,
    );
    await api.manager.save(
      Object.assign(await api.manager.findByIdOrFail(Page, 'a'), { title: 'y' }),
    );
    expect(server.requests.flatMap(({ json }) => json ?? [])).toEqual([
      { slug: 'old' },
      { title: 'y' },
    ]);
  });

  it('is not reloaded, removed or linked to either', async () => {
    const { api, server } = await open();
    const held = await api.manager.findByIdOrFail(Page, 'a');
    await api.manager.update(Page, 'a', { slug: 'old' });
    await expect(api.manager.reload(Page, held)).rejects.toThrow(/another key/);
    await expect(api.manager.remove(held)).rejects.toThrow(/another key/);
    await expect(held.blocks.create({})).rejects.toThrow(/another key/);
    expect(server.lines()).toEqual(['GET /pages/a', 'PATCH /pages/a']);
  });

  it('does not hide that it is still a child', async () => {
    const { api, server } = await start({}, ({ path, json, query }) => {
      const block = { id: 1, pageSlug: query.get('pageSlug') ?? 'a' };
      return {
        json:
          path === '/blocks'
            ? [block]
            : Object.assign(path === '/blocks/1' ? block : { slug: path.slice(7) }, json),
      };
    });
    const [page, block] = [
      await api.manager.findByIdOrFail(Page, 'a'),
      await api.manager.findByIdOrFail(Block, 1),
    ];
    await api.manager.save(Object.assign(page, { slug: 'z' }));
    page.blocks.remove(block);
    await api.manager.save(page);
    expect(server.requests.at(-1)).toMatchObject({ url: '/blocks/1', json: { pageSlug: null } });
  });
});

describe('a link to a composite key', () => {
  @Resource('/books/{bookId}/chapters')
  class Chapter {
    @Field({ primary: true }) bookId: number;
    @Field({ primary: true }) number: number;
    @HasMany(() => Mark, { inverse: 'chapter', cascade: true }) @Lazy() marks;
  }
  @Resource('/marks')
  class Mark {
    @Field() id: number;
    @Field() bookId: number;
    @Field() chapterNumber: number;
    @BelongsTo(() => Chapter) @Lazy() chapter;
  }
  async function open() {
    const store = await jsonStore(
      { marks: [{ id: 1, bookId: 1, chapterNumber: 1 }] },
      {},
      ({ path }) => {
        const [, bookId, number] = /^\/books\/(\d)\/chapters\/(\d)/.exec(path)?.map(Number) ?? [];
        return bookId ? { json: { bookId, number } } : undefined;
      },
    );
    const manager = store.api.createEntityManager();
    const chapter = await manager.findByIdOrFail(Chapter, { bookId: 1, number: 1 });
    const [mark] = await chapter.marks;
    const place = () =>
      store.db.marks.map(({ bookId, chapterNumber }) => `${bookId}/${chapterNumber}`);
    return { api: store.api, manager, chapter, mark, place };
  }

  it.each([
    [
      '1/2',
      ({ manager, mark }) => mark.chapter.set(manager.ref(Chapter, { bookId: 1, number: 2 })),
    ],
    ['1/1', ({ chapter, mark }) => chapter.marks.add(mark)],
    ['2/1', ({ chapter, mark }) => chapter.marks.remove(mark)],
  ])('ends at %s after another instance has changed one part', async (expected, edit) => {
    const opened = await open();
    await opened.api.manager.update(Mark, 1, { bookId: 2 });
    edit(opened);
    await opened.manager.flush();
    expect(opened.place()).toEqual([expected]);
  });

  it('is sent whole after another instance has been linked elsewhere', async () => {
    const { api, manager, mark, place } = await open();
    await api.manager.update(Mark, 1, {
      chapter: api.manager.ref(Chapter, { bookId: 2, number: 1 }),
    });
    mark.chapter.set(manager.ref(Chapter, { bookId: 1, number: 2 }));
    await manager.flush();
    expect(place()).toEqual(['1/2']);
  });

  it("spares a child from its parent's cascade once one part is edited", async () => {
    const { manager, chapter, mark, place } = await open();
    mark.bookId = 2;
    await manager.markForRemoval(chapter).flush();
    expect(place()).toEqual(['2/1']);
  });
});

it('reads an edited list behind a link again after a reload', async () => {
  @Resource('/tags')
  class Tag {
    @Field() id: number;
  }
  @Resource('/posts')
  class Post {
    @Field() id: number;
    @HasMany(() => Tag, { foreignKey: 'tagIds' }) @Lazy() tags;
  }
  const tags = [{ id: 1 }];
  const { api, server } = await start({ dialect: hal() }, ({ path }) => ({
    json: path === '/posts/1/tags' ? tags : { id: 1, _links: { tags: { href: '/posts/1/tags' } } },
  }));
  const post = await api.manager.findByIdOrFail(Post, 1);
  await post.tags;
  post.tags.add(api.manager.ref(Tag, 3));
  tags.push({ id: 2 });
  await api.manager.save(await api.manager.reload(Post, post));
  expect(server.requests.at(-1).json).toEqual({ tags: ['/tags/1', '/tags/2', '/tags/3'] });
});

it.each([
  ['remove', 'add', '1'],
  ['add', 'remove', '2'],
])(
  'lets %s on one side of a many-to-many give way to a later %s on the other',
  async (first, second, id) => {
    @Resource('/labels')
    class Label {
      @Field() id: string;
      @HasMany(() => Article, { inverse: 'labels' }) @Lazy() articles;
    }
    @Resource('/articles')
    class Article {
      @Field() id: string;
      @HasMany(() => Label, { inverse: 'articles' }) @Lazy() labels;
    }
    const { api, server } = await start({ dialect: jsonApi() }, ({ path }) => {
      const [, type, id] = path.split('/');
      const other = type === 'labels' ? 'articles' : 'labels';
      return {
        json: {
          data: {
            type,
            id,
            relationships: { [other]: { data: id === '1' ? [{ type: other, id }] : [] } },
          },
        },
      };
    });
    const manager = api.createEntityManager();
    const [article, label] = [
      await manager.findByIdOrFail(Article, '1'),
      await manager.findByIdOrFail(Label, id),
    ];
    article.labels[first](label);
    label.articles[second](article);
    await manager.flush();
    // An `add` to a list that is not loaded is always sent.
    expect(server.requests.slice(2).map(({ json }) => json['data'].relationships)).toEqual(
      second === 'add' ? [{ articles: { data: [{ type: 'articles', id: '1' }] } }] : [],
    );
    expect([isDirty(article), isDirty(label)]).toEqual([false, false]);
  },
);
