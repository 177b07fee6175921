import {
  BelongsTo,
  changesOf,
  ConfigurationError,
  Field,
  HasMany,
  isDirty,
  isNew,
  jsonApi,
  Lazy,
  OptimisticLockError,
  Resource,
  type Collection,
  type DataSourceOptions,
  type Ref,
} from 'restorm';
import { memoryLogger } from '../../http/connect';
import { routed } from '../../support/json-store';

@Resource('/users')
class User {
  @Field(() => Number) id: number;
  @Field(() => String) name: string;
}

@Resource('/tasks')
class Task {
  @Field(() => Number) id: number;
  @Field(() => String) title: string;
  @Field(() => String) note: string | null;
  @Field(() => Number) price: number;
  @Field(() => Boolean) done: boolean;
  @Field(() => Date) due: Date;
  @Field(() => [String]) labels: string[];
  @Field(() => Object) extra: object;
  @Field(() => String, { enum: ['new', 'open', 'shut'] }) state: string;
  @Field(() => String) secretary: string;
  @Field(() => String) password: string | null;
  @Field(() => Number, { confirm: false }) rank: number;
  @BelongsTo(() => User) @Lazy() readonly user: Ref<User | null>;
  @HasMany(() => User, { foreignKey: 'watcherIds' }) @Lazy() readonly watchers: Collection<User>;
  @Field(() => [Number]) watcherIds: number[];
}

/** Task 1 as it is read, and a server that answers each write with `after`. */
async function setUp(before: object, after = before, options: DataSourceOptions = {}) {
  const logger = memoryLogger();
  const { api, writes } = await routed(
    {
      'GET /tasks/1': { id: 1, ...before },
      'PATCH /tasks/1': { id: 1, ...after },
      'POST /tasks': { id: 2, ...after },
    },
    { strict: true, logger, ...options },
  );
  const tasks = api.getRepository(Task);
  const user = (id: number) => api.getRepository(User).ref(id);
  return { api, tasks, user, task: await tasks.findByIdOrFail(1), writes, ...logger };
}

describe('a reply that shows the old value of a field', () => {
  it('is warned of once, and the entity takes what the server has', async () => {
    const { tasks, task, warnings } = await setUp({ title: 'old' }, undefined, { strict: false });
    for (const title of ['new', 'newer']) await tasks.save(Object.assign(task, { title }));
    expect([task.title, isDirty(task)]).toEqual(['old', false]);
    expect(warnings).toEqual([expect.stringMatching(/Task\.title.*`readonly`.*`confirm: false`/)]);
  });

  it.each<[keyof Task, unknown, unknown]>([
    ['title', 'Hello', 'Hello world'],
    ['title', 'Hello', 'Hello!'],
    ['title', '10', '100'],
    ['note', 'a', null],
    ['note', null, 'a'],
    ['price', 1.25, 1.26],
    ['price', 1, 2],
    ['price', 20, 19.99],
    ['due', '2024-05-01T00:00:00Z', new Date('2024-05-01T15:00:00Z')],
    ['labels', ['a', 'b'], ['b', 'a']],
    ['title', '<a href="/a">x</a>', '<a href="/b">x</a>'],
    ['secretary', 'Ann', 'Bob'],
    ['done', false, true],
    ['due', '2024-05-01T10:00:00Z', new Date('2024-05-01T10:01:00Z')],
    ['labels', ['a'], ['a', 'b']],
    ['extra', { a: 1, b: 2 }, { a: 1 }],
    ['title', 'Rene', 'René'],
  ])('throws under strict, and keeps only that edit: %s, %j, %j', async (key, old, value) => {
    const { tasks, task } = await setUp({ [key]: old, rank: 1 }, { [key]: old, rank: 2 });
    await expect(tasks.save(Object.assign(task, { [key]: value, rank: 2 }))).rejects.toThrow(
      `Task.${key} was sent`,
    );
    expect(changesOf(task)).toEqual({ [key]: expect.objectContaining({ to: value }) });
  });

  it.each<[keyof Task, unknown, unknown]>([
    ['title', 'ann@example.test', ' Ann@Example.test\n'],
    ['title', 'cafe-au-lait', 'Café au lait!'],
    ['title', '+15550100', '+1 (555) 0100'],
    ['title', 'Hi', '<b>Hi</b>'],
    ['title', 'x'.repeat(50), 'x'.repeat(60)],
    ['title', '****', 'hush'],
    ['note', null, ''],
    ['price', 1.25, 1.254],
    ['price', 3, 3.004],
    ['title', '+14155552671', '(415) 555-2671'],
    ['title', '<a href="/a">x</a>', '<a href="/a">x</a><script></script>'],
    ['due', '2024-05-01T10:00:07Z', new Date('2024-05-01T10:00:07.250Z')],
    ['due', '2024-05-01', new Date('2024-05-01T15:30:00Z')],
    ['labels', ['a', 'b'], ['B', 'a', 'a']],
    ['extra', { a: 'x' }, { a: 'x ', b: null }],
    ['password', null, 'hunter2'],
    ['rank', 100, 150],
  ])('is no alarm if the server may have made it so: %s, %j, %j', async (key, old, value) => {
    const { tasks, task, writes } = await setUp({ [key]: old });
    await tasks.save(Object.assign(task, { [key]: value }));
    expect([writes().length, isDirty(task)]).toEqual([1, false]);
  });

  it('is not seen in a new value that is rounded, or has a country code', async () => {
    const { tasks } = await setUp({}, { price: 20, title: '+442079460958' });
    expect((await tasks.insert({ price: 19.99, title: '020 7946 0958' })).id).toBe(2);
  });

  it('is not seen in a third value, which the server has chosen', async () => {
    const { tasks, task } = await setUp({ title: 'old' }, { title: '[draft] new' });
    expect((await tasks.save(Object.assign(task, { title: 'new' }))).title).toBe('[draft] new');
  });

  it('is any other value for a write by id, and a lost one for a create', async () => {
    const { tasks, writes } = await setUp({}, { title: 'old', note: null });
    await expect(tasks.update(1, { title: 'new' })).rejects.toThrow('Task.title was sent');
    await tasks.update(1, { title: 'OLD' });

    const fresh = tasks.create({ title: 'old', note: 'b' });
    await expect(tasks.save(fresh)).rejects.toThrow('Task.note was sent');
    expect([isNew(fresh), fresh.id, Object.keys(changesOf(fresh))]).toEqual([false, 2, ['note']]);
    expect(writes()).toHaveLength(3);
  });

  it('is expected of a write that is only queued', async () => {
    const row = { id: 1, title: 'old' };
    const { api } = await routed(
      { 'PATCH /tasks/1': () => ({ status: 202, json: row }) },
      { strict: true },
    );
    await expect(api.manager.update(Task, 1, { title: 'new' })).resolves.toBeInstanceOf(Task);
  });
});

describe('a reply that shows a third value', () => {
  it.each<[keyof Task, unknown, unknown, unknown]>([
    ['title', 'old', 'new', null],
    ['title', 'old', 'new', ''],
    ['labels', ['a'], ['b'], []],
    ['state', 'new', 'open', 'shut'],
    ['done', null, true, false],
  ])('is doubted if no normalisation gives it: %s, %j, %j, %j', async (key, old, sent, shown) => {
    const { tasks, task } = await setUp({ [key]: old }, { [key]: shown });
    await expect(tasks.save(Object.assign(task, { [key]: sent }))).rejects.toThrow('was sent');
    expect([task[key], isDirty(task)]).toEqual([sent, true]);
    await expect(tasks.insert({ [key]: sent })).rejects.toThrow('was sent');
  });

  it.each<[keyof Task, unknown, unknown]>([
    ['price', 500, 100],
    ['price', 19.99, Math.fround(19.99)],
    ['title', "Ann's", 'Ann&#8217;s'],
    ['title', '2:30:00', '02:30:00'],
    ['title', '{"y":1,"x":2}', '{"x": 2, "y": 1}'],
  ])("is otherwise the server's word: %s, %j, %j", async (key, sent, shown) => {
    const { tasks, task } = await setUp({ price: 5, title: 'old' }, { [key]: shown });
    expect((await tasks.save(Object.assign(task, { [key]: sent })))[key]).toBe(shown);
    expect((await tasks.insert({ [key]: sent }))[key]).toBe(shown);
  });

  it.each([
    [19.99, Math.fround(19.99)],
    [0.3, 0.1 + 0.2],
  ])('is no alarm in a write by id if %d comes back as %d', async (sent, price) => {
    const { tasks } = await setUp({}, { price });
    expect((await tasks.update(1, { price: sent })).price).toBe(price);
  });
});

describe('a reply that shows the old link', () => {
  const lax = { strict: false };

  it.each([
    [{ userId: 2 }],
    [{ userId: null }],
    [{ user: 2 }],
    [{ user: { id: 2, name: 'Bo' } }],
    [{ user: '/users/2' }],
  ])('throws without strict, and keeps the edit: %j', async (row) => {
    const { tasks, task, user } = await setUp({ ...row, title: 'a' }, { ...row, title: 'b' }, lax);
    task.title = 'b';
    task.user.set(user(3));
    await expect(tasks.save(task)).rejects.toThrow(/Task\.user was sent under "userId"/);
    expect([Object.keys(changesOf(task)), task.user.id]).toEqual([['user'], 3]);
  });

  it.each(['add', 'remove'] as const)('throws after %s on a list of ids', async (edit) => {
    const { tasks, task, user } = await setUp({ watcherIds: [1, 2] }, undefined, lax);
    task.watchers[edit](user(edit === 'add' ? 3 : 2));
    await expect(tasks.save(task)).rejects.toThrow(ConfigurationError);
    expect(isDirty(task)).toBe(true);
  });

  it('throws for a JSON:API relationship under `strict`', async () => {
    const user = { data: { type: 'users', id: '2' } };
    const document = { data: { type: 'tasks', id: '1', relationships: { user } } };
    const routes = { 'GET /tasks/1': document, 'PATCH /tasks/1': document };
    const { api } = await routed(routes, { dialect: jsonApi(), strict: true });
    const task = await api.getRepository(Task).findByIdOrFail(1);
    task.user.set(api.getRepository(User).ref(3));
    await expect(api.manager.save(task)).rejects.toThrow(/did not take it/);
    expect(isDirty(task)).toBe(true);
  });

  it('throws for a new record, which is not created again', async () => {
    const { tasks, user } = await setUp({}, { title: 'a', userId: null }, lax);
    const fresh = tasks.create({ title: 'a' });
    fresh.user.set(user(3));
    await expect(tasks.save(fresh)).rejects.toThrow(/did not take it/);
    expect([fresh.id, isNew(fresh), isDirty(fresh)]).toEqual([2, false, true]);
  });

  it.each([
    [{ userId: 3, user: { id: 2 } }],
    [{ userId: 7 }],
    [{ user: '/tasks/1/user' }],
    [{ title: 'a' }],
  ])('is not seen in %j', async (after) => {
    const { tasks, task, user } = await setUp({ userId: 2 }, after);
    task.user.set(user(3));
    expect(isDirty(await tasks.save(task))).toBe(false);
  });

  it('is not seen in a list in another order', async () => {
    const { tasks, task, user } = await setUp({ watcherIds: [2] }, { watcherIds: [1, 2] });
    task.watchers.add(user(1));
    expect((await tasks.save(task)).watcherIds).toEqual([1, 2]);
  });
});

describe('an embedded record in an envelope', () => {
  it.each([
    [{ data: { id: 2, name: 'Bo' } }, { id: 2, name: 'Bo' }],
    [
      { node: { id: 2, name: 'Bo' }, meta: {} },
      { id: 2, name: 'Bo' },
    ],
    [{ data: null }, null],
    [{ data: { id: 2, attributes: { name: 'Bo' } } }, { id: 2, name: 'read' }],
  ])('is no blank entity: %j', async (user, expected) => {
    const routes = { 'GET /tasks/1': { id: 1, user }, 'GET /users/2': { id: 2, name: 'read' } };
    const task = await (await routed(routes)).api.getRepository(Task).findByIdOrFail(1);
    expect(await task.user).toEqual(expected);
  });
});

describe('a create that is answered with a bare value', () => {
  async function created(json: unknown, first = { id: 1, name: 'Ann' }) {
    const { api } = await routed({ 'POST /users': json, 'GET /users/1': first });
    return (await api.manager.save(api.manager.create(User, { name: 'Ann' }))).id;
  }

  it.each([[42], ['42'], [[42]]])('takes %j for the id', async (json) => {
    expect(await created(json)).toBe(42);
  });

  it.each([[true], ['OK'], [0], [201], ['v2']])('takes no id from %j', async (json) => {
    expect(await created(json)).toBeUndefined();
  });

  it('takes 1, which may be a count, only if that record is the new one', async () => {
    expect([await created(1), await created(1, { id: 1, name: 'Bo' })]).toEqual([1, undefined]);
  });
});

describe('a 302 after a write', () => {
  /** A server that sends every write of user 1 on to `location`, and carries it out or not. */
  async function redirecting(location: string, isCarriedOut: boolean) {
    let row = { id: 1, name: 'old' };
    const write = ({ json }) => {
      if (isCarriedOut) row = json && { ...row, ...json };
      return { status: 302, headers: { location } };
    };
    const { api, writes } = await routed({
      'GET /users/1': () => (row ? { json: row } : { status: 404 }),
      'PATCH /users/1': write,
      'DELETE /users/1': write,
      'DELETE /v2/users/1/': () => ({ status: 204 }),
    });
    const users = api.getRepository(User);
    const user = Object.assign(await users.findByIdOrFail(1), { name: 'new' });
    return { api, users, user, lines: () => writes().map(([line]) => line) };
  }

  it.each(['/teams/9', '/users/1', '/users/11', '/users'])(
    'to %s is not repeated there, and the record shows that it was carried out',
    async (location) => {
      const { users, user, lines } = await redirecting(location, true);
      expect([(await users.save(user)).name, isDirty(user)]).toEqual(['new', false]);
      await users.remove(user);
      expect(lines()).toEqual(['PATCH /users/1', 'DELETE /users/1']);
    },
  );

  it('to a login form fails, and keeps the edit', async () => {
    const { users, user } = await redirecting('/login', false);
    await expect(users.save(user)).rejects.toMatchObject({ status: 302 });
    await expect(users.remove(user)).rejects.toThrow(/may or may not have been carried out/);
    expect([user.name, isDirty(user)]).toEqual(['new', true]);
  });

  it('after a create is doubtful, unless it leads to the record', async () => {
    const create = async (location: string) => {
      const routes = {
        'POST /users': () => ({ status: 302, headers: { location } }),
        'GET /users/5': { id: 5, name: 'a' },
        'GET /login': { form: 'login' },
      };
      const { manager } = (await routed(routes, { strict: true })).api;
      return manager.save(manager.create(User, { name: 'a' }));
    };
    expect((await create('/users/5')).id).toBe(5);
    await expect(create('/login')).rejects.toThrow(/nothing shows that it was created/);
  });

  it('to another URL of the same record is repeated', async () => {
    const { users, lines } = await redirecting('/v2/users/1/', false);
    await users.delete(1);
    expect(lines()).toEqual(['DELETE /users/1', 'DELETE /v2/users/1/']);
  });

  it('is not repeated on another record by a raw request', async () => {
    const { api, lines } = await redirecting('/teams/9', true);
    for (const method of ['PATCH', 'DELETE'])
      await expect(api.request({ method, url: '/users/1' })).rejects.toMatchObject({ status: 302 });
    expect(lines()).toEqual(['PATCH /users/1', 'DELETE /users/1']);
  });
});

describe('an ETag that compression has altered', () => {
  @Resource({ path: '/docs', locking: 'etag' })
  class Doc {
    @Field(() => Number) id: number;
    @Field(() => String) text: string;
  }

  async function locked(shown: (version: number) => string, taken: (version: number) => string) {
    const state = { version: 1, text: 'a' };
    const answer = () => ({
      json: { id: 1, text: state.text },
      headers: { etag: shown(state.version) },
    });
    const { api, server } = await routed({
      'GET /docs/1': answer,
      'PATCH /docs/1': ({ headers, json }) => {
        if (headers['if-match'] !== taken(state.version)) return { status: 412 };
        Object.assign(state, json).version++;
        return answer();
      },
    });
    const doc = await api.getRepository(Doc).findByIdOrFail(1);
    const save = (text: string) => api.manager.save(Object.assign(doc, { text }));
    const tags = () => server.requests.flatMap(({ headers }) => headers['if-match'] ?? []);
    return { state, doc, save, tags };
  }
  const [strong, weak] = [(n: number) => `"${n}"`, (n: number) => `W/"${n}"`];

  it.each([weak, (n: number) => `"${n}-gzip"`])('saves, and still locks (%#)', async (shown) => {
    const { state, save, tags } = await locked(shown, strong);
    await save('b');
    await save('c');
    expect(tags()).toEqual([shown(1), '"1"', '"2"']);
    state.version++;
    await expect(save('d')).rejects.toThrow(OptimisticLockError);
    expect(state.text).toBe('c');
  });

  it('goes as it came to a server that takes it so', async () => {
    const { save, tags } = await locked(weak, weak);
    await save('b');
    expect(tags()).toEqual(['W/"1"']);
  });

  it('is named if the server takes no form of it', async () => {
    const { doc, save } = await locked(weak, () => 'none');
    await expect(save('b')).rejects.toThrow(/has not changed.*weak ETag/);
    expect(isDirty(doc)).toBe(true);
  });
});

describe('an endpoint whose reply reports a failure', () => {
  const routes = { 'GET /users/1': { id: 1, name: 'a' }, 'POST /users/1/rename': { ok: false } };

  it.each([undefined, Object])('leaves the edits pending, with returns: %p', async (returns) => {
    const logger = memoryLogger();
    const users = (await routed(routes, { logger })).api.getRepository(User);
    const user = Object.assign(await users.findByIdOrFail(1), { name: 'b' });
    const rename = users.endpoint({
      method: 'POST',
      path: '/users/{id}/rename',
      ...(returns && { returns }),
    });
    expect(await rename(user)).toEqual({ ok: false });
    expect([isDirty(user), logger.warnings.length]).toEqual([true, returns ? 0 : 1]);
  });
});
