// restorm beside itself with a tenth of the rows, which shows any work that is not linear.
import assert from 'node:assert/strict';
import { DataSource, isDirty, serialize, type EntityManager } from 'restorm';
import { cost, type Figure } from '../harness/figures';
import { contender, race, type Contender } from '../harness/race';
import { sized } from '../harness/settings';
import { checkArticles, checkEntities } from '../models/check';
import { Article } from '../models/entities';
import { articlesOn } from '../models/repository';
import { serve, type Server } from '../server/serve';
import { EVERYTHING as embed } from '../server/workload';

async function scale(
  work: string,
  rules: { rounds: number; warmUps: number },
  build: (server: Server, rows: number, name: string) => Contender | Promise<Contender>,
): Promise<Figure[]> {
  const at = async (rows: number) =>
    build(await serve({ rows, embed }), rows, `${rows.toLocaleString('en')} rows`);
  const pair = await race([await at(sized(10_000)), await at(sized(1000))], rules);
  return [cost('time', pair, `10x the rows, for ${work}`, { atMost: 13 })];
}

/** `find` of the whole workload. */
export const scaleFind = () =>
  scale('find', { rounds: 11, warmUps: 3 }, (server, rows, name) => {
    const articles = articlesOn(server);
    return contender({
      name,
      run: () => articles.find(),
      check: (found) => checkEntities(found, { ids: rows, embed }),
    });
  });

/** `flush` with one field of every article changed, so one PATCH for each. */
export const scaleFlush = () =>
  scale('flush', { rounds: 3, warmUps: 1 }, (server, rows, name) => {
    const api = new DataSource({ baseUrl: server.baseUrl });
    let manager: EntityManager;
    let found: Article[];
    return contender({
      name,
      async prepare() {
        manager = api.createEntityManager();
        found = await manager.find(Article);
        for (const each of found) each.title = 'Edited';
      },
      run: () => manager.flush(),
      async check() {
        assert.deepEqual(await server.received(), { GET: 1, PATCH: rows });
        assert(found.every((each) => each.title === 'Edited' && !isDirty(each)));
        // Or the small run's collections would have the big run's entities to walk.
        manager.clear();
        found = [];
      },
    });
  });

/** `serialize` of articles with their authors and comments. */
export const scaleSerialize = () =>
  scale('serialize', { rounds: 11, warmUps: 3 }, async (server, rows, name) => {
    const found = await articlesOn(server).find();
    return contender({
      name,
      run: () => serialize(found),
      check: (plain) => checkArticles(plain, { ids: rows, embed, raw: true }),
    });
  });
