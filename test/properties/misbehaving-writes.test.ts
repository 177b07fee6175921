import {
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  isDirty,
  Lazy,
  Resource,
  RestormError,
  type Collection,
  type Ref,
} from 'restorm';
import { memoryLogger } from '../http/connect';
import { serve, type Answer, type Received } from '../support/loopback';
import { Dice } from './link-model/dice';

const SEEDS = 300;

@Resource('/users')
class User {
  @Field(() => Number) id: number;
}

@Resource('/tasks')
class Task {
  @Field(() => Number) id: number;
  @Field(() => String) title: string;
  @Field(() => String) status: string;
  @Field(() => Number) price: number;
  @Field(() => Boolean) success: boolean;
  @Field(() => [String]) labels: string[];
  @Field(() => Number, { readonly: true }) revision: number;
  @Field(() => [Number]) watcherIds: number[];
  @BelongsTo(() => User) @Lazy() readonly user: Ref<User | null>;
  @HasMany(() => User, { foreignKey: 'watcherIds' }) @Lazy() readonly watchers: Collection<User>;
}

/** The values that a program writes. Some differ only in what the server normalises away. */
const VALUES = {
  title: ['plan', ' Plan ', 'build', 'Error: no disk'],
  status: ['open', 'failed', 'error'],
  price: [5, 5.001, 7.25, 12],
  success: [true, false],
  labels: [['a'], ['b', 'a'], ['a', 'b']],
  userId: [1, 2, null],
  watcherIds: [[], [1], [2, 1], [3]],
};
type Key = keyof typeof VALUES;
const KEYS = Object.keys(VALUES) as Key[];

/** What the server stores for a value that it takes. */
function normalised(key: string, value) {
  if (key === 'title') return value.trim().toLowerCase();
  if (key === 'price') return Math.round(value * 100) / 100;
  return Array.isArray(value) ? [...value].sort() : value;
}

/** A failure envelope, put together from a sign, a naming style, a payload and a place. */
function failureEnvelope(dice: Dice) {
  const pick = <T>(label: string, all: T[]) => dice.pick(label, all, JSON.stringify);
  const [words, value] = pick<[string, unknown]>('sign', [
    [pick('flag', ['ok', 'success', 'is success', 'succeeded']), pick('no', [false, 'false'])],
    [
      pick('outcome', ['status', 'stat', 'result', 'outcome', 'result code', 'ack']),
      pick('word', ['fail', 'FAILED', 'Error', 'ACCESS_DENIED', 'invalid-request', 'KO']),
    ],
    [pick('code', ['code', 'status code', 'ret code']), pick('number', [-1, 403, '500', 40013])],
    [
      pick('error', ['error', 'errors', 'err msg', 'error message', 'exception', 'fault']),
      pick('what', ['denied', ['denied'], { code: 7, text: 'denied' }]),
    ],
  ]);
  const pascal = words.replace(/(?:^| )(\w)/g, (_, letter) => letter.toUpperCase());
  const key = pick('style', [
    pascal,
    words[0] + pascal.slice(1),
    words.replaceAll(' ', '_'),
    words.replaceAll(' ', '-'),
  ]);
  const sign = { [key]: value, [pick('message', ['message', 'msg'])]: 'Try again later' };
  const payload = pick('payload', [{}, { data: null }, { data: {} }, { data: [] }]);
  return { ...pick('place', [sign, { meta: sign }, { response: sign }]), ...payload };
}

class Server {
  readonly rows = new Map<number, Record<string, unknown>>();
  /** What the server does wrong in the call that is under way. */
  fault: { ignores?: Key; fails?: Answer } = {};
  private lastId = 1;

  constructor(private readonly wrap: (data: unknown) => unknown) {
    const first = Object.fromEntries(KEYS.map((key) => [key, VALUES[key][0]]));
    this.rows.set(1, { id: 1, revision: 0, ...first });
  }

  answer({ method, path, json }: Received): Answer {
    if (this.fault.fails) return this.fault.fails;
    const id = method === 'POST' ? ++this.lastId : Number(path.split('/')[2]);
    if (method === 'POST') {
      const blank = Object.fromEntries(KEYS.map((key) => [key, key === 'watcherIds' ? [] : null]));
      this.rows.set(id, { id, revision: 0, ...blank });
    }
    if (method === 'DELETE') return (this.rows.delete(id), { json: this.wrap(null) ?? {} });
    if (!id) return { json: this.wrap([...this.rows.values()]) };
    const row = this.rows.get(id);
    if (!row) return { status: 404, json: {} };
    for (const [key, value] of Object.entries(json ?? {}))
      if (key !== this.fault.ignores) row[key] = normalised(key, value);
    if (json) row.revision = Number(row.revision) + 1;
    return { json: this.wrap(row) };
  }
}

const ENVELOPES = {
  bare: (data) => data,
  data: (data) => ({ data }),
  jsend: (data) => ({ status: 'success', data }),
  flagged: (data) => ({ success: true, errors: [], data }),
  coded: (data) => ({ code: 0, msg: 'ok', data }),
  meta: (data) => ({ meta: { code: 200, error: null }, data }),
};

/** Runs one seeded program, and counts the calls that ended each way. */
async function run(seed: number, misbehaves: boolean, use: (server: Server) => string) {
  const root = new Dice(`writes/${seed}`);
  const server = new Server(ENVELOPES[root.pick('envelope', Object.keys(ENVELOPES))]);
  const logger = memoryLogger();
  const api = new DataSource({
    baseUrl: use(server),
    strict: true,
    cache: false,
    retry: false,
    logger,
  });
  const tasks = api.getRepository(Task);
  const counts = { right: 0, thrown: 0 };

  for (let step = 0; step < 4 && server.rows.has(1); step++) {
    const dice = root.fork(step);
    const action = dice.weighted('action', { save: 5, update: 2, create: 2, find: 1, delete: 0.3 });
    const keys = dice.shuffle('keys', KEYS).slice(0, 1 + Math.floor(dice.number('count') * 3));
    const values = Object.fromEntries(
      keys.map((key) => [key, dice.pick<unknown>(key, VALUES[key], JSON.stringify)]),
    );
    server.fault = {};
    const task = action === 'create' ? tasks.create() : await tasks.findByIdOrFail(1);
    // An edit of the order alone has no effect on this server, and is rightly doubted.
    if (action === 'save' && String(values.labels) === 'b,a' && String(task.labels) === 'a,b')
      values.labels = ['a'];
    const { userId, ...fields } = structuredClone(values);
    const user = userId == null ? (userId as null) : api.getRepository(User).ref(userId as number);
    const patch = { ...fields, ...(user !== undefined && { user }) };

    const fault = misbehaves && dice.weighted('fault', { ignores: 2, fails: 2, none: 1 });
    if (fault === 'ignores') server.fault = { ignores: keys[0] };
    if (fault === 'fails')
      server.fault = {
        fails: { status: dice.pick('status', [200, 201]), json: failureEnvelope(dice) },
      };
    const place = { seed, step, action, values, fault: server.fault };

    let result: unknown;
    try {
      if (action === 'find') result = (await tasks.find()).map(({ id }) => id);
      else if (action === 'delete') await tasks.delete(1);
      else if (action === 'update') await tasks.update(1, patch);
      else await tasks.save(tasks.merge(task, patch));
    } catch (error) {
      const isKept = !['save', 'create'].includes(action) || isDirty(task);
      const isDue = error instanceof RestormError && ['ignores', 'fails'].includes(fault as string);
      expect({ ...place, error, isDue, isKept }).toEqual({
        ...place,
        error,
        isDue: true,
        isKept: true,
      });
      counts.thrown++;
      continue;
    }
    let [actual, expected]: unknown[] = [result, [...server.rows.keys()]];
    if (action === 'delete') [actual, expected] = [server.rows.has(1), false];
    else if (action !== 'find') {
      const row = server.rows.get(task.id);
      actual = keys.map((key) => row?.[key]);
      expected = keys.map((key) => normalised(key, values[key]));
    }
    expect({ ...place, outcome: actual }).toEqual({ ...place, outcome: expected });
    counts.right++;
  }
  await api.destroy();
  expect(logger.warnings).toEqual([]);
  return counts;
}

async function runAll(misbehaves: boolean) {
  let current: Server;
  const { url } = await serve((request) => current.answer(request));
  const total = { right: 0, thrown: 0 };
  for (let seed = 0; seed < SEEDS; seed++) {
    const { right, thrown } = await run(seed, misbehaves, (server) => ((current = server), url));
    total.right += right;
    total.thrown += thrown;
  }
  return total;
}

it('under strict, each call to a server that ignores a key or fails under 200 is right or throws', async () => {
  const { right, thrown } = await runAll(true);
  expect(Math.min(right, thrown)).toBeGreaterThan(SEEDS / 2);
}, 120_000);

it('a server that only normalises causes no error and no warning', async () => {
  const { right, thrown } = await runAll(false);
  expect([right > SEEDS * 3, thrown]).toEqual([true, 0]);
}, 120_000);
