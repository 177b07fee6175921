// Work whose time is mostly waiting, on a server that takes 20 ms over each reply.
import axios from 'axios';
import { pageNumber, rest } from 'restorm';
import { speedUp, type Figure } from '../harness/figures';
import { contender, race } from '../harness/race';
import { settings, sized } from '../harness/settings';
import { checkArticles, checkEntities, type Expected } from '../models/check';
import { toArticle, toAuthor, type PlainArticle, type PlainAuthor } from '../models/plain-classes';
import { articlesOn } from '../models/repository';
import { serve } from '../server/serve';
import type { ArticleRow } from '../server/workload';

const latency = 20;
const rules = { rounds: 5, warmUps: 2 };

/** 50 numbered pages of 20 articles, with a total. */
export async function pages(): Promise<Figure[]> {
  const pageSize = 20;
  const rows = pageSize * (settings.smoke ? 3 : 50);
  const server = await serve({ rows, pageSize, latency });
  const articles = articlesOn(server, { dialect: rest({ pagination: pageNumber() }) });

  async function loop() {
    const found: PlainArticle[] = [];
    for (let page = 1; ; page++) {
      const { data, headers } = await axios.get<ArticleRow[]>(`${server.baseUrl}/articles`, {
        params: { page },
      });
      found.push(...data.map(toArticle));
      if (found.length >= Number(headers['x-total-count'])) return found;
    }
  }

  const expected = { ids: rows };
  const pair = await race(
    [
      contender({
        name: 'restorm',
        run: () => articles.find(),
        check: (found) => checkEntities(found, expected),
      }),
      contender({ name: 'the loop', run: loop, check: (found) => checkArticles(found, expected) }),
    ],
    rules,
  );
  return [speedUp(pair, '50 pages at 20 ms, beside a sequential loop', { atLeast: 4 })];
}

/** Both sides are a plain loop with an `await` in it. */
export async function relations(): Promise<Figure[]> {
  const rows = sized(1000);
  const server = await serve({ rows, latency });
  const articles = articlesOn(server);

  async function lazily() {
    const found = await articles.find();
    for (const post of found) await post.author;
    return found;
  }

  async function loop() {
    const { data } = await axios.get<ArticleRow[]>(`${server.baseUrl}/articles`);
    const found = data.map(toArticle);
    const authors = new Map<number, PlainAuthor>();
    for (const post of found) {
      const id = post.authorId;
      if (!authors.has(id))
        authors.set(id, toAuthor((await axios.get(`${server.baseUrl}/authors/${id}`)).data));
      post.author = authors.get(id);
    }
    return found;
  }

  const expected: Expected = { ids: rows, embed: ['author'] };
  const pair = await race(
    [
      contender({ name: 'restorm', run: lazily, check: (found) => checkEntities(found, expected) }),
      contender({ name: 'the loop', run: loop, check: (found) => checkArticles(found, expected) }),
    ],
    rules,
  );
  const label = '1,000 posts and 100 authors at 20 ms, beside a loop with a Map';
  return [speedUp(pair, label, { atLeast: 10 })];
}
