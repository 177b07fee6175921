import fc from 'fast-check';
import {
  cursor,
  DataSource,
  Field,
  In,
  LimitExceededError,
  nextLink,
  offset,
  pageNumber,
  Resource,
  rest,
} from 'restorm';
import { gate } from '../../http/connect';
import { ids, upTo } from '../../support/blog';
import { serve, type Handler } from '../../support/loopback';

@Resource('/rows')
class Row {
  @Field() id: number;
}

const PAGINATIONS = {
  page: pageNumber({ sizeParam: 'limit' }),
  offset: offset(),
  cursor: cursor(),
  link: nextLink({ sizeParam: 'limit' }),
};

/** Answers as a list of `length` rows that is paged one way, and tells as much as `shape` says. */
function page(
  { kind, length, cap, fixed, tellsTotal, tellsNext, endsWith404 },
  query: URLSearchParams,
) {
  const size = fixed ? cap : Math.min(Number(query.get('limit') ?? cap), cap);
  const numbered = kind === 'page' || kind === 'link';
  const start = numbered
    ? (Number(query.get('page') ?? 1) - 1) * size
    : Number(query.get(kind) ?? 0);
  if (numbered && endsWith404 && start > 0 && start >= length) return { status: 404 };
  const hasNext = start + size < length;
  const next = new URLSearchParams(query);
  next.set(numbered ? 'page' : 'offset', String(numbered ? start / size + 2 : start + size));
  return {
    json: {
      items: upTo(length)
        .slice(start, start + size)
        .map((id) => ({ id })),
      ...(tellsTotal && { total: length }),
      ...(kind === 'cursor'
        ? { next_cursor: hasNext ? String(start + size) : null }
        : (tellsNext || kind === 'link') && { next: hasNext ? `/rows?${next}` : null }),
    },
  };
}

async function rowsFrom(handler: Handler, options = {}, pagination = undefined) {
  const server = await serve(handler);
  return {
    server,
    rows: new DataSource({
      baseUrl: server.url,
      dialect: rest({ pagination }),
      retry: false,
      ...options,
    }).getRepository(Row),
  };
}

it.each(Object.keys(PAGINATIONS))(
  'gives exactly the rows asked for with %s paging, however the server caps and reports',
  async (kind) => {
    let shape;
    const { rows } = await rowsFrom(
      ({ query }) => page(shape, query),
      { cache: false },
      PAGINATIONS[kind],
    );
    const optional = (min, max) => fc.option(fc.integer({ min, max }), { nil: undefined, freq: 3 });
    const shapes = fc.record({
      length: fc.nat(24),
      cap: fc.integer({ min: 1, max: 9 }),
      fixed: fc.boolean(),
      tellsTotal: fc.boolean(),
      tellsNext: fc.boolean(),
      endsWith404: fc.boolean(),
    });
    const ranges = fc.record({
      skip: optional(0, 26),
      take: optional(0, 12),
      pageSize: optional(1, 10),
    });
    await fc.assert(
      fc.asyncProperty(shapes, ranges, async (drawn, range) => {
        shape = { ...drawn, kind };
        const { skip = 0, take = Infinity } = range;
        const expected = upTo(shape.length).slice(skip, skip + take);
        const [found, total] = await rows.findAndCount(range);
        expect([ids(found), total]).toEqual([expected, shape.length]);

        const iterated = [];
        for await (const { id } of rows.iterate(range)) iterated.push(id);
        expect(iterated).toEqual(expected);

        if (take === 0) return;
        const paged = [];
        for (let each = await rows.findPage(range); each; each = await each.next()) {
          paged.push(...ids(each.items));
          expect(each.hasNext).toBe(skip + paged.length < shape.length);
          if (range.take && each.hasNext) expect(each.items).toHaveLength(take);
        }
        expect(paged).toEqual(upTo(shape.length).slice(skip));
      }),
      { seed: 1, numRuns: Number(process.env.RUNS ?? 100) },
    );
  },
  600_000,
);

it.each(['page', 'offset', 'link'])(
  'fetches %s pages at once when the total is known, and keeps their order',
  async (kind) => {
    const all = gate();
    let waiting = 0;
    const shape = { kind, length: 50, cap: 10, tellsTotal: true };
    const { rows } = await rowsFrom(
      async ({ query }) => {
        const answer = page(shape as never, query);
        // No later page is answered until all four have been asked for.
        if (answer.json.items[0].id > 1) await (++waiting === 4 ? all.open() : all.opened);
        return answer;
      },
      {},
      PAGINATIONS[kind],
    );
    expect(ids(await rows.find())).toEqual(upTo(50));
  },
);

it('asks for no more than it needs', async () => {
  const shape = { kind: 'page', length: 1000, cap: 50, tellsTotal: true, tellsNext: true };
  const { rows, server } = await rowsFrom(
    ({ query }) => page(shape as never, query),
    {},
    PAGINATIONS.page,
  );
  await rows.find({ skip: 40, take: 20 });
  expect([
    await rows.count(),
    await rows.exists(),
    await rows.find({ take: 0 }),
    await rows.findBy({ id: In([]) }),
  ]).toEqual([1000, true, [], []]);
  for await (const row of rows.iterate()) if (row) break;
  expect(server.lines()).toEqual([
    'GET /rows?page=3&limit=20',
    'GET /rows?page=1&limit=1',
    'GET /rows?page=1&limit=1',
    'GET /rows?page=1',
  ]);
});

it("gives a page's total and meta, and lets a failed next() be tried again", async () => {
  let fails = true;
  const { rows } = await rowsFrom(({ query }) => {
    if (!query.has('after'))
      return { json: { items: [{ id: 1 }], total: 2, took: 5, next: '/rows?after=1' } };
    return fails
      ? ((fails = false), { status: 500 })
      : { json: { items: [{ id: 2 }], total: 2, next: null } };
  });
  const first = await rows.findPage();
  expect(first).toMatchObject({ total: 2, meta: { took: 5 }, hasNext: true });
  await expect(first.next()).rejects.toMatchObject({ status: 500 });
  expect(ids((await first.next()).items)).toEqual([2]);
});

describe('a list is never silently short', () => {
  it('when a next link loops', async () => {
    let id = 0;
    const { rows } = await rowsFrom(({ query }) => ({
      json: [{ id: ++id }],
      headers: { link: `</rows?at=${query.get('at') === 'a' ? 'b' : 'a'}>; rel="next"` },
    }));
    await expect(rows.find()).rejects.toThrow(/the pages loop/);
  });

  it('when the server ignores the page number', async () => {
    const { rows } = await rowsFrom(
      () => ({ json: { items: [{ id: 1 }], total: 3 } }),
      {},
      pageNumber(),
    );
    await expect(rows.find()).rejects.toThrow(/parameter names/);
  });

  it('when there are more pages than the limit, known or not', async () => {
    for (const tellsTotal of [true, false]) {
      const shape = { kind: 'link', length: 100, cap: 1, tellsTotal };
      const { rows, server } = await rowsFrom(({ query }) => page(shape as never, query), {
        limits: { pages: 5 },
      });
      await expect(rows.find()).rejects.toThrow(LimitExceededError);
      expect(server.requests).toHaveLength(tellsTotal ? 1 : 5);
      expect(await rows.find({ take: 5 })).toHaveLength(5);
    }
  });

  it('when the reply has more rows, but the dialect no way to ask', async () => {
    const { rows } = await rowsFrom(() => ({ json: { items: [{ id: 1 }], total: 3 } }));
    await expect(rows.find()).rejects.toThrow(/Give the dialect a `pagination`/);
  });

  it('when a page in the middle fails', async () => {
    const shape = { kind: 'page', length: 50, cap: 10, tellsTotal: true };
    const { rows } = await rowsFrom(
      ({ query }) => (query.get('page') === '3' ? { status: 404 } : page(shape as never, query)),
      {},
      PAGINATIONS.page,
    );
    await expect(rows.find()).rejects.toMatchObject({ status: 404 });
  });

  it('when a page is empty but links to another', async () => {
    const { rows } = await rowsFrom(({ query }) => ({
      json: query.has('at') ? { items: [{ id: 1 }] } : { items: [], next: '/rows?at=x' },
    }));
    expect([ids(await rows.find()), await rows.exists(), (await rows.findOne({})).id]).toEqual([
      [1],
      true,
      1,
    ]);
  });

  it('when a 200 has no body', async () => {
    const { rows } = await rowsFrom(() => ({}));
    await expect(rows.find()).rejects.toThrow(/has no body/);
  });
});
