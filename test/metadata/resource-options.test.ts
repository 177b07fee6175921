import { IsEmpty, IsNotEmpty, MaxLength } from 'class-validator';
import {
  BelongsTo,
  Between,
  ConfigurationError,
  ConflictError,
  DataSource,
  Field,
  HasMany,
  In,
  jsonApi,
  Lazy,
  MissingParameterError,
  MoreThan,
  Not,
  Resource,
  rest,
  UnsupportedQueryError,
  type Collection,
  type Dialect,
  type Ref,
  type ResourceOptions,
} from 'restorm';
import { serveRoutes } from '../support/loopback';

const ann = { id: 7, name: 'Ann' };
const stored = {
  id: 1,
  title: 'Old',
  views: 3,
  slug: 's',
  currency: 'NOK',
  author: ann,
  extra: 'x',
};
const plain = rest({
  order: 'sort',
  children: 'filter',
  filters: { in: '{key}_in', gt: '{key}_gt', gte: '{key}_gte', lte: '{key}_lte', ne: '{key}_ne' },
});

async function blog(
  options: ResourceOptions,
  routes: Record<string, unknown> = {},
  { ofAuthor = {}, dialect = plain }: { ofAuthor?: ResourceOptions; dialect?: Dialect } = {},
) {
  @Resource('/authors', ofAuthor)
  class Author {
    @Field(() => Number) id!: number;
    @Field(() => String) name!: string;
    @HasMany(() => Post) @Lazy() readonly posts!: Collection<Post>;
  }
  @Resource('/posts', options)
  class Post {
    @Field(() => Number) id!: number;
    @Field(() => String) title!: string;
    @Field(() => Number) views!: number;
    @Field(() => String, { readonly: true }) slug!: string;
    @Field(() => String, { update: false }) currency!: string;
    @Field(() => Number) authorId!: number;
    @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
  }
  const server = await serveRoutes({
    'GET /posts': [stored],
    'GET /posts/1': stored,
    'GET /authors/7': ann,
    ...routes,
  });
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true });
  return { server, posts: api.getRepository(Post), authors: api.getRepository(Author) };
}
const accepted = () => ({ status: 204 });

describe('update', () => {
  const writable = { title: 'New', views: 3, authorId: 7 };
  const all = { ...stored, title: 'New' };
  it.each<[ResourceOptions['update'], string[], object]>([
    ['POST', ['POST'], { title: 'New' }],
    [{ method: 'PUT', send: 'changes' }, ['PUT'], { title: 'New' }],
    [{ method: 'PUT', send: 'writable' }, ['GET', 'PUT'], writable],
    [{ send: 'writable' }, ['GET', 'PATCH'], writable],
    [{ method: 'POST', send: 'all' }, ['GET', 'POST'], all],
    ['PUT', ['GET', 'PUT'], all],
  ])('%j', async (update, methods, body) => {
    const { server, posts } = await blog({ update }, { [`${methods.at(-1)} /posts/1`]: accepted });
    await posts.update(1, { title: 'New' });
    expect(server.lines()).toEqual(methods.map((method) => `${method} /posts/1`));
    expect(server.requests.at(-1).json).toEqual(body);
  });

  it('takes the writable values out of a JSON:API document', async () => {
    const author = { data: { type: 'authors', id: '7' } };
    const attributes = { title: 'Old', views: 3, slug: 's' };
    const data = { type: 'posts', id: '1', attributes, relationships: { author } };
    const routes = { 'GET /posts/1': { data }, 'PATCH /posts/1': accepted };
    const { server, posts } = await blog({ update: { send: 'writable' } }, routes, {
      dialect: jsonApi(),
    });
    await posts.update(1, { title: 'New' });
    expect(server.requests.at(-1).json).toEqual({
      data: { ...data, attributes: { title: 'New', views: 3 } },
    });
  });

  it('writes null as the dialect says', async () => {
    const dialect = rest({ nullAs: '' });
    const { server, posts } = await blog({}, { 'PATCH /posts/1': accepted }, { dialect });
    await posts.update(1, { views: null, author: null });
    expect(server.requests[0].json).toEqual({ views: '', authorId: '' });
  });

  it('sends deleteParams with a delete alone', async () => {
    const { server, posts } = await blog(
      { deleteParams: { force: true } },
      { 'DELETE /posts/1': accepted },
    );
    await posts.remove(await posts.findByIdOrFail(1));
    expect(server.lines()).toEqual(['GET /posts/1', 'DELETE /posts/1?force=true']);
  });

  it('reads no base for a delete', async () => {
    const { server, posts } = await blog({ update: 'PUT' }, { 'DELETE /posts/1': accepted });
    await posts.delete(1);
    expect(server.lines()).toEqual(['DELETE /posts/1']);
  });
});

describe("create: 'PUT'", () => {
  it("creates at the record's URL, unless it exists", async () => {
    const routes = {
      'PUT /posts/2': accepted,
      'PUT /posts/1': () => ({ status: 412 }),
      'PATCH /posts/2': accepted,
    };
    const { server, posts } = await blog({ create: 'PUT' }, routes);
    const post = await posts.save(posts.create({ id: 2, title: 'A' }));
    expect(server.requests[0]).toMatchObject({
      json: { id: 2, title: 'A' },
      headers: { 'if-none-match': '*' },
    });
    await posts.save(posts.merge(post, { title: 'B' }));
    await expect(posts.save(posts.create({ id: 1 }))).rejects.toThrow(ConflictError);
    await expect(posts.save(posts.create({ title: 'A' }))).rejects.toThrow(MissingParameterError);
    expect(server.lines()).toEqual(['PUT /posts/2', 'PATCH /posts/2', 'PUT /posts/1']);
  });
});

describe('operations', () => {
  it('refuses each that is missing before sending', async () => {
    const { server, posts } = await blog({ operations: [] });
    const calls = {
      list: () => posts.count(),
      read: () => posts.findById(1),
      create: () => posts.save(posts.create({ title: 'A' })),
      update: () => posts.update(1, { title: 'A' }),
      delete: () => posts.delete(1),
    };
    for (const [operation, call] of Object.entries(calls))
      await expect(call()).rejects.toThrow(
        `needs '${operation}', which the \`operations\` of Post lack`,
      );
    expect(server.lines()).toEqual([]);
  });

  it('looks for an id in the list where there is no read', async () => {
    const { server, posts } = await blog({ operations: ['list'] });
    expect(await posts.findOneBy({ id: 1 })).toMatchObject({ title: 'Old' });
    expect(server.lines()).toEqual(['GET /posts?id=1']);
  });

  it('loads one record by a batch where there is no read', async () => {
    const ofAuthor = { operations: [], batch: { param: 'ids' } };
    const routes = {
      'GET /posts/1': { id: 1, authorId: 7 },
      'GET /authors?ids=7': [ann],
      'GET /authors?ids=8': [],
    };
    const { server, posts, authors } = await blog({}, routes, { ofAuthor });
    expect(await (await posts.findByIdOrFail(1)).author).toMatchObject(ann);
    expect(await authors.findById(8)).toBeNull();
    expect(server.lines()).toEqual(['GET /posts/1', 'GET /authors?ids=7', 'GET /authors?ids=8']);
  });

  it('loads records one by one where there is no list', async () => {
    const { server, posts } = await blog({ operations: ['read'], batch: true });
    await posts.findByIds([1, 2]);
    expect(server.lines().sort()).toEqual(['GET /posts/1', 'GET /posts/2']);
  });

  it('refuses a relation that only a missing request could load', async () => {
    const routes = { 'GET /posts/1': { id: 1, authorId: 8 }, 'GET /authors': [ann] };
    const { server, posts, authors } = await blog({ operations: ['read'] }, routes, {
      ofAuthor: { operations: ['list'] },
    });
    const [post, [author]] = [await posts.findByIdOrFail(1), await authors.find()];
    await expect(post.author.load()).rejects.toThrow("Author.load needs 'read'");
    await expect(author.posts.load()).rejects.toThrow("Loading Author.posts needs 'list'");
    expect(server.requests).toHaveLength(2);
  });

  it.each<[ResourceOptions, string]>([
    [{ update: 'PUT' }, 'The whole record for a write of Post'],
    [{ locking: 'etag' }, 'The lock for a write of Post'],
  ])('does not read for %j', async (options, message) => {
    const { server, posts } = await blog({ ...options, operations: ['list', 'update'] });
    const [post] = await posts.find();
    await expect(posts.save(posts.merge(post, { title: 'New' }))).rejects.toThrow(message);
    expect(server.lines()).toEqual(['GET /posts']);
  });

  it('sends the writable values that a list gave, while they are sound', async () => {
    const options = { update: { send: 'writable' }, operations: ['list', 'update'] } as const;
    const { server, posts } = await blog(options, { 'PATCH /posts/1': accepted });
    const [[post], [twin]] = [await posts.find(), await posts.find()];
    await posts.save(posts.merge(post, { title: 'New' }));
    expect(server.requests.at(-1).json).toEqual({ title: 'New', views: 3, authorId: 7 });
    await expect(posts.save(posts.merge(twin, { views: 4 }))).rejects.toThrow(
      'but title may have changed',
    );
    await expect(posts.update(1, { title: 'A' })).rejects.toThrow('but views, author may');
  });
});

describe('filterable and sortable', () => {
  const options: ResourceOptions = {
    filterable: { author: true, title: ['eq', 'in'], views: ['gte', 'lte'] },
    sortable: ['views'],
  };

  it('sends what is listed, under any name for it', async () => {
    const { server, posts } = await blog(options);
    await posts.find({ where: { authorId: 7, views: Between(1, 5) }, order: { views: 'ASC' } });
    await posts.findBy({ author: { id: 7 }, title: In(['Old']), views: Not(MoreThan(5)) });
    expect(server.requests).toHaveLength(2);
  });

  it.each([
    [{ where: { slug: 's' } }, 'Post.slug: `filterable` lists author, title, views'],
    [{ where: { author: { name: 'Ann' } } }, 'Post.author.name: `filterable` lists'],
    [{ where: { title: Not('Old') } }, 'gives it eq, in, and not ne'],
    [{ where: [{ title: 'A' }, { views: 3 }] }, 'gives it gte, lte, and not eq'],
    [{ where: [{ views: 1 }, { views: 3 }] }, 'gives it gte, lte, and not in'],
    [{ order: { title: 'ASC' as const } }, 'Post.title: `sortable` lists views'],
  ])('refuses %j', async (query, message) => {
    const { server, posts } = await blog(options);
    await expect(posts.find(query)).rejects.toThrow(UnsupportedQueryError);
    await expect(posts.find(query)).rejects.toThrow(message);
    expect(server.lines()).toEqual([]);
  });

  it('holds for the filter that loads children', async () => {
    const none = await blog({ filterable: ['title'] });
    const author = await none.authors.findByIdOrFail(7);
    await expect(author.posts.load()).rejects.toThrow('the `filterable` of Post lacks');

    const routes = { 'GET /authors': [ann, { id: 8 }], 'GET /posts': [] };
    const { server, authors } = await blog(
      { filterable: { authorId: ['eq'] }, batch: true },
      routes,
    );
    await authors.find({ relations: { posts: true } });
    expect(server.lines().sort()).toEqual([
      'GET /authors',
      'GET /posts?authorId=7',
      'GET /posts?authorId=8',
    ]);
  });
});

it('validates each write by its groups, and by the rules without one', async () => {
  @Resource('/users', { groups: { insert: ['create'], update: ['edit'] } })
  class User {
    @Field(() => Number) id!: number;
    @Field(() => String) @IsNotEmpty({ groups: ['create'] }) @MaxLength(3) name!: string;
    @Field(() => String) @IsEmpty({ groups: ['edit'] }) invite!: string;
  }
  const server = await serveRoutes({ 'POST /users': { id: 1 }, 'PATCH /users/1': accepted });
  const users = new DataSource({ baseUrl: server.url }).getRepository(User);
  const refused = (write: Promise<unknown>) =>
    write.then(
      () => [],
      ({ errors }) => Object.keys(errors),
    );
  expect(await refused(users.save(users.create({ name: '', invite: 'x' })))).toEqual(['name']);
  expect(await refused(users.save(users.create({ name: 'Ann', invite: 'x' })))).toEqual([]);
  expect(await refused(users.update(1, { name: '', invite: 'x' }))).toEqual(['invite']);
  expect(await refused(users.update(1, { name: 'Annie' }))).toEqual(['name']);
});

it.each([
  [{ update: 'put' }, 'update is "put". Use PATCH, PUT, POST'],
  [{ update: { send: 'some' } }, 'update.send is "some". Use changes, writable, all'],
  [{ update: { verb: 'PUT' } }, 'no option "verb". Use method, send'],
  [{ create: 'PATCH' }, 'create is "PATCH". Use POST, PUT'],
  [{ create: 'PUT', key: false }, "create: 'PUT' needs a key"],
  [{ operations: 'list' }, 'operations must be a list'],
  [{ operations: ['get'] }, '"get". Use list, read, create, update, delete'],
  [{ filterable: true }, 'filterable must be a list'],
  [{ filterable: ['author.nme'] }, 'Author has no property "nme". Use id, name'],
  [{ filterable: { title: 'eq' } }, 'filterable.title must be a list'],
  [{ filterable: { title: ['equals'] } }, '"equals". Use eq, ne'],
  [{ sortable: ['created'] }, 'Post has no property "created"'],
  [{ groups: ['create'] }, "groups must be like { insert: ['create'] }"],
  [{ groups: { create: ['a'] } }, 'no option "create". Use insert, update'],
  [{ groups: { insert: 'a' } }, 'groups.insert must be a list'],
])('refuses the declaration %j', async (options, message) => {
  const error = await blog(options as ResourceOptions).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConfigurationError);
  expect(error.message).toMatch(/^Post\b/);
  expect(error.message).toContain(message);
});
