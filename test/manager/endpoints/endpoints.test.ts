import {
  changesOf,
  ConflictError,
  EntityValidationError,
  Field,
  In,
  isDirty,
  isNew,
  MissingParameterError,
  Repository,
  Resource,
  rest,
  TimeoutError,
} from 'restorm';
import { Author, blog, ids, Post, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';

class Totals {
  @Field() postCount: number;
}
class OutOfStock extends Error {}

class Posts extends Repository.for(Post) {
  popular = this.endpoint({
    path: '/posts/popular{?limit}',
    returns: [Post],
    defaults: () => ({ limit: 3, period: 'week' }),
  });
  publish = this.endpoint({ method: 'POST', path: '/posts/{id}/publish', returns: Post });
  retitle = this.endpoint({ method: 'PUT', path: '/posts/:id/title', fields: ['title'] });
  draft = this.endpoint({
    method: 'POST',
    path: '/drafts',
    fields: ['title', 'author'],
    returns: Post,
  });
  search = this.endpoint({
    path: '/search',
    requires: ['q'],
    returns: [Author],
    root: 'hits.people',
  });
  purge = this.endpoint({ method: 'DELETE', path: '/posts', fields: ['ids'] });
  totals = this.endpoint({ path: '/totals', returns: Totals });
  export = this.endpoint({ path: '/posts.csv', returns: String });
  slow = this.endpoint({ path: '/slow', timeout: 20 });
  status = this.endpoint({
    path: '/status/{code}',
    responses: {
      200: Post,
      202: 'queued',
      404: null,
      409: ConflictError,
      418: OutOfStock,
      '5xx': ({ status }) => -status,
      default: 'other',
    },
  });
  fixed = this.endpoint({ path: '/fixed', returns: [Post], fake: [{ id: '1' }] });
  computed = this.endpoint({
    path: '/computed/{id}',
    returns: Post,
    fake: ({ url }) => ({ id: url.split('/').at(-1) }),
  });
}

async function start(routes, options = {}) {
  const started = await routed(
    { 'GET /posts/1': { id: 1, title: 'a', views: 1 }, ...routes },
    options,
  );
  return { ...started, posts: started.api.getRepository(Posts) };
}

it('is one repository, with the usual methods beside its endpoints', async () => {
  const { api, posts } = await start({});
  expect(api.getRepository(Posts)).toBe(posts);
  expect((await posts.findById(1)).title).toBe('a');
});

it('fills the path and the query from the input, then the defaults, and follows next links', async () => {
  const { posts, server } = await start({
    'GET /posts/popular': { items: [{ id: 1 }], next: '/more' },
    'GET /more': [{ id: 2 }],
  });
  expect(ids(await posts.popular())).toEqual([1, 2]);
  await posts.popular({ limit: 5, tag: 'a b' }, { params: { period: 'day' } });
  expect(server.lines().filter((line) => line.includes('popular'))).toEqual([
    'GET /posts/popular?limit=3&period=week',
    'GET /posts/popular?limit=5&period=day&tag=a%20b',
  ]);
});

it('checks path variables and required parameters before sending', async () => {
  const { posts, server } = await start({
    'GET /search': { hits: { people: [{ id: 2, name: 'Bob' }] } },
  });
  await expect(posts.publish({} as never)).rejects.toThrow(MissingParameterError);
  await expect(posts.publish(posts.create({ title: 'new' }))).rejects.toThrow(
    MissingParameterError,
  );
  await expect(posts.search({ q: '' })).rejects.toMatchObject({ parameter: 'q' });
  expect(server.requests).toEqual([]);
  expect((await posts.search({ q: 0 }))[0]).toBeInstanceOf(Author);
});

it("puts a write's other values in its body, under the server's keys; with `fields`, on a DELETE too", async () => {
  const { posts, writes } = await start(
    { 'POST /posts/3/publish': { id: 3 }, 'DELETE /posts': {} },
    { dialect: rest({ naming: 'snake_case' }) },
  );
  await posts.publish({ id: 3, publishedAt: new Date(0), notify: true });
  await posts.publish({ id: 3, notify: true }, { body: [1] });
  await posts.purge({ ids: [1, 2], force: true });
  expect(writes()).toEqual([
    ['POST /posts/3/publish', { published_at: '1970-01-01T00:00:00.000Z', notify: true }],
    ['POST /posts/3/publish?notify=true', [1]],
    ['DELETE /posts?force=true', { ids: [1, 2] }],
  ]);
});

describe('an entity as the input', () => {
  it('fills the path and takes the reply, and keeps the edits that were not sent', async () => {
    const { posts, writes } = await start({
      'POST /posts/1/publish': { id: 1, title: 'a', views: 2 },
    });
    const post = Object.assign(await posts.findById(1), { title: 'Edited' });
    expect(await posts.publish(post)).toBe(post);
    expect([post.views, Object.keys(changesOf(post)), writes()]).toEqual([
      2,
      ['title'],
      [['POST /posts/1/publish']],
    ]);
  });

  it('sends the chosen fields, validated, and then counts them as saved', async () => {
    const { posts, writes } = await start({ 'PUT /posts/1/title': {} });
    const post = Object.assign(await posts.findById(1), { title: '', views: 9 });
    await expect(posts.retitle(post)).rejects.toThrow(EntityValidationError);
    await posts.retitle(Object.assign(post, { title: 'b' }));
    expect([writes(), Object.keys(changesOf(post))]).toEqual([
      [['PUT /posts/1/title', { title: 'b' }]],
      ['views'],
    ]);
  });

  it('is created by it if it is new', async () => {
    const { posts, writes } = await start({ 'POST /drafts': { id: 8 } });
    const post = await posts.draft(posts.create({ title: 'a', author: { id: 2 } }));
    expect([post.id, isNew(post), isDirty(post), writes()]).toEqual([
      8,
      false,
      false,
      [['POST /drafts', { title: 'a', authorId: 2 }]],
    ]);
  });

  it('is left alone by a reply about another record', async () => {
    const { posts } = await start({ 'POST /posts/1/publish': { id: 2, title: 'Copy' } });
    const post = await posts.findById(1);
    expect([(await posts.publish(post)).id, post.id, post.title]).toEqual([2, 1, 'a']);
  });
});

it('reads a value class, text, and a refusal under property names', async () => {
  const refusal = () => ({ status: 422, json: { errors: { published_at: ['is late'] } } });
  const { posts } = await start(
    {
      'GET /totals': { post_count: '4' },
      'GET /posts.csv': () => ({ body: 'id\n1' }),
      'POST /posts/1/publish': refusal,
    },
    { dialect: rest({ naming: 'snake_case' }) },
  );
  expect(await posts.totals()).toStrictEqual(Object.assign(new Totals(), { postCount: 4 }));
  expect(await posts.export()).toBe('id\n1');
  await expect(posts.publish({ id: 1 })).rejects.toMatchObject({
    errors: { publishedAt: ['is late'] },
  });
});

it('maps each status to a class, a constant, an error or a function', async () => {
  const codes = [200, 202, 404, 409, 418, 503, 403];
  const { posts } = await start(
    Object.fromEntries(
      codes.map((status) => [`GET /status/${status}`, () => ({ status, json: { id: 1 } })]),
    ),
  );
  const outcomes = await Promise.all(
    codes.map((code) => posts.status({ code }).catch((error) => error)),
  );
  expect(outcomes).toEqual([
    expect.any(Post),
    'queued',
    null,
    expect.any(ConflictError),
    expect.any(OutOfStock),
    -503,
    'other',
  ]);
  expect(outcomes[3]).toMatchObject({ status: 409, body: { id: 1 } });
});

it('answers from a fake, fixed or computed, without a request', async () => {
  const { posts, server } = await start({});
  expect([ids(await posts.fixed()), (await posts.computed({ id: 7 })).id, server.requests]).toEqual(
    [[1], 7, []],
  );
});

it('has a timeout of its own', async () => {
  const { posts } = await start({ 'GET /slow': () => undefined });
  await expect(posts.slow()).rejects.toThrow(TimeoutError);
});

it('outdates the cached record that it writes', async () => {
  const { posts, server } = await start(
    { 'POST /posts/1/publish': { id: 1 } },
    { cache: { ttl: Infinity } },
  );
  for (const call of [
    () => posts.findById(1),
    () => posts.findById(1),
    () => posts.publish({ id: 1 }),
    () => posts.findById(1),
  ])
    await call();
  expect(server.lines()).toEqual(['GET /posts/1', 'POST /posts/1/publish', 'GET /posts/1']);
});

it('refuses a misdeclared endpoint when it is declared', async () => {
  const { posts } = await start({});
  expect(() => posts.endpoint({ path: '/a', return: Post } as never)).toThrow(/no option "return"/);
  expect(() => posts.endpoint({ path: '/a', returns: undefined })).toThrow(/Check the import/);
  expect(() => posts.endpoint({ path: '/a/{b' })).toThrow(/endpoint \/a\/{b/);
});

it('refuses an operator as input, which only `where` translates', async () => {
  const { api, server } = await routed({});
  await expect(api.getRepository(Posts).search({ q: In(['a']) })).rejects.toThrow(
    /"q" is an operator/,
  );
  expect(server.lines()).toEqual([]);
});

it('an endpoint that sends no body leaves an edited `always` field dirty', async () => {
  @Resource('/docs')
  class Doc {
    @Field() id: number;
    @Field({ always: true }) title: string;
  }
  class Docs extends Repository.for(Doc) {
    star = this.endpoint({ method: 'POST', path: '/docs/{id}/star' });
  }
  const { api, writes } = await routed({
    'GET /docs/1': { id: 1, title: 'a' },
    'POST /docs/1/star': noContent,
  });
  const docs = api.getRepository(Docs);
  const doc = await docs.findById(1);
  doc.title = 'b';
  await docs.star(doc);
  expect([writes(), isDirty(doc)]).toEqual([[['POST /docs/1/star']], true]);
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

it('takes an entity without an id as the input of a path that needs none', async () => {
  @Resource('/profile')
  class Profile {
    @Field() id: string;
    @Field() language: string;
  }
  class Profiles extends Repository.for(Profile) {
    current = this.endpoint({ path: '/profile', returns: Profile });
    change = this.endpoint({
      method: 'PATCH',
      path: '/profile',
      fields: ['language'],
      returns: Profile,
    });
  }
  const { api, writes } = await routed({
    'GET /profile': { language: 'en' },
    'PATCH /profile': { language: 'nb' },
  });
  const profiles = api.getRepository(Profiles);
  const profile = await profiles.current();
  profile.language = 'nb';
  await profiles.change(profile);
  expect(writes()).toEqual([['PATCH /profile', { language: 'nb' }]]);
});
