import {
  bearerAuth,
  BelongsTo,
  django,
  Field,
  hal,
  jsonApi,
  Lazy,
  Ref,
  Repository,
  Resource,
  RestormError,
} from 'restorm';
import { gate } from '../http/connect';
import { blog, Comment, Cover, ids, Post, Tag } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';

const noContent = () => ({ status: 204 });
/** A route that answers `json` only once `release` is called. */
function slow(json) {
  const [asked, held] = [gate(), gate()];
  return {
    asked: asked.opened,
    release: held.open,
    async route() {
      const then = JSON.parse(JSON.stringify(json));
      asked.open();
      await held.opened;
      return { json: then };
    },
  };
}

const authors = { 'GET /authors/1': blog.authors[0], 'GET /authors/2': blog.authors[1] };

@Resource('/authors')
class Writer {
  @Field() id: number;
  @Field() name: string;
}

@Resource('/posts')
class Story {
  @Field() id: number;
  @Field() authorId: number;
  @BelongsTo(() => Writer) @Lazy() readonly author: Ref<Writer>;
}
const writer = (id) => ({ data: { type: 'writers', id: String(id), attributes: { name: 'x' } } });

it.each([
  [
    'an id under the relation’s key',
    undefined,
    { ...authors, 'GET /posts/1': { id: 1, author: 1 } },
  ],
  [
    'a HAL link',
    hal(),
    {
      ...authors,
      'GET /posts/1': { id: 1, authorId: 1, _links: { author: { href: '/authors/1' } } },
    },
  ],
  [
    'JSON:API linkage',
    jsonApi(),
    {
      'GET /authors/1': writer(1),
      'GET /authors/2': writer(2),
      'GET /posts/1': {
        data: {
          type: 'stories',
          id: '1',
          relationships: { author: { data: { type: 'writers', id: '1' } } },
        },
      },
    },
  ],
])('a key saved with a 204 outdates %s', async (_, dialect, routes) => {
  const { api } = await routed({ ...routes, 'PATCH /posts/1': noContent }, { dialect });
  const story = await api.manager.findById(Story, 1);
  story.authorId = 2;
  await api.manager.save(story);
  expect((await story.author).id).toBe(2);
});

it('a collection that the reply listed by id includes a child created since', async () => {
  const { api } = await routed(
    {
      'GET /posts/1/': { id: 1, comments: [1] },
      'GET /comments/1/': { id: 1, post: 1 },
      'GET /comments/2/': { id: 2, post: 1 },
      'GET /comments/': [
        { id: 1, post: 1 },
        { id: 2, post: 1 },
      ],
      'POST /comments/': { id: 2, body: 'x', post: 1 },
    },
    { dialect: django() },
  );
  const post = await api.manager.findById(Post, 1);
  await post.comments.create({ body: 'x' });
  expect(ids(await post.comments)).toEqual([1, 2]);
});

it('a load that began before a save does not drop the saved child', async () => {
  const stored = [{ id: 1, postId: 1 }];
  const list = slow(stored);
  const { api } = await routed({
    'GET /posts/1': { id: 1 },
    'GET /posts/1/comments': list.route,
    'GET /comments': list.route,
    'POST /comments': { id: 2, body: 'x', postId: 1 },
  });
  const post = await api.manager.findById(Post, 1);
  const loading = post.comments.load();
  await list.asked;
  post.comments.add(api.manager.create(Comment, { body: 'x' }));
  await api.manager.save(post);
  stored.push({ id: 2, postId: 1 });
  list.release();
  await loading;
  expect(ids(post.comments.value)).toEqual([1, 2]);
});

it('a load that began before a save does not put the old author back', async () => {
  @Resource('/posts')
  class Keyless {
    @Field() id: number;
    @BelongsTo(() => Writer) @Lazy() readonly author: Ref<Writer>;
  }
  const ann = slow(blog.authors[0]);
  const { api } = await routed({
    ...authors,
    'GET /authors/1': ann.route,
    'GET /posts/1': { id: 1, authorId: 1 },
    'PATCH /posts/1': { id: 1, authorId: 2 },
  });
  const post = await api.manager.findById(Keyless, 1);
  const loading = post.author.load();
  await ann.asked;
  post.author.set(await api.manager.findById(Writer, 2));
  await api.manager.save(post);
  ann.release();
  await loading;
  expect((await post.author).id).toBe(2);
});

it.each([
  ['delete', (manager) => manager.delete(Tag, 1), undefined],
  ['update', (manager) => manager.update(Tag, 1, { label: 'new' }), 'new'],
])('a read that began before %s(id) does not answer later finds', async (_, write, label) => {
  const early = slow({ id: 1, label: 'old' });
  let calls = 0;
  const later = label ? { json: { id: 1, label } } : { status: 404 };
  const { api } = await routed({
    'GET /tags/1': () => (calls++ ? later : early.route()),
    'DELETE /tags/1': noContent,
    'PATCH /tags/1': () => later,
  });
  const manager = api.createEntityManager();
  const reading = manager.findById(Tag, 1);
  await early.asked;
  await write(manager);
  early.release();
  await reading;
  expect((await manager.findById(Tag, 1))?.label).toBe(label);
});

it('findById in a scope heeds a param that fills the path’s query', async () => {
  @Resource('/pages{?lang}')
  class Page {
    @Field() id: number;
    @Field() text: string;
  }
  const { api } = await routed({
    'GET /pages/1': ({ query }) => ({ json: { id: 1, text: query.get('lang') } }),
  });
  const manager = api.createEntityManager();
  await manager.findById(Page, 1, { params: { lang: 'en' } });
  expect((await manager.findById(Page, 1, { params: { lang: 'de' } })).text).toBe('de');
});

it('a record that could not be read fails the second time too', async () => {
  const { api } = await routed({ 'GET /posts/1': { id: 1, comments: [{ id: 1, postId: 'x' }] } });
  const manager = api.createEntityManager();
  for (let round = 0; round < 2; round++)
    await expect(manager.findById(Post, 1)).rejects.toMatchObject({ code: 'HYDRATION' });
});

it('a sibling that cannot be loaded does not fail the relation that was asked for', async () => {
  const { api } = await jsonStore(blog, {}, ({ query }) => {
    const asked = query.getAll('postId');
    if (asked.length > 1) return { status: 400, json: {} };
    if (asked[0] === '3') return { status: 403, json: {} };
  });
  const [post] = await api.manager.find(Post);
  expect(ids(await post.comments)).toEqual([1, 2]);
});

it('reload with relations takes a child made with new', async () => {
  const { api } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  post.cover = new Cover();
  const { cover } = post;
  await api.manager.reload(Post, post, { relations: { cover: true } });
  expect(post.cover).toBe(cover);
});

it('follow with its own headers keeps the credentials of the owner', async () => {
  const { api, server } = await routed(
    { 'GET /tags/1': { id: 1, _links: { more: { href: '/more' } } }, 'GET /more': {} },
    { dialect: hal(), headers: { authorization: 'service' } },
  );
  const tag = await api.manager.findById(Tag, 1, { headers: { authorization: 'ann' } });
  await api.follow(tag, 'more', undefined, { headers: { 'accept-language': 'de' } });
  expect(server.requests[1].headers.authorization).toBe('ann');
});

it('follow with other credentials leaves the scope’s instances alone', async () => {
  const { api } = await routed(
    {
      'GET /tags/1': ({ headers }) => ({
        json: { id: 1, label: headers.authorization, _links: { self: { href: '/tags/1' } } },
      }),
    },
    { dialect: hal() },
  );
  await api.scope({ auth: bearerAuth('ann') }, async (manager) => {
    const tag = await manager.findById(Tag, 1);
    await api.follow(tag, 'self', Tag, { auth: bearerAuth('admin') });
    expect(tag.label).toBe('Bearer ann');
  });
});

it('a subclass’s find gives no other subclass when the server ignores the filter', async () => {
  @Resource({
    path: '/pets',
    discriminator: { property: 'kind', types: { dog: () => Dog, cat: () => Cat } },
  })
  class Pet {
    @Field() id: number;
  }
  class Dog extends Pet {}
  class Cat extends Pet {}
  const { api } = await routed({
    'GET /pets': [
      { id: 1, kind: 'dog' },
      { id: 2, kind: 'cat' },
    ],
  });
  const found = await api.manager
    .find(Dog)
    .catch((error) => (expect(error).toBeInstanceOf(RestormError), []));
  expect(found.filter((pet) => !(pet instanceof Dog))).toEqual([]);
});

it('an endpoint’s write outdates the scope’s record', async () => {
  class Tags extends Repository.for(Tag) {
    rename = this.endpoint({ method: 'PATCH', path: '/tags/{id}' });
  }
  const tags = (await jsonStore(blog)).api.createEntityManager().getRepository(Tags);
  await tags.findById(1);
  await tags.rename({ id: 1, label: 'new' });
  expect((await tags.findById(1)).label).toBe('new');
});
