import {
  BelongsTo,
  django,
  Field,
  hal,
  HasMany,
  HasOne,
  jsonApi,
  jsonServer,
  Lazy,
  rails,
  Resource,
  rest,
  type BatchOptions,
  type Collection,
  type Ref,
  type Relation,
} from 'restorm';
import { serve } from '../support/loopback';
import { faked, linesOf } from './setup';

class Named {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
}
@Resource('/tags')
class Tag extends Named {}
@Resource('/images')
class Image extends Named {}
@Resource({ path: '/accounts', service: 'billing' })
class Account extends Named {
  @Field(() => Number) userId!: number;
}
@Resource('/profiles')
class Profile extends Named {}
@Resource('/users')
class User extends Named {
  @HasMany(() => BlogPost) @Lazy() readonly posts!: Collection<BlogPost>;
  @HasOne(() => Profile) profile?: Relation<Profile>;
  @HasOne(() => Account) @Lazy() readonly account!: Ref<Account | null>;
  @HasMany(() => BlogPost, { path: '/users/{id}/likes' })
  @Lazy()
  readonly likes!: Collection<BlogPost>;
  @HasMany(() => Tag, { path: (user: User) => `/by-name/${user.name}/topics` })
  @Lazy()
  readonly topics!: Collection<Tag>;
}
@Resource()
class BlogPost extends Named {
  @Field(() => [Number]) tagIds?: number[];
  @BelongsTo(() => User) @Lazy() readonly mainAuthor!: Ref<User | null>;
  @HasMany(() => Tag) @Lazy() readonly tags!: Collection<Tag>;
  @HasMany(() => Image) @Lazy() readonly photos!: Collection<Image>;
  @HasMany(() => Comment) @Lazy() readonly comments!: Collection<Comment>;
  @Lazy(() => Image) readonly cover!: Ref<Image | null>;
  @Lazy(() => [Image]) readonly gallery!: Collection<Image>;
  @Lazy(() => Image, { keyed: true }) readonly sizes!: Record<string, Ref<Image>>;
}
@Resource('/posts/{blogPostId}/comments')
class Comment extends Named {
  @HasMany(() => Reply) @Lazy() readonly replies!: Collection<Reply>;
}
@Resource('/posts/{blogPostId}/comments/{commentId}/replies')
class Reply extends Named {}

const names = async (list: PromiseLike<Named[]> | Named[]) => (await list).map(({ name }) => name);

describe.each([
  ['rest', rest()],
  ['jsonServer', jsonServer()],
  ['django', django()],
  ['rails with XML', rails({ format: 'xml' })],
  ['jsonApi', jsonApi()],
  ['hal', hal()],
])('relations in memory under %s', (_, dialect) => {
  async function blog() {
    const billing = { baseUrl: (await serve(() => ({}))).url, dialect: django() };
    const { api, fake } = await faked({ dialect, services: { billing } });
    fake.seed(Tag, [{ name: 'news' }, { name: 'tech' }]);
    fake.seed(Image, [{ name: 'one' }, { name: 'two' }]);
    fake.seed(User, [
      {
        name: 'Ann',
        profile: { name: 'About Ann' },
        account: { name: 'Gold' },
        topics: [{ id: 2 }],
        posts: [
          {
            name: 'First',
            tagIds: [2, 1],
            photos: [{ id: 1 }, { id: 2 }],
            comments: [{ id: 1, name: 'Nice', replies: [{ name: 'Thanks' }] }],
          },
        ],
      },
      { name: 'Bob', likes: [{ id: 1 }] },
    ]);
    fake.seed(BlogPost, [
      {
        name: 'Second',
        mainAuthor: { id: 2 },
        tags: [{ name: 'fresh' }],
        photos: [{ id: 2 }],
        comments: [{ id: 1, name: 'Same id', replies: [] }],
      },
    ]);
    return { api, fake, users: api.getRepository(User), posts: api.getRepository(BlogPost) };
  }

  it('follows undeclared foreign keys both ways, and into another service', async () => {
    const { users, posts, fake } = await blog();
    const [ann, bob] = await users.find({ relations: { profile: true } });
    expect([await names(ann.posts), await names(bob.posts)]).toEqual([['First'], ['Second']]);
    expect([ann.profile.name, bob.profile]).toEqual(['About Ann', null]);
    expect([(await ann.account).name, await bob.account]).toEqual(['Gold', null]);
    expect(fake.calls.at(-1).service).toBe('billing');
    expect((await (await posts.findById(2)).mainAuthor).name).toBe('Bob');
    expect(fake.stored(BlogPost)).toMatchObject([{ mainAuthorId: 1 }, { mainAuthorId: 2 }]);
  });

  it('follows and edits a list of ids, and shares records that no key points at', async () => {
    const { posts, api, fake } = await blog();
    const [first, second] = await posts.find();
    expect([await names(first.tags), await names(second.tags)]).toEqual([
      ['tech', 'news'],
      ['fresh'],
    ]);
    expect([await names(first.photos), await names(second.photos)]).toEqual([
      ['one', 'two'],
      ['two'],
    ]);
    second.tags.add(await api.getRepository(Tag).findById(1));
    await posts.save(second);
    expect(fake.stored(BlogPost)[1].tagIds).toEqual([3, 1]);
  });

  it("follows a relation's own path, and creates there", async () => {
    const { users } = await blog();
    const [ann, bob] = await users.find();
    expect([await names(ann.likes), await names(bob.likes)]).toEqual([[], ['First']]);
    expect([await names(ann.topics), await names(bob.topics)]).toEqual([['tech'], []]);
    await ann.likes.create({ name: 'Third' });
    expect(await names((await users.findById(1)).likes)).toEqual(['Third']);
  });

  it('keeps the records of nested paths apart, at any depth', async () => {
    const { posts, api, fake } = await blog();
    const found = await posts.find({ relations: { comments: { replies: true } } });
    const [[nice], [same]] = found.map(({ comments }) => comments.value);
    expect(await names([nice, same])).toEqual(['Nice', 'Same id']);
    expect([await names(nice.replies), await names(same.replies)]).toEqual([['Thanks'], []]);
    await same.replies.create({ name: 'Late' });
    fake.seed(Reply, [{ name: 'Later' }], { blogPostId: 2, commentId: 1 });
    const params = { blogPostId: 2, commentId: 1 };
    expect(await names(api.getRepository(Reply).find({ params }))).toEqual(['Late', 'Later']);
    await api.getRepository(Comment).remove(nice);
    expect(await names(fake.stored(Comment))).toEqual(['Same id']);
  });

  it('follows attributes that hold URLs, seeded as URLs or as records', async () => {
    const { posts, fake } = await blog();
    fake.seed(BlogPost, [
      { id: 1, cover: '/api/images/2', gallery: [{ url: '/api/images/1' }, { name: 'new' }] },
      { id: 2, cover: { id: 1 }, sizes: { small: '/api/images/1', large: { id: 2 } } },
    ] as never);
    const [first, second] = await posts.find();
    expect(await names(first.gallery)).toEqual(['one', 'new']);
    const singles = [first.cover, second.cover, second.sizes.small, second.sizes.large];
    expect(await names(Promise.all(singles))).toEqual(['two', 'one', 'one', 'two']);
  });

  it('filters and orders through relations', async () => {
    const { posts, users } = await blog();
    expect(await names(posts.findBy({ mainAuthor: { profile: { name: 'About Ann' } } }))).toEqual([
      'First',
    ]);
    expect(await names(users.findBy({ posts: { tags: { name: 'fresh' } } }))).toEqual(['Bob']);
    const order = { mainAuthor: { name: 'DESC' } } as const;
    expect(await names(posts.find({ order }))).toEqual(['Second', 'First']);
  });

  it('is seeded with a graph of entities, cycles included', async () => {
    const { api, fake, users, posts } = await blog();
    fake.reset();
    const user = users.create({ name: 'Cy' });
    const post = posts.create({ name: 'Own', tags: [api.manager.create(Tag, { name: 'made' })] });
    user.posts.add(post);
    post.mainAuthor.set(user);
    fake.seed(User, [user]);
    fake.seed(BlogPost, [post]);
    const [found] = await users.find({ relations: { posts: { tags: true } } });
    expect(await names(found.posts)).toEqual(['Own']);
    expect(await names(found.posts.value[0].tags)).toEqual(['made']);
  });

  it('finds the right record of a polymorphic relation', async () => {
    const types = { clips: () => Clip, songs: () => Song };
    @Resource({ path: '/media', discriminator: { property: 'type', types } })
    class Medium extends Named {}
    @Resource('/clips')
    class Clip extends Medium {}
    @Resource('/songs')
    class Song extends Medium {}
    @Resource('/likes')
    class Like extends Named {
      @BelongsTo(() => Medium) @Lazy() readonly medium!: Ref<Medium>;
    }
    const { api, fake } = await faked({ dialect });
    fake.seed(
      Like,
      [Clip, Song].map((type) => ({ medium: Object.assign(new type(), { name: type.name }) })),
    );
    const likes = api.getRepository(Like);
    await likes.save(likes.create({ medium: await api.getRepository(Song).findById(1) }));
    const media = Promise.all((await likes.find()).map(({ medium }) => medium));
    expect(await names(media)).toEqual(['Clip', 'Song', 'Song']);
  });

  it.each<true | BatchOptions>([
    true,
    { param: 'ids' },
    { param: 'ids', style: 'repeat' },
    { param: 'ids', style: 'brackets' },
    { style: 'path' },
  ])('answers the batch %j in one request', async (batch) => {
    @Resource({ path: '/things', batch })
    class Thing extends Named {}
    const { api, fake } = await faked({ dialect });
    fake.seed(Thing, [{ name: 'a' }, { name: 'b' }, { name: 'c' }]);
    expect(await names(api.getRepository(Thing).findByIds([3, 9, 1]))).toEqual(['c', 'a']);
    expect(linesOf(fake)).toHaveLength(1);
  });
});

it('lists the children of a stubbed owner, and those at a path that names their collection', async () => {
  @Resource('/shops')
  class Shop extends Named {
    @HasMany(() => Order) @Lazy() readonly orders!: Collection<Order>;
    @HasMany(() => Order, { path: '/v2/shop/{id}/orders' })
    @Lazy()
    readonly all!: Collection<Order>;
  }
  @Resource('/orders')
  class Order extends Named {
    @Field(() => Number) shopId!: number;
    @BelongsTo(() => Shop) shop?: Relation<Shop>;
  }
  const { api, fake } = await faked();
  fake.stub('GET /shops/:id', { body: { id: 2 } });
  fake.seed(
    Order,
    [1, 2].map((shopId) => ({ shopId, name: `At ${shopId}` })),
  );
  const shop = await api.getRepository(Shop).findById(2);
  expect([await names(shop.orders), await names(shop.all)]).toEqual([['At 2'], ['At 2']]);
});
