import { BelongsTo, Field, hal, HasMany, HasOne, Lazy, Ref, Resource, rest } from 'restorm';
import { blog, Cover, ids, Post } from '../../support/blog';
import { routed } from '../../support/json-store';
import { serveRoutes } from '../../support/loopback';
import { Image } from '../fixtures';

describe('a relation is found', () => {
  it('embedded, with the foreign key taken from it', async () => {
    const row = {
      id: 1,
      author: { id: 7, name: 'Ann' },
      comments: { data: [{ id: 1 }, { body: 'no id' }] },
      cover: { id: 2, url: 'a.png' },
    };
    const { api, server } = await routed({ 'GET /posts/1': row });
    const post = await api.manager.findById(Post, 1);
    expect([post.authorId, post.author.value.name, post.comments.value.length]).toEqual([
      7,
      'Ann',
      2,
    ]);
    expect(post.cover).toBeInstanceOf(Cover);
    expect(server.requests).toHaveLength(1);
  });

  it("by an id or a URL under the relation's own key", async () => {
    const { api } = await routed({
      'GET /posts/1': { id: 1, author: 7, tags: [3], comments: '/elsewhere?of=1' },
      'GET /authors/7': { id: 7, name: 'Ann' },
      'GET /tags/3': { id: 3 },
      'GET /elsewhere?of=1': [{ id: 4 }],
    });
    const post = await api.manager.findById(Post, 1);
    expect([(await post.author).name, ids(await post.tags), ids(await post.comments)]).toEqual([
      'Ann',
      [3],
      [4],
    ]);
  });

  it('at its own URL, which may give a later member than the owner named', async () => {
    @Resource('/albums')
    class Album {
      @Field() id: number;
      @BelongsTo(() => Image, { path: '/albums/{id}/front' }) @Lazy() front: Ref<Image>;
    }
    const { api, writes } = await routed({
      'GET /albums/1': { id: 1, frontId: 2 },
      'GET /albums/1/front': { id: 5, name: 'later' },
      'PATCH /albums/1': {},
    });
    const album = await api.manager.findById(Album, 1);
    expect([(await album.front).id, album.front.id]).toEqual([5, 5]);
    album.front.set(api.manager.ref(Image, 2));
    await api.manager.save(album);
    expect(writes()).toEqual([['PATCH /albums/1', { frontId: 2 }]]);
  });

  it('by a key that the class does not declare', async () => {
    @Resource('/albums')
    class Album {
      @Field() id: number;
      @BelongsTo(() => Image) @Lazy() frontImage: Ref<Image>;
    }
    const { api, writes } = await routed(
      {
        'GET /albums/1': { id: 1, front_image_id: '2' },
        'GET /images/2': { id: 2, name: 'a' },
        'PATCH /albums/1': {},
      },
      { dialect: rest({ naming: 'snake_case' }) },
    );
    const album = await api.manager.findById(Album, 1);
    expect([album.frontImage.id, (await album.frontImage).name]).toEqual([2, 'a']);
    album.frontImage.set(api.manager.ref(Image, 3));
    await api.manager.save(await api.manager.save(album));
    expect([album.frontImage.id, writes()]).toEqual([
      3,
      [['PATCH /albums/1', { front_image_id: 3 }]],
    ]);
  });

  it('below its owner, by a filter, by a template, or by a function', async () => {
    @Resource('/albums')
    class Album {
      @Field() id: number;
      @Field() slug: string;
      @HasMany(() => Image) images: Image[];
      @HasOne(() => Image) front: Image;
      @HasOne(() => Image) back: Image;
      @HasMany(() => Image, { foreignKey: 'draftOf' }) drafts: Image[];
      @HasMany(() => Image, { path: '/galleries/{slug}/{id}' }) shown: Image[];
      @HasOne(() => Image, { path: (album: Album) => `/best?of=${album.id}` }) best: Image;
    }
    const { api } = await routed({
      'GET /albums/1': { id: 1, slug: 'a b' },
      'GET /albums/1/images': [{ id: 1 }],
      'GET /albums/1/front': { id: 2 },
      'GET /images?draftOf=1': [{ id: 3, draftOf: 1 }],
      'GET /galleries/a%20b/1': [{ id: 4 }],
      'GET /best?of=1': { id: 5 },
    });
    const album = await api.manager.findById(Album, 1, {
      relations: { images: true, front: true, back: true, drafts: true, shown: true, best: true },
    });
    expect(
      ids([...album.images, album.front, ...album.drafts, ...album.shown, album.best]),
    ).toEqual([1, 2, 3, 4, 5]);
    expect(album.back).toBeNull();
  });

  it('but never among the children of others, if the server ignores the filter', async () => {
    const { api } = await routed(
      { 'GET /posts/1': { id: 1 }, 'GET /comments': blog.comments },
      { dialect: rest({ children: 'filter' }) },
    );
    await expect((await api.manager.findById(Post, 1)).comments.load()).rejects.toThrow(
      /ignored the filter on "postId"/,
    );
  });

  it("in another service, with that service's dialect and credentials alone", async () => {
    @Resource({ path: '/users', service: 'people' })
    class User {
      @Field() id: number;
      @Field() fullName: string;
    }
    @Resource('/orders')
    class Order {
      @Field() id: number;
      @BelongsTo(() => User) @Lazy() user: Ref<User>;
    }
    const people = await serveRoutes({ 'GET /users/2': { id: 2, full_name: 'Ann' } });
    const services = {
      people: {
        baseUrl: people.url,
        dialect: rest({ naming: 'snake_case' }),
        headers: { 'x-key': 'people' },
      },
    };
    const { api } = await routed({ 'GET /orders/1': { id: 1, userId: 2 } }, { services });
    const order = await api.manager.findById(Order, 1, { headers: { authorization: 'orders' } });
    expect((await order.user).fullName).toBe('Ann');
    expect([people.requests[0].headers['x-key'], people.requests[0].headers.authorization]).toEqual(
      ['people', undefined],
    );
  });
});

it('takes an empty list of HAL links for no relation, also beside a declared key', async () => {
  const { api } = await routed(
    { 'GET /posts/1': { id: 1, _links: { author: [] } } },
    { dialect: hal() },
  );
  expect(await (await api.manager.findById(Post, 1)).author).toBeNull();
});
