import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { instanceToPlain } from 'class-transformer';
import { Allow, MinLength } from 'class-validator';
import {
  BelongsTo,
  changesOf,
  ConfigurationError,
  DataSource,
  EntityValidationError,
  Field,
  HasMany,
  isDirty,
  isNew,
  Lazy,
  odata,
  Resource,
  rest,
  serialize,
  toDto,
  type Class,
  type Collection,
  type DataSourceOptions,
  type FieldOptions,
  type Ref,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serveRoutes } from '../support/loopback';
import { failureOf, scratchFile } from '../testing/setup';

async function connect<T extends object>(
  Entity: Class<T>,
  routes: Record<string, unknown>,
  options: DataSourceOptions = {},
) {
  const server = await serveRoutes(routes);
  const api = new DataSource({ baseUrl: server.url, strict: true, ...options });
  return {
    api,
    server,
    repository: api.getRepository(Entity),
    sent: () => server.requests.at(-1).json,
  };
}
const accepted = () => ({ status: 204 });

describe('writeOnly', () => {
  const PIN = 'open "sesame"';
  class Card {
    @Field(() => String) brand!: string;
    @Field(() => String, { writeOnly: true }) cvc?: string;
  }
  @Resource('/users')
  class User {
    @Field(() => Number) id!: number;
    @Field(() => String) name!: string;
    @Field(() => String, { writeOnly: true })
    @MinLength(8, { message: '$value is short' })
    pin?: string;
    @Field(() => Card) card?: Card;
  }
  const row = { id: 1, name: 'Ann', pin: 'hashed', card: { brand: 'V' } };
  const routes = { 'GET /users/1': row, 'POST /users': row, 'PATCH /users/1': row };

  it('is hidden before any data source has met the class', () => {
    expect(JSON.stringify(Object.assign(new Card(), { brand: 'V', cvc: '123' }))).toBe(
      '{"brand":"V"}',
    );
  });

  it('is sent once, never read, and not missed in the reply', async () => {
    const { repository: users, sent } = await connect(User, routes, { validateReplies: true });
    const user = await users.findByIdOrFail(1);
    expect(user.pin).toBeUndefined();
    await users.save(users.merge(user, { pin: PIN, card: { cvc: '123' } }));
    expect(sent()).toEqual({ pin: PIN, card: { brand: 'V', cvc: '123' } });
    expect([isDirty(user), user.pin]).toEqual([false, PIN]);
    await users.save(users.merge(user, { pin: PIN }));
    expect(sent()).toEqual({ pin: PIN });
  });

  it('is in no output', async () => {
    class View {
      @Allow() name!: string;
      @Allow() pin?: string;
      @Allow() card?: object;
    }
    const { repository: users } = await connect(User, routes);
    const user = users.merge(await users.findByIdOrFail(1), { pin: PIN, card: { cvc: '4711' } });
    const changes = changesOf(user);
    const outputs = [
      user,
      serialize(user),
      instanceToPlain(user),
      toDto(user, View),
      toDto(user, User),
      changes,
    ];
    for (const output of outputs)
      expect(JSON.stringify(output) + inspect(output, { depth: null })).not.toMatch(/sesame|4711/);
    expect(Object.keys(changes)).toEqual(['pin', 'card']);
    expect(inspect(user)).toMatch(/^User {.*name: 'Ann',\s+pin: '\*\*\*'/s);
    await expect(users.findBy({ pin: PIN })).rejects.toThrow('it is `writeOnly`');
  });

  it.each(['json', 'form', 'xml'] as const)(
    'is in no log or message, sent as %s',
    async (bodyType) => {
      const lines: string[] = [];
      const note = (line: string) => void lines.push(line);
      const refusal = () => ({ status: 422, json: { errors: { pin: [`${PIN} is taken`] } } });
      const options = { bodyType, verbose: true, logger: { warn: note, debug: note } };
      const { repository: users } = await connect(User, { 'POST /users': refusal }, options);
      const theirs = await failureOf(
        users.save(users.create({ name: 'Ann', pin: PIN, card: { cvc: '471' } })),
      );
      const ours = await failureOf(users.save(users.create({ pin: 'sesame' })));
      expect([theirs.errors, ours.errors]).toEqual([
        { pin: ['*** is taken'] },
        { pin: ['*** is short'] },
      ]);
      expect(lines.join()).toContain('Ann');
      expect(lines.join() + inspect([theirs, ours], { depth: null })).not.toMatch(/sesame|\W471\W/);
    },
  );

  it("is masked in an endpoint's input too", async () => {
    const refusal = () => ({ status: 403, json: { message: 'No card has 4711' } });
    const { api } = await connect(User, { 'POST /pay': refusal });
    const pay = api.endpoint({ method: 'POST', path: '/pay', input: Card });
    await expect(pay({ brand: 'V', cvc: '4711' })).rejects.toThrow('No card has ***');
  });

  it('is in no recording, which replays with any value', async () => {
    const file = scratchFile();
    const fake = new FakeApi().record(file);
    const refusal = () => ({ status: 400, json: { input: 'refused one' } });
    const live = await connect(
      User,
      { ...routes, 'PATCH /users/1': refusal },
      { transport: fake.transport },
    );
    await live.repository.save(live.repository.create({ name: 'Ann', pin: PIN }));
    await failureOf(live.repository.update(1, { pin: 'refused one' }));
    fake.finish();
    expect(readFileSync(file, 'utf8')).not.toMatch(/sesame|refused one/);

    const { repository: users } = await connect(
      User,
      {},
      { transport: new FakeApi().replay(file).transport },
    );
    expect((await users.save(users.create({ name: 'Ann', pin: 'another pin' }))).id).toBe(1);
  });
});

describe('insert and update', () => {
  @Resource('/shops')
  class Shop {
    @Field(() => Number) id!: number;
    @HasMany(() => Order) @Lazy() readonly orders!: Collection<Order>;
  }
  @Resource('/orders')
  class Order {
    @Field(() => Number) id!: number;
    @Field(() => String, { insert: false }) state = 'new';
    @Field(() => String, { update: false }) currency!: string;
    @Field(() => Number, { update: false }) shopId!: number;
    @BelongsTo(() => Shop) @Lazy() readonly shop!: Ref<Shop>;
  }
  const row = { id: 1, state: 'open', currency: 'NOK', shopId: 1 };
  const routes = {
    'GET /orders/1': row,
    'POST /orders': row,
    'PATCH /orders/1': accepted,
    'GET /shops/2': { id: 2 },
  };

  it("leaves an initializer out, and takes the server's value", async () => {
    const { repository: orders, sent } = await connect(Order, routes);
    const order = await orders.save(orders.create({ currency: 'NOK', shopId: 1 }));
    expect(sent()).toEqual({ currency: 'NOK', shopId: 1 });
    expect([order.state, isDirty(order)]).toEqual(['open', false]);
    await orders.save(orders.merge(order, { state: 'paid', currency: 'NOK' }));
    expect(sent()).toEqual({ state: 'paid' });
  });

  it('refuses an edit that cannot be sent, from either side of a link', async () => {
    const { api, repository: orders, server } = await connect(Order, routes);
    const load = () => orders.findByIdOrFail(1);
    const refused = async (write: Promise<unknown>) =>
      Object.keys((await failureOf(write)).errors).join();
    expect(await refused(orders.save(orders.create({ state: 'paid' })))).toBe('state');
    expect(await refused(orders.save(orders.merge(await load(), { currency: 'SEK' })))).toBe(
      'currency',
    );
    expect(await refused(orders.update(1, { shopId: 2 }))).toBe('shopId');
    const shop = await api.getRepository(Shop).findByIdOrFail(2);
    shop.orders.add(await load());
    expect(await refused(api.getRepository(Shop).save(shop))).toMatch(/shopId$/);
    expect(server.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
  });
});

describe('a nested name, and writeName', () => {
  @Resource('/posts')
  class Post {
    @Field(() => Number) id!: number;
    @Field(() => String, { name: ['title', 'rendered'], writeName: 'title' }) title!: string;
    @Field(() => Number, { name: ['meta', 'rank'] }) rank!: number | null;
    @Field(() => Date, { name: ['meta', 'seen', 'at'] }) seenAt!: Date | null;
    @Field(() => String, { name: 'state', writeName: 'newState' }) state!: string;
  }
  @Resource('/posts', { update: 'PUT' })
  class WholePost extends Post {}
  const at = '2020-01-01T00:00:00.000Z';
  const row = {
    id: 1,
    title: { rendered: '<b>Old</b>', raw: '**Old**' },
    meta: { rank: 2, seen: { at }, other: 1 },
    state: 'a',
  };
  const routes = { 'GET /posts/1': row, 'GET /posts': [row], 'PUT /posts/1': accepted };

  it('reads several fields from one key, and null inside null', async () => {
    const { repository: posts } = await connect(Post, {
      'GET /posts': [row, { id: 2, meta: null }],
      'GET /posts/3': { id: 3, meta: 5 },
    });
    expect(serialize(await posts.find())).toEqual([
      { id: 1, title: '<b>Old</b>', rank: 2, seenAt: at, state: 'a' },
      { id: 2, rank: null, seenAt: null },
    ]);
    await expect(posts.findById(3)).rejects.toThrow(/Post.rank .*expected an object under "meta"/);
  });

  it('writes an edit with the other fields under its key', async () => {
    const reply = { ...row, meta: { ...row.meta, rank: 3 }, state: 'b' };
    const { repository: posts, sent } = await connect(Post, { ...routes, 'PATCH /posts/1': reply });
    await posts.save(
      posts.merge(await posts.findByIdOrFail(1), { title: 'Old', rank: 3, state: 'b' }),
    );
    expect(sent()).toEqual({ title: 'Old', meta: { rank: 3, seen: { at } }, newState: 'b' });
  });

  it('still notices a value that the server ignored', async () => {
    const { repository: posts } = await connect(Post, { ...routes, 'PATCH /posts/1': row });
    for (const edit of [{ rank: 3 }, { title: 'New' }]) {
      const post = posts.merge(await posts.findByIdOrFail(1), edit);
      await expect(posts.save(post)).rejects.toThrow(`Post.${Object.keys(edit)} was sent, but`);
    }
  });

  it('keeps the rest of the key in a PUT, and resends values under their writeName', async () => {
    const { repository: posts, sent } = await connect(WholePost, routes);
    await posts.update(1, { rank: 3 });
    expect(sent()).toEqual({
      ...row,
      title: '**Old**',
      meta: { ...row.meta, rank: 3 },
      newState: 'a',
    });
  });

  it('filters, orders and selects by the nested key, and checks the rows by it', async () => {
    const dialect = rest({ keySeparator: '.', order: 'sort', select: 'fields' });
    const { repository: posts, server } = await connect(Post, routes, { dialect });
    await posts.find({ where: { rank: 2 }, order: { title: 'ASC' }, select: ['rank', 'seenAt'] });
    expect(decodeURIComponent(server.lines()[0])).toBe(
      'GET /posts?meta.rank=2&sort=title.rendered&fields=id,meta',
    );
    await expect(posts.findBy({ rank: 9 })).rejects.toThrow('fails the condition on "rank"');
  });

  it('orders by writeName where the dialect has no nested keys', async () => {
    const { repository: posts, server } = await connect(Post, routes, {
      dialect: rest({ order: 'sort' }),
    });
    await posts.find({ order: { title: 'ASC' } });
    expect(server.lines()).toEqual(['GET /posts?sort=title']);
  });

  it("files the server's complaints under the properties", async () => {
    const errors = { title: ['a'], meta: { rank: ['b'], seen: { at: ['c'] } }, newState: ['d'] };
    const { repository: posts } = await connect(Post, {
      'POST /posts': () => ({ status: 422, json: { errors } }),
    });
    const error = await failureOf(posts.save(posts.create({})));
    expect(error.errors).toEqual({ title: ['a'], rank: ['b'], seenAt: ['c'], state: ['d'] });
  });

  it('works in memory', async () => {
    const fake = new FakeApi();
    fake.seed(Post, [{ id: 1, title: 'B', rank: 2, seenAt: new Date(at), state: 'a' }]);
    const { repository: posts } = await connect(Post, {}, { transport: fake.transport });
    await posts.save(posts.create({ title: 'A', rank: 2, state: 'c' }));
    await posts.update(1, { title: 'C', rank: 3 });
    expect(serialize(await posts.find({ order: { title: 'ASC' } }))).toEqual([
      { id: 2, title: 'A', rank: 2, state: 'c' },
      { id: 1, title: 'C', rank: 3, seenAt: at, state: 'a' },
    ]);
    expect(await posts.countBy({ rank: 3 })).toBe(1);
  });

  it('keeps the other keys of an object inside a value', async () => {
    class Seo {
      @Field(() => String, { name: ['og', 'title'] }) title!: string;
      @Field(() => String, { name: 'canonical', writeName: 'url' }) url!: string;
    }
    @Resource('/pages')
    class Page {
      @Field(() => Number) id!: number;
      @Field(() => Seo) seo!: Seo;
    }
    const seo = { og: { title: 'A', image: 'i' }, canonical: 'u' };
    const { repository: pages, sent } = await connect(Page, {
      'GET /pages/1': { id: 1, seo },
      'PATCH /pages/1': accepted,
    });
    await pages.update(1, { seo: { title: 'B' } });
    expect(sent()).toEqual({ seo: { og: { title: 'B', image: 'i' }, url: 'u' } });
  });

  it.each<FieldOptions>([
    { name: 'owner', writeName: 'owner_pk' },
    { name: 'owner_pk', writeOnly: true },
  ])('writes a foreign key with %j', async (options) => {
    @Resource('/pets', { update: { send: 'writable' } })
    class Pet {
      @Field(() => Number) id!: number;
      @Field(() => String) name!: string;
      @Field(() => Number, options) ownerId!: number;
      @BelongsTo(() => Post) @Lazy() readonly owner!: Ref<Post>;
    }
    const pet = (id: number) => ({ id: 1, name: 'Rex', owner: { id } });
    const { repository: pets, sent } = await connect(Pet, {
      'GET /pets/1': pet(1),
      'PATCH /pets/1': ({ json }) => ({ json: { ...pet(json.owner_pk), name: json.name } }),
    });
    await pets.update(1, { name: 'Max' });
    expect(sent()).toEqual({ name: 'Max', owner_pk: 1 });
    await pets.save(pets.merge(await pets.findByIdOrFail(1), { ownerId: 2 }));
    expect(sent()).toEqual({ name: 'Rex', owner_pk: 2 });
  });

  it('is spelled by its own type under OData', async () => {
    const { repository: posts, server } = await connect(
      Post,
      { 'GET /posts': { value: [] } },
      { dialect: odata() },
    );
    await posts.findBy({ seenAt: new Date(at), title: 'A' });
    expect(server.requests[0].query.get('$filter')).toBe(
      `meta/seen/at eq ${at} and title/rendered eq 'A'`,
    );
  });

  it('warns once of a dotted name whose key is nested', async () => {
    @Resource('/posts')
    class Dotted {
      @Field(() => Number) id!: number;
      @Field(() => String, { name: 'title.rendered' }) title!: string;
      @Field(() => String, { name: 'odata.etag' }) etag!: string;
    }
    const warn = jest.fn();
    const { repository } = await connect(Dotted, routes, { strict: false, logger: { warn } });
    await repository.find();
    await repository.findById(1);
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/^Dotted.title .*name: \['title', 'rendered'\]/)],
    ]);
  });
});

describe('enum', () => {
  enum Level {
    Low,
    High,
  }
  @Resource('/tasks')
  class Task {
    @Field(() => Number) id!: number;
    @Field(() => String, { enum: ['open', 'done'] }) state!: string | null;
    @Field(() => [Number], { enum: Level }) levels!: number[];
  }
  const routes = {
    'GET /tasks/1': { id: 1, state: 'parked', levels: [] },
    'PATCH /tasks/1': accepted,
  };

  it('reads any value, which blocks no other edit', async () => {
    const { repository: tasks, sent } = await connect(Task, routes, { validateReplies: true });
    const task = await tasks.findByIdOrFail(1);
    expect(toDto(task, Task).state).toBe('parked');
    await tasks.save(tasks.merge(task, { levels: [Level.Low] }));
    expect(sent()).toEqual({ levels: [0] });
  });

  it('writes only the listed values, and null', async () => {
    const { repository: tasks } = await connect(Task, routes);
    const error = await failureOf(tasks.update(1, { state: 'parked', levels: [1, 2] }));
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.errors).toEqual({
      state: ['state must be one of the following values: open, done'],
      levels: ['levels must be one of the following values: 0, 1'],
    });
    await tasks.update(1, { state: null });
  });
});

it("reads and writes a time in its field's zone", async () => {
  @Resource('/events')
  class Event {
    @Field(() => Number) id!: number;
    @Field(() => Date, { timeZone: 'Europe/Oslo' }) local!: Date;
    @Field(() => Date, { timeZone: '-03:30' }) west!: Date;
    @Field(() => Date) usual!: Date;
  }
  const noon = '2020-07-01T12:00:00';
  const routes = {
    'GET /events/1': { id: 1, local: noon, west: noon, usual: noon },
    'PATCH /events/1': accepted,
  };
  const { repository: events, sent } = await connect(Event, routes);
  const { local, west, usual } = await events.findByIdOrFail(1);
  expect([local, west, usual].map((time) => time.toJSON().slice(11, 16))).toEqual([
    '10:00',
    '15:30',
    '12:00',
  ]);
  await events.update(1, { local: new Date('2020-01-01T23:30Z'), west });
  expect(sent()).toEqual({ local: '2020-01-02T00:30:00.000+01:00', west: `${noon}.000-03:30` });
});

describe('an entity inside a value object', () => {
  class Branch {
    @Field(() => String) ref!: string;
    @Field(() => Repo) repo!: InstanceType<typeof Repo>;
  }
  @Resource('/repos')
  class Repo {
    @Field(() => Number) id!: number;
    @Field(() => String) name!: string;
    @Field(() => Branch) upstream?: Branch;
  }
  const origin = { id: 2, name: 'origin' };
  const fork = { id: 1, name: 'fork', upstream: { ref: 'main', repo: origin } };
  const routes = {
    'GET /repos': [fork, origin],
    'PATCH /repos/1': accepted,
    'PATCH /repos/2': accepted,
  };

  it('is the same entity as anywhere else, with edits of its own', async () => {
    const { repository: repos, server } = await connect(Repo, routes);
    const [first, second] = await repos.find();
    expect(first.upstream.repo).toBe(second);
    second.name = 'moved';
    expect(isDirty(first)).toBe(false);
    await repos.save(first.upstream.repo);
    expect(server.lines().at(-1)).toBe('PATCH /repos/2');
  });

  it('is written with its holder, and shown, even in a cycle', async () => {
    const { repository: repos, sent } = await connect(Repo, routes);
    const [first] = await repos.find();
    await repos.save(repos.merge(first, { upstream: { repo: first } }));
    const upstream = {
      ref: 'main',
      repo: { id: 1, name: 'fork', upstream: { ref: 'main', repo: { id: 1 } } },
    };
    expect(sent()).toEqual({ upstream });
    expect(isDirty(first)).toBe(false);
    expect(serialize(first).upstream).toEqual(upstream);
  });

  it("is tracked in an endpoint's reply too", async () => {
    const { repository: repos } = await connect(Repo, { 'GET /branch': fork.upstream });
    const { repo } = await repos.endpoint({ method: 'GET', path: '/branch', returns: Branch })();
    expect([repo instanceof Repo, isNew(repo)]).toEqual([true, false]);
  });
});

it('serves POST updates, PUT creates and write-only fields from memory', async () => {
  @Resource('/keys', { create: 'PUT', update: { method: 'POST', send: 'writable' } })
  class Key {
    @Field(() => String, { primary: true }) name!: string;
    @Field(() => String) note!: string;
    @Field(() => String, { writeOnly: true }) material?: string;
  }
  const fake = new FakeApi();
  fake.seed(Key, []);
  const { repository: keys } = await connect(Key, {}, { transport: fake.transport });
  await keys.save(keys.create({ name: 'a', note: 'first', material: 'm' }));
  await expect(keys.save(keys.create({ name: 'a' }))).rejects.toThrow('exists already');
  await keys.update('a', { note: 'second' });
  expect(fake.stored(Key)).toEqual([{ name: 'a', note: 'second', material: 'm' }]);
});

it.each<[object, string]>([
  [{ name: [] }, 'name must be a key, or a list of keys'],
  [{ writeName: ['a', 1] }, 'writeName must be a key'],
  [{ writeOnly: 'yes' }, 'writeOnly is "yes". Use true, false'],
  [{ writeOnly: true, readonly: true }, 'it is readonly, so writeOnly cannot apply'],
  [{ writeOnly: true, insert: false, update: false }, 'never be read or written'],
  [{ writeOnly: true, primary: true }, 'a key must be read'],
  [{ name: ['sys', 'id'], primary: true }, 'a key has one name'],
  [{ update: false, always: true }, 'update: false contradicts always'],
  [{ enum: [] }, 'enum must be a list of values'],
  [{ enum: 'open' }, 'enum must be a list of values'],
  [{ enum: [1, 2] }, 'the values of enum are not of its type'],
  [{ timeZone: 'Europe/Olso' }, 'timeZone "Europe/Olso" is unknown'],
  [{ timeZone: 'UTC' }, 'timeZone applies to dates only'],
  [{ timeZone: 'UTC', format: 'unix' }, 'timeZone has no effect beside format'],
])('refuses the declaration %j', async (options, message) => {
  @Resource('/things')
  class Thing {
    @Field(() => Number) id!: number;
    @Field(() => String, options as FieldOptions) label!: string;
  }
  const error = await failureOf(connect(Thing, {}));
  expect(error).toBeInstanceOf(ConfigurationError);
  expect(error.message).toMatch(/^Thing.label: /);
  expect(error.message).toContain(message);
});

it('refuses a nested foreign key, and a bar on a field of a value', async () => {
  @Resource('/nodes')
  class Node {
    @Field(() => Number) id!: number;
    @Field(() => Number, { name: ['parent', 'id'] }) parentId!: number;
    @BelongsTo(() => Node) @Lazy() readonly parent!: Ref<Node>;
  }
  class Money {
    @Field(() => String, { update: false }) currency!: string;
  }
  @Resource('/bills')
  class Bill {
    @Field(() => Number) id!: number;
    @Field(() => Money) total!: Money;
  }
  await expect(connect(Node, {})).rejects.toThrow('Node.parentId: it is the key of Node.parent');
  await expect(connect(Bill, {})).rejects.toThrow(
    'Money.currency: a value object is written whole',
  );
});
