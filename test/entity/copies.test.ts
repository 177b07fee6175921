import { instanceToInstance, plainToInstance } from 'class-transformer';
import { BelongsTo, Collection, django, Field, HasMany, Lazy, Ref, Resource } from 'restorm';
import { blog, ids, Post as LazyPost } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';
import { Author, firstPost, Post } from '../support/plain-blog';
import { Cart, cartsOfItems, Label, shop } from '../support/shop';

describe('a copy of an entity', () => {
  it('does not empty a relation that was never loaded', async () => {
    const { posts, post, db } = await firstPost();
    await posts.update(1, { ...post, title: 'Edited' });
    expect(db.comments).toEqual(blog.comments);
  });

  it('keeps a foreign key that is given beside the spread handle', async () => {
    const { api, db } = await jsonStore(blog);
    const posts = api.getRepository(LazyPost);
    await posts.update(1, { ...(await posts.findByIdOrFail(1)), authorId: 2 });
    expect(db.posts[0].authorId).toBe(2);
  });

  it('leaves the original free to be saved while the copy is not', async () => {
    const { posts, post, writes } = await firstPost({ comments: true });
    posts.create(post);
    post.comments[0].body = 'Edited';
    await posts.save(post);
    expect(writes()).toEqual([['PATCH /comments/1', { body: 'Edited' }]]);
  });

  it('does not spare the children when the original is removed', async () => {
    const { posts, post, db } = await firstPost({ comments: true });
    posts.create(post);
    await posts.remove(post);
    expect(ids(db.comments)).toEqual([3]);
  });

  it('edits the child that it replaces in a plain list', async () => {
    const { posts, post, writes } = await firstPost({ comments: true });
    post.comments = post.comments.map((each) =>
      each.id === 1 ? { ...each, body: 'Edited' } : each,
    );
    await posts.save(post);
    expect(writes()).toEqual([['PATCH /comments/1', { body: 'Edited' }]]);
  });

  it.each([
    ['instanceToInstance', (article: object) => instanceToInstance(article)],
    ['plainToInstance', (article: object) => plainToInstance(class View {}, article)],
  ])('loads nothing when %s makes it', async (_, copy) => {
    @Resource('/posts')
    class Article {
      @Field() id: number;
      @BelongsTo(() => Author) @Lazy() readonly author: Ref<Author>;
    }
    const { api, server } = await jsonStore(blog);
    const article = await api.getRepository(Article).findByIdOrFail(1);
    await Promise.all(Object.values(copy(article)).filter((each) => each instanceof Promise));
    expect(server.lines()).toEqual(['GET /posts/1']);
  });
});

it("does not take a DTO's empty initializer for a wish to have no children", async () => {
  const { posts, post, writes } = await firstPost({ comments: true });
  await posts.save(posts.merge(post, plainToInstance(Post, { title: 'Edited' })));
  expect(writes()).toEqual([['PATCH /posts/1', { title: 'Edited' }]]);
});

describe('a copy that is saved', () => {
  it('leaves the original its loaded children', async () => {
    const { api, db } = await jsonStore(shop);
    const carts = api.getRepository(Cart);
    await carts.save(carts.create(await carts.findById(1, { relations: { items: true } })));
    expect(db.carts).toHaveLength(3);
    expect(cartsOfItems(db)).toMatchObject({ 1: 1, 2: 1 });
  });

  it('has the members whose ids the original was read with', async () => {
    @Resource('/pages')
    class Page {
      @Field({ readonly: true }) id: number;
      @Field() title: string;
      @HasMany(() => Label) @Lazy() readonly labels: Collection<Label>;
    }
    const { api, writes } = await routed(
      {
        'GET /pages/1/': { id: 1, title: 'Home', labels: [2, 3] },
        'POST /pages/': ({ json }) => ({ status: 201, json: { id: 2, labels: [], ...json } }),
      },
      { dialect: django() },
    );
    const pages = api.getRepository(Page);
    await pages.save(pages.create(await pages.findById(1)));
    expect(writes()).toEqual([['POST /pages/', { title: 'Home', labels: [2, 3] }]]);
  });
});
