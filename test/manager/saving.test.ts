import { IsNotEmpty, Length } from 'class-validator';
import { inspect } from 'node:util';
import {
  AfterInsert,
  AfterLoad,
  AfterRemove,
  AfterSave,
  AfterUpdate,
  AroundSave,
  bearerAuth,
  BeforeInsert,
  BeforeRemove,
  BeforeSave,
  BeforeUpdate,
  ConfigurationError,
  EntityValidationError,
  Field,
  isDirty,
  isNew,
  NotFoundError,
  Resource,
  ResponseParseError,
  rest,
} from 'restorm';
import { failure } from '../http/connect';
import { Author, blog, Location, Post } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';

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

describe("a write's reply", () => {
  async function patchedWith(answer) {
    const { api } = await routed({
      'GET /posts/1': { id: 1, title: 'a', views: 1 },
      'PATCH /posts/1': () => answer,
    });
    const post = Object.assign(await api.manager.findById(Post, 1), { title: 'b' });
    return { post, saving: api.manager.save(post) };
  }

  it.each([
    [{ status: 204 }],
    [{ status: 200 }],
    [{ body: 'OK', headers: { 'content-type': 'text/plain' } }],
    [{ json: true }],
    [{ json: [1] }],
    [{ json: {} }],
    [{ json: { views: 'updated' } }],
    [{ status: 202, json: { id: 77, title: 'a job' } }],
  ])('of %j leaves the values, and the entity clean', async (answer) => {
    const { post, saving } = await patchedWith(answer);
    await saving;
    expect([post.id, post.title, post.views, isDirty(post)]).toEqual([1, 'b', 1, false]);
  });

  it('that holds the record is taken', async () => {
    const { post, saving } = await patchedWith({ json: { id: 1, title: 'B', slug: 'b' } });
    await saving;
    expect([post.title, post.slug, isDirty(post)]).toEqual(['B', 'b', false]);
  });

  it('that is a login page confirms nothing', async () => {
    const { post, saving } = await patchedWith({
      body: '<html><title>Log in</title></html>',
      headers: { 'content-type': 'text/html' },
    });
    await expect(saving).rejects.toThrow(ResponseParseError);
    expect(isDirty(post)).toBe(true);
  });

  it('that cannot be read never leads to a second create', async () => {
    const { api, writes } = await routed({ 'POST /posts': { id: 5, views: 'many' } });
    const post = api.manager.create(Post, { title: 'a' });
    await expect(api.manager.save(post)).rejects.toMatchObject({ path: 'Post.views' });
    await api.manager.save(post);
    expect([post.id, writes().length]).toEqual([5, 1]);
  });
});

describe('validation', () => {
  it('refuses before sending, with nested paths, and the entity can be mended', async () => {
    const { api, writes } = await jsonStore(blog);
    const posts = api.getRepository(Post);
    const post = posts.create({
      title: '',
      views: -1,
      location: { city: '' },
      comments: [{ body: 'ok' }, { body: '' }],
    });
    const error = await failure(posts.save(post));
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.source).toBe('client');
    expect(Object.keys(error.errors)).toEqual([
      'title',
      'views',
      'location.city',
      'comments.1.body',
    ]);
    expect(error.messages).toContain('location.city should not be empty');
    expect((await posts.validate(post)).errors).toEqual(error.errors);
    expect(await posts.trySave(post)).toMatchObject({
      ok: false,
      entity: post,
      error: { errors: error.errors },
    });
    expect(writes()).toEqual([]);

    posts.merge(post, { title: 'a', views: 0, location: { city: 'b' }, comments: [] });
    expect(await posts.trySave(post)).toEqual({ ok: true, entity: post, error: undefined });
  });

  it('checks a plain object put where a value class belongs, and values that JSON would turn into null', async () => {
    const { api } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    Object.assign(post, {
      location: { city: '' },
      publishedAt: new Date(NaN),
      extra: { n: [Infinity] },
    });
    const { errors } = await failure(api.manager.save(post));
    expect(Object.keys(errors).sort()).toEqual(['extra.n.0', 'location.city', 'publishedAt']);
  });

  it('checks only what a patch or a partly loaded entity holds', async () => {
    @Resource('/users')
    class User {
      @Field() id: number;
      @Field() @IsNotEmpty() name = '';
      @Field() @Length(2) city: string;
      @Field() @IsNotEmpty() role = 'member';
    }
    const { api, writes } = await routed({
      'GET /users': [{ id: 1, city: 'Oslo' }],
      'PATCH /users/1': {},
    });
    const users = api.getRepository(User);
    const [user] = await users.find();
    await users.save(Object.assign(user, { city: 'Rome' }));
    await users.update(1, { role: 'member' });
    await expect(users.update(1, { city: 'x' })).rejects.toMatchObject({
      errors: { city: [expect.any(String)] },
    });
    expect(writes().map(([, body]) => body)).toEqual([{ city: 'Rome' }, { role: 'member' }]);
  });

  it("gives a server's refusal the same shape, under property names", async () => {
    const errors = {
      published_at: ['is in the past', 'is a Sunday'],
      author: ['must exist'],
      location: { zip: ['is unknown'] },
      comments: [{}, { post_id: ['is wrong'] }],
      base: ['Try later'],
      captcha: ['is missing'],
    };
    const { api } = await routed(
      { 'POST /posts': () => ({ status: 422, json: { errors } }) },
      { dialect: rest({ naming: 'snake_case' }) },
    );
    const post = api.manager.create(Post, { title: 'a' });
    const error = await failure(api.manager.save(post));
    expect(error).toMatchObject({ source: 'server', code: 'VALIDATION', cause: { status: 422 } });
    expect(error.errors).toEqual({
      publishedAt: ['is in the past', 'is a Sunday'],
      authorId: ['must exist'],
      'location.zip': ['is unknown'],
      'comments.1.postId': ['is wrong'],
      '': ['Try later'],
      captcha: ['is missing'],
    });
    expect(isNew(post)).toBe(true);
  });

  it('leaves other failures to be thrown by trySave', async () => {
    const { api } = await routed({ 'POST /posts': () => ({ status: 500 }) });
    await expect(
      api.manager.trySave(Post, api.manager.create(Post, { title: 'a' })),
    ).rejects.toMatchObject({ status: 500 });
  });
});

describe("update: 'PUT'", () => {
  @Resource({ path: '/posts', update: 'PUT' })
  class Entry {
    @Field() id: number;
    @Field() title: string;
    @Field() views: number;
  }

  it('sends the whole representation, undeclared keys included, without another read', async () => {
    const { api, server, db } = await jsonStore(blog);
    const entry = await api.manager.findById(Entry, 1);
    await api.manager.save(Object.assign(entry, { title: 'A' }));
    await api.manager.save(Object.assign(entry, { views: 1 }));
    expect(db.posts[0]).toEqual({ ...blog.posts[0], title: 'A', views: 1 });
    expect(server.lines()).toEqual(['GET /posts/1', 'PUT /posts/1', 'PUT /posts/1']);
  });

  it('reads first for an entity from a list, and for a write by id', async () => {
    const { api, server, db } = await jsonStore(blog, {}, ({ path }) =>
      path === '/posts' ? { json: [{ id: 1, title: 'Fir…' }] } : undefined,
    );
    const [entry] = await api.manager.find(Entry, { take: 1 });
    await api.manager.save(Object.assign(entry, { views: 1 }));
    await api.manager.update(Entry, 2, { views: 2 });
    expect(db.posts.slice(0, 2)).toEqual([
      { ...blog.posts[0], views: 1 },
      { ...blog.posts[1], views: 2 },
    ]);
    expect(server.lines().slice(1)).toEqual([
      'GET /posts/1',
      'PUT /posts/1',
      'GET /posts/2',
      'PUT /posts/2',
    ]);
  });

  it('does not put back what a later list has shown to be out of date', async () => {
    const { api, db } = await jsonStore(blog);
    await api.scope({}, async (manager) => {
      const entry = await manager.findById(Entry, 1);
      db.posts[0].views = 500;
      await manager.find(Entry);
      await manager.save(Object.assign(entry, { title: 'A' }));
    });
    expect(db.posts[0].views).toBe(500);
  });
});

describe('hooks', () => {
  function hooked(log: string[]) {
    const note = (name) => async () => void log.push(await name);
    class Base {
      @BeforeSave() first() {
        log.push('base');
      }
    }
    @Resource('/authors')
    class Writer extends Base {
      @Field() id: number;
      @Field() @IsNotEmpty() name: string;
      @BeforeInsert() fill() {
        this.name ??= 'Default';
        log.push('BeforeInsert');
      }
      @AroundSave() async around(proceed) {
        log.push('(');
        await proceed();
        log.push(`) ${this.id}`);
      }
    }
    const hooks = {
      BeforeSave,
      BeforeUpdate,
      AfterInsert,
      AfterUpdate,
      AfterSave,
      BeforeRemove,
      AfterRemove,
      AfterLoad,
    };
    for (const [name, hook] of Object.entries(hooks)) {
      Writer.prototype[name] = note(name);
      hook()(Writer.prototype, name, undefined);
    }
    return Writer;
  }

  it('run in order, are awaited and inherited, and may mend the entity before validation', async () => {
    const log = [];
    const { api, writes } = await jsonStore(blog);
    const writers = api.getRepository(hooked(log));
    const writer = await writers.save(writers.create());
    expect(log.splice(0)).toEqual([
      'base',
      'BeforeSave',
      'BeforeInsert',
      '(',
      ') 3',
      'AfterInsert',
      'AfterSave',
    ]);
    await writers.save(writer);
    expect(log).toEqual([]);
    await writers.save(Object.assign(writer, { name: 'B' }));
    expect(log.splice(0)).toEqual([
      'base',
      'BeforeSave',
      'BeforeUpdate',
      '(',
      ') 3',
      'AfterUpdate',
      'AfterSave',
    ]);
    await writers.remove(await writers.reload(writer));
    expect(log).toEqual(['AfterLoad', 'BeforeRemove', 'AfterRemove']);
    expect(writes()[0]).toEqual(['POST /authors', { name: 'Default' }]);
  });

  it('run once, with one create, for two saves of one entity at once', async () => {
    const log = [];
    const { api, writes } = await jsonStore(blog);
    const writers = api.getRepository(hooked(log));
    const writer = writers.create();
    await Promise.all([writers.save(writer), writers.save(writer)]);
    expect([writes().length, log.filter((name) => name === 'BeforeInsert').length]).toEqual([1, 1]);
  });

  it('cancel by throwing, and may not skip the write in silence', async () => {
    @Resource('/authors')
    class Writer {
      @Field() id: number;
      @Field() name: string;
      @BeforeSave() check() {
        if (this.name === 'no') throw new Error('Cancelled');
      }
      @AroundSave() forget() {}
    }
    const { api, writes } = await jsonStore(blog);
    await expect(api.manager.save(api.manager.create(Writer, { name: 'no' }))).rejects.toThrow(
      'Cancelled',
    );
    await expect(api.manager.save(api.manager.create(Writer, { name: 'a' }))).rejects.toThrow(
      /without calling proceed/,
    );
    expect(writes()).toEqual([]);
  });

  it('may edit before proceeding, proceed again after a failure, and save their own entity', async () => {
    let refusals = 1;
    const { api, writes } = await jsonStore(blog, {}, () =>
      refusals-- > 0 ? { status: 409, json: {} } : undefined,
    );
    @Resource('/authors')
    class Writer {
      @Field() id: number;
      @Field() name: string;
      @AroundSave() async retry(proceed) {
        await proceed().catch(() => ((this.name += '2'), proceed()));
      }
      @AfterInsert() async number() {
        await api.manager.save(Object.assign(this, { name: `#${this.id}` }));
      }
    }
    await api.manager.save(api.manager.create(Writer, { name: 'a' }));
    expect(writes().map(([, { name }]) => name)).toEqual(['a', 'a2', '#3']);
  });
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

it('sends long decimals back in a PUT with every digit', async () => {
  @Resource({ path: '/wallets', update: 'PUT' })
  class Wallet {
    @Field() id: number;
    @Field() name: string;
    @Field() rate: number;
  }
  const rest =
    '"rate":0.123456789012345678,"coins":[-1234567890.123456789012,"1.23456789012345678"]}';
  const answer = () => ({ body: `{"id":1,"name":"a",${rest}` });
  const { api, server } = await routed({ 'GET /wallets/1': answer, 'PUT /wallets/1': answer });
  const wallet = await api.manager.findById(Wallet, 1);
  for (const name of ['b', 'c']) await api.manager.save(Object.assign(wallet, { name }));
  expect(server.requests.slice(1).map(({ text }) => text)).toEqual([
    `{"id":1,"name":"b",${rest}`,
    `{"id":1,"name":"c",${rest}`,
  ]);
});
