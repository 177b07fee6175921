import {
  BelongsTo,
  Field,
  HasMany,
  Lazy,
  Resource,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import { tables } from '../support/tables';

@Resource({ path: '/posts', batch: { param: 'id' } })
class Post {
  @Field() id: number;
  @Field() title: string;
  @HasMany(() => Visit, { foreignKey: 'postId', cascade: true })
  @Lazy()
  readonly visits: Collection<Visit>;
}

@Resource({ path: '/visits', key: false, batch: true })
class Visit {
  @Field() id: number;
  @Field() postId: number;
  @Field() country: string;
  @BelongsTo(() => Post) @Lazy() readonly post: Ref<Post>;
}

const site = (options?: DataSourceOptions) =>
  tables(
    {
      posts: [{ id: 1 }, { id: 2 }],
      visits: [
        { id: 0, postId: 1, country: 'fr' },
        { id: 0, postId: 1, country: 'fr' },
        { id: 0, postId: 2, country: 'de' },
      ],
    },
    { '/posts': ['list', 'posts'], '/posts/:id': ['one', 'posts'], '/visits': ['list', 'visits'] },
    options,
  );
const readOnly = /Visit.*`key: false`/s;

describe('rows with key: false', () => {
  it('are listed, filtered and counted, equal rows included', async () => {
    const { manager } = await site();
    expect(new Set(await manager.find(Visit)).size).toBe(3);
    expect(await manager.countBy(Visit, { country: 'fr' })).toBe(2);
    expect((await manager.findOneBy(Visit, { id: 0 })).country).toBe('fr');
  });

  it('cannot be written, reloaded or asked for by id', async () => {
    const { manager, sent } = await site();
    const [visit, other] = await manager.find(Visit);
    sent();
    visit.country = 'x';
    for (const call of [
      () => manager.save(visit),
      () => manager.save(manager.create(Visit, { country: 'x' })),
      () => manager.remove(other),
      () => manager.update(Visit, 0, { country: 'x' }),
      () => manager.delete(Visit, 0),
      () => manager.findById(Visit, 0),
      () => manager.findByIds(Visit, [0, 1]),
      () => manager.reload(Visit, other),
    ])
      await expect(call()).rejects.toThrow(readOnly);
    expect(sent()).toEqual([]);
  });
});

describe('rows with key: false in relations and batches', () => {
  it('load their parents in one batch', async () => {
    const { manager, sent } = await site();
    const visits = await manager.find(Visit, { relations: { post: true } });
    expect(visits.map(({ post }) => post.value.id)).toEqual([1, 1, 2]);
    expect(sent()).toEqual(['GET /visits', 'GET /posts?id=1,2']);
  });

  it('are loaded for several owners in one batch', async () => {
    const { manager, sent } = await site();
    const posts = await manager.find(Post, { relations: { visits: true } });
    expect([(await posts[0].visits).length, (await posts[1].visits).length]).toEqual([2, 1]);
    expect(sent()).toEqual(['GET /posts', expect.stringMatching(/^GET \/visits\?postId=1.*2$/)]);
  });

  it('are replaced, not doubled, by a reload', async () => {
    const { api } = await site();
    const manager = api.createEntityManager();
    const post = await manager.findById(Post, 1, { relations: { visits: true } });
    await manager.find(Visit, { relations: { post: true } });
    await manager.reload(Post, post, { relations: { visits: true } });
    expect(await post.visits).toHaveLength(2);
  });

  it('do not stand in the way of a save or a removal of their owner', async () => {
    const { manager, sent } = await site();
    const post = await manager.findById(Post, 1, { relations: { visits: true } });
    sent();
    post.title = 'x';
    await manager.save(post);
    await manager.remove(post);
    expect(sent()).toEqual(['PATCH /posts/1 {"title":"x"}', 'DELETE /posts/1']);
  });

  it.each<[string, (post: Post, visit: Visit) => unknown]>([
    ['an edit', (_, visit) => (visit.country = 'x')],
    ['an unlink', (post, visit) => post.visits.remove(visit)],
    ['a new member', (post) => post.visits.add(new Visit())],
  ])('refuse %s before their owner is written', async (_, edit) => {
    const { manager, sent } = await site();
    const post = await manager.findById(Post, 1);
    edit(post, (await post.visits)[0]);
    post.title = 'x';
    sent();
    await expect(manager.save(post)).rejects.toThrow(readOnly);
    expect(sent()).toEqual([]);
  });
});

describe('rows with key: false in a scope', () => {
  it('are never merged, and an edit fails the flush before anything is sent', async () => {
    const { api, sent } = await site();
    const manager = api.createEntityManager();
    const rows = [...(await manager.find(Visit)), ...(await manager.find(Visit))];
    expect(new Set(rows).size).toBe(6);
    const post = await rows[0].post;
    sent();
    await manager.flush();
    [post.title, rows[0].country] = ['x', 'y'];
    await expect(manager.flush()).rejects.toThrow(readOnly);
    expect(sent()).toEqual([]);
  });
});

describe('rows with key: false in the cache', () => {
  it('are cached as a list', async () => {
    const { manager, sent } = await site({ cache: {} });
    await manager.find(Visit);
    expect(await manager.find(Visit)).toHaveLength(3);
    expect(sent()).toEqual(['GET /visits']);
  });
});
