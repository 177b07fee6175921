import {
  BelongsTo,
  ConfigurationError,
  ConflictError,
  Field,
  jsonApi,
  Lazy,
  linksOf,
  metaOf,
  Resource,
  ResponseParseError,
  type Ref,
} from 'restorm';
import { Author, Comment, connect, idsOf } from './fixtures';

const ref = (type: string, id: number | string) => ({ type, id: String(id) });
const post = (id: number, relationships?: object) => ({ ...ref('blogPosts', id), relationships });

describe('reading with jsonApi()', () => {
  it('ignores @-members among relationships and links', async () => {
    const data = {
      ...post(1, { '@context': 'text', author: { data: ref('authors', 9) } }),
      links: { '@vocab': '/terms', self: '/blogPosts/1' },
    };
    const { posts } = await connect(jsonApi(), { json: { data } });
    const found = await posts.findById(1);
    expect(Object.keys(linksOf(found))).toEqual(['self']);
  });

  it('joins a compound document into shared entities, through a cycle', async () => {
    const author = { data: ref('authors', 9) };
    const { posts, lines, last } = await connect(jsonApi(), {
      json: {
        data: [post(1, { author, comments: { data: [ref('comments', 5)] } }), post(2, { author })],
        included: [
          { ...ref('authors', 9), attributes: { name: 'Ann' } },
          { ...ref('comments', 5), relationships: { blogPost: { data: ref('blogPosts', 1) } } },
        ],
      },
    });
    const [first, second] = await posts.find();
    expect(first.author.value).toMatchObject({ id: 9, name: 'Ann' });
    expect(second.author.value).toBe(first.author.value);
    expect(first.comments.value[0].blogPost.value).toBe(first);
    expect([lines().length, last().headers.accept]).toEqual([1, 'application/vnd.api+json']);
  });

  it('takes null and empty linkage as loaded', async () => {
    const data = post(1, { author: { data: null }, comments: { data: [] } });
    const { posts, lines } = await connect(jsonApi(), { json: { data } });
    const found = await posts.findById(1);
    expect([await found.author, await found.comments, lines().length]).toEqual([null, [], 1]);
  });

  it.each([
    ['a related link', { links: { related: '/elsewhere' } }],
    ['a link object', { links: { related: { href: '/elsewhere', meta: { count: 2 } } } }],
    [
      'the link, if the linkage has more pages',
      { data: [ref('comments', 5)], links: { related: '/elsewhere', next: '/linkage?page=2' } },
    ],
  ])('loads a relation from %s', async (_, comments) => {
    const { posts, last } = await connect(jsonApi(), ({ path }) => ({
      json: {
        data:
          path === '/elsewhere' ? [5, 6].map((id) => ref('comments', id)) : post(1, { comments }),
      },
    }));
    expect(idsOf(await (await posts.findById(1)).comments)).toEqual([5, 6]);
    expect(last().path).toBe('/elsewhere');
  });

  it('loads bare linkage by its id', async () => {
    const { posts, last } = await connect(jsonApi(), ({ path }) => ({
      json: {
        data:
          path === '/authors/9'
            ? ref('authors', 9)
            : post(1, { author: { data: ref('authors', 9) } }),
      },
    }));
    const found = await posts.findById(1);
    expect([found.author.isLoaded, found.author.id]).toEqual([false, 9]);
    expect([(await found.author).id, last().path]).toEqual([9, '/authors/9']);
  });

  it('shows links and meta, of a record and of a page', async () => {
    const data = [{ ...post(1), links: { self: '/blogPosts/1' }, meta: { score: 3 } }];
    const json = { data, meta: { total: 8 }, links: { next: { href: '?page[after]=x' } } };
    const page = await (await connect(jsonApi(), { json })).posts.findPage();
    expect([page.total, page.meta, page.hasNext]).toEqual([8, { total: 8 }, true]);
    expect(metaOf(page.items[0])).toEqual({ score: 3 });
    expect(linksOf(page.items[0]).self).toMatchObject({ href: expect.stringMatching(/Posts\/1$/) });
  });

  it('gives the id to a key of another name', async () => {
    @Resource({ name: 'people', path: '/people' })
    class User {
      @Field(() => String, { primary: true }) handle!: string;
    }
    const { api } = await connect(jsonApi(), { json: { data: [ref('people', 'ann')] } });
    expect(await api.getRepository(User).find()).toMatchObject([{ handle: 'ann' }]);
  });

  it('reads a chain of 20,000 included resources', async () => {
    @Resource()
    class Step {
      @Field(() => Number) id!: number;
      @BelongsTo(() => Step) @Lazy() readonly parent!: Ref<Step | null>;
    }
    const [data, ...included] = Array.from({ length: 20_000 }, (_, id) => ({
      ...ref('steps', id),
      relationships: { parent: { data: id < 19_999 ? ref('steps', id + 1) : null } },
    }));
    const { api } = await connect(jsonApi(), { json: { data, included } });
    let step = await api.getRepository(Step).findById(0);
    while (step.parent.value) step = step.parent.value;
    expect(step.id).toBe(19_999);
  });

  it('never lets a key reach a prototype', async () => {
    const bad = '{"__proto__":{"data":{"type":"a","id":"1"},"href":"/","title":"Bad"}}';
    const body = `{"data":{"type":"__proto__","id":"1","attributes":${bad},"relationships":${bad},"links":${bad}}}`;
    const found = await (await connect(jsonApi(), { body })).posts.findById(1);
    expect([found.title, linksOf(found).href, 'title' in {}]).toEqual([
      undefined,
      undefined,
      false,
    ]);
  });

  it.each([
    [[{ id: 1 }], /JSON:API document was due, but it holds a list of 1/],
    [{ data: [{ id: '1' }] }, /in data needs a type and an id/],
    [{ data: [], included: [7] }, /in included needs a type and an id/],
    [{ data: [post(1, { author: { data: '9' } })] }, /in a relationship needs a type and an id/],
    [{ data: [{ ...post(1), attributes: 'a' }] }, /attributes of "blogPosts" must be an object/],
    [{ errors: [{ title: 'Down' }] }, /reports errors/],
  ])('names what is wrong with %j', async (json, message) => {
    const { posts } = await connect(jsonApi(), { json });
    const error = await posts.find().catch((reason) => reason);
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.message).toMatch(message);
  });
});

describe('polymorphic linkage', () => {
  @Resource({
    discriminator: { property: 'type', types: { photos: () => Photo, videos: () => Video } },
  })
  class Attachment {
    @Field(() => Number) id!: number;
  }
  @Resource({ name: 'photos', path: '/photos' })
  class Photo extends Attachment {}
  @Resource({ name: 'videos', path: '/videos' })
  class Video extends Attachment {}
  @Resource()
  class Message {
    @Field(() => Number) id!: number;
    @BelongsTo(() => Attachment) @Lazy() readonly attachment!: Ref<Attachment>;
  }
  const message = (id: number, type: string) => ({
    ...ref('messages', id),
    relationships: { attachment: { data: ref(type, 1) } },
  });

  it('picks the class by type, also when two types share an id', async () => {
    const data = [message(1, 'photos'), message(2, 'videos')];
    const included = [ref('photos', 1), ref('videos', 1)];
    const { api } = await connect(jsonApi(), { json: { data, included } });
    const found = await api.getRepository(Message).find();
    expect(found.map(({ attachment }) => attachment.value.constructor)).toEqual([Photo, Video]);
  });

  it('loads from the path of the type, and writes the type back', async () => {
    const { api, lines, last } = await connect(jsonApi(), ({ path }) => ({
      json: { data: path === '/videos/1' ? ref('videos', 1) : message(1, 'videos') },
    }));
    const messages = api.getRepository(Message);
    const attachment = await (await messages.findById(1)).attachment;
    expect([attachment.constructor, lines()[1]]).toEqual([Video, 'GET /videos/1']);

    await messages.save(messages.create({ attachment }));
    expect(last().json).toEqual({
      data: { type: 'messages', relationships: { attachment: { data: ref('videos', 1) } } },
    });
  });
});

describe('writing with jsonApi()', () => {
  it('creates with attributes and relationships of both kinds', async () => {
    const { api, posts, server } = await connect(jsonApi({ naming: 'kebab-case' }), ({ path }) => ({
      json: { data: ref(path.split('/')[1], 3) },
    }));
    const author = await api.getRepository(Author).findById(3);
    const comment = await api.getRepository(Comment).findById(3);
    await posts.save(posts.create({ viewCount: 1, author, comments: [comment] }));
    const { json, headers } = server.requests.find(({ method }) => method === 'POST');
    expect(headers['content-type']).toBe('application/vnd.api+json');
    expect(json).toEqual({
      data: {
        type: 'blog-posts',
        attributes: { 'view-count': 1 },
        relationships: {
          author: { data: ref('authors', 3) },
          comments: { data: [ref('comments', 3)] },
        },
      },
    });
  });

  it('updates with the type, the id as text and the changes', async () => {
    const data = post(1, { author: { data: ref('authors', 9) } });
    const { posts, last } = await connect(jsonApi(), { json: { data } });
    const found = await posts.findById(1);
    found.author.set(null);
    await posts.save(found);
    expect(last().json).toEqual({ data: post(1, { author: { data: null } }) });
  });

  it('puts errors where source.pointer says', async () => {
    const at = (pointer: string, detail: string) => ({ source: { pointer }, detail });
    const errors = [
      at('/data/attributes/view-count', 'a'),
      at('/data/attributes/stops/1/city-name', 'b'),
      at('/data/relationships/author/data', 'c'),
      at('/data', 'd'),
      { title: 'e' },
    ];
    const { posts } = await connect(jsonApi({ naming: 'kebab-case' }), {
      status: 422,
      json: { errors },
    });
    await expect(posts.update(1, { title: 'A' })).rejects.toMatchObject({
      errors: { viewCount: ['a'], 'stops.1.cityName': ['b'], author: ['c'], '': ['d', 'e'] },
    });
  });

  it('leaves a conflict that points nowhere a conflict', async () => {
    const json = { errors: [{ status: '409', detail: 'The id is taken' }] };
    const { posts } = await connect(jsonApi(), { status: 409, json });
    await expect(posts.save(posts.create({ id: 1 }))).rejects.toBeInstanceOf(ConflictError);
  });

  it('has no envelope to configure', () => {
    expect(() => jsonApi({ root: 'data' } as never)).toThrow(ConfigurationError);
  });
});
