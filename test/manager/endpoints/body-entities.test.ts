import { Exclude } from 'class-transformer';
import {
  ConfigurationError,
  EntityValidationError,
  Field,
  isDirty,
  isNew,
  jsonApi,
  rails,
  Repository,
  Resource,
  rest,
  type Dialect,
} from 'restorm';
import { Author, blog, Comment, Post, Tag } from '../../support/blog';
import { routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';

@Resource('/users')
class User {
  @Field() id: number;
  @Field() fullName: string;
  @Field() @Exclude() password: string;
  @Field(() => Date, { format: 'unix' }) seenAt: Date;
  @Field({ readonly: true }) rank: number;
  @Field() theme: string = 'light';
}

class Users extends Repository.for(User) {
  bulk = this.endpoint({ method: 'POST', path: '/bulk' });
}

async function start(dialect: Dialect = rest({ naming: 'snake_case' })) {
  const { api, server } = await routed(
    {
      'POST /bulk': noContent,
      'GET /users/1': { id: 1, full_name: 'Ann', rank: 3 },
      'GET /posts/2': { id: 2, title: 'Second', author_id: 2, tag_ids: [1] },
      'GET /tags/3': blog.tags[2],
    },
    { dialect },
  );
  const last = () => server.requests.at(-1);
  return { api, server, users: api.getRepository(Users), last };
}

it('writes a new entity as an insert does, and leaves it and the input alone', async () => {
  const { users, last } = await start();
  const user = users.create({ fullName: 'Bo', password: 'p', seenAt: new Date(5000), rank: 1 });
  const input = { users: [user], dryRun: true };
  await users.bulk(input);
  expect(last().json).toEqual({
    users: [{ full_name: 'Bo', password: 'p', seen_at: 5, theme: 'light' }],
    dryRun: true,
  });
  expect([input.users[0] === user, isNew(user)]).toEqual([true, true]);
});

it('writes a stored entity with its id and what is known of it, and keeps its edits', async () => {
  const { users, last } = await start();
  const user = await users.findById(1);
  user.password = 'new';
  await users.bulk({ user });
  expect(last().json).toEqual({ user: { id: 1, full_name: 'Ann', password: 'new' } });
  expect(isDirty(user)).toBe(true);
});

it('finds entities at any depth, in any container', async () => {
  class Batch {
    constructor(readonly items: unknown) {}
  }
  const { users, last } = await start();
  const user = Object.assign(new User(), { fullName: 'Bo' });
  const at = new Date(0);
  await users.bulk({ a: { b: [[user]], at }, c: new Batch(new Map([['d', new Set([user])]])) });
  const row = { full_name: 'Bo', theme: 'light' };
  expect(last().json).toEqual({ a: { b: [[row]], at: at.toJSON() }, c: { items: { d: [row] } } });
});

it('does not take an input whose keys are those of a file for one', async () => {
  const { users, last } = await start();
  await users.bulk({ filename: 'a.csv', content: [users.create({ fullName: 'Bo' })] });
  expect(last().json).toMatchObject({ content: [{ full_name: 'Bo' }] });
});

it('writes links as keys, with their pending edits', async () => {
  const { api, users, last } = await start();
  const post = await api.getRepository(Post).findById(2);
  post.tags.add(await api.getRepository(Tag).findById(3));
  await users.bulk({ posts: [post] });
  expect(last().json).toEqual({
    posts: [{ id: 2, title: 'Second', author_id: 2, tag_ids: [1, 3] }],
  });
});

it('writes new relatives inside their holder, which they do not point back at', async () => {
  const { api, users, last } = await start();
  const post = api.getRepository(Post).create({ title: 'New' });
  post.author.set(api.getRepository(Author).create({ name: 'Cy' }));
  post.comments.add(api.getRepository(Comment).create({ body: 'Hi' }));
  await users.bulk({ post, alone: post.comments });
  const [author, comment] = [{ name: 'Cy' }, { body: 'Hi' }];
  expect(last().json).toEqual({
    post: { title: 'New', author, comments: [comment] },
    alone: [{ ...comment, post: { title: 'New', author } }],
  });
});

it('sends nothing if an entity breaks its rules', async () => {
  const { api, users, server } = await start();
  const posts = [api.getRepository(Post).create({ title: '' })];
  await expect(users.bulk({ posts })).rejects.toThrow(EntityValidationError);
  expect(server.requests).toEqual([]);
});

it('still reports a cycle around an entity', async () => {
  const { users } = await start();
  const loop = { user: users.create({}), self: undefined };
  loop.self = loop;
  await expect(users.bulk({ loop })).rejects.toThrow('Cut the cycle');
});

it('gives an envelope only to an entity that is the whole body', async () => {
  const { users, last } = await start(rails());
  const user = users.create({ fullName: 'Bo' });
  const row = { full_name: 'Bo', theme: 'light' };
  await users.bulk({}, { body: [user] });
  expect(last().json).toEqual([row]);
  await users.bulk({}, { body: user });
  expect(last().json).toEqual({ user: row });
});

it("writes entities as elements of Rails' XML", async () => {
  const { users, last } = await start(rails({ format: 'xml' }));
  await users.bulk({ members: [users.create({ fullName: 'Bo' })] });
  expect(last().text).toContain('<members type="array"><member><full-name>Bo</full-name>');
});

describe('under jsonApi()', () => {
  it('writes resource objects', async () => {
    const { users, last } = await start(jsonApi());
    await users.bulk({ data: [users.create({ id: 4, fullName: 'Bo' })] });
    expect(last().json).toEqual({
      data: [{ type: 'users', id: '4', attributes: { fullName: 'Bo', theme: 'light' } }],
    });
  });

  it('refuses a relative that has no id yet', async () => {
    const { api, users } = await start(jsonApi());
    const post = api.getRepository(Post).create({ title: 'New' });
    post.author.set(api.getRepository(Author).create({ name: 'Cy' }));
    await expect(users.bulk({ data: [post] })).rejects.toThrow(ConfigurationError);
  });
});
