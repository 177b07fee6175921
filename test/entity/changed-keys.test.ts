import {
  BelongsTo,
  Field,
  HasMany,
  isDirty,
  Lazy,
  Resource,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import { tables } from '../support/tables';

@Resource({ path: '/topics', batch: { param: 'slug' } })
class Topic {
  @Field({ primary: true }) slug: string;
  @Field() title: string;
  @HasMany(() => Post, { foreignKey: 'topicSlug', cascade: true })
  @Lazy()
  readonly posts: Collection<Post>;
  @HasMany(() => Rule, { cascade: true }) @Lazy() readonly rules: Collection<Rule>;
}

@Resource('/posts')
class Post {
  @Field() id: number;
  @Field() title: string;
  @Field() topicSlug: string;
  @BelongsTo(() => Topic, { foreignKey: 'topicSlug' }) @Lazy() readonly topic: Ref<Topic>;
}

@Resource('/topics/{topicSlug}/rules')
class Rule {
  @Field() id: number;
  @Field() text: string;
}

/** The server carries a new slug over to the rows that point at it. */
async function forum(options?: DataSourceOptions) {
  const site = await tables(
    {
      topics: [
        { slug: 'cats', title: 'Cats' },
        { slug: 'fish', title: 'Fish' },
      ],
      posts: [
        { id: 1, topicSlug: 'cats' },
        { id: 2, topicSlug: 'fish' },
      ],
      rules: [
        { id: 1, topicSlug: 'cats', text: 'Purr' },
        { id: 1, topicSlug: 'fish', text: 'Swim' },
      ],
    },
    {
      '/topics': ['list', 'topics'],
      '/topics/:slug': ['one', 'topics'],
      '/posts': ['list', 'posts'],
      '/posts/:id': ['one', 'posts'],
      '/topics/:topicSlug/rules': ['list', 'rules'],
      '/topics/:topicSlug/rules/:id': ['one', 'rules'],
    },
    options,
    ({ method, path, json }) => {
      const { slug } = (json ?? {}) as Topic;
      for (const row of method === 'PATCH' && slug ? [...site.db.posts, ...site.db.rules] : [])
        if (path === `/topics/${row.topicSlug}`) row.topicSlug = slug;
    },
  );
  return site;
}

describe('a changed key in relations', () => {
  it('is used by the loads and creates that follow', async () => {
    const { manager, sent } = await forum();
    const topic = await manager.findById(Topic, 'cats');
    topic.slug = 'dogs';
    await manager.save(topic);
    sent();
    expect([(await topic.posts).length, (await topic.rules).length]).toEqual([1, 1]);
    await topic.posts.create({ id: 3 });
    expect(sent()).toEqual([
      'GET /posts?topicSlug=dogs',
      'GET /topics/dogs/rules',
      'POST /posts {"id":3,"topicSlug":"dogs"}',
    ]);
  });

  it('keeps loaded children, and writes nothing to them', async () => {
    const { api, sent } = await forum();
    const manager = api.createEntityManager();
    const topic = await manager.findById(Topic, 'cats');
    const [post] = await topic.posts;
    sent();
    topic.slug = 'dogs';
    await manager.flush();
    await manager.flush();
    expect(sent()).toEqual(['PATCH /topics/cats {"slug":"dogs"}', 'GET /topics/cats']);
    expect(await post.topic).toBe(topic);
    expect([await topic.posts, post.topicSlug, isDirty(post)]).toEqual([[post], 'dogs', false]);
  });

  it('leaves an unsaved move of a child as it is', async () => {
    const { api, db } = await forum();
    const manager = api.createEntityManager();
    const post = await manager.findById(Post, 1, { relations: { topic: true } });
    post.topicSlug = 'fish';
    await manager.update(Topic, 'cats', { slug: 'dogs' });
    await manager.flush();
    expect(db.posts[0]).toEqual({ id: 1, topicSlug: 'fish' });
  });

  it('is the one that a child which is linked in the same flush ends up with', async () => {
    const { api, db } = await forum();
    const manager = api.createEntityManager();
    const [topic, post] = [await manager.findById(Topic, 'cats'), await manager.findById(Post, 2)];
    topic.slug = 'dogs';
    post.topic.set(topic);
    await manager.flush();
    expect(db.posts.map(({ topicSlug }) => topicSlug)).toEqual(['dogs', 'dogs']);
    expect(post.topicSlug).toBe('dogs');
  });

  it.each(['in a scope', 'outside a scope'])(
    'moves nested children %s, though another record takes the old key',
    async (where) => {
      const site = await forum();
      const manager = where === 'in a scope' ? site.api.createEntityManager() : site.manager;
      const [cats, fish] = await manager.find(Topic);
      const [rule] = await cats.rules;
      cats.slug = 'dogs';
      await manager.save(cats);
      fish.slug = 'cats';
      await manager.save(fish);
      site.sent();
      rule.text = 'Bark';
      await manager.save(rule);
      expect(site.sent()).toEqual(['PATCH /topics/dogs/rules/1 {"text":"Bark"}']);
      expect(site.db.rules.map(({ text }) => text)).toEqual(['Bark', 'Swim']);
    },
  );
});

describe('a changed key in a scope', () => {
  it('leads to the same instance, and the old key to none', async () => {
    const { api, sent } = await forum();
    const manager = api.createEntityManager();
    const topic = await manager.findById(Topic, 'cats');
    expect(await manager.findById(Topic, 'dogs')).toBeNull();
    topic.slug = 'dogs';
    await manager.flush();
    sent();
    const found = await manager.findByIds(Topic, ['cats', 'dogs', 'fish']);
    expect(found.map(({ slug }) => slug)).toEqual(['dogs', 'fish']);
    expect(found[0]).toBe(topic);
    expect(sent()[0]).toBe('GET /topics?slug=cats,fish');
  });

  it("moves the scope's instance after an update by id, with its unsaved edits", async () => {
    const { api, db, sent } = await forum();
    const manager = api.createEntityManager();
    const topic = await manager.findById(Topic, 'cats');
    topic.title = 'Dogs';
    expect(await manager.update(Topic, 'cats', { slug: 'dogs' })).toBe(topic);
    await manager.flush();
    expect(sent().at(-1)).toBe('PATCH /topics/dogs {"title":"Dogs"}');
    expect(db.topics[0]).toEqual({ slug: 'dogs', title: 'Dogs' });
  });

  it('moves a nested record that was found by itself', async () => {
    const { api, sent } = await forum();
    const manager = api.createEntityManager();
    const rule = await manager.findById(Rule, 1, { params: { topicSlug: 'cats' } });
    await manager.update(Topic, 'cats', { slug: 'dogs' });
    expect(await manager.findById(Rule, 1, { params: { topicSlug: 'dogs' } })).toBe(rule);
    rule.text = 'Bark';
    await manager.flush();
    expect(sent().at(-1)).toBe('PATCH /topics/dogs/rules/1 {"text":"Bark"}');
  });
});

describe('a changed key in the cache', () => {
  it('outdates the old URL, the new URL, lists and batches', async () => {
    const { manager } = await forum({ cache: {} });
    const read = async () =>
      [
        await manager.findById(Topic, 'cats'),
        await manager.findById(Topic, 'dogs'),
        ...(await manager.find(Topic)),
        ...(await manager.findByIds(Topic, ['dogs', 'fish'])),
      ].map((topic) => topic?.slug);
    expect(await read()).toEqual(['cats', undefined, 'cats', 'fish', 'fish']);
    await manager.update(Topic, 'cats', { slug: 'dogs' });
    expect(await read()).toEqual([undefined, 'dogs', 'dogs', 'fish', 'dogs', 'fish']);
  });

  it('outdates the children that showed the old key', async () => {
    const { manager } = await forum({ cache: {} });
    const read = async () => [
      (await (await manager.findById(Post, 1)).topic)?.slug,
      (await manager.findById(Rule, 1, { params: { topicSlug: 'cats' } }))?.text,
    ];
    expect(await read()).toEqual(['cats', 'Purr']);
    await manager.update(Topic, 'cats', { slug: 'dogs' });
    expect(await read()).toEqual(['dogs', undefined]);
  });
});
