import {
  cursor,
  django,
  Field,
  HasMany,
  offset,
  pageNumber,
  rails,
  Resource,
  rest,
  type Dialect,
} from 'restorm';
import { memoryLogger, start } from '../../http/connect';
import type { Answer, Handler } from '../../support/loopback';

@Resource('/items')
class Item {
  @Field(() => Number) id: number;
  @Field(() => String) name: string;
  @Field(() => String, { enum: ['low', 'high'] }) rank: string;
  @Field(() => Number) boxId: number;
}

const rows = (count: number) => Array.from({ length: count }, (_, at) => ({ id: at + 1 }));
const pageOf = (count: number, page: number, size: number) =>
  rows(count).slice((page - 1) * size, page * size);

async function strictly(dialect: Dialect, handler: Handler) {
  const logger = memoryLogger();
  const { api, server } = await start({ strict: true, dialect, logger }, handler);
  return { api, items: api.getRepository(Item), server, warnings: logger.warnings };
}

describe('a 404 behind a redirect', () => {
  const sentTo = (location: string) =>
    strictly(rest(), ({ path }) =>
      path === '/items/1' ? { status: 302, headers: { location } } : { status: 404, json: {} },
    );

  it('is doubted on another page', async () => {
    const { items } = await sentTo('/accounts/login/?next=/items/1');
    await expect(items.findById(1)).rejects.toThrow(/does not show that there is no such record/);
  });

  it.each(['/v2/items/1/', '/items/2'])('is no such record at %s', async (location) => {
    expect(await (await sentTo(location)).items.findById(1)).toBeNull();
  });
});

it('doubts another record where findOneBy names the id', async () => {
  const { items } = await strictly(rest(), () => ({ json: { id: 2 } }));
  await expect(items.findOneBy({ id: 1 })).rejects.toThrow(/asked for the id 1.*about 2/);
  expect((await items.findOneBy({ id: 2 })).id).toBe(2);
});

describe('a value beside the rows', () => {
  const listed = async (count: number, around: object, headers = {}) => {
    const json = { items: rows(count), ...around };
    return (await strictly(rest(), () => ({ json, headers }))).items.find();
  };

  it.each([
    [{ pagingState: 'abc' }, {}],
    [{ start: 't1', end: 't47' }, {}],
    [{ meta: { zorp: 'g2wAAAABaANkAB' } }, {}],
    [{ rows_before_limit_at_least: 37 }, {}],
    [{}, { 'sforce-locator': 'MTAw' }],
  ])('is doubted beside a full page: %j %j', async (around, headers) => {
    await expect(listed(10, around, headers)).rejects.toThrow(/may have more rows/);
  });

  it.each([
    [7, { start: 't1', end: 't47' }, {}],
    [7, { query: { created_after: '2024-01-01' } }, {}],
    [7, { lastUpdateId: 1027024 }, {}],
    [10, { requestId: 'a81f3c', etag: 'x7Yq2', api: 'v2', zone: 'eu-west-1', took: '12ms' }, {}],
    [10, { generated: '2024-01-01T00:00:00Z', statistics: { rows_read: 900 }, unread: 40 }, {}],
    [10, {}, { 'cf-ray': '8a1b2c3d4e5f-LHR', 'x-cache': 'MISS', 'x-powered-by': 'Express' }],
  ])('is no alarm beside %i rows: %j %j', async (count, around, headers) => {
    expect(await listed(count, around, headers)).toHaveLength(count);
  });
});

it.each([
  { json: { items: rows(5), total: 37, skip: 0 } },
  { json: rows(5), headers: { 'content-range': 'items 0-4/37' } },
])('notices an ignored offset in reply %#', async (answer) => {
  const { items } = await strictly(rest({ pagination: offset() }), () => answer);
  await expect(items.find({ skip: 20, take: 5 })).rejects.toThrow(/it is the first page/);
});

describe('numbered pages', () => {
  const paged = async (answer: (page: number, size: number) => unknown) => {
    const { items } = await strictly(
      rest({ pagination: pageNumber({ size: 10 }) }),
      ({ query }) => ({
        json: answer(Number(query.get('page')), Number(query.get('per_page'))),
      }),
    );
    return items;
  };

  it.each([10, 30, 37])('read on past a total that counts one page of %i rows', async (count) => {
    const items = await paged((page, size) => {
      const some = pageOf(count, page, size);
      return { items: some, total: some.length };
    });
    const [found, total] = await items.findAndCount();
    expect([found.length, total, await items.count()]).toEqual([count, count, count]);
  });

  it('end at a true total of one page, which the server gives again', async () => {
    expect(await (await paged(() => ({ items: rows(10), total: 10 }))).find()).toHaveLength(10);
  });

  it('end where the server repeats its full last page', async () => {
    const items = await paged((page) => pageOf(30, Math.min(page, 3), 10));
    expect(await items.find()).toHaveLength(30);
  });

  it('end where the server leaves out an empty list', async () => {
    const items = await paged((page) => (page > 4 ? {} : { items: pageOf(37, page, 10) }));
    expect(await items.find()).toHaveLength(37);
  });
});

describe('cursors', () => {
  it('end at an empty page that gives its cursor again', async () => {
    const dialect = rest({ pagination: cursor({ next: 'nextCursorMark' }) });
    const { items } = await strictly(dialect, ({ query }) => {
      const from = Number(query.get('cursor'));
      const some = rows(37).slice(from, from + 10);
      return { json: { items: some, nextCursorMark: String(from + some.length) } };
    });
    expect(await items.find()).toHaveLength(37);
  });

  it('follow one scroll id for as long as it gives new rows', async () => {
    const dialect = rest({ pagination: cursor({ next: 'scroll' }) });
    let page = 0;
    const moving = await strictly(dialect, () => ({
      json: { items: pageOf(37, ++page, 10), scroll: 'a' },
    }));
    expect(await moving.items.find()).toHaveLength(37);
    const stuck = await strictly(dialect, () => ({ json: { items: rows(10), scroll: 'a' } }));
    await expect(stuck.items.find()).rejects.toThrow(/pages loop/);
  });
});

it.each([{}, { resultSizeEstimate: 0 }])(
  'takes %j for an empty list under a `root`',
  async (json) => {
    const { items } = await strictly(rest({ root: 'items' }), () => ({ json }));
    expect(await items.find()).toEqual([]);
  },
);

it.each([
  ['rank', 'low high low', true],
  ['rank', 'low low high', false],
  ['name', 'low low medium medium high high', false],
  ['name', 'low low high high low low', true],
  ['name', 'h ch i', false],
  ['name', 'h b i', true],
])('judges the order of %s in "%s": wrong is %s', async (key, values, isWrong) => {
  const json = values.split(' ').map((value, at) => ({ id: at + 1, [key]: value }));
  const { items } = await strictly(django(), () => ({ json }));
  const error = await items.find({ order: { [key]: 'ASC' } }).then(() => '', String);
  expect(error).toMatch(isWrong ? /not in order.*`enum`/ : /^$/);
});

describe('a list that may be only a part', () => {
  const items = rows(10);
  const find = async (answer: Answer, dialect = rest()) =>
    (await strictly(dialect, () => answer)).items.find();

  it.each<Answer>([
    { json: { items: [], LastEvaluatedKey: { id: 'k' } } },
    { json: { items, available: 31, returned: 10 } },
    { json: { items, metadata: { remainingItemCount: 4 } } },
    { json: items, headers: { 'x-records': '31' } },
    { json: items, status: 206 },
    { json: { items, errors: ['one shard is down'] } },
    { json: { items, error: 'timeout' } },
  ])('is doubted (%#)', async (answer) => {
    await expect(find(answer)).rejects.toThrow(/may have more rows|may be only a part/);
  });

  it.each<Answer>([
    { json: { items, available: 31 } },
    { json: { items, available: 10, returned: 10 } },
    { json: { items, errors: [], error: null } },
    { json: items, headers: { 'x-records': '10', 'x-middleware-next': '1' } },
    { json: items, status: 206, headers: { 'content-range': '0-9/10' } },
  ])('is whole (%#)', async (answer) => {
    expect(await find(answer)).toHaveLength(10);
  });

  it('is doubted if the path to the cursor finds nothing beside another', async () => {
    const dialect = rest({ pagination: cursor({ next: 'paging.end' }) });
    const json = { items, paging: { after: 'k10' } };
    await expect(find({ json }, dialect)).rejects.toThrow('"paging.after"');
    const last = { items, paging: { after: 'k10', end: null } };
    expect(await find({ json: last }, dialect)).toHaveLength(10);
  });

  it.each<Answer>([{ status: 204 }, { json: { items: [] } }])(
    'is doubted if a page that the total promised is %j',
    async (second) => {
      const first = { json: { items, total: 31, next: '/items?p=2' } };
      const list = await strictly(rest(), ({ query }) => (query.has('p') ? second : first));
      await expect(list.items.find()).rejects.toThrow(/counts 31 rows/);
    },
  );

  it('names `first: 0` where numbered pages end below the total', async () => {
    const list = await strictly(rest({ pagination: pageNumber({ size: 10 }) }), ({ query }) => ({
      json: { total: 33, items: pageOf(33, Number(query.get('page')) + 1, 10) },
    }));
    await expect(list.items.find()).rejects.toThrow('`first: 0`');
  });

  it.each<[object, Answer]>([
    [{ paginate: true }, { json: ['a'], headers: { link: '</tags?p=2>; rel=next' } }],
    [{ returns: [String] }, { json: { items: ['a'], has_more: true } }],
    [{ returns: [Object] }, { json: { items, total: 31 } }],
  ])("is doubted in an endpoint's raw body (%#)", async (options, answer) => {
    const { api, server } = await strictly(rest(), () => answer);
    await expect(api.endpoint({ path: '/tags', ...options })()).rejects.toThrow(/as it came/);
    const one = api.endpoint({ path: '/tags', ...options, paginate: false });
    expect([await one(), server.requests.length]).toEqual([answer.json, 2]);
  });

  it("is not seen in an endpoint's raw body that has all its rows", async () => {
    const json = { items: ['a'], has_more: false, total: 1 };
    const { api } = await strictly(rest(), () => ({ json }));
    expect(await api.endpoint({ path: '/tags', paginate: true })()).toEqual(json);
  });
});

describe("a parent's children", () => {
  @Resource('/boxes')
  class Box {
    @Field(() => Number) id: number;
    @HasMany(() => Item) items: Item[];
  }

  async function load(box: object, json: object[]) {
    const { api } = await strictly(rails(), ({ path }) => ({
      json: path === '/boxes/1' ? { id: 1, ...box } : json,
    }));
    const relations = { items: true } as const;
    return (await api.getRepository(Box).findOne({ where: { id: 1 }, relations })).items;
  }

  it('are doubted if one from the nested route names another parent', async () => {
    await expect(load({}, [{ id: 1, box_id: 2 }])).rejects.toThrow(/names another Box/);
    expect(await load({}, [{ id: 1, box_id: 1 }, { id: 2 }])).toHaveLength(2);
  });

  it('are loaded if `_count` has more than are embedded', async () => {
    expect(await load({ items: rows(2), _count: { items: 3 } }, rows(3))).toHaveLength(3);
    expect(await load({ items: rows(2), _count: { items: 2, tags: 9 } }, rows(3))).toHaveLength(2);
  });
});

describe('a record behind a redirect', () => {
  const found = async (id: unknown, location: string, json: object) => {
    const { items } = await strictly(rest(), ({ path }) =>
      path === location ? { json } : { status: 302, headers: { location } },
    );
    return items.findById(id as number);
  };

  it.each([
    ['/projects/7', { id: 7, name: 'a' }],
    ['/login', { form: 'login' }],
  ])('is not the one at %s', async (location, json) => {
    await expect(found(1, location, json)).rejects.toThrow(/not the record that was asked for/);
  });

  it.each([
    ['/blobs/abc', 1],
    ['/items/2', 2],
  ])('may be at %s', async (location, id) => {
    expect((await found(1, location, { id })).id).toBe(id);
  });
});

describe('rows against the query', () => {
  const passes = async (values: unknown[], options: object, key = 'name') => {
    const json = values.map((value, at) => ({ id: at + 1, [key]: value }));
    const { items } = await strictly(django(), () => ({ json }));
    return items.find(options).then(
      () => true,
      (error) => !/may have ignored it/.test(error.message) && Promise.reject(error),
    );
  };

  it.each([
    ['1234567890123456789', '1234567890123456788', false],
    ['01234', '1234', false],
    ['1.10', '1.1', false],
    ['+4712', '4712', false],
    ['1.5', '1.50', true],
    ['123e4567e89b12d3a456426614174000', '123E4567-E89B-12D3-A456-426614174000', true],
  ])('the filter %s matches %s: %s', async (name, shown, expected) => {
    expect(await passes([shown], { where: { name } })).toBe(expected);
  });

  it.each([
    [[1, null, 2], false],
    [[null, 1, null], false],
    [[null, 1, 2], true],
    [[1, 2, null], true],
    [[-1, null, 0, null, 2], true],
  ])('%j is ascending: %s', async (values, expected) => {
    expect(await passes(values, { order: { boxId: 'ASC' } }, 'box_id')).toBe(expected);
  });

  it('may sort an underscore after the letters', async () => {
    expect(await passes(['ab', 'az', 'a_b'], { order: { name: 'ASC' } })).toBe(true);
  });
});

describe('a next link that alters a filter', () => {
  const find = async (name: string, copy: (value: string) => string) => {
    const { items } = await strictly(rest(), ({ url }) => {
      const query = new URLSearchParams(url.split('?')[1]);
      const [total, page] = [query.get('name') === name ? 17 : 0, Number(query.get('page') ?? 1)];
      const next = page * 7 < total ? `/items?name=${copy(name)}&page=${page + 1}` : null;
      return { json: { total, next, data: pageOf(total, page, 7) } };
    });
    return items.findBy({ name });
  };

  it.each(['a+b', 'R&D', '5%25', '+'])('is corrected if %s is escaped wrongly', async (name) => {
    expect(await find(name, (value) => value)).toHaveLength(17);
    expect(await find(name, (value) => encodeURIComponent(encodeURIComponent(value)))).toHaveLength(
      17,
    );
  });

  it('is doubted if it leads to no rows', async () => {
    await expect(find('Ann', () => 'ann')).rejects.toThrow(/changes "name"/);
  });
});

describe('an envelope', () => {
  const read = async (json: object, headers = {}) =>
    (await strictly(rest(), () => ({ json: { data: rows(7), ...json }, headers }))).items.find();

  it.each([
    [{ list_complete: false }, {}],
    [{ max_id: '887766' }, {}],
    [{ totalSize: 5000 }, {}],
    [{}, { 'sforce-locator': 'MTAwMDA' }],
  ])('speaks of more rows with %j %j', async (json, headers) => {
    await expect(read(json, headers)).rejects.toThrow(/may have more rows/);
  });

  it.each([
    [{ list_complete: true }, { 'sforce-locator': 'null' }],
    [{ pagy: { next: null, pages: 1, next_url: '/items?page=' } }, {}],
    [{ next_url: '/items?limit=20&page=' }, {}],
    [{ processingTimingsMS: { afterFetch: { total: 9 } } }, {}],
    [{ total_count: 7, total_size: 81723 }, {}],
  ])('is whole with %j %j', async (json, headers) => {
    expect(await read(json, headers)).toHaveLength(7);
  });

  it('may hold only the token of the next page', async () => {
    const pages = [{ nextPageToken: '1' }, { items: rows(3) }];
    const { items } = await strictly(
      rest({ pagination: cursor({ param: 'pageToken' }) }),
      ({ url }) => ({ json: pages[Number(url.includes('pageToken'))] }),
    );
    expect(await items.find()).toHaveLength(3);
  });
});
