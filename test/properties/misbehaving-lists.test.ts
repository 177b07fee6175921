import fc from 'fast-check';
import {
  DataSource,
  Field,
  nextLink,
  offset,
  pageNumber,
  Resource,
  RestormError,
  rest,
} from 'restorm';
import { serve } from '../support/loopback';

@Resource('/rows')
class Row {
  @Field(() => Number) id!: number;
  @Field(() => String) kind!: string;
}

const word = (...words: string[]) => fc.constantFrom(...words);
const styles = [
  (words: string[]) => words.join('_'),
  (words: string[]) => words.join('-'),
  (words: string[]) => words.join(''),
  (words: string[]) => words.map((each) => each[0].toUpperCase() + each.slice(1)).join(''),
];

/** A server, by how it says that there is more and by what it gets wrong. */
const servers = fc.record({
  length: fc.integer({ min: 0, max: 23 }),
  cap: fc.integer({ min: 2, max: 9 }),
  says: fc.oneof(
    fc.tuple(fc.constant('link'), word('next', 'next url', 'next page link', 'url of next page')),
    fc.tuple(
      fc.constant('token'),
      word('next token', 'cursor', 'continuation', 'next page key', 'last key', 'after'),
    ),
    fc.tuple(
      fc.constant('flag'),
      word('has more', 'more results', 'is truncated', 'has next page'),
    ),
    fc.tuple(
      fc.constant('total'),
      word('total', 'total hits', 'row count', 'num results', 'total rows'),
    ),
    fc.tuple(fc.constant('pages'), word('pages', 'page count', 'total pages', 'last page')),
  ),
  style: fc.nat(styles.length - 1),
  place: fc.oneof(
    fc.constant('header'),
    fc.array(word('meta', 'info', 'extra', 'nav', 'x'), { maxLength: 3 }),
  ),
  linkParam: word('page', 'offset', 'token'),
  dropsQuery: fc.boolean(),
  ignores: word('nothing', 'nothing', 'filter', 'order', 'position'),
  pastEnd: fc.constantFrom(200, 400, 404),
});

const calls = fc.record({
  paging: word('link', 'page', 'offset'),
  size: fc.option(fc.integer({ min: 2, max: 12 }), { nil: undefined }),
  method: word('find', 'iterate', 'findAndCount', 'pages'),
  kind: fc.option(word('a', 'b'), { nil: undefined }),
  isDescending: fc.boolean(),
});

const table = (length: number) =>
  Array.from({ length }, (_, at) => ({ id: at + 1, kind: at % 3 === 0 ? 'a' : 'b' }));
const select = (length: number, kind: string | null | undefined, isDescending: boolean) =>
  table(length)
    .filter((row) => !kind || row.kind === kind)
    .sort((a, b) => (isDescending ? b.id - a.id : a.id - b.id));

function answer(server, query: URLSearchParams) {
  const { ignores, linkParam, place } = server;
  const all = select(
    server.length,
    ignores === 'filter' ? null : query.get('kind'),
    ignores !== 'order' && query.has('sort'),
  );
  const size = Math.min(Number(query.get('limit') ?? server.cap), server.cap);
  const asked = query.has('page')
    ? (Number(query.get('page')) - 1) * size
    : Number(query.get('offset') ?? query.get('token')?.slice(1) ?? 0);
  const from = ignores === 'position' ? 0 : asked;
  if (from > 0 && from >= all.length && server.pastEnd !== 200)
    return { status: server.pastEnd, json: {} };

  const end = from + size;
  const link = new URLSearchParams(server.dropsQuery ? '' : query);
  for (const name of ['page', 'offset', 'token']) link.delete(name);
  link.set(
    linkParam,
    { page: `${Math.ceil(end / size) + 1}`, offset: `${end}`, token: `t${end}` }[linkParam],
  );
  const isLast = end >= all.length;
  const value = {
    link: isLast ? null : `/rows?${link}`,
    token: isLast ? null : `t${end}`,
    flag: !isLast,
    total: all.length,
    pages: Math.ceil(all.length / size),
  }[server.says[0]];
  const words = server.says[1].split(' ');
  const data = all.slice(from, end);
  if (place === 'header')
    return { json: data, headers: { [`x-${words.join('-')}`]: String(value ?? '') } };
  const facts = place.reduceRight((inner, key) => ({ [key]: inner }), {
    [styles[server.style](words)]: value,
  });
  return { json: { data, ...facts } };
}

async function read(rows, { method, kind, isDescending }): Promise<Row[]> {
  const options = { where: kind ? { kind } : {}, order: isDescending ? { id: 'DESC' } : {} };
  if (method === 'find') return rows.find(options);
  const found = [];
  if (method === 'iterate') for await (const row of rows.iterate(options)) found.push(row);
  if (method === 'pages')
    for (let page = await rows.findPage(options); page; page = await page.next())
      found.push(...page.items);
  if (method !== 'findAndCount') return found;
  const [entities, count] = await rows.findAndCount(options);
  expect(count).toBe(entities.length);
  return entities;
}

it('gives the right list or throws under `strict`, whatever the server gets wrong', async () => {
  let server;
  const { url } = await serve(({ query }) => answer(server, query));
  const tally = { right: 0, refused: 0 };
  const numRuns = Number(process.env.RUNS ?? 400);

  await fc.assert(
    fc.asyncProperty(servers, calls, async (behaviour, call) => {
      server = behaviour;
      const paginator = { link: nextLink, page: pageNumber, offset }[call.paging];
      const pagination = paginator({ size: call.size, sizeParam: 'limit' });
      const dialect = rest({ order: 'sort', pagination });
      const api = new DataSource({
        baseUrl: url,
        dialect,
        strict: true,
        cache: false,
        logger: { warn() {} },
      });
      try {
        const found = await read(api.getRepository(Row), call);
        expect(found.map((row) => ({ ...row }))).toEqual(
          select(server.length, call.kind, call.isDescending),
        );
        tally.right++;
      } catch (error) {
        // A server that gets nothing wrong, read by numbers, leaves no cause to refuse.
        const isSound = server.ignores === 'nothing' && call.paging !== 'link';
        if (!(error instanceof RestormError) || isSound) throw error;
        tally.refused++;
      } finally {
        await api.destroy();
      }
    }),
    { seed: 11, numRuns },
  );
  expect(tally.right).toBeGreaterThan(numRuns / 2);
  expect(tally.refused).toBeGreaterThan(numRuns / 10);
}, 600_000);
