import { AfterLoad, BelongsTo, Field, HasMany, jsonServer, Resource } from 'restorm';
import { blog, Comment, Cover, ids, Post } from '../../support/blog';
import { jsonStore } from '../../support/json-store';

describe('`relations`', () => {
  it("uses the server's include, and loads the rest level by level", async () => {
    const { api, server } = await jsonStore(blog);
    const comments = await api.manager.find(Comment, {
      relations: { post: { author: true, tags: true } },
    });
    expect(
      comments.map(({ post }) => [post.value.author.value.name, ids(post.value.tags.value)]),
    ).toEqual([
      ['Ann', [2, 1]],
      ['Ann', [2, 1]],
      ['Bob', []],
    ]);
    expect(server.requests.map(({ path }) => path).sort()).toEqual([
      '/authors',
      '/comments',
      '/tags',
    ]);
  });

  it('does without an include that the server refuses', async () => {
    const { api } = await jsonStore(blog, {}, ({ query }) =>
      query.has('_expand') ? { status: 400 } : undefined,
    );
    const posts = await api.manager.find(Post, { relations: { author: true } });
    expect(posts.map(({ author }) => author.value.name)).toEqual(['Ann', 'Bob', 'Ann']);
  });

  it('adds eager relations, even in a cycle, before @AfterLoad runs; `false` turns one off', async () => {
    @Resource('/authors')
    class Writer {
      @Field() id: number;
      @HasMany(() => Entry, { foreignKey: 'authorId', eager: true }) entries;
      count: number;
      @AfterLoad() tally() {
        this.count = this.entries?.length;
      }
    }
    @Resource('/posts')
    class Entry {
      @Field() id: number;
      @BelongsTo(() => Writer, { foreignKey: 'authorId', eager: true }) writer;
    }
    const { api } = await jsonStore(blog, { dialect: jsonServer({ include: false }) });
    const writer = await api.manager.findById(Writer, 1);
    expect([writer.count, writer.entries[0].writer === writer]).toEqual([2, true]);
    expect(
      (await api.manager.findById(Entry, 2, { relations: { writer: false } })).writer,
    ).toBeUndefined();
  });
});

it('reload with relations takes a child made with new', async () => {
  const { api } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  post.cover = new Cover();
  const { cover } = post;
  await api.manager.reload(Post, post, { relations: { cover: true } });
  expect(post.cover).toBe(cover);
});
