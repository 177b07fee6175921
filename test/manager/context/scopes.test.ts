import { apiKeyAuth, bearerAuth, DataSource, Field, isDirty, Resource } from 'restorm';
import { Author, blog, Post, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { noContent, serve } from '../../support/loopback';
import { slow } from '../fixtures';

/** A server whose every record shows who asked for it. */
async function mirror() {
  const server = await serve(({ headers, path }) => {
    const row = {
      id: 1,
      title: headers.authorization ?? 'nobody',
      name: headers.authorization ?? 'nobody',
      authorId: 1,
    };
    return { json: path === '/posts' ? [row] : row, headers: { 'cache-control': 'max-age=60' } };
  });
  return { server, api: new DataSource({ baseUrl: server.url }) };
}

it('keeps nothing outside a scope', async () => {
  const { api, db } = await jsonStore(blog);
  const first = await api.manager.findById(Post, 1);
  db.posts[0].title = 'Changed';
  const second = await api.manager.findById(Post, 1);
  expect([first.title, second.title]).toEqual(['First', 'Changed']);
});

it('has one instance for each record inside a scope, and answers from the map only what was read by id', async () => {
  const { api, server } = await jsonStore(blog);
  await api.scope({}, async (manager) => {
    const [listed] = await api.getRepository(Post).find();
    expect(await manager.findById(Post, 1)).toBe(listed);
    await manager.findById(Post, 1);
    expect(manager.stats.requests).toBe(2);
    await manager.findById(Post, 1, { cache: 'refresh' });
    await manager.findById(Post, 1, { params: { locale: 'nb' } });
  });
  expect(server.lines().slice(1)).toEqual([
    'GET /posts/1',
    'GET /posts/1',
    'GET /posts/1?locale=nb',
  ]);
});

it("brings a scope's instance up to date after a write by id", async () => {
  const { api } = await jsonStore(blog);
  await api.scope({}, async (manager) => {
    const post = await manager.findById(Post, 1, { relations: { author: true } });
    expect(await manager.update(Post, 1, { title: 'New', authorId: 2 })).toBe(post);
    expect([post.title, (await post.author).name, isDirty(post)]).toEqual(['New', 'Bob', false]);
    await manager.delete(Post, 1);
    expect(await manager.findById(Post, 1)).toBeNull();
  });
});

it('shares nothing between users, at once or in turn, and loads lazily as the one who read', async () => {
  const { api } = await mirror();
  const read = (authorization) =>
    api.scope({ headers: { authorization } }, () => api.manager.findById(Post, 1));
  const [a, b] = await Promise.all([read('A'), read('B')]);
  const authorOfA = await api.scope({ headers: { authorization: 'C' } }, () => a.author.load());
  expect([
    a.title,
    b.title,
    (await read('D')).title,
    authorOfA.name,
    (await b.author).name,
  ]).toEqual(['A', 'B', 'D', 'A', 'B']);
});

it("keeps a call's own credentials to its own entities, in lazy loads and in a flush", async () => {
  const { api, server } = await mirror();
  await api.scope({ headers: { authorization: 'A' } }, async (manager) => {
    const own = await manager.findById(Post, 1);
    const other = await manager.findById(Post, 1, { auth: bearerAuth('B') });
    expect([own.title, other.title, (await other.author).name, (await own.author).name]).toEqual([
      'A',
      'Bearer B',
      'Bearer B',
      'A',
    ]);
    other.views = 1;
    await manager.flush();
  });
  expect(server.requests.at(-1)).toMatchObject({
    method: 'PATCH',
    headers: { authorization: 'Bearer B' },
  });
});

it('lets a nearer Authorization header win over a farther auth, but keeps a key in another header', async () => {
  const { server } = await mirror();
  const asUser = (auth) =>
    new DataSource({ baseUrl: server.url, auth }).createEntityManager({
      headers: { Authorization: 'user' },
    });
  expect((await asUser(bearerAuth('service')).findById(Post, 1)).title).toBe('user');
  expect((await asUser(false).findById(Post, 1, { auth: bearerAuth('call') })).title).toBe(
    'Bearer call',
  );
  await asUser(apiKeyAuth({ header: 'x-key', key: 'service' })).findById(Post, 1);
  expect(server.requests.at(-1).headers).toMatchObject({
    authorization: 'user',
    'x-key': 'service',
  });
});

it('does not let the credentials of one save rub off on the entity', async () => {
  const { api } = await mirror();
  const post = await api.manager.findById(Post, 1);
  await api.manager.save(Object.assign(post, { views: 1 }), {
    headers: { authorization: 'admin' },
  });
  expect((await post.author).name).toBe('nobody');
});

it('iterates as the scope that asked, and keeps only what is persisted', async () => {
  const { api } = await mirror();
  const later = api.scope({ headers: { authorization: 'A' } }, () => api.manager.iterate(Post));
  const titles = [];
  for await (const { title } of later) titles.push(title);
  expect(titles).toEqual(['A']);

  const store = await jsonStore(blog);
  await store.api.scope({}, async (manager) => {
    const known = await manager.findById(Author, 1);
    const seen = [];
    for await (const author of manager.iterate(Author)) seen.push(author);
    expect([seen[0] === known, seen[1] === (await manager.findById(Author, 2))]).toEqual([
      true,
      false,
    ]);
    await manager.persist(Object.assign(seen[1], { name: 'Rob' })).flush();
  });
  expect(store.writes()).toEqual([['PATCH /authors/2', { name: 'Rob' }]]);
});

it("lets one caller's abort leave another's read of the same record alone", async () => {
  const { api } = await jsonStore(blog);
  await api.scope({}, async (manager) => {
    const controller = new AbortController();
    const reads = Promise.allSettled([
      manager.findById(Post, 1, { signal: controller.signal }),
      manager.findById(Post, 1),
    ]);
    controller.abort();
    expect((await reads).map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
  });
});

it('an entity that iterate met again still loads its relations into the scope', async () => {
  const { api, writes } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  for await (const each of manager.iterate(Post, { take: 1 })) expect(each).toBe(post);
  (await post.author).name = 'Edited';
  await manager.flush();
  expect(writes()).toEqual([['PATCH /authors/1', { name: 'Edited' }]]);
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
