import { filesIn, generate, load } from '../support/generated';
import { serve } from '../support/loopback';
import {
  crud,
  document,
  id,
  integer,
  list,
  object,
  operation,
  ref,
  text,
  variable,
} from './documents';

/** A client of one record at `/posts/7`, and the writes that reach it. */
async function replacing(
  schemas: Record<string, unknown>,
  row: object,
  config?: object,
  key = 'id',
) {
  const item = {
    parameters: [variable(key)],
    get: operation(ref('Post')),
    put: operation(ref('Post'), ref(schemas.PostIn ? 'PostIn' : 'Post')),
  };
  const paths = { [`/posts/{${key}}`]: item, ...crud('/users', 'User') };
  const server = await serve(({ method }) => (method === 'GET' ? { json: row } : { status: 204 }));
  const exported = load(
    await generate(document(paths, { ...schemas, User: object({ id }) }), config),
  );
  const writes = () => server.requests.filter(({ method }) => method === 'PUT');
  return { posts: exported.createClient({ baseUrl: server.url }).posts, writes };
}

describe('a PUT', () => {
  const named = object({ id: integer, name: text });
  const Post = object({ id, title: text, tags: list(named), category: named });
  const row = { id: 7, title: 'a', tags: [{ id: 4, name: 'x' }], category: { id: 2, name: 'y' } };

  it('keeps the ids of records that are read as objects, and sends edits of them', async () => {
    const PostIn = object({ title: text, tag_ids: list(integer), category_id: integer });
    const { posts, writes } = await replacing({ Post, PostIn }, row);
    await posts.update(7, { title: 'b' });
    const post = await posts.findById(7);
    post.tagIds.push(5);
    post.categoryId = 3;
    await posts.save(post);
    expect(writes().map(({ json }) => json)).toEqual([
      { title: 'b', tag_ids: [4], category_id: 2 },
      { title: 'a', tag_ids: [4, 5], category_id: 3 },
    ]);
  });

  const PostIn = object({ title: text, label_ids: list(integer), password: text });

  it('is refused without a link that replies do not show', async () => {
    const { posts, writes } = await replacing({ Post, PostIn }, row);
    await expect(posts.update(7, { title: 'b' })).rejects.toThrow(
      'resources > /posts > fields > label_ids > shownAs',
    );
    await posts.update(7, { title: 'b', labelIds: [1] });
    expect(writes().map(({ json }) => json)).toEqual([{ title: 'b', label_ids: [1] }]);
  });

  it('does not send back an object where it takes an id', async () => {
    const PostIn = object({ title: text, category: integer });
    const { posts, writes } = await replacing({ Post, PostIn }, row);
    await expect(posts.update(7, { title: 'b' })).rejects.toThrow('may erase category');
    await posts.update(7, { title: 'b', category: 2 });
    expect(writes().map(({ json }) => json)).toEqual([{ title: 'b', category: 2 }]);
  });

  it('takes such a link as a relation', async () => {
    const PostIn = object({ title: text, user_id: integer });
    const { posts, writes } = await replacing({ Post, PostIn }, row);
    const post = Object.assign(await posts.findById(7), { title: 'b' });
    await expect(posts.save(post)).rejects.toThrow('may erase userId');
    post.userId = 3;
    await posts.save(post);
    expect(writes().map(({ json }) => json)).toEqual([{ title: 'b', user_id: 3 }]);
  });

  it.each([
    ['tags.id', { title: 'b', label_ids: [4] }],
    [false, { title: 'b' }],
  ])('goes by shownAs: %s', async (shownAs, body) => {
    const config = { resources: { '/posts': { fields: { label_ids: { shownAs } } } } };
    const { posts, writes } = await replacing({ Post, PostIn }, row, config);
    await posts.update(7, { title: 'b' });
    expect(writes()[0].json).toEqual(body);
  });

  it.each([
    [{ discriminator: { propertyName: 'kind' } }, { length: 9 }],
    [{ additionalProperties: integer }, { length: 9 }],
    [{ additionalProperties: true }, { length: 9 }],
    [{ additionalProperties: false }, {}],
  ])('of a record with %j adds %j', async (more, kept) => {
    const schemas = {
      Post: { ...object({ id, kind: text, title: text }), ...more },
      Video: { allOf: [ref('Post'), object({ length: integer })] },
    };
    const { posts, writes } = await replacing(schemas, { id: 7, kind: 'Video', length: 9 });
    await posts.update(7, { title: 'b' });
    expect(writes()[0].json).toEqual({ kind: 'Video', title: 'b', ...kept });
  });
});

describe('a key of a PUT that replies do not show', () => {
  const flag = { type: 'boolean' };
  const fields = (fields: object) => ({ resources: { '/posts': { fields } } });

  it('is read from a plain counterpart', async () => {
    const Post = object({ id, title: text, isDone: flag, location: object({ city: text }) });
    const PostIn = object({
      title: text,
      done: flag,
      city: text,
      pin: { ...text, writeOnly: true },
    });
    const row = { id: 7, isDone: true, location: { city: 'Oslo' } };
    const { posts, writes } = await replacing({ Post, PostIn }, row);
    await posts.update(7, { title: 'b' });
    expect(writes()[0].json).toEqual({ title: 'b', done: true, city: 'Oslo' });
  });

  it("must be set or be named by the config, and is not taken from another record's", async () => {
    const Post = object({ id, title: text, town: text, author: object({ id, city: text }) });
    const schemas = { Post, PostIn: object({ title: text, city: text }) };
    const row = { id: 7, town: 'Oslo', author: { id: 1, city: 'Rome' } };
    const bare = await replacing(schemas, row);
    await expect(bare.posts.update(7, { title: 'b' })).rejects.toThrow('fields > city > shownAs');
    const { posts, writes } = await replacing(schemas, row, fields({ city: { shownAs: 'town' } }));
    await posts.update(7, { title: 'b' });
    expect(writes()[0].json).toEqual({ title: 'b', city: 'Oslo' });
  });

  const nested = (key: string) => ({
    Post: object({ id, title: text, cart: object({ lines: list(object({ user: ref('User') })) }) }),
    PostIn: object({ title: text, cart: object({ lines: list(ref('LineIn')) }) }),
    LineIn: object({ [key]: integer }),
  });
  const row = { id: 7, cart: { lines: [{ user: { id: 2 } }, { user: null }] } };

  it.each([
    ['user_id', undefined],
    ['buyer', fields({ 'cart.lines.buyer': { shownAs: 'user.id' } })],
    ['buyer', { schemas: { LineIn: { fields: { buyer: { shownAs: 'user.id' } } } } }],
  ])('is kept in nested rows: %s, %j', async (key, config) => {
    const { posts, writes } = await replacing(nested(key), row, config);
    await posts.update(7, { title: 'b' });
    expect(writes()[0].json).toEqual({
      title: 'b',
      cart: { lines: [{ [key]: 2 }, { [key]: null }] },
    });
  });

  it('must be set in each nested row', async () => {
    const { posts, writes } = await replacing(nested('buyer'), row);
    await expect(posts.update(7, { title: 'b' })).rejects.toThrow('cart.lines.buyer > shownAs');
    await posts.update(7, { cart: { lines: [{ buyer: 3 }] } });
    expect(writes().map(({ json }) => json)).toEqual([{ cart: { lines: [{ buyer: 3 }] } }]);
  });
});

describe('a record with both `id` and a field named like the variable', () => {
  const schemas = { Post: object({ id, post_id: integer, title: text }) };
  const row = { id: 7, post_id: 1 };

  it('is written where it was read, if the config names `id`', async () => {
    const config = { resources: { '/posts': { key: 'id' } } };
    const { posts, writes } = await replacing(schemas, row, config, 'post_id');
    await posts.save(Object.assign(await posts.findById(7), { title: 'b' }));
    expect(writes().map(({ path }) => path)).toEqual(['/posts/7']);
  });

  it('is not written by a key that its URL did not have', async () => {
    const { posts, writes } = await replacing(schemas, row, undefined, 'post_id');
    const post = Object.assign(await posts.findById(7), { title: 'b' });
    await expect(posts.save(post)).rejects.toThrow('read at the URL of 7, but its postId is 1');
    await expect(posts.update(7, { title: 'b' })).rejects.toThrow('is about 1');
    expect(writes()).toEqual([]);
  });
});

it('leaves to the server whether \\w matches a letter beyond ASCII', async () => {
  const Post = object({ id, title: { ...text, pattern: '^\\w+$' } });
  const { posts, writes } = await replacing({ Post }, { id: 7 });
  await expect(posts.update(7, { title: 'a b' })).rejects.toThrow('title');
  await posts.update(7, { title: 'héé' });
  expect(writes()).toHaveLength(1);
});

describe('the read-only id of an embedded value', () => {
  const row = {
    id: 1,
    lines: [
      { id: 7, qty: 1, sum: 5 },
      { id: 8, qty: 1, sum: 5 },
    ],
  };
  const Order = object({ id, lines: list(object({ id, qty: integer, sum: id })) });

  async function ordering(sent = 'Order') {
    const OrderIn = object({ lines: list(object({ qty: integer })) });
    const paths = {
      '/orders': { post: operation(ref('Order'), ref(sent)) },
      '/orders/{id}': {
        parameters: [variable('id')],
        get: operation(ref('Order')),
        patch: operation(ref('Order'), ref(sent)),
      },
    };
    const server = await serve(({ method, text }) => ({
      json: method === 'GET' ? row : { ...JSON.parse(text), id: method === 'POST' ? 2 : 1 },
    }));
    const folder = await generate(document(paths, { Order, OrderIn }));
    const { orders } = load(folder).createClient({ baseUrl: server.url });
    const lines = () => JSON.parse(server.requests.at(-1)!.text).lines;
    return { orders, order: await orders.findById(1), lines, readme: filesIn(folder)['README.md'] };
  }

  it('goes back with an update, without the other read-only keys', async () => {
    const { orders, order, lines } = await ordering();
    order.lines[0].qty = 2;
    order.lines.push({ qty: 3 });
    await orders.save(order);
    expect(lines()).toEqual([{ id: 7, qty: 2 }, { id: 8, qty: 1 }, { qty: 3 }]);
  });

  it.each(['assign', 'merge', 'update'])('survives a copy of its value, by %s', async (way) => {
    const { orders, order, lines } = await ordering();
    const data = { lines: [{ ...order.lines[1], qty: 4 }] };
    if (way === 'update') await orders.update(1, data);
    else
      await orders.save(way === 'merge' ? orders.merge(order, data) : Object.assign(order, data));
    expect(lines()).toEqual([{ id: 8, qty: 4 }]);
  });

  it('stays out of a create', async () => {
    const { orders, order, lines } = await ordering();
    await orders.insert({ lines: order.lines });
    expect(lines()).toEqual([{ qty: 1 }, { qty: 1 }]);
  });

  it('is reported if writes do not take it', async () => {
    const { orders, order, lines, readme } = await ordering('OrderIn');
    order.lines[0].qty = 2;
    await orders.save(order);
    expect(lines()).toEqual([{ qty: 2 }, { qty: 1 }]);
    expect(readme).toContain('Its "id" is not sent');
  });
});
