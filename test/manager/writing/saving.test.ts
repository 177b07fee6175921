import { inspect } from 'node:util';
import { bearerAuth, ConfigurationError, isDirty, isNew, NotFoundError } from 'restorm';
import { failure } from '../../http/connect';
import { Author, blog, Location, Post, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';

it('creates, updates and removes a record', async () => {
  const { api, writes } = await jsonStore(blog);
  const authors = api.getRepository(Author);
  const author = authors.create({ name: 'Cy' });
  expect(isNew(author)).toBe(true);
  await authors.save(author);
  expect([author.id, isNew(author), isDirty(author)]).toEqual([3, false, false]);
  await authors.remove(await authors.save(Object.assign(author, { name: 'Cyd' })));
  expect(writes()).toEqual([
    ['POST /authors', { name: 'Cy' }],
    ['PATCH /authors/3', { name: 'Cyd' }],
    ['DELETE /authors/3'],
  ]);
  expect(await authors.findById(3)).toBeNull();
  await expect(authors.findByIdOrFail(3)).rejects.toThrow(NotFoundError);
  await expect(authors.findOneByOrFail({ name: 'Cyd' })).rejects.toThrow(NotFoundError);
  await expect(authors.delete(3)).rejects.toThrow(NotFoundError);
  await expect(authors.save(author)).rejects.toThrow(/has been removed/);
});

it('saves an instance made with new, which then has its handles', async () => {
  const { api } = await jsonStore(blog);
  const post = await api.manager.save(Object.assign(new Post(), { title: 'New', authorId: 2 }));
  expect((await post.author).name).toBe('Bob');
});

it('refuses what is not an entity, or is not stored, with the fix', async () => {
  const { api, server } = await jsonStore(blog);
  const posts = api.getRepository(Post);
  await expect(posts.save({ id: 1, title: 'x' } as never)).rejects.toThrow(
    /a plain object. Use create/,
  );
  await expect(posts.save(new Author() as never)).rejects.toThrow(/an instance of Author/);
  await expect(posts.remove(posts.create({ id: 1 }))).rejects.toThrow(/this one is new/);
  await expect(posts.reload(new Post())).rejects.toThrow(ConfigurationError);
  await expect(posts.update(1, { titel: 'x' } as never)).rejects.toThrow(/none of titel/);
  expect(server.requests).toEqual([]);
});

it('copies only declared, writable properties, and builds dates and value objects', async () => {
  const { api } = await routed({});
  const data = {
    title: 'a',
    slug: 'x',
    admin: true,
    publishedAt: '2024-03-01T00:00:00Z',
    location: { city: 'Oslo', other: 1 },
    keywords: ['k'],
  };
  const post = api.getRepository(Post).create(data);
  expect(JSON.parse(JSON.stringify(post))).toEqual({
    title: 'a',
    publishedAt: '2024-03-01T00:00:00.000Z',
    location: { city: 'Oslo' },
    keywords: ['k'],
  });
  expect([post.publishedAt.constructor, post.location.constructor]).toEqual([Date, Location]);
  expect(post.keywords).not.toBe(data.keywords);
});

it("gives a blank record with the server's defaults", async () => {
  const { api, writes } = await routed({
    'GET /posts/new': { id: null, title: 'Untitled', views: '0', publishedAt: null },
    'POST /posts': { id: 1 },
  });
  const post = await api.getRepository(Post).fetchDefaults();
  expect(isNew(post)).toBe(true);
  await api.manager.save(post);
  expect(writes()).toEqual([['POST /posts', { title: 'Untitled', views: 0 }]]);
});

it('refuses data that contains itself, and options that are null', async () => {
  const { api } = await routed({});
  const data = { title: 'a', comments: [] };
  data.comments.push({ body: 'b', post: data });
  expect(() => api.manager.create(Post, data)).toThrow(/contain themselves/);
  await expect(api.manager.exists(Post, null)).rejects.toThrow(/must be an object/);
});

it('masks a credential that a refusal or a wrong value echoes', async () => {
  const token = 'hunter2hunter2';
  const refusal = () => ({
    status: 422,
    json: { errors: { title: [`${token} may not set this`] } },
  });
  const { api } = await routed(
    { 'POST /posts': refusal, 'GET /posts/1': { id: 1, views: token } },
    { auth: bearerAuth(token) },
  );
  const errors = await Promise.all(
    [api.manager.save(api.manager.create(Post, { title: 'a' })), api.manager.findById(Post, 1)].map(
      failure,
    ),
  );
  expect(errors.map(({ code }) => code)).toEqual(['VALIDATION', 'HYDRATION']);
  expect(inspect(errors, { depth: null })).not.toContain(token);
});

it('a save that waited for a remove does not report success', async () => {
  const { api } = await jsonStore(blog);
  const tag = await api.manager.findById(Tag, 1);
  const removing = api.manager.remove(tag);
  await new Promise(setImmediate);
  tag.label = 'x';
  await expect(api.manager.save(tag)).rejects.toThrow(/has been removed/);
  await removing;
});
