import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request as forward, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { serve, type Answer, type Received } from '../../support/loopback';
import { random } from './random';

const SEED = process.env.FAULT_SEED ?? '1';
const REQUESTS_PER_TOKEN = 40;
/** Only for a process that never exits: it is far beyond what the slowest machine needs. */
const DEADLINE = 600_000;

/** One user's records. Ids start at 1 for everyone, so all users ask for the same URLs. */
class Account {
  readonly notes = new Map<number, object>();
  readonly messages: string[] = [];
  readonly #replies = new Map<unknown, Answer>();
  #lastId = 0;
  #latestCall = 0;
  #token = { number: 0, uses: 0 };

  constructor(private readonly owner: string) {}

  answer(request: Received, token: number): Answer {
    // On a busy machine, an attempt that timed out can arrive after its user has gone on to other
    // calls. No client can prevent that, so it is taken to be lost.
    const call = Number(request.headers['x-request-id']);
    if (call < this.#latestCall) return { status: 503, json: {} };
    this.#latestCall = call;
    if (token < this.#token.number) return { status: 401, json: {} };
    if (++this.#token.uses === REQUESTS_PER_TOKEN) this.#token = { number: token + 1, uses: 0 };
    const key = request.headers['idempotency-key'];
    const reply = this.#replies.get(key) ?? this.#carryOut(request);
    if (key) this.#replies.set(key, reply);
    return reply;
  }

  #carryOut({ method, path, json }: Received): Answer {
    if (path === '/messages') {
      this.messages.push((json as { label: string }).label);
      return { status: 201, json };
    }
    if (method === 'GET' && path === '/notes') return { json: [...this.notes.values()] };
    const id = method === 'POST' ? ++this.#lastId : Number(path.split('/')[2]);
    if (method !== 'POST' && !this.notes.has(id)) return { status: 404, json: {} };
    if (method === 'DELETE') return { status: this.notes.delete(id) ? 204 : 404 };
    this.notes.set(id, { ...this.notes.get(id), ...(json as object), id, owner: this.owner });
    return { json: this.notes.get(id) };
  }
}

const identify = ({ headers }: Received) => headers.authorization.slice(7).split('.');

/** Passes requests on to `origin`, and spoils one in five, before or after it has taken effect. */
function faultyProxy(origin: string, counts: Record<string, number>) {
  const agent = new Agent({ keepAlive: true });
  const draws = new Map<string, () => number>();
  const faults = [
    '429',
    '503',
    'reset',
    'stall',
    'late reset',
    'late stall',
    'late 503',
    'truncate',
  ];
  return serve(async (request, response) => {
    const [user] = identify(request);
    if (!draws.has(user)) draws.set(user, random(`${SEED} faults ${user}`));
    const draw = draws.get(user);
    let fault = draw() < 0.2 ? faults[Math.floor(draw() * faults.length)] : 'none';
    // Each stall costs a whole timeout.
    if (fault.endsWith('stall') && draw() < 0.7) fault = 'truncate';
    counts[fault] = (counts[fault] ?? 0) + 1;

    let [status, body] = [0, ''];
    if (fault === 'none' || fault === 'truncate' || fault.startsWith('late')) {
      try {
        const { method, headers, bytes } = request;
        const sent = forward(origin + request.url, { method, headers, agent }).end(bytes);
        const [reply] = (await once(sent, 'response')) as [IncomingMessage];
        [status, body] = [reply.statusCode, await text(reply)];
      } catch {
        // The server closed an idle connection just as it was used: one more reset.
        fault = 'reset';
      }
    }
    if (fault === 'none') return { status, body, headers: { 'cache-control': 'max-age=600' } };
    if (/\d/.test(fault))
      return { status: Number(fault.slice(-3)), headers: { 'retry-after': '0' } };
    if (fault.endsWith('reset')) response.socket?.resetAndDestroy();
    if (fault === 'truncate') {
      response.writeHead(status === 204 ? 200 : status, { 'content-length': body.length + 1 });
      response.write(body.slice(0, body.length / 2) || ' ', () => response.destroy());
    }
  });
}

it.each(['axios', 'undici'])(
  'loses, repeats and leaks nothing in 2,000 operations through a faulty proxy, over %s',
  async (client) => {
    const accounts = new Map<string, Account>();
    const backend = await serve((request) => {
      const [user, token] = identify(request);
      if (!accounts.has(user)) accounts.set(user, new Account(user));
      return accounts.get(user).answer(request, Number(token));
    });
    const counts: Record<string, number> = {};
    const proxy = await faultyProxy(backend.url, counts);

    // This rejects if the process must be killed, or dies of a wrong reply or an unhandled rejection.
    const { stdout, stderr } = await promisify(execFile)(
      process.execPath,
      ['--require', 'tsx/cjs', join(__dirname, 'users.ts'), proxy.url, SEED, client],
      {
        timeout: DEADLINE,
        env: { ...process.env, TSX_TSCONFIG_PATH: join(__dirname, 'tsconfig.json') },
      },
    );
    expect(stderr).toBe('');
    const reports = JSON.parse(stdout);
    const total = (name: string) => reports.reduce((sum, report) => sum + report[name], 0);
    expect([reports.length, total('operations')]).toEqual([20, 2000]);
    expect(total('savedAgain')).toBeGreaterThan(0);
    expect(Object.keys(counts)).toHaveLength(9);

    for (const { owner, notes, messages } of reports) {
      const account = accounts.get(owner);
      expect([...account.notes.values()]).toEqual(notes);
      // Sent with no idempotency key, a message may be lost, but never unnoticed and never doubled.
      expect(account.messages.toSorted()).toEqual([...new Set(account.messages)].sort());
      expect(account.messages).toEqual(expect.arrayContaining(messages.confirmed));
      expect(messages.sent).toEqual(expect.arrayContaining(account.messages));
    }
  },
  DEADLINE + 30_000,
);
