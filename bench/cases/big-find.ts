// One reply of 10,000 articles, each with its author and comments.
import assert from 'node:assert/strict';
import axios from 'axios';
import { plainToInstance, Transform } from 'class-transformer';
import { isDirty, jsonApi } from 'restorm';
import { cost, speedUp, type Figure } from '../harness/figures';
import { contender, race } from '../harness/race';
import { sized } from '../harness/settings';
import { checkArticles, checkEntities } from '../models/check';
import { Article, Author, Comment } from '../models/entities';
import { PlainArticle, toArticle } from '../models/plain-classes';
import { articlesOn } from '../models/repository';
import { serve } from '../server/serve';
import { EVERYTHING, fullArticle, type ArticleRow } from '../server/workload';

interface KitsuCore {
  deserialise(document: unknown): { data: Record<string, { data: unknown }>[] };
}

const rows = sized(10_000);
const expected = { ids: rows, embed: EVERYTHING };

function restorm(run: () => Promise<Article[]>) {
  return contender({
    name: 'restorm',
    run,
    check(found) {
      checkEntities(found, expected);
      const authors = new Set(found.map(({ author }) => author.value));
      assert.equal(authors.size, Math.min(rows, 100), 'the identity map shares authors');
      assert(!isDirty(found[0]!));
      found[0]!.tags.push('edited');
      assert(isDirty(found[0]!), 'changes are tracked');
    },
  });
}

async function raceMappers(rules: { rounds: number; weighings?: number }) {
  const server = await serve({ rows, embed: EVERYTHING });
  const articles = articlesOn(server);
  const get = async () => (await axios.get<ArticleRow[]>(`${server.baseUrl}/articles`)).data;
  const check = (found: PlainArticle[]) => checkArticles(found, expected);
  return race(
    [
      restorm(() => articles.find()),
      contender({ name: 'by hand', run: async () => (await get()).map(toArticle), check }),
      contender({
        name: 'plainToInstance',
        run: async () => plainToInstance(PlainArticle, await get()),
        check,
      }),
    ],
    { ...rules, warmUps: 2 },
  );
}

/** Entities with no class-transformer decorators, which take the precomputed plan. */
export async function find(): Promise<Figure[]> {
  const [ours, byHand, transformer] = await raceMappers({ rounds: 9, weighings: 3 });
  const label = 'find of 10,000 rows, beside';
  return [
    cost('time', [ours, byHand], `${label} a hand-written mapper`, { atMost: 1.3 }),
    cost('heap', [ours, byHand], `${label} a hand-written mapper`, { atMost: 1.6 }),
    speedUp([ours, transformer], `${label} plainToInstance`),
  ];
}

/** The same entities, with an identity `@Transform` on every field of all three. */
export async function findTransformed(): Promise<Figure[]> {
  const { author, comments, ...fields } = fullArticle(1);
  let calls = 0;
  const identity = Transform(({ value }) => (calls++, value));
  for (const key in fields) identity(Article.prototype, key);
  for (const key in author) identity(Author.prototype, key);
  for (const key in comments[0]) identity(Comment.prototype, key);

  const [ours, byHand, transformer] = await raceMappers({ rounds: 5 });
  assert(calls >= rows * Object.keys(fields).length, 'the transforms ran');
  const label = 'with @Transform on every field, beside';
  return [
    cost('time', [ours, byHand], `${label} a hand-written mapper`),
    cost('time', [ours, transformer], `${label} plainToInstance`, { atMost: 1 }),
  ];
}

/** The same data as a compound document. The peers give plain objects, with dates left as text. */
export async function findJsonApi(): Promise<Figure[]> {
  const { Jsona } = await import('jsona');
  // Its declarations do not resolve under Node's rules for modules.
  const { deserialise } = (await import('kitsu-core')) as unknown as KitsuCore;
  const server = await serve({ rows, jsonApi: true });
  const articles = articlesOn(server, { dialect: jsonApi() });
  const get = async () =>
    (await axios.get(`${server.baseUrl}/articles?include=author,comments`)).data;
  const check = (found: object[]) => checkArticles(found, { ...expected, raw: true });
  const formatter = new Jsona();

  const [ours, jsona, kitsu] = await race(
    [
      restorm(() => articles.find({ relations: { author: true, comments: true } })),
      contender({
        name: 'jsona',
        run: async () => formatter.deserialize(await get()) as object[],
        check,
      }),
      contender({
        name: 'kitsu-core',
        rounds: 3,
        run: async () => deserialise(await get()).data,
        check: (found) =>
          check(
            found.map((row) => ({
              ...row,
              author: row.author!.data,
              comments: row.comments!.data,
            })),
          ),
      }),
    ],
    { rounds: 5, warmUps: 2 },
  );
  return [jsona, kitsu].map((peer) =>
    speedUp([ours, peer], `the JSON:API form, beside ${peer.name}`, { above: 1 }),
  );
}
