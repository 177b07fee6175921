// One article at a time, with its author and comments. axios only parses it; restorm also maps it.
import assert from 'node:assert/strict';
import axios, { type AxiosInstance } from 'axios';
import { setupCache } from 'axios-cache-interceptor';
import { cost, speedUp, type Figure } from '../harness/figures';
import { contender, race, type Contender } from '../harness/race';
import { sized } from '../harness/settings';
import { checkArticles, checkEntities } from '../models/check';
import { articlesOn } from '../models/repository';
import { serve, type Server } from '../server/serve';
import { EVERYTHING as embed, upTo } from '../server/workload';

/** restorm and an axios instance, each getting a round's ids one after another. */
function readers(
  server: Server,
  peer: { name: string; http: Pick<AxiosInstance, 'get'> },
  idsOf: (round: number) => number[],
  requestsIn: (round: number) => number,
): [Contender, Contender] {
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
  const articles = articlesOn(server);
  return [
    reader(
      'restorm',
      (id) => articles.findById(id),
      (found, ids) =>
        checkEntities(
          found.filter((each) => each !== null),
          { ids, embed },
        ),
    ),
    reader(
      peer.name,
      async (id) => (await peer.http.get<object>(`${server.baseUrl}/articles/${id}`)).data,
      (found, ids) => checkArticles(found, { ids, embed, raw: true }),
    ),
  ];
}

/** No id is asked for twice, so with ETags the cache stores every reply and never gains by it. */
export async function findById({ etags }: { etags: boolean }): Promise<Figure[]> {
  const calls = sized(300);
  const server = await serve({ embed, etags });
  const idsOf = (round: number) => upTo(calls).map((at) => round * calls + at);
  const pair = await race(
    readers(server, { name: 'axios.get', http: axios }, idsOf, () => calls),
    { rounds: 21, warmUps: 10, calls },
  );
  return [
    etags
      ? cost('cpu', pair, 'findById that stores its reply, beside axios.get')
      : cost('cpu', pair, 'findById, beside axios.get', { atMost: 1 }),
  ];
}

/** The first round fills both caches with 100 articles, and no later one may send a request. */
export async function cacheHit(): Promise<Figure[]> {
  const [calls, distinct] = [sized(1000), sized(100)];
  const server = await serve({ embed, maxAge: 3600 });
  const ids = upTo(calls).map((at) => 1 + (at % distinct));
  const peer = { name: 'the interceptor', http: setupCache(axios.create()) };
  const pair = await race(
    readers(
      server,
      peer,
      () => ids,
      (round) => (round === 0 ? distinct : 0),
    ),
    { rounds: 21, warmUps: 10, calls },
  );
  return [speedUp(pair, 'a memory cache hit, beside axios-cache-interceptor', { atLeast: 2 })];
}
