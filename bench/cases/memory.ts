// Cases that run under a heap cap. Running out of memory fails them.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource, LimitExceededError, NotFoundError } from 'restorm';
import { duration, megabytes, type Figure } from '../harness/figures';
import { liveBytes, peakRss } from '../harness/memory';
import { profiled } from '../harness/profile';
import { settings, sized } from '../harness/settings';
import { checkEntities } from '../models/check';
import { Article } from '../models/entities';
import { articlesOn } from '../models/repository';
import type { Hostile } from '../server/hostile';
import { serve } from '../server/serve';
import { upTo, type Embedded } from '../server/workload';

/** A million articles with their authors, in linked pages of 1,000 that the cache may store. */
export async function iterate({ scoped }: { scoped: boolean }): Promise<Figure[]> {
  const [rows, pageSize] = [sized(1_000_000), 1000];
  const embed: Embedded[] = ['author'];
  const { baseUrl } = await serve({ rows, pageSize, embed, etags: true });
  const api = new DataSource({ baseUrl });
  const live: number[] = [];
  let count = 0;

  async function walk() {
    for await (const each of api.getRepository(Article).iterate()) {
      assert.equal(each.id, ++count);
      if (count % 997 === 0) checkEntities([each], { ids: [count], embed });
      if (count % (rows / 10) === 0) live.push(await liveBytes());
    }
  }

  const started = performance.now();
  await profiled(() => (scoped ? api.scope({}, walk) : walk()));
  assert.equal(count, rows);
  const course = [0, 4, 9].map((at) => megabytes(live[at]!)).join(', ');
  return [
    {
      label: `iterate over 1,000,000 rows${scoped ? ' in a scope' : ''}, with a 128 MB heap`,
      value: Math.max(...live) / 1e6,
      unit: ' MB live',
      target: { atMost: 128 },
      detail: `${duration(performance.now() - started)}; at 10, 50 and 100%: ${course}; ${peakRss()}`,
    },
  ];
}

/** A streamed download, by a reader that stops now and then, so that anything unbounded would pile up. */
export async function download(hostile: Hostile, what: string): Promise<Figure[]> {
  const { baseUrl } = await serve({ hostile });
  const open = new DataSource({ baseUrl }).endpoint({ path: '/export', returns: Readable });
  const [wanted, step] = [sized(2 ** 30), sized(2 ** 30) / 8];
  const before = await liveBytes();
  const live: number[] = [];
  let length = 0;

  const started = performance.now();
  await profiled(async () => {
    for await (const chunk of await open()) {
      if ((length += (chunk as Buffer).length) < step * (live.length + 1)) continue;
      await sleep(100);
      live.push(await liveBytes());
      if (settings.smoke && length >= wanted) break;
    }
  });
  assert(length >= wanted);
  return [
    {
      label: `streaming a download of ${what}, with a 128 MB heap`,
      value: (Math.max(...live) - before) / 1e6,
      unit: ' MB growth',
      target: { atMost: 8 },
      detail: `${duration(performance.now() - started)}, pauses included; ${peakRss()}`,
    },
  ];
}

/** How long the default limits take to refuse a reply. */
export async function refuse(hostile: Hostile, limit: string, what: string): Promise<Figure[]> {
  const server = await serve({ hostile });
  const articles = articlesOn(server, settings.smoke ? { limits: { size: 2 ** 24 } } : {});
  const value = await profiled(async () => {
    const started = performance.now();
    await assert.rejects(articles.find(), { constructor: LimitExceededError, limit });
    return performance.now() - started;
  });
  assert.deepEqual(await server.received(), { GET: 1 }, 'a refused reply is not asked for again');
  const label = `refusing ${what}, with a 128 MB heap`;
  return [{ label, value, unit: ' ms', target: { atMost: 2000 }, detail: peakRss() }];
}

/**
 * Reads go round 1,000 articles, so the cache soon holds all that it will, and later growth is a
 * leak. Created articles have ever new ids.
 */
export async function longLived(): Promise<Figure[]> {
  const [total, stages, workers] = [sized(100_000), 10, 4];
  const { baseUrl } = await serve({ rows: 1000, pageSize: 5, etags: true });
  const api = new DataSource({ baseUrl });
  const articles = api.getRepository(Article);

  const CALLS_IN_MIX = 10;
  async function mix(id: number) {
    const found = await articles.findByIdOrFail(id);
    checkEntities([found], { ids: [id] });
    await found.author;
    await found.comments;
    checkEntities([found], { ids: [id], embed: ['author', 'comments'] });
    found.views++;
    await articles.save(found);
    checkEntities(await articles.find({ take: 5 }), { ids: 5 });
    const created = await articles.save(articles.create({ title: 'New', views: 0 }));
    await articles.remove(created);
    await assert.rejects(articles.findByIdOrFail(0), NotFoundError);
    assert(!(await articles.trySave(articles.create({ title: '', views: 0 }))).ok);
    const headers = { authorization: `Bearer user-${id % 20}` };
    assert.equal((await api.scope({ headers }, () => articles.findByIdOrFail(id))).id, id);
  }

  const live: number[] = [];
  let mixes = 0;
  const started = performance.now();
  for (const stage of upTo(stages)) {
    const end = (stage * total) / stages / CALLS_IN_MIX;
    const worker = async () => {
      while (mixes < end) await mix(1 + (mixes++ % 1000));
    };
    await profiled(() => Promise.all(upTo(workers).map(worker)));
    live.push(await liveBytes());
  }
  const course = [1, 5, 9].map((at) => megabytes(live[at]!)).join(', ');
  return [
    {
      label: '100,000 mixed calls on one repository, after the first 20,000',
      value: (live[9]! - live[1]!) / 1e6,
      unit: ' MB growth',
      target: { atMost: 1 },
      detail: `${duration(performance.now() - started)}; at 20, 60 and 100%: ${course}`,
    },
  ];
}
