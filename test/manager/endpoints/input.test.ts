import { ArrayUnique, IsOptional, Max, MinLength } from 'class-validator';
import {
  ConfigurationError,
  EntityValidationError,
  Field,
  MissingParameterError,
  rest,
} from 'restorm';
import { Post } from '../../support/blog';
import { routed } from '../../support/json-store';

class Search {
  @Field({ name: 'q' }) @MinLength(2) text: string;
  @Field(() => Date, { format: 'date' }) createdAfter?: Date;
  @Field(() => [String]) tags?: string[];
  @Field() @IsOptional() @Max(50) maxHits?: number = 10;
}

class Line {
  @Field() @MinLength(1) productCode: string;
  @Field() quantity?: number = 1;
}

class Checkout {
  @Field() shopId: number;
  @Field() dryRun?: boolean;
  @Field(() => [Line]) orderLines: Line[];
}

class Bulk {
  @Field(() => [Post]) @ArrayUnique((post: Post) => post.title) newPosts: Post[];
  @Field(() => Post, { transformer: { from: (id) => id, to: (post: Post) => post.id } })
  parent?: Post;
}

class Login {
  @Field({ writeOnly: true }) pin: string;
}

async function start(routes = {}) {
  const started = await routed(routes, { dialect: rest({ naming: 'snake_case' }) });
  return { ...started, posts: started.api.getRepository(Post) };
}

it('writes a query under the keys and formats of its fields, with their initializers', async () => {
  const { posts, server } = await start({ 'GET /search': [] });
  const search = posts.endpoint({ path: '/search', input: Search, returns: [Post] });
  await search({ text: 'orm', createdAfter: new Date('2024-03-01'), tags: ['a', 'b'] });
  await search(Object.assign(new Search(), { text: 'db', maxHits: 3 }));
  expect(server.lines()).toEqual([
    'GET /search?q=orm&created_after=2024-03-01&tags=a&tags=b&max_hits=10',
    'GET /search?q=db&max_hits=3',
  ]);
});

it('shares the fields out among the path, the query and the body', async () => {
  const { posts, writes } = await start({ 'POST /shops/4/checkout': {}, 'POST /eu/4': {} });
  const input = { shopId: 4, dryRun: true, orderLines: [{ productCode: 'a' }] };
  const order_lines = [{ product_code: 'a', quantity: 1 }];
  const common = { method: 'POST', input: Checkout } as const;
  await posts.endpoint({ ...common, path: '/shops/{shopId}/checkout' })(input);
  await posts.endpoint({ ...common, path: '/shops/{shopId}/checkout{?dry_run}' })(input);
  await posts.endpoint({ ...common, path: '/{region}/{shopId}', fields: ['orderLines', 'shopId'] })(
    {
      ...input,
      region: 'eu',
    },
  );
  await posts.endpoint({ ...common, path: '/eu/{shopId}', wrap: 'order', defaults: { shopId: 4 } })(
    {
      orderLines: [],
    },
  );
  expect(writes()).toEqual([
    ['POST /shops/4/checkout', { dry_run: true, order_lines }],
    ['POST /shops/4/checkout?dry_run=true', { order_lines }],
    ['POST /eu/4?dry_run=true', { shop_id: 4, order_lines }],
    ['POST /eu/4', { order: { order_lines: [] } }],
  ]);
});

it('sends nothing that breaks a rule, lacks a variable or is not declared, at any depth', async () => {
  const { posts, server } = await start();
  const search = posts.endpoint({ path: '/search', input: Search });
  const checkout = posts.endpoint({ method: 'POST', path: '/shops/{shopId}', input: Checkout });
  const failure = await search({ text: 'a', maxHits: 51, createdAfter: new Date(NaN) }).catch(
    (e) => e,
  );
  expect(failure).toBeInstanceOf(EntityValidationError);
  expect([failure.entityName, Object.keys(failure.errors).sort()]).toEqual([
    'Search',
    ['createdAfter', 'maxHits', 'text'],
  ]);
  await expect(search({} as never)).rejects.toThrow(/text must be longer/);
  await expect(search({ text: 'ab', tag: 'x' } as never)).rejects.toThrow(
    '"tag" is no @Field of Search',
  );
  await expect(search('ab' as never)).rejects.toThrow(ConfigurationError);
  await expect(checkout({ shopId: 1, orderLines: [{ productCode: '' }] })).rejects.toThrow(
    /orderLines\.0\.productCode must be longer/,
  );
  await expect(checkout({ shopId: 1, orderLines: [{ code: 'a' }] } as never)).rejects.toThrow(
    '"orderLines.0.code" is no @Field of Line',
  );
  await expect(checkout({ orderLines: [] } as never)).rejects.toThrow(MissingParameterError);
  expect(server.requests).toEqual([]);
});

it("files the server's refusal under the input's properties", async () => {
  const { posts } = await start({
    'GET /search': () => ({ status: 422, json: { errors: { q: ['is a stop word'] } } }),
  });
  await expect(
    posts.endpoint({ path: '/search', input: Search })({ text: 'the' }),
  ).rejects.toMatchObject({
    entityName: 'Search',
    source: 'server',
    errors: { text: ['is a stop word'] },
  });
});

describe('entities', () => {
  it('inside the input are written as a save writes them, unless a transformer takes them', async () => {
    const { posts, writes } = await start({
      'POST /bulk': {},
      'GET /posts/1': { id: 1, views: 2 },
    });
    const bulk = posts.endpoint({ method: 'POST', path: '/bulk', input: Bulk });
    const untitled = await posts.findById(1);
    await bulk({
      newPosts: [posts.create({ title: 'a', author: { id: 2 } }), untitled],
      parent: untitled,
    });
    expect(writes()).toEqual([
      [
        'POST /bulk',
        {
          new_posts: [
            { title: 'a', author_id: 2 },
            { id: 1, views: 2 },
          ],
          parent: 1,
        },
      ],
    ]);
    await expect(bulk({ newPosts: [untitled, posts.create({ title: '' })] })).rejects.toMatchObject(
      { errors: { 'newPosts.1.title': [expect.any(String)] } },
    );
    await expect(bulk({ newPosts: [{ titel: 'a' }] as never })).rejects.toThrow('newPosts.0.titel');
    await expect(bulk({ newPosts: [untitled, untitled] })).rejects.toThrow(/unique/);
  });

  it('as the input are the whole body, and fill the path', async () => {
    const { posts, writes } = await start({
      'PUT /drafts/1': {},
      'GET /posts/1': { id: 1, title: 'a' },
    });
    const draft = posts.endpoint({ method: 'PUT', path: '/drafts/{id}', input: Post, wrap: true });
    await draft(await posts.findById(1));
    expect(writes()).toEqual([['PUT /drafts/1', { post: { id: 1, title: 'a' } }]]);
  });
});

it('takes a list of values, entities or scalars as the whole body', async () => {
  const { posts, writes } = await start({
    'PUT /carts/7': {},
    'POST /bulk': {},
    'DELETE /bulk': {},
  });
  const fill = posts.endpoint({ method: 'PUT', path: '/carts/{cart}', input: [Line] });
  const add = posts.endpoint({ method: 'POST', path: '/bulk', input: [Post], wrap: 'posts' });
  await fill([{ productCode: 'a' }], { params: { cart: 7 } });
  await fill([], { params: { cart: 7 } });
  await add([posts.create({ title: 'a', author: { id: 2 } }), { title: 'b' } as Post]);
  await posts.endpoint({ method: 'DELETE', path: '/bulk', input: [Number] })([1, 2]);
  await expect(
    fill([{ productCode: '' }, { productCode: 'a' }, { productCode: '' }], { params: { cart: 7 } }),
  ).rejects.toThrow(/0\.productCode.*2\.productCode/);
  await expect(add({} as never)).rejects.toThrow('must be a list');
  expect(writes()).toEqual([
    ['PUT /carts/7', [{ product_code: 'a', quantity: 1 }]],
    ['PUT /carts/7', []],
    ['POST /bulk', { posts: [{ title: 'a', author_id: 2 }, { title: 'b' }] }],
    ['DELETE /bulk', [1, 2]],
  ]);
});

it.each([
  [{ input: undefined }, /input must be a class.*Check the import/],
  [{ input: class Bare {} }, /Bare, has no fields. Put @Field/],
  [{ input: [Line] }, /a GET has none. Set `method`/],
  [{ input: Post, method: 'PUT', fields: ['title'] }, /Take out either `fields` or `input`/],
  [{ input: [Line], method: 'PUT', wrap: true }, /wrap: 'items'/],
  [{ input: Search, fields: ['q'] }, /`fields` names "q".*Use text,/],
  [{ input: Login }, /Login.pin is `writeOnly`, but would stand in the URL/],
  [{ returns: [Buffer] }, /without brackets/],
  [{ returns: Buffer, cache: { ttl: 5 } }, /never cached/],
  [{ take: 5 }, /second argument/],
  [{ service: 'other' }, /api\.endpoint/],
])('refuses the declaration %j, and names the fix', async (options, message) => {
  const { posts } = await start();
  const declare = () => posts.endpoint({ path: '/a', ...options } as never);
  expect(declare).toThrow(ConfigurationError);
  expect(declare).toThrow(message);
});
