import {
  AfterLoad,
  BelongsTo,
  Collection,
  DataSource,
  Field,
  hal,
  HasMany,
  HasOne,
  jsonServer,
  Lazy,
  MissingParameterError,
  Ref,
  Resource,
  rest,
  UntrustedUrlError,
} from 'restorm';
import { Author, blog, Comment, Cover, ids, Post } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';
import { serve, serveRoutes } from '../support/loopback';

@Resource('/images')
class Image {
  @Field() id: number;
  @Field() name: string;
}

describe('a lazy relation', () => {
  it('loads on first await, once, however many wait for it', async () => {
    const { api, server } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    expect([
      post.author.id,
      post.author.isLoaded,
      post.author.value,
      post.comments.isLoaded,
    ]).toEqual([1, false, undefined, false]);
    const [a, b] = await Promise.all([post.author, post.author.load()]);
    expect(a).toBeInstanceOf(Author);
    expect([b, post.author.value, await post.author].every((each) => each === a)).toBe(true);
    expect(server.lines()).toEqual(['GET /posts/1', 'GET /authors/1']);
  });

  it('loads again on request, into the same instance', async () => {
    const { api, db } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    const author = await post.author;
    await post.comments;
    db.authors[0].name = 'Anne';
    db.comments.push({ id: 4, postId: 1 });
    expect(await post.author.load({ reload: true })).toBe(author);
    expect([author.name, ids(await post.comments.load({ reload: true }))]).toEqual([
      'Anne',
      [1, 2, 4],
    ]);
  });

  it('tries again after a failure', async () => {
    let failures = 2;
    const { api } = await jsonStore(blog, {}, ({ path }) =>
      path !== '/posts/1' && failures-- > 0 ? { status: 500 } : undefined,
    );
    const post = await api.manager.findById(Post, 1);
    await expect(post.author.load()).rejects.toMatchObject({ status: 500 });
    await expect(post.comments.load()).rejects.toMatchObject({ status: 500 });
    expect([(await post.author).name, ids(await post.comments)]).toEqual(['Ann', [1, 2]]);
  });

  it('needs no request for a null key, an empty list of ids, or an unsaved parent', async () => {
    const { api, server } = await routed({ 'GET /posts/1': { id: 1, authorId: null, tagIds: [] } });
    const [post, unsaved] = [
      await api.manager.findById(Post, 1),
      api.manager.create(Post, { id: 5 }),
    ];
    expect([post.author.id, await post.author, await post.tags]).toEqual([null, null, []]);
    expect([
      await unsaved.author,
      await unsaved.comments,
      await unsaved.comments.count(),
      await unsaved.comments.find({ where: { body: 'a' } }),
    ]).toEqual([null, [], 0, []]);
    expect(server.requests).toHaveLength(1);
  });

  it('gives null for a record that is gone', async () => {
    const { api } = await routed({ 'GET /posts/1': { id: 1, authorId: 9 } });
    expect(await (await api.manager.findById(Post, 1)).author).toBeNull();
  });

  it('follows its foreign key, whether the user or the server changes it', async () => {
    const { api, db } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1, { relations: { author: true } });
    post.authorId = 2;
    expect([post.author.isLoaded, (await post.author).name]).toEqual([false, 'Bob']);
    await api.manager.save(post);
    db.posts[0].authorId = 1;
    await api.manager.reload(Post, post);
    expect((await post.author).name).toBe('Ann');
  });

  it('reads its owner in full when a summary lacks the key', async () => {
    const { api } = await routed({
      'GET /posts': [{ id: 1 }],
      'GET /posts/1': { id: 1, authorId: 2 },
      'GET /authors/2': { id: 2, name: 'Bob' },
    });
    const [post] = await api.manager.find(Post);
    expect((await post.author).name).toBe('Bob');
  });

  it('shares instances around a cycle', async () => {
    const { api } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    const author = await post.author;
    const posts = await author.posts;
    expect(posts[0]).toBe(post);
    expect(posts[1].author.value).toBe(author);
    expect(await (await post.comments)[0].post).toBe(post);
  });
});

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

describe('nested paths', () => {
  @Resource('/orgs/{org}/repos/{repoId}/issues')
  class Issue {
    @Field() id: number;
    @Field() title: string;
  }
  @Resource('/orgs/:owner/repos')
  class Repo {
    @Field() id: number;
    @HasMany(() => Issue, { cascade: true }) @Lazy() issues: Collection<Issue>;
  }
  @Resource('/orgs')
  class Org {
    @Field() id: string;
    @HasMany(() => Repo, { cascade: true }) @Lazy() repos: Collection<Repo>;
  }
  async function start() {
    const server = await serve(({ method, path }) => {
      if (method === 'POST') return { status: 201, json: { id: path === '/orgs' ? 'new' : 9 } };
      return { json: /s$/.test(path) ? [{ id: 1 }, { id: 2 }] : { id: path.split('/').at(-1) } };
    });
    return { server, api: new DataSource({ baseUrl: server.url }) };
  }

  it("carry every ancestor's id, to reads and to writes", async () => {
    const { api, server } = await start();
    const org = await api.manager.findById(Org, 'acme');
    const [, repo] = await org.repos;
    const [issue] = await repo.issues;
    await api.manager.save(Object.assign(issue, { title: 'a' }));
    await api.manager.remove(await repo.issues.create({ title: 'b' }));
    expect(server.lines().slice(1)).toEqual([
      'GET /orgs/acme/repos',
      'GET /orgs/acme/repos/2/issues',
      'PATCH /orgs/acme/repos/2/issues/1',
      'POST /orgs/acme/repos/2/issues',
      'DELETE /orgs/acme/repos/2/issues/9',
    ]);
    expect(ids(repo.issues.value)).toEqual([1, 2]);
  });

  it('keep apart records with one id under different parents', async () => {
    const { api } = await start();
    const { repos } = await api.manager.findById(Org, 'acme', {
      relations: { repos: { issues: true } },
    });
    expect(repos.value[0].issues.value[0]).not.toBe(repos.value[1].issues.value[0]);
  });

  it('take the ids of parents that the same save creates', async () => {
    const { api, server } = await start();
    await api.manager.save(api.manager.create(Org, { repos: [{ issues: [{ title: 'a' }] }] }));
    expect(server.lines()).toEqual([
      'POST /orgs',
      'POST /orgs/new/repos',
      'POST /orgs/new/repos/9/issues',
    ]);
  });

  it('fill from params, which an entity then remembers, and name a variable that is missing', async () => {
    const { api, server } = await start();
    const issues = api.getRepository(Issue);
    await expect(issues.find({ params: { org: 'a' } })).rejects.toMatchObject({
      constructor: MissingParameterError,
      parameter: 'repoId',
    });
    const [issue] = await issues.find({ params: { org: 'a', repoId: 3, state: 'open' } });
    await issues.reload(issue);
    expect(server.lines()).toEqual([
      'GET /orgs/a/repos/3/issues?state=open',
      'GET /orgs/a/repos/3/issues/1',
    ]);
  });

  it("fill from `where` and from a new entity's own field", async () => {
    @Resource('/posts/{postId}/comments')
    class Note {
      @Field() id: number;
      @Field() postId: number;
    }
    const { api, server } = await start();
    await api.manager.findBy(Note, { postId: 4 });
    await api.manager.save(api.manager.create(Note, { postId: 5 }));
    expect(server.lines()).toEqual(['GET /posts/4/comments', 'POST /posts/5/comments']);
  });
});

describe('an attribute that holds URLs', () => {
  @Resource('/albums')
  class Album {
    @Field() id: number;
    @Lazy(() => Image) front: Ref<Image>;
    @Lazy(() => [Image]) images: Collection<Image>;
    @Lazy(() => Image, { keyed: true }) sizes: Record<string, Ref<Image>>;
  }
  async function album(row, relations?) {
    const images = Object.fromEntries(
      [1, 2, 3].map((id) => [`GET /i/${id}`, { id, name: `image ${id}` }]),
    );
    const { api, server } = await routed({
      'GET /albums/1': { id: 1, ...row },
      'GET /all': [{ id: 1 }, { id: 2 }],
      ...images,
    });
    return { server, album: await api.manager.findById(Album, 1, { relations }) };
  }

  it.each([['/i/2'], ['../i/2'], [{ url: '/i/2' }], [{ href: '/i/2', name: 'a title' }]])(
    'loads from %j',
    async (front) => {
      expect((await (await album({ front })).album.front).name).toBe('image 2');
    },
  );

  it('loads one element of a list alone, and the rest when asked', async () => {
    const {
      album: { images },
      server,
    } = await album({ images: ['/i/1', { url: '/i/2' }, { href: '/i/3' }] });
    expect([(await images.at(-2)).id, await images.at(3), await images.count()]).toEqual([
      2,
      undefined,
      3,
    ]);
    expect(server.lines().slice(1)).toEqual(['GET /i/2']);
    expect(ids(await images)).toEqual([1, 2, 3]);
    expect(server.requests).toHaveLength(4);
  });

  it('loads a list from one URL', async () => {
    expect(ids(await (await album({ images: '/all' })).album.images)).toEqual([1, 2]);
  });

  it('loads a map key by key, or whole through `relations`', async () => {
    const sizes = { small: '/i/1', large: { href: '/i/3' } };
    const lazy = await album({ sizes });
    expect([(await lazy.album.sizes.large).id, lazy.album.sizes.small.isLoaded]).toEqual([
      3,
      false,
    ]);
    expect(
      JSON.parse(JSON.stringify((await album({ sizes }, { sizes: true })).album)).sizes,
    ).toMatchObject({ small: { id: 1 }, large: { id: 3 } });
  });

  it('cannot be edited, and is not followed to another origin', async () => {
    const other = await serveRoutes({});
    const { front, images } = (await album({ front: `${other.url}/i/1` })).album;
    await expect(front.load()).rejects.toThrow(UntrustedUrlError);
    expect(() => front.set(null)).toThrow(/cannot be edited/);
    expect(() => images.add(new Image())).toThrow(/cannot be edited/);
    expect(other.requests).toEqual([]);
  });
});

describe('a collection', () => {
  it('asks the server for matches, counts and members, without loading itself', async () => {
    const { api } = await jsonStore(blog);
    const { comments, tags } = await api.manager.findById(Post, 1);
    expect(ids(await comments.find({ order: { id: 'DESC' }, take: 1 }))).toEqual([2]);
    expect([await comments.count(), await comments.count({ where: { body: 'Two' } })]).toEqual([
      2, 1,
    ]);
    expect([(await comments.findById(2)).body, await comments.findById(3)]).toEqual(['Two', null]);
    expect([
      ids(await tags.find({ where: { label: 'tag 1' } })),
      await tags.findById(3),
      (await tags.at(0)).id,
    ]).toEqual([[1], null, 2]);
    const seen = [];
    for await (const { id } of comments) seen.push(id);
    expect([seen, comments.isLoaded, tags.isLoaded]).toEqual([[1, 2], false, false]);
    expect(ids(await tags)).toEqual([2, 1]);
  });
});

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

it('prepares a read with ref(id), and sends it on first use', async () => {
  const { api, server } = await jsonStore(blog);
  const ref = api.getRepository(Author).ref(2);
  await new Promise(setImmediate);
  expect([ref.id, ref.isLoaded, server.requests.length]).toEqual([2, false, 0]);
  expect([(await ref).name, ref.value.name, server.requests.length]).toEqual(['Bob', 'Bob', 1]);
});

it('takes an empty list of HAL links for no relation, also beside a declared key', async () => {
  const { api } = await routed(
    { 'GET /posts/1': { id: 1, _links: { author: [] } } },
    { dialect: hal() },
  );
  expect(await (await api.manager.findById(Post, 1)).author).toBeNull();
});
