import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { until } from '../../cache/setup';
import { serve } from '../../support/loopback';
import { StoreServer, type StoreKind } from './store-server';
import type { Commands, WorkerSettings } from './worker';

const DAY = 86_400_000;

let store: StoreServer;
const children: ChildProcess[] = [];

afterEach(async () => {
  for (const child of children.splice(0)) child.kill('SIGKILL');
  await store?.kill();
});

/** Starts an application process, and gives its commands as functions. */
function startWorker(settings: WorkerSettings): Commands {
  const child = fork(join(__dirname, 'worker.ts'), [JSON.stringify(settings)], {
    execArgv: ['--import', 'tsx'],
  });
  children.push(child);
  const calls: { resolve(result: unknown): void; reject(error: Error): void }[] = [];
  child.on('message', ({ id, result, error }: { id: number; result: unknown; error?: string }) =>
    error ? calls[id].reject(new Error(error)) : calls[id].resolve(result),
  );
  child.on('exit', (code) => calls.forEach(({ reject }) => reject(new Error(`Exited: ${code}`))));
  return new Proxy({} as Commands, {
    get:
      (_target, name) =>
      (...args: unknown[]) =>
        new Promise((resolve, reject) => {
          child.send({ id: calls.push({ resolve, reject }) - 1, name, args });
        }),
  });
}

/** An API that sends no cache headers, a store, and two processes that have both reached it. */
async function twoProcesses(kind: StoreKind, timeout = 20_000) {
  const posts = [1, 2].map((id) => ({ id, title: `first ${id}` }));
  const server = await serve(({ method, path, json }) => {
    if (!path.startsWith('/posts')) return { json: 'x'.repeat(path === '/huge' ? 2 ** 21 : 1) };
    const post = posts.find(({ id }) => path === `/posts/${id}`);
    if (method === 'PATCH') Object.assign(post, json);
    return { json: post ?? posts };
  });
  store = await StoreServer.start(kind);
  const [a, b] = [1, 2].map(() =>
    startWorker({ baseUrl: server.url, kind, port: store.port, timeout }),
  );
  await usingStore(a, b);
  server.requests.length = 0;
  return { a, b, server };
}

async function usingStore(...workers: Commands[]): Promise<void> {
  for (const worker of workers) await until(async () => (await worker.result('/ping')) === 'hit');
}

describe.each<StoreKind>(['redis', 'memcached'])('two processes on %s', (kind) => {
  it("share one user's entries, and not another's", async () => {
    const { a, b, server } = await twoProcesses(kind);
    expect([await a.title(1), await b.title(1)]).toEqual(['first 1', 'first 1']);
    expect(server.requests).toHaveLength(1);
    await b.title(1, 'cat');
    expect(server.requests).toHaveLength(2);
  });

  it("see each other's writes in the item and the list, and keep the other items", async () => {
    const { a, b, server } = await twoProcesses(kind);
    await Promise.all([a.title(1), a.title(2), a.titles()]);
    await b.rename(1, 'second');
    server.requests.length = 0;
    expect([await a.title(1), await a.title(2)]).toEqual(['second', 'first 2']);
    expect(await a.titles()).toEqual(['second', 'first 2']);
    expect(server.lines()).toEqual(['GET /posts/1', 'GET /posts']);
  });

  it('never read a title older than the last write, while both read and write', async () => {
    const { a, b } = await twoProcesses(kind);
    for (let round = 0; round < 100; round++) {
      const [writer, reader] = round % 2 ? [a, b] : [b, a];
      const racing = [reader.title(1), writer.title(1), reader.titles()];
      await writer.rename(1, `round ${round}`);
      await Promise.all(racing);
      expect([await reader.title(1), (await reader.titles())[0]]).toEqual([
        `round ${round}`,
        `round ${round}`,
      ]);
    }
  });

  it("clear restorm's entries for both, and leave the application's keys", async () => {
    const { a, b } = await twoProcesses(kind);
    await a.setOwn('session', 'kept');
    await b.clear();
    expect([await a.result('/ping'), await a.getOwn('session')]).toEqual(['miss', 'kept']);
  });

  it('cache under a long URL, a fractional ttl and a ttl of months', async () => {
    const { a, b } = await twoProcesses(kind);
    for (const [url, ttl] of [
      [`/long/${'x'.repeat(2000)}`, DAY],
      ['/fraction', 600_000.5],
      ['/weeks', 20 * DAY],
      ['/months', 90 * DAY],
    ] as const) {
      expect([await a.result(url, ttl), await b.result(url, ttl)]).toEqual(['miss', 'hit']);
    }
    expect(await a.warnings()).toEqual([]);
  });

  it('fail no request and read nothing stale while it is killed, restarted and frozen', async () => {
    const { a, b } = await twoProcesses(kind, 300);
    let isRunning = true;
    let reads = 0;
    const traffic = Promise.all(
      [a, b].map(async (worker) => {
        for (; isRunning; reads++) expect(await worker.title(2)).toBe('first 2');
      }),
    );
    traffic.catch(() => undefined);
    const writeAndRead = async (title: string) => {
      await a.rename(1, title);
      expect([await a.title(1), (await a.titles())[0]]).toEqual([title, title]);
    };
    const bothCatchUp = async (title: string) => {
      await usingStore(a, b);
      expect([await a.title(1), await b.title(1)]).toEqual([title, title]);
    };

    try {
      await bothCatchUp('first 1');
      await store.kill();
      await writeAndRead('while dead');
      expect(await b.title(1)).toBe('while dead');
      await store.restart();
      await bothCatchUp('while dead');

      // The old entry outlives a freeze, so only the repeated invalidation can outdate it.
      store.freeze();
      await until(async () => (await a.result('/ping')) === 'bypass');
      await writeAndRead('while frozen');
      expect(await b.title(1)).toBe('while frozen');
      store.thaw();
      await bothCatchUp('while frozen');
    } finally {
      isRunning = false;
    }
    await traffic;
    expect(reads).toBeGreaterThan(0);
    expect(await a.warnings()).toContainEqual(expect.stringContaining('Requests go on without it'));
  });

  it('exit by themselves once they let go of it', async () => {
    const { a } = await twoProcesses(kind);
    await a.rename(1, 'last');
    const exits = children.map((child) => once(child, 'exit'));
    for (const child of children) child.disconnect();
    expect((await Promise.all(exits)).map(([code]) => code)).toEqual([0, 0]);
  });
});

it("goes on caching after a reply too large for memcached's items", async () => {
  const { a } = await twoProcesses('memcached');
  expect([await a.result('/huge'), await a.result('/huge')]).toEqual(['miss', 'miss']);
  expect(await a.result('/ping')).toBe('hit');
  expect(await a.warnings()).toEqual([expect.stringContaining('too large')]);
});
