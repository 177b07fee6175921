import {
  django,
  Field,
  HasMany,
  Lazy,
  nextLink,
  offset,
  Resource,
  rest,
  type Collection,
} from 'restorm';
import { memoryLogger, start } from '../../http/connect';
import type { Answer } from '../../support/loopback';

@Resource('/items')
class Item {
  @Field(() => Number) id: number;
  @Field(() => String) name: string;
}

@Resource('/boxes')
class Box {
  @Field(() => Number) id: number;
  @HasMany(() => Item) @Lazy() readonly items: Collection<Item>;
}

const rows = (count: number) =>
  Array.from({ length: count }, (_, at) => ({ id: at + 1, name: 'a' }));
const serve = async (answer: Answer, dialect = rest()) =>
  (await start({ strict: true, dialect }, () => answer)).api;
const itemsOf = async (answer: Answer, dialect = rest()) =>
  (await serve(answer, dialect)).getRepository(Item);

describe('a later page with no previous one', () => {
  const skip = async (next: string) => {
    const json = { count: 37, next, previous: null, results: rows(5) };
    return (await itemsOf({ json }, rest({ pagination: offset() }))).find({ skip: 10, take: 5 });
  };

  it('is doubted', async () => {
    await expect(skip('/items?offset=10&page=2')).rejects.toThrow(/says that it is the first page/);
  });

  it('is taken if its next link goes on from the offset', async () => {
    expect(await skip('/items?offset=15')).toHaveLength(5);
  });
});

describe('a list', () => {
  it.each<[Answer, RegExp]>([
    [{ status: 202, json: [] }, /may not be ready/],
    [{ json: { items: rows(7), unreachable: ['north'] } }, /"unreachable" beside its rows/],
    [{ json: { data: rows(7), eof: false } }, /going by "eof"/],
    [{ json: { data: rows(10), size: 37 } }, /going by "size"/],
  ])('is doubted as a part: %#', async (answer, message) => {
    await expect((await itemsOf(answer)).find()).rejects.toThrow(message);
  });

  it.each([{ unreachable: [] }, { eof: true }, { size: 10 }, { size: 20 }])(
    'is whole beside %j',
    async (around) => {
      expect(await (await itemsOf({ json: { data: rows(10), ...around } })).find()).toHaveLength(
        10,
      );
    },
  );
});

it('doubts a total beside a smaller count of matches, until the pagination names one', async () => {
  const json = { data: rows(5), total: 37, filtered: 5 };
  const count = async (dialect = rest()) =>
    (await itemsOf({ json }, dialect)).count({ where: { name: 'a' } });
  await expect(count()).rejects.toThrow(/fewer under "filtered"/);
  expect(await count(rest({ pagination: nextLink({ total: 'filtered' }) }))).toBe(5);
});

describe('an embedded list', () => {
  const load = async (strict: boolean, around: object, link?: string) => {
    const logger = memoryLogger();
    const { api } = await start({ strict, logger }, ({ path }) =>
      path === '/boxes/1'
        ? {
            json: { id: 1, items: rows(10), ...around },
            headers: link ? { link: `<${link}>; rel="next"` } : undefined,
          }
        : { json: rows(37) },
    );
    const box = await api.getRepository(Box).findByIdOrFail(1);
    return [(await box.items).length, logger.warnings.length];
  };

  it.each<[object, string | undefined]>([
    [{ has_more: true }, undefined],
    [{ next_page_token: 'abc' }, undefined],
    [{ pagination: { total_pages: 4 } }, undefined],
    [{ meta: { items: { total: 37 } } }, undefined],
    [{}, '/boxes/1?page=2'],
  ])('warns beside %j %s, and is loaded under strict', async (around, link) => {
    expect(await load(false, around, link)).toEqual([10, 1]);
    expect(await load(true, around, link)).toEqual([37, 0]);
  });

  it.each<[object, string | undefined]>([
    [{ has_more: false, pagination: { total_pages: 1, total: 10, next: null } }, undefined],
    [{ meta: { total_pages: 300 } }, undefined],
    [{ has_more: true, history: rows(20) }, undefined],
    [{}, '/boxes/2'],
  ])('is whole: %#', async (around, link) => {
    expect(await load(true, around, link)).toEqual([10, 0]);
  });
});

describe('a GET endpoint without `returns`', () => {
  it.each([{ ok: false, error: 'denied' }, { error: 'denied' }])('doubts %j', async (json) => {
    const api = await serve({ json });
    await expect(api.endpoint({ path: '/q' })()).rejects.toThrow(/reports a failure/);
    expect(await api.endpoint({ path: '/q', returns: Object })()).toEqual(json);
  });

  it.each([{ status: 'failed', error: 'disk' }, { ok: false }, { message: 'Hi' }])(
    'returns %j',
    async (json) => {
      expect(await (await serve({ json })).endpoint({ path: '/q' })()).toEqual(json);
    },
  );
});

it("takes GUIDs in SQL Server's order, but not in nobody's", async () => {
  const guid = (first: string, last: string) =>
    `${first.repeat(8)}-0000-0000-0000-${last.repeat(12)}`;
  const sorted = async (...names: string[]) =>
    (await itemsOf({ json: names.map((name, at) => ({ id: at + 1, name })) }, django())).find({
      order: { name: 'ASC' },
    });
  expect(await sorted(guid('f', '1'), guid('0', '2'))).toHaveLength(2);
  await expect(sorted(guid('f', '2'), guid('0', '1'))).rejects.toThrow(/not in order/);
});
