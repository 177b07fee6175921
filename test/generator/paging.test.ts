import { filesIn, generate, load, type Generated } from '../support/generated';
import { serve } from '../support/loopback';
import {
  crud,
  document,
  id,
  integer,
  list,
  object,
  operation,
  query,
  ref,
  text,
} from './documents';

type Ask = (name: string, usual: number) => number;
type Reply = (ask: Ask) => unknown;

const all = Array.from({ length: 37 }, (_, at) => ({ id: at + 1 }));
const ids = (rows: Generated[]) => rows.map((each) => each.id);
const cut = (from: number, size: number, rows = all) => rows.slice(from, from + size);
const rows = list(ref('Thing'));
const number = (name: string, more = {}) => query(name, { ...integer, ...more });
const fromZero = (name: string) => (ask: Ask) =>
  cut(ask(name, 0) * ask('size', 10), ask('size', 10));
const fromOne = (name: string) => (ask: Ask) =>
  cut(Math.max(ask(name, 1) - 1, 0) * ask('size', 10), ask('size', 10));

async function listing(parameters: unknown[], page: unknown, reply: Reply, config?: object) {
  const from = document(crud('/things', 'Thing', parameters, page), { Thing: object({ id }) });
  const server = await serve(({ query }) => ({
    json: reply((name, usual) => Number(query.get(name) ?? usual)),
  }));
  const { things } = load(await generate(from, config)).createClient({ baseUrl: server.url });
  return { things, server };
}

it.each<[string, unknown[], unknown, Reply]>([
  [
    'a cursor deep in the envelope',
    [query('after'), number('limit')],
    object({
      results: rows,
      paging: object({ prev: object({ after: text }), next: object({ after: text, link: text }) }),
    }),
    (ask) => {
      const end = ask('after', 0) + 10;
      return { results: cut(end - 10, 10), paging: end < 37 ? { next: { after: `${end}` } } : {} };
    },
  ],
  [
    'a page that is described as zero-based',
    [number('page', { description: 'Zero-based page index (0..N)' }), number('size')],
    rows,
    fromZero('page'),
  ],
  [
    'descriptions alone',
    [number('pg', { description: 'Page number' }), number('ps', { description: 'Page size' })],
    rows,
    (ask) => cut((ask('pg', 1) - 1) * ask('ps', 10), ask('ps', 10)),
  ],
  ['a page index', [number('pageIndex'), number('size')], rows, fromZero('pageIndex')],
  ['a page with no stated start', [number('page'), number('size')], rows, fromOne('page')],
  [
    "Spring's page",
    [number('page'), number('size')],
    object({ content: rows, number: integer, totalElements: integer }),
    (ask) => ({ content: fromZero('page')(ask), number: ask('page', 0), totalElements: 37 }),
  ],
  ['a limit alone', [number('limit', { default: 10 })], rows, (ask) => cut(0, ask('limit', 10))],
  ...[
    ['first', 'max'],
    ['from', 'size'],
    ['SkipCount', 'MaxResultCount'],
    ['since_id', 'limit'],
  ].map(([start, size]): [string, unknown[], unknown, Reply] => [
    `${start} and ${size}`,
    [number(start), number(size)],
    rows,
    (ask) => cut(ask(start, 0), ask(size, 10)),
  ]),
  [
    "SCIM's startIndex",
    [number('startIndex'), number('count')],
    object({ Resources: rows, totalResults: integer }),
    (ask) => ({
      Resources: cut(Math.max(ask('startIndex', 1), 1) - 1, ask('count', 10)),
      totalResults: 37,
    }),
  ],
  ...[
    [number('pagination[page]'), number('pagination[pageSize]')],
    [
      {
        ...query('pagination', object({ limit: integer, page: integer, pageSize: integer })),
        style: 'deepObject',
      },
    ],
  ].map((parameters): [string, unknown[], unknown, Reply] => [
    'pagination[page]',
    parameters,
    rows,
    (ask) => {
      const size = ask('pagination[pageSize]', 10);
      return cut((ask('pagination[page]', 1) - 1) * size, size);
    },
  ]),
  [
    'a page inside a status',
    [number('current'), number('size')],
    object({ code: integer, msg: text, data: object({ records: rows, total: integer }) }),
    (ask) => ({ code: 0, msg: '', data: { records: fromOne('current')(ask), total: 37 } }),
  ],
])('reads all of a list, and a part, by %s', async (_, parameters, page, reply) => {
  const { things } = await listing(parameters, page, reply);
  expect(ids(await things.find({ skip: 5, take: 5 }))).toEqual([6, 7, 8, 9, 10]);
  expect(ids(await things.find())).toEqual(ids(all));
});

it('asks for no more than the largest page', async () => {
  const parameters = [number('skip'), number('limit', { maximum: 20 })];
  const { things, server } = await listing(parameters, rows, (ask) =>
    cut(ask('skip', 0), ask('limit', 10)),
  );
  expect(await things.find({ take: 30 })).toHaveLength(30);
  expect(server.requests.map(({ query }) => query.get('limit'))).toEqual(['20', '20']);
});

describe('a guess', () => {
  const [own, shared] = ['"resources > /things > pagination"', '"pagination" in restorm.config'];

  it.each<[string, unknown[], Reply, string]>([
    ['pages count from 0', [number('page'), number('size')], fromZero('page'), shared],
    ['pages count from 1', [number('pageIndex'), number('size')], fromOne('pageIndex'), shared],
    [
      'rows count from 1',
      [number('start')],
      (ask) => cut(Math.max(ask('start', 1) - 1, 0), 99),
      shared,
    ],
    [
      'the limit is reached',
      [number('limit', { maximum: 30 })],
      (ask) => cut(0, ask('limit', 10)),
      own,
    ],
    ['a number is unexplained', [number('n', { default: 7 })], () => cut(0, 7), own],
    [
      'a range has an end',
      [number('_start'), number('_end', { default: 7 })],
      (ask) => all.slice(ask('_start', 0), ask('_end', 7)),
      own,
    ],
    ['no reply has the cursor', [query('marker')], () => cut(0, 10), own],
    [
      'the position is unknown',
      [number('max_id'), number('count', { default: 7 })],
      () => cut(0, 7),
      own,
    ],
    [
      'the newest row comes first',
      [number('since_id'), number('limit')],
      (ask) => cut(0, 10, all.slice(ask('since_id', 0)).reverse()),
      own,
    ],
    [
      'rows are in another order',
      [number('since_id'), number('limit')],
      (ask) => (ask('since_id', 0) ? [] : [all[3], all[1], all[36]]),
      own,
    ],
  ])('is loud where %s', async (_, parameters, reply, entry) => {
    const { things } = await listing(parameters, rows, reply);
    await expect(things.find()).rejects.toThrow(entry);
  });

  it('is loud where the only page has another number', async () => {
    const { things } = await listing([number('page')], rows, (ask) =>
      ask('page', 0) ? [] : cut(0, 3),
    );
    await expect(things.find()).rejects.toThrow('`first` must be 0');
  });

  it('is checked once', async () => {
    const { things, server } = await listing(
      [number('page'), number('size')],
      rows,
      fromOne('page'),
    );
    await things.find({ take: 2 });
    await things.find({ take: 2 });
    expect(server.lines()).toEqual([
      'GET /things?page=1&size=2',
      'GET /things',
      'GET /things?page=1&size=2',
    ]);
  });

  it('is settled for the whole API by one entry', async () => {
    const pagination = { style: 'pageNumber', param: 'page', first: 0 };
    const { things } = await listing([number('page'), number('size')], rows, fromZero('page'), {
      pagination,
    });
    expect(ids(await things.find())).toEqual(ids(all));
  });
});

it('does not doubt a list whose length is not that of an unexplained number', async () => {
  const { things } = await listing([number('days', { default: 7 })], rows, () => cut(0, 10));
  expect(await things.find()).toHaveLength(10);
});

it('refuses a paging parameter that the list lacks, unless it is called undocumented', async () => {
  const pagination = { style: 'pageNumber', param: 'pp' };
  const by = (entry: object) =>
    listing([], rows, fromOne('pp'), { resources: { '/things': entry } });
  await expect(by({ pagination })).rejects.toThrow('has no parameter "pp"');
  const { things } = await by({ pagination, undocumented: true });
  expect(await things.find()).toHaveLength(37);
});

describe('a list without item URLs', () => {
  async function client(
    path: string,
    parameters: unknown[],
    page: unknown,
    reply: Reply,
    config?: object,
  ) {
    const get = operation(page, undefined, { parameters, tags: ['shop'], operationId: 'top' });
    const server = await serve(({ query }) => ({
      json: reply((name, usual) => Number(query.get(name) ?? usual)),
    }));
    const from = document({ [path]: { get } }, { Thing: object({ id }) });
    return load(await generate(from, config)).createClient({ baseUrl: server.url });
  }

  it("is an entity in Spring's page", async () => {
    const page = object({ content: rows, number: integer, totalElements: integer });
    const { things } = await client('/things', [number('page'), number('size')], page, (ask) => ({
      content: fromZero('page')(ask),
      number: ask('page', 0),
      totalElements: 37,
    }));
    expect(ids(await things.find())).toEqual(ids(all));
  });

  it('is loud as an endpoint whose paging is unknown, unless the call or the config chooses', async () => {
    const top = (config?: object) =>
      client('/top', [number('n', { default: 7 })], rows, (ask) => cut(0, ask('n', 7)), config);
    const { shop } = await top();
    await expect(shop.top()).rejects.toThrow('operations > GET /top > pagination');
    expect(await shop.top({ n: 7 })).toHaveLength(7);
    const settled = await top({ operations: { 'GET /top': { pagination: false } } });
    expect(await settled.shop.top()).toHaveLength(7);
  });
});

describe('parameters with a prefix', () => {
  it.each([
    ['filter.PageNumber', 'filter.PageSize'],
    ['request.query.Page', 'request.query.Size'],
    ['options[page]', 'options[limit]'],
  ])('page by %s and %s', async (page, size) => {
    const { things } = await listing([number(page), number(size)], rows, (ask) =>
      cut((ask(page, 1) - 1) * ask(size, 10), ask(size, 10)),
    );
    expect(ids(await things.find({ skip: 30, take: 2 }))).toEqual([31, 32]);
    expect(ids(await things.find())).toEqual(ids(all));
  });

  it('page by an offset', async () => {
    const { things } = await listing([number('input.Skip'), number('input.Take')], rows, (ask) =>
      cut(ask('input.Skip', 0), ask('input.Take', 10)),
    );
    expect(ids(await things.find())).toEqual(ids(all));
  });

  it.each([[['credit.limit']], [['a.page', 'a.size', 'b.page', 'b.size']]])(
    'are not sent where they may mean something else: %j',
    async (names) => {
      const parameters = names.map((name) => number(name));
      const { things, server } = await listing(parameters, rows, () => cut(0, 3));
      await things.find({ take: 2 });
      expect(server.lines()).toEqual(['GET /things']);
    },
  );
});

describe('numbers that nothing explains', () => {
  const foreign = [number('pagina'), number('tamanho')];
  const reply: Reply = (ask) =>
    cut((ask('pagina', 1) - 1) * ask('tamanho', 10), ask('tamanho', 10));
  const readme = async (parameters: unknown[]) =>
    filesIn(
      await generate(document(crud('/things', 'Thing', parameters), { Thing: object({ id }) })),
    )['README.md'];

  it('are named in the README, with the entry that settles them', async () => {
    const text = await readme([...foreign, number('owner_id'), number('id_gte')]);
    expect(text).toMatch(
      /paged by "pagina" or "tamanho", which.*resources \\> \/things \\> pagination/,
    );
    expect(text).not.toContain('shows no paging');
  });

  it('make a reply of a usual length an error, until the config explains them', async () => {
    await expect((await listing(foreign, rows, reply)).things.find()).rejects.toThrow(
      '"resources > /things > pagination"',
    );
    const pagination = { style: 'pageNumber', param: 'pagina', sizeParam: 'tamanho' };
    const { things } = await listing(foreign, rows, reply, {
      resources: { '/things': { pagination } },
    });
    expect(ids(await things.find())).toEqual(ids(all));
  });

  it('raise no alarm if they are named like a measure', async () => {
    const { things } = await listing([number('year'), number('minPrice')], rows, () => cut(0, 12));
    expect(await things.find()).toHaveLength(12);
  });
});

describe("the config's paging", () => {
  const by = (pagination: object, parameters: unknown[] = []) =>
    listing(parameters, rows, fromOne('page'), { resources: { '/things': { pagination } } });

  it.each([
    ['cursor', 'cursor'],
    ['pageNumber', 'page'],
    ['offset', 'offset'],
  ])('is refused as %s on a list without "%s"', async (style, name) => {
    await expect(by({ style })).rejects.toThrow(`has no parameter "${name}"`);
  });

  it('is refused if no reply has its `next`', async () => {
    const parameters = [query('cursor')];
    await expect(by({ style: 'cursor', next: 'end' }, parameters)).rejects.toThrow('has no "end"');
    await expect(by({ style: 'cursor', next: '-1.id' }, parameters)).resolves.toBeDefined();
  });

  it("takes the list's own size parameter", async () => {
    const { things, server } = await by({ style: 'pageNumber' }, [number('page'), number('size')]);
    await things.find({ take: 2 });
    expect(server.lines()).toEqual(['GET /things?page=1&size=2']);
  });

  it('answers the warnings, by the entries that the README gives', async () => {
    const top = { get: operation(rows, undefined, { operationId: 'top' }) };
    const from = document(
      { ...crud('/things', 'Thing'), '/things/top': top },
      { Thing: object({ id }) },
    );
    const server = await serve(() => ({ json: cut(0, 20) }));
    async function warnings(config?: object) {
      const folder = await generate(from, config);
      expect(filesIn(folder)['README.md']).toContain('{ GET /path: { pagination: false } }');
      const warn = jest.fn();
      const client = () => load(folder).createClient({ baseUrl: server.url, logger: { warn } });
      await client().things.find();
      await client().things.top();
      return warn.mock.calls.length;
    }
    expect(await warnings()).toBe(2);
    expect(await warnings({ operations: { 'GET /things/top': { pagination: false } } })).toBe(1);
    expect(await warnings({ resources: { '/things': { pagination: false } } })).toBe(0);
  });
});
