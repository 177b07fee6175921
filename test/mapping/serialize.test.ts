import { inspect } from 'node:util';
import { Exclude, Expose, instanceToPlain, Type } from 'class-transformer';
import { ValidateNested } from 'class-validator';
import { BelongsTo, Field, HasMany, Lazy, Resource, serialize } from 'restorm';
import { Author, blog, Post, upTo } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';

const outputs = {
  'JSON.stringify': (entity) => JSON.parse(JSON.stringify(entity)),
  serialize: (entity) => serialize(entity),
  instanceToPlain: (entity) => JSON.parse(JSON.stringify(instanceToPlain(entity))),
};

@Resource('/nodes')
class Node {
  @Field(() => BigInt) id;
  @Field(() => Date) @Expose({ name: 'made_at' }) madeAt;
  @Field(() => String) @Exclude() secret;
  @HasMany(() => Node) @Lazy() @Type(() => Node) @ValidateNested() links;
  @BelongsTo(() => Node) @Exclude() owner;
}

describe.each(Object.entries(outputs))('%s', (_, output) => {
  it('shows loaded relations, leaves out the others, and sends no request', async () => {
    const { api, server } = await jsonStore(blog);
    const post = await api.getRepository(Post).findById(2);
    await post.comments;
    const before = server.requests.length;
    expect(output(post)).toEqual({ ...blog.posts[1], comments: [blog.comments[2]] });
    await new Promise(setImmediate);
    expect(server.requests).toHaveLength(before);
  });

  it('cuts a cycle with the id', async () => {
    const { api } = await jsonStore(blog);
    const author = await api.getRepository(Author).findById(2, { relations: { posts: true } });
    expect(output(author)).toEqual({
      id: 2,
      name: 'Bob',
      posts: [{ ...blog.posts[1], author: { id: 2 } }],
    });
  });

  it('obeys class-transformer at every depth, once, and writes a bigint as text', async () => {
    const row = (id) => ({
      id,
      made_at: '2024-01-01T00:00:00.000Z',
      secret: 's',
      owner: { id: 9 },
    });
    const { api } = await routed({
      'GET /nodes/1': { ...row(1), links: [{ ...row(2), links: [row(1)] }] },
    });
    const made_at = '2024-01-01T00:00:00.000Z';
    expect(output(await api.getRepository(Node).findById(1))).toEqual({
      id: '1',
      made_at,
      links: [{ id: '2', made_at, links: [{ id: '1' }] }],
    });
  });

  it('stays small on a graph in which everything links to everything', async () => {
    const all = upTo(20);
    const { api } = await routed({
      'GET /nodes': all.map((id) => ({ id, links: all.map((other) => ({ id: other })) })),
    });
    const [first] = await api.getRepository(Node).find();
    const { links } = output(first);
    expect(links).toHaveLength(20);
    expect(links[5].links).toHaveLength(20);
    expect(links[5].links[7]).toEqual({ id: '8' });
  });

  it('ends on a ring of 5,000', async () => {
    const { api } = await routed({
      'GET /nodes': upTo(5000).map((id) => ({ id, links: [{ id: (id % 5000) + 1 }] })),
    });
    const [first] = await api.getRepository(Node).find();
    expect(output(first).links[0].links[0].id).toBe('3');
  });

  it('shows a shared entity in full wherever it appears', async () => {
    const shared = { id: 9, links: [{ id: 10 }] };
    const { api } = await routed({
      'GET /nodes/1': { id: 1, links: [shared, { id: 2, links: [shared] }] },
    });
    expect(output(await api.getRepository(Node).findById(1)).links[1].links).toEqual([
      { id: '9', links: [{ id: '10' }] },
    ]);
  });

  it('shows an edit made since the last output', async () => {
    const { api } = await jsonStore(blog);
    const post = await api.getRepository(Post).findById(2, { relations: { author: true } });
    output(post);
    post.author.value.name = 'Rob';
    expect(output(post).author.name).toBe('Rob');
  });
});

it('logs an entity without internals, requests or an overflow', async () => {
  const { api, server } = await jsonStore(blog, { headers: { authorization: 'secret-token' } });
  const author = await api.getRepository(Author).findById(2, { relations: { posts: true } });
  const text = inspect(author, { depth: null, showHidden: true });
  expect(text).toContain("title: 'Second'");
  expect(text).toContain('Circular');
  expect(text).toContain('[Collection: not loaded]');
  expect(text).not.toMatch(/slots|origin|secret-token|127\.0/);
  expect(inspect(api.getRepository(Author), { depth: null })).not.toContain('secret-token');
  expect(server.requests).toHaveLength(1);
});

it('validates a cycle under @ValidateNested without a request or an overflow', async () => {
  const { api, server } = await routed({
    'GET /nodes/1': { id: 1, links: [{ id: 2, links: [{ id: 1 }] }, { id: 3 }] },
  });
  const nodes = api.getRepository(Node);
  expect(await nodes.validate(await nodes.findById(1))).toBeNull();
  expect(server.requests).toHaveLength(1);
});
