// One article at a time, with its author and comments. axios only parses it; restorm also maps it.
import assert from 'node:assert/strict';
import axios, { type AxiosInstance } from 'axios';
import { setupCache } from 'axios-cache-interceptor';
import type { DataSourceOptions } from 'restorm';
import { undiciTransport } from 'restorm/undici';
import { request } from 'undici';
import { cost, speedUp, type Figure } from '../harness/figures';
import { contender, race } from '../harness/race';
import { sized } from '../harness/settings';
import { checkArticles, checkEntities } from '../models/check';
import { articlesOn } from '../models/repository';
import { serve, type Server } from '../server/serve';
import { EVERYTHING as embed, upTo } from '../server/workload';

/** Makes contenders that each get a round's ids one after another. */
function readers(
  server: Server,
  idsOf: (round: number) => number[],
  requestsIn: (round: number) => number,
) {
  const reader = <T>(
    name: string,
    get: (id: number) => Promise<T>,
    check: (found: T[], ids: number[]) => void,
  ) =>
    contender({
      name,
      async run(round) {
        const found: T[] = [];
        for (const id of idsOf(round)) found.push(await get(id));
        return found;
      },
      async check(found, round) {
        check(found, idsOf(round));
        assert.equal((await server.received()).GET ?? 0, requestsIn(round), 'requests sent');
      },
    });
  return {
    restorm(options?: DataSourceOptions) {
      const articles = articlesOn(server, options);
      return reader(
        'restorm',
        (id) => articles.findById(id),
        (found, ids) =>
          checkEntities(
            found.filter((each) => each !== null),
            { ids, embed },
          ),
      );
    },
    peer: (name: string, get: (url: string) => Promise<unknown>) =>
      reader(
        name,
        (id) => get(`${server.baseUrl}/articles/${id}`) as Promise<object>,
        (found, ids) => checkArticles(found, { ids, embed, raw: true }),
      ),
  };
}

const over = (http: Pick<AxiosInstance, 'get'>) => async (url: string) =>
  (await http.get(url)).data;

/** No id is asked for twice, so with ETags the cache stores every reply and never gains by it. */
async function distinctReads(etags: boolean) {
  const calls = sized(300);
  const idsOf = (round: number) => upTo(calls).map((at) => round * calls + at);
  const rules = { rounds: 21, warmUps: 10, calls };
  return { ...readers(await serve({ embed, etags }), idsOf, () => calls), rules };
}

/** `findById` with the default transport. */
export async function findById({ etags }: { etags: boolean }): Promise<Figure[]> {
  const { restorm, peer, rules } = await distinctReads(etags);
  const pair = await race([restorm(), peer('axios.get', over(axios))], rules);
  return [
    etags
      ? cost('cpu', pair, 'findById that stores its reply, beside axios.get')
      : cost('cpu', pair, 'findById, beside axios.get', { atMost: 1 }),
  ];
}

/** `findById` through `undiciTransport()`. */
export async function findByIdOverUndici(): Promise<Figure[]> {
  const { restorm, peer, rules } = await distinctReads(false);
  const [ours, ...peers] = await race(
    [
      restorm({ transport: undiciTransport() }),
      peer('axios.get', over(axios)),
      peer('fetch', async (url) => (await fetch(url)).json()),
      peer('undici.request', async (url) => (await request(url)).body.json()),
    ],
    rules,
  );
  return peers.map((other, at) =>
    cost(
      'cpu',
      [ours, other],
      `findById over undici, beside ${other.name}`,
      at === 0 ? { atMost: 0.55 } : undefined,
    ),
  );
}

/** The first round fills both caches with 100 articles, and no later one may send a request. */
export async function cacheHit(): Promise<Figure[]> {
  const [calls, distinct] = [sized(1000), sized(100)];
  const server = await serve({ embed, maxAge: 3600 });
  const ids = upTo(calls).map((at) => 1 + (at % distinct));
  const { restorm, peer } = readers(
    server,
    () => ids,
    (round) => (round === 0 ? distinct : 0),
  );
  const cached = peer('the interceptor', over(setupCache(axios.create())));
  const pair = await race([restorm(), cached], { rounds: 21, warmUps: 10, calls });
  return [speedUp(pair, 'a memory cache hit, beside axios-cache-interceptor')];
}
