import { cursor, Field, isDirty, pageNumber, Resource, rest } from 'restorm';
import { memoryLogger, start } from '../http/connect';
import type { Answer, Handler } from '../support/loopback';

@Resource('/items')
class Item {
  @Field(() => Number) id: number;
  @Field(() => String) name: string;
  @Field(() => String) status: string;
  @Field(() => String) price: string;
}

async function itemsOf(handler: Handler, strict: boolean, dialect = rest()) {
  const warnings: string[] = [];
  const logger = { ...memoryLogger(), warn: (message: string) => void warnings.push(message) };
  const { api } = await start({ strict, dialect, logger }, handler);
  return { items: api.getRepository(Item), warnings };
}

const rows = (count: number, from = 1) =>
  Array.from({ length: count }, (_, at) => ({ id: at + from, name: 'a' }));

it('warns of a 201 that echoes a create with no id, and does not throw', async () => {
  const { items, warnings } = await itemsOf(() => ({ status: 201, json: { name: 'a' } }), true);
  await items.insert({ name: 'a' });
  expect(warnings).toEqual([expect.stringContaining('the entity has no id')]);
});

describe('a write that is echoed', () => {
  const echo = { id: 1, name: 'new' };

  async function rename(json: object, strict: boolean, isTaken: boolean) {
    let name = 'old';
    const { items, warnings } = await itemsOf(({ method }) => {
      if (method === 'GET') return { json: { id: 1, name } };
      if (isTaken) name = 'new';
      return { json };
    }, strict);
    const item = Object.assign(await items.findByIdOrFail(1), { name: 'new' });
    const error: unknown = await items.save(item).then(
      () => undefined,
      (reason) => reason,
    );
    return { error, warnings, isDirty: isDirty(item) };
  }

  const plain = [
    { ...echo, errors: { name: ['is taken'] } },
    { ...echo, isValid: false },
    { data: { ...echo, field_errors: [{ field: 'name' }] } },
    { Items: [{ ...echo, HasErrors: true }] },
    { error: 'Name is taken', data: echo },
    { hasError: true, data: echo },
    { code: 500, msg: 'update failed', data: echo },
    { code: 4012, msg: 'Der Name ist vergeben', data: echo },
    { meta: { status: 422 }, data: echo },
    { success: true, result: [{ id: 1, status: 'skipped', reasons: [{ code: '1004' }] }] },
    { status: 'OVER_QUERY_LIMIT' },
    { status: 'SESSION_EXPIRED' },
    { code: 1, msg: 'token expired', data: null },
  ];
  const vague = [
    { ...echo, lastError: 'timeout' },
    { ...echo, rejectedFields: ['name'] },
    { ...echo, result: 'denied' },
    { ...echo, meta: { errors: ['taken'] } },
    { ...echo, ModelState: { name: ['is taken'] } },
    { success: true, warnings: ['name was left as it is'], data: echo },
    { code: 'E17', data: echo },
    { message: 'Nom déjà pris', data: echo },
    { id: 1, status: 'held' },
  ];

  it.each(plain)('is warned of beside a plain complaint: %j', async (json) => {
    expect((await rename(json, false, false)).warnings).toHaveLength(1);
  });

  it.each([...plain, ...vague])('is settled by a read under `strict`: %j', async (json) => {
    expect(await rename(json, true, false)).toMatchObject({
      error: expect.any(Error),
      isDirty: true,
    });
    expect(await rename(json, true, true)).toEqual({ warnings: [], isDirty: false });
  });

  it.each(vague)('passes without `strict` beside a vague one: %j', async (json) => {
    expect(await rename(json, false, true)).toEqual({ warnings: [], isDirty: false });
  });

  it.each([
    { ...echo, errors: [], error: null, hasErrors: false, errorCount: 0, isDefault: true },
    { ...echo, status: 'failed' },
    { code: 0, msg: 'ok', data: echo },
    { code: 200, message: 'Voilà', data: echo },
    { error: { code: 0, message: '' }, requestId: 'a1', data: echo },
  ])('needs no read beside %j', async (json) => {
    expect(await rename(json, true, false)).toEqual({ warnings: [], isDirty: false });
  });

  it('is doubted after a create only beside a plain complaint', async () => {
    const create = async (json: object) =>
      (await itemsOf(() => ({ json }), true)).items.insert({ name: 'new' });
    await expect(create({ ...echo, errors: ['Name is taken'] })).rejects.toThrow(/has "errors"/);
    expect((await create({ ...echo, allowFailure: true })).id).toBe(1);
    expect((await create({ id: 1, status: 'rejected' })).id).toBe(1);
  });
});

describe('an envelope with no records', () => {
  it.each([
    { code: 1, msg: 'token expired' },
    { code: 0, msg: 'Sitzung abgelaufen' },
    { code: 1000, msg: 'Session timed out' },
    { code: 'A0230', msg: '用户登录已过期' },
    { code: 40001 },
    { state: 'error' },
    { reason: 'quota' },
    { code: 1, msg: 'No valid API key found' },
    { status: 'PENDING' },
    { message: 'No permission for this list of items', code: 2 },
    { header: { resultCode: '22' } },
    { notice: 'Down for maintenance' },
  ])('is doubted beside %j', async (around) => {
    const { items } = await itemsOf(() => ({ json: { ...around, data: null } }), true);
    await expect(items.find()).rejects.toThrow(/read may have failed|reports errors/);
    await expect(items.findById(1)).rejects.toThrow(/read may have failed|reports errors/);
  });

  it.each([
    { code: 0, msg: '' },
    { code: 1, msg: 'Fetched' },
    { code: 20000 },
    { code: 'A0000', msg: '操作成功' },
    { code: 200, message: 'Voilà' },
    { success: true, message: 'Voilà' },
    { status: 'ZERO_RESULTS' },
    { message: 'No failed payments found' },
    { message: 'All items' },
    { message: 'No failed items' },
    { id: 7, status: 'open' },
    { description: 'What is in stock', page: 1 },
  ])('is an empty list beside %j', async (around) => {
    const { items } = await itemsOf(() => ({ json: { ...around, data: [] } }), true);
    expect(await items.find()).toEqual([]);
  });
});

describe('a list', () => {
  const beside = (around: object): Answer => ({ json: { data: rows(7), ...around } });

  it.each<[Answer, RegExp]>([
    [beside({ _shards: { total: 5, failed: 2 } }), /"_shards.failed"/],
    [beside({ failedRegions: ['north'] }), /"failedRegions"/],
    [beside({ warnings: ['results truncated due to limit'] }), /"warnings"/],
    [beside({ meta: { notices: [{ text: 'Showing the first 7' }] } }), /"notices"/],
    [{ json: rows(7), headers: { 'x-resource-range': '0-7/44' } }, /x-resource-range/],
    [{ json: [...rows(6), { id: 7, _more_changes: true }] }, /"_more_changes"/],
  ])('is doubted as a part: %#', async (answer, message) => {
    await expect((await itemsOf(() => answer, true)).items.find()).rejects.toThrow(message);
  });

  it.each<Answer>([
    beside({ _shards: { total: 5, skipped: 2, failed: 0 } }),
    beside({ summary: { successful: 5, failed: 2 } }),
    beside({ warnings: ['This version is deprecated'] }),
    { json: rows(7), headers: { 'x-resource-range': '0-7/7' } },
    { json: rows(7), headers: { 'content-range': '0-6/*' } },
    { json: rows(7).map((row) => ({ ...row, hasMore: true })) },
  ])('is whole: %#', async (answer) => {
    const { items, warnings } = await itemsOf(() => answer, true);
    expect([(await items.find()).length, warnings]).toEqual([7, []]);
  });

  it.each([
    [300, false, 1],
    [10, false, 0],
    [10, true, 1],
    [15, true, 1],
    [11, true, 0],
  ])('of %i bare rows, with strict %s, has %i warnings', async (length, strict, count) => {
    const { items, warnings } = await itemsOf(() => ({ json: rows(length) }), strict);
    await items.find();
    expect(warnings).toHaveLength(count);
  });

  it.each<[Answer, number]>([
    [{ json: { data: null } }, 1],
    [{ status: 204 }, 1],
    [{ json: { data: [] } }, 0],
    [{ json: { data: null, has_more: false } }, 0],
  ])('whose promised page is %j has %i warnings', async (last, count) => {
    const first = { json: { data: rows(4), has_more: true, next_cursor: 'abc' } };
    const dialect = rest({ pagination: cursor() });
    const handler: Handler = ({ url }) => (url.includes('cursor') ? last : first);
    const { items, warnings } = await itemsOf(handler, true, dialect);
    expect([(await items.find()).length, warnings.length]).toEqual([4, count]);
  });

  it.each<[Answer, number]>([
    [{ status: 204 }, 1],
    [{ json: null }, 1],
    [{ json: { data: null } }, 1],
    [{ json: { data: [] } }, 0],
    [{ json: { data: null, next: null } }, 0],
  ])('whose linked page is %j has %i warnings', async (last, count) => {
    const first = { json: { data: rows(4), next: '/items?page=2' } };
    const handler: Handler = ({ url }) => (url.includes('page=2') ? last : first);
    const { items, warnings } = await itemsOf(handler, true);
    expect([(await items.find()).length, warnings.length]).toEqual([4, count]);
  });

  it.each([
    [{ is_end: 0 }, 1],
    [{ is_last: '0' }, 1],
    [{ finished: 0 }, 1],
    [{ jobComplete: false }, 1],
    [{ preview: true }, 1],
    [{ jobComplete: true, totalRows: 90 }, 1],
    [{ is_end: 1 }, 0],
    [{ finished: 0, running: 7 }, 0],
    [{ jobComplete: true, preview: false }, 0],
  ])('with %j beside it has %i warnings', async (flags, count) => {
    const json = { items: rows(7), ...flags };
    const { items, warnings } = await itemsOf(() => ({ json }), false);
    await items.find();
    expect(warnings).toHaveLength(count);
  });

  it('that echoes its page number is checked for a page 0', async () => {
    const find = async (first: number, length: number) => {
      const handler: Handler = ({ url }) => {
        const page = Number(/[?&]page=(\d+)/.exec(url)?.[1] ?? first);
        return {
          json: { page, data: rows(length).slice((page - first) * 3, (page - first + 1) * 3) },
        };
      };
      return (await itemsOf(handler, true, rest({ pagination: pageNumber() }))).items.find();
    };
    for (const length of [2, 7]) {
      await expect(find(0, length)).rejects.toThrow('`first: 0`');
      expect(await find(1, length)).toHaveLength(length);
    }
  });
});

describe('digits that come back as they were', () => {
  const edit = async (key: string, old: string, value: string) => {
    const { items } = await itemsOf(() => ({ json: { id: 1, [key]: old } }), true);
    return items.save(Object.assign(await items.findByIdOrFail(1), { [key]: value }));
  };

  it.each([
    ['1.10', '1.1'],
    ['1.1', '1.12'],
    ['007', '7'],
  ])('show an ignored edit of a text from %s to %s', async (old, value) => {
    await expect(edit('name', old, value)).rejects.toThrow('Item.name was sent');
  });

  it('are the same amount in a price', async () => {
    expect((await edit('price', '1.10', '1.1')).price).toBe('1.10');
  });
});
