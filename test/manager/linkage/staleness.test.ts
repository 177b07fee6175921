import { Field, HasMany, Lazy, OptimisticLockError, Resource } from 'restorm';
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
