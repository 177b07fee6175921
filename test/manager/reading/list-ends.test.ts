import {
  cursor,
  Field,
  HasMany,
  In,
  jsonServer,
  Lazy,
  nextLink,
  offset,
  pageNumber,
  Repository,
  Resource,
  rest,
} from 'restorm';
import { memoryLogger, start } from '../../http/connect';
import { ids, upTo } from '../../support/blog';

@Resource('/rows')
class Row {
  @Field(() => Number) id!: number;
  @Field(() => String) kind!: string;
}

const rowsOf = (count: number) => upTo(count).map((id) => ({ id, kind: id % 2 ? 'odd' : 'even' }));

async function strictly(dialect, handler, strict = true) {
  const logger = memoryLogger();
  const { api, server } = await start({ dialect, logger, strict }, handler);
  return { api, server, warnings: logger.warnings, rows: api.getRepository(Row) };
}

it.each([cursor({ param: 'after' }), cursor({ param: 'after', next: 'paging.next' })])(
  'does not take a cursor that it cannot read for the end (%#)',
  async (pagination) => {
    const json = { results: rowsOf(3), paging: { next: { after: '3' } } };
    const { rows } = await strictly(rest({ pagination }), () => ({ json }));
    await expect(rows.find()).rejects.toThrow('going by "paging.next"');
  },
);

describe('a list that the server does not page', () => {
  it.each([offset({ size: 100 }), offset({ size: 2 }), pageNumber({ size: 2 }), pageNumber()])(
    'is read once, and cut to the range (%#)',
    async (pagination) => {
      const { rows, warnings } = await strictly(rest({ pagination }), () => ({ json: rowsOf(7) }));
      expect(ids(await rows.find())).toEqual(upTo(7));
      expect(ids(await rows.find({ skip: 2, take: 3 }))).toEqual([3, 4, 5]);
      expect([await rows.find({ skip: 8, take: 3 }), await rows.count(), warnings]).toEqual([
        [],
        7,
        [],
      ]);
    },
  );

  it('is an error if it has the length of a page, as with misnamed parameters', async () => {
    const { rows } = await strictly(rest({ pagination: offset({ size: 100 }) }), () => ({
      json: rowsOf(20),
    }));
    await expect(rows.find()).rejects.toThrow(/pages loop/);
  });

  it('is an error if the server takes the paging parameters for filters', async () => {
    const { rows } = await strictly(
      jsonServer(),
      ({ query }) => ({ json: query.has('_start') ? [] : rowsOf(2) }),
      false,
    );
    await expect(rows.find()).rejects.toThrow(/takes those for filters/);
  });
});

describe('a 400 for the page after the last', () => {
  const paged =
    (message: string, list = rowsOf(4)) =>
    ({ query }) => {
      const json = list.slice(query.get('page') * 2 - 2, query.get('page') * 2);
      return json.length > 0 ? { json } : { status: 400, json: { message } };
    };
  const dialect = rest({ pagination: pageNumber({ size: 2 }) });

  it('ends the list', async () => {
    const { rows, warnings } = await strictly(dialect, paged('There is no such page.'));
    expect([ids(await rows.find()), await rows.find({ skip: 10, take: 2 }), warnings]).toEqual([
      upTo(4),
      [],
      [],
    ]);
  });

  it.each([
    'The page number requested is larger than the number of pages available.',
    'Invalid page.',
    'Page 3 does not exist',
    'Offset out of range',
  ])('ends the list if it says %j', async (message) => {
    const { rows } = await strictly(dialect, paged(message));
    expect(ids(await rows.find())).toEqual(upTo(4));
  });

  it.each([
    'Page token expired',
    'Invalid page token',
    'Rate limit exceeded on page 3',
    'Could not render page 3',
    'Please restart the export',
  ])('stays an error if it says %j', async (message) => {
    const { rows } = await strictly(dialect, paged(message));
    await expect(rows.find()).rejects.toThrow(message);
  });

  it('stays an error if it names a limit on paging, or is for the first page', async () => {
    const deep = await strictly(dialect, paged('Result window is too large'));
    await expect(deep.rows.find()).rejects.toThrow(/window/);
    const first = await strictly(dialect, paged('Bad filter', []));
    await expect(first.rows.find({ skip: 4, take: 2 })).rejects.toThrow(/Bad filter/);
  });

  it('lets a loop empty its own filter', async () => {
    const left = rowsOf(6);
    const { rows } = await strictly(dialect, (request) => ({
      ...paged('No such page', left)(request),
      headers: { 'x-wp-total': String(left.length) },
    }));
    const seen = [];
    for await (const { id } of rows.iterate()) {
      seen.push(id);
      if (left.length > 1) left.shift();
    }
    expect(seen).toEqual(upTo(6));
  });
});

describe('links that stop before the total', () => {
  it.each(['page', 'token'])('are doubted, by %s', async (param) => {
    const capped = ({ query }) => {
      const page = Number(query.get(param) ?? 1);
      if (page > 3) return { status: 422, json: { message: 'Only the first 6 are available' } };
      const headers = page < 3 ? { link: `</rows?${param}=${page + 1}>; rel=next` } : {};
      return { headers, json: { total: 50, items: rowsOf(6).slice(page * 2 - 2, page * 2) } };
    };
    await expect((await strictly(rest(), capped)).rows.find()).rejects.toThrow(/counts 50 rows/);
    const { rows, warnings } = await strictly(rest(), capped, false);
    expect(ids(await rows.find())).toEqual(upTo(6));
    expect(warnings).toEqual([expect.stringMatching(/counts 50 rows.*end after 6/)]);
  });
});

describe('a next link that leaves out the query', () => {
  const dropping =
    (show = (row) => row) =>
    ({ query }) => {
      const after = Number(query.get('cursor')?.slice(1) ?? 0);
      const left = rowsOf(9).filter(
        ({ id, kind }) => id > after && kind === (query.get('kind') ?? kind),
      );
      const next = left.length > 2 ? `/rows?cursor=c${left[1].id}` : null;
      return { json: { data: left.slice(0, 2).map(show), links: { next } } };
    };

  it.each([true, false])('gets it back, with strict: %s', async (strict) => {
    const { rows, warnings } = await strictly(rest(), dropping(), strict);
    expect([ids(await rows.findBy({ kind: 'odd' })), warnings]).toEqual([[1, 3, 5, 7, 9], []]);
  });

  it('gets it back under `strict`, and is warned of without, if the rows do not show the value', async () => {
    const hidden = dropping(({ id }) => ({ id }));
    const strict = await strictly(rest(), hidden);
    expect(ids(await strict.rows.findBy({ kind: 'odd' }))).toEqual([1, 3, 5, 7, 9]);
    const lax = await strictly(rest(), hidden, false);
    await lax.rows.findBy({ kind: 'odd' });
    expect(lax.warnings).toEqual([expect.stringContaining('leaves out the query')]);
  });

  it('is followed as it is if the server refuses the query beside its token', async () => {
    const { rows, server } = await strictly(rest(), ({ query }) => {
      if (query.has('info') && query.has('kind')) return { status: 400, json: {} };
      const id = Number(query.get('info')?.slice(1) ?? 1);
      return {
        json: { data: [{ id, kind: 'odd' }], next: id < 5 ? `/rows?info=i${id + 2}` : null },
      };
    });
    expect(ids(await rows.findBy({ kind: 'odd' }))).toEqual([1, 3, 5]);
    expect(server.requests).toHaveLength(4);
  });
});

it('counts past a size parameter that limits the whole list', async () => {
  const dialect = rest({ pagination: nextLink({ sizeParam: '$top' }) });
  const { rows } = await strictly(dialect, ({ query }) => ({
    json: rowsOf(7).slice(0, query.get('$top') ?? 9),
  }));
  expect(await rows.count()).toBe(7);
});

describe("an endpoint's list", () => {
  class Tally {
    @Field(() => Number) id!: number;
  }
  class Rows extends Repository.for(Row) {
    recent = this.endpoint({ path: '/recent', returns: [Row] });
    tallies = this.endpoint({ path: '/recent', returns: [Tally] });
    objects = this.endpoint({ path: '/recent', returns: [Object] });
    search = this.endpoint({ method: 'POST', path: '/recent', returns: [Row], paginate: true });
    copy = this.endpoint({ method: 'POST', path: '/recent', returns: [Row] });
    firstPage = this.endpoint({ path: '/recent', returns: [Row], paginate: false });
  }
  const pageOf = (query) =>
    rowsOf(5).slice((query.get('page') ?? 1) * 2 - 2, (query.get('page') ?? 1) * 2);
  const linked = ({ query }) => {
    const page = Number(query.get('page') ?? 1);
    return {
      json: pageOf(query),
      headers: page < 3 ? { link: `<?page=${page + 1}>; rel=next` } : {},
    };
  };

  it.each(['recent', 'tallies', 'objects', 'search'])('is read whole by %s', async (name) => {
    const byLink = await strictly(rest(), linked);
    expect(ids(await byLink.api.getRepository(Rows)[name]({ q: 'a' }))).toEqual(upTo(5));
    const byNumber = await strictly(rest({ pagination: pageNumber() }), ({ query }) => ({
      json: pageOf(query),
    }));
    expect(ids(await byNumber.api.getRepository(Rows)[name]({ q: 'a' }))).toEqual(upTo(5));
    for (const { method, json, query } of [...byLink.server.requests, ...byNumber.server.requests])
      expect([method, json ?? Object.fromEntries(query)]).toMatchObject([
        name === 'search' ? 'POST' : 'GET',
        { q: 'a' },
      ]);
  });

  it('is not asked for again by a POST that does not say so, and is then doubtful', async () => {
    const { api, server, warnings } = await strictly(rest(), linked, false);
    expect(await api.getRepository(Rows).copy()).toHaveLength(2);
    expect(await api.getRepository(Rows).firstPage()).toHaveLength(2);
    expect([server.requests.length, warnings]).toEqual([
      2,
      [expect.stringContaining('`paginate`')],
    ]);
  });

  it('is only the page that the caller names, unless the reply promises more', async () => {
    const { api } = await strictly(rest({ pagination: pageNumber() }), ({ query }) => ({
      json: pageOf(query),
    }));
    expect(ids(await api.getRepository(Rows).recent({ page: 2 }))).toEqual([3, 4]);
  });
});

describe('a refusal of the next page', () => {
  it.each([
    [{ has_more: true }, { status: 400, json: {} }],
    [{ total_pages: 3 }, { status: 404, json: {} }],
    [{}, { status: 400, json: { error: 'Session has expired' } }],
    [{}, { json: { items: [], message: 'API rate limit exceeded' } }],
  ])('is not the end after %j if it is %j', async (facts, refusal) => {
    const { rows } = await strictly(
      rest({ pagination: pageNumber() }),
      ({ query }) =>
        query.get('page') === '1' ? { json: { items: rowsOf(2), ...facts } } : refusal,
      false,
    );
    await expect(rows.find()).rejects.toThrow(/40[04]|rate limit/);
  });
});

describe('a page that is not the one asked for', () => {
  it('is doubtful if it says so, or repeats a row', async () => {
    const zeroBased = await strictly(rest({ pagination: pageNumber() }), () => ({
      json: { items: rowsOf(2), first: false, last: true },
    }));
    await expect(zeroBased.rows.find()).rejects.toThrow(/not the first page.*first: 0/);
    const oneBased = await strictly(rest({ pagination: offset() }), ({ query }) => {
      const from = Math.max(query.get('offset') - 1, 0);
      return { json: { items: rowsOf(7).slice(from, from + 3), total: 7 } };
    });
    await expect(oneBased.rows.find()).rejects.toThrow(/repeats a row/);
  });

  it('is empty if the server gives its last page for any number beyond it', async () => {
    const { rows } = await strictly(rest({ pagination: pageNumber() }), ({ query }) => {
      const page = Math.min(query.get('page'), 3);
      return { json: { items: rowsOf(5).slice(page * 2 - 2, page * 2), page, pages: 3 } };
    });
    expect(await rows.find({ skip: 20, take: 2 })).toEqual([]);
  });
});

it.each([
  [
    'a link that says it has no results',
    (data, from, isLast) => ({
      json: data,
      headers: { link: `<?cursor=${from + 2}>; rel="next"; results="${!isLast}"` },
    }),
  ],
  [
    'an empty page with its own link',
    (data, from) => ({ json: { data, next: `/rows?cursor=${from + data.length}` } }),
  ],
  [
    'an inclusive cursor',
    (data, from, isLast) => ({ json: { data, next: isLast ? null : `/rows?cursor=${from + 1}` } }),
  ],
])('reads each row once from a list with %s', async (_, shape) => {
  const { rows, warnings } = await strictly(rest(), ({ query }) => {
    const from = Number(query.get('cursor'));
    return shape(rowsOf(5).slice(from, from + 2), from, from + 2 >= 5);
  });
  expect([ids(await rows.find()), warnings]).toEqual([upTo(5), []]);
});

it('doubts a list whose redirect leaves out the query', async () => {
  const { rows } = await strictly(rest(), ({ path }) =>
    path === '/rows' ? { status: 301, headers: { location: '/v2/rows' } } : { json: [{ id: 1 }] },
  );
  await expect(rows.findBy({ kind: 'odd' })).rejects.toThrow(/left out the query/);
});

it('restores a list of values of which a link keeps only the last', async () => {
  const { rows } = await strictly(rest({ filters: { in: '{key}' } }), ({ query }) => {
    const [wanted, page] = [query.getAll('id').map(Number), Number(query.get('page') ?? 1)];
    const next = page * 2 < wanted.length ? `?page=${page + 1}&id=${wanted.at(-1)}` : null;
    return { json: { data: wanted.slice(page * 2 - 2, page * 2).map((id) => ({ id })), next } };
  });
  expect(ids(await rows.findBy({ id: In(upTo(5)) }))).toEqual(upTo(5));
});

describe('a short page with no total, under `strict`', () => {
  const dialect = rest({ pagination: pageNumber({ size: 3 }) });
  const pageOf = (page: number) => rowsOf(8).slice(page * 3 - 3, page * 3);

  it('is not the end where the server hides rows after paging', async () => {
    const { rows } = await strictly(dialect, ({ query }) => ({
      json: pageOf(Number(query.get('page'))).filter(({ id }) => id !== 5),
    }));
    expect(ids(await rows.find())).toEqual([1, 2, 3, 4, 6, 7, 8]);
    expect(ids(await rows.find({ take: 6 }))).toEqual([1, 2, 3, 4, 6, 7]);
  });

  it.each([
    { json: pageOf(3) },
    { json: pageOf(1) },
    { status: 422, json: {} },
    { json: { error: 'No results' } },
  ])('is the end where any later number gets %j', async (beyond) => {
    const { rows } = await strictly(dialect, ({ query }) => {
      const page = Number(query.get('page'));
      return page > 3 ? beyond : { json: pageOf(page) };
    });
    expect(ids(await rows.find())).toEqual(upTo(8));
    expect(ids(await rows.find({ skip: 3 }))).toEqual([4, 5, 6, 7, 8]);
  });
});

describe('a total that is no count of the list', () => {
  it.each([
    { total: { value: 4, relation: 'gte' } },
    { total: { value: 4 }, totalIsExact: false },
    { total: { value: 4 }, exhaustive: { nbHits: false } },
  ])('is counted past: %j', async (envelope) => {
    const pagination = offset({ size: 2, total: 'total.value' });
    const { rows } = await strictly(rest({ pagination }), ({ query }) => ({
      json: { ...envelope, data: rowsOf(7).splice(Number(query.get('offset')), 2) },
    }));
    expect([await rows.count(), ids(await rows.find())]).toEqual([7, upTo(7)]);
  });

  const items = rowsOf(2).map((row) => ({ ...row, price: 20, quantity: row.id }));
  it.each([
    [{ subtotal: 60, tax: 6, total: 66 }, true],
    [{ total: 60 }, true],
    [{ totals: { subtotal: 60, total: 66 } }, true],
    [{ item_count: 3 }, true],
    [{ total: 66, currency: 'usd' }, false],
    [{ total: 60, page: 1 }, false],
  ])('is told from one that is: %j', async (envelope, isCart) => {
    const { rows } = await strictly(rest(), () => ({ json: { items, ...envelope } }));
    expect(await rows.find().then(ids, String)).toEqual(
      isCart ? [1, 2] : expect.stringMatching(/more rows/),
    );
  });
});

describe('an embedded list', () => {
  @Resource('/sheets')
  class Sheet {
    @Field(() => Number) id!: number;
    @HasMany(() => Row) @Lazy() rows;
  }
  const rows = rowsOf(2).map((row) => ({ ...row, qty: 4 }));
  const read = async (beside: object, strict?: boolean) => {
    const { api, warnings } = await strictly(
      rest(),
      ({ path }) => ({ json: path === '/sheets/1' ? { id: 1, rows, ...beside } : rowsOf(3) }),
      strict,
    );
    return [(await (await api.manager.findByIdOrFail(Sheet, 1)).rows).length, ...warnings];
  };

  it.each(['rows_count', 'rowCount', 'totalRows', 'num_rows', 'rows@odata.count'])(
    'is loaded under `strict`, and else warned of, beside a larger %s',
    async (key) => {
      expect(await read({ [key]: 3 })).toEqual([3]);
      expect(await read({ [key]: 3 }, false)).toEqual([
        2,
        expect.stringContaining(`Sheet.rows: the reply embeds 2, but "${key}"`),
      ]);
    },
  );

  it.each([{ rows_count: 2 }, { row_count: 8 }, { archived_rows_count: 3 }, { max_rows: 3 }])(
    'is whole beside %j',
    async (beside) => expect(await read(beside)).toEqual([2]),
  );
});
