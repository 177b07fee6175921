import { DataSource, Field, isDirty, laravel, odata, Resource, rest } from 'restorm';
import { serve } from '../../support/loopback';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- The classes are built for each test.
type Row = Record<string, any>;
type Fields = Record<string, PropertyDecorator>;

/** A strict repository over one record, which `store` updates from each body. */
async function open(
  fields: Fields,
  row: Row,
  { dialect = laravel(), update = 'PATCH' as unknown, store = (body: Row) => body } = {},
) {
  class Item {}
  for (const [name, declare] of Object.entries({ id: Field(() => Number), ...fields }))
    declare(Item.prototype, name);
  Resource({ path: '/items', update: update as 'PUT' })(Item);
  const server = await serve(({ json }) => ({
    json: Object.assign(row, { id: 1 }, json && store(json as Row)),
  }));
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true });
  const items = api.getRepository(Item as new () => Row);
  const last = () => server.requests.findLast(({ json }) => json);
  return { api, server, items, row, last, find: () => items.findByIdOrFail(1) };
}

const name = Field(() => String);
const at = Field(() => Date);

describe('a server an hour east of UTC that drops offsets', () => {
  const store = (body: Row) =>
    Object.fromEntries(
      Object.entries(body).map(([key, value]) => {
        if (!/^\d{4}-/.test(value)) return [key, value];
        const clock = `${value}T00:00:00`.slice(0, 19);
        return [key, new Date(`${clock}+01:00`).toISOString().replace('Z', '000Z')];
      }),
    );
  const stored = () => ({
    name: 'a',
    due: '2024-03-09T23:00:00.000000Z',
    at: '2024-03-10T11:00:00.000000Z',
  });
  const due = Field(() => Date, { format: 'date' });
  const timeZone = 'Europe/Oslo';
  const zoned = {
    due: Field(() => Date, { format: 'date', timeZone }),
    at: Field(() => Date, { timeZone }),
  };
  const settings: [string, Fields, ReturnType<typeof rest>][] = [
    ['the dialect', { due, at }, laravel({ timeZone })],
    ['the fields', zoned, rest()],
  ];

  describe.each(settings)('with the zone on %s', (_, fields, dialect) => {
    it.each(['PATCH', 'PUT', { method: 'PUT', send: 'writable' }])(
      'keeps and edits times under %j',
      async (update) => {
        const { items, row, find } = await open({ name, ...fields }, stored(), {
          dialect,
          update,
          store,
        });
        const item = await find();
        expect(item.due).toEqual(new Date('2024-03-10'));
        await items.save(Object.assign(item, { name: 'b' }));
        expect(row).toMatchObject({ ...stored(), name: 'b' });
        const edits = { due: new Date('2024-03-17'), at: new Date('2024-01-01T10:00Z') };
        expect(await items.save(Object.assign(item, edits))).toMatchObject(edits);
        expect(row.due).toBe('2024-03-16T23:00:00.000000Z');
      },
    );
  });

  it('writes the dates that no field maps in that zone too', async () => {
    const { api, items, server } = await open({ name }, stored(), {
      dialect: laravel({ timeZone }),
    });
    const when = new Date('2024-07-01T10:00Z');
    const local = '2024-07-01T12:00:00.000+02:00';
    await api.endpoint({ method: 'POST', path: '/plans{?from}' })({
      from: when,
      slots: [{ when }],
    });
    await items.findById(1, { params: { since: when } });
    expect(server.requests[0].json).toEqual({ slots: [{ when: local }] });
    expect(server.lines().map(decodeURIComponent)).toEqual([
      `POST /plans?from=${local}`,
      `GET /items/1?since=${local}`,
    ]);
  });

  it('keeps the times of a PUT that are undeclared or text', async () => {
    const { items, row, find } = await open({ name, at: name }, stored(), {
      dialect: laravel({ timeZone }),
      update: 'PUT',
      store,
    });
    await items.save(Object.assign(await find(), { name: 'b' }));
    expect(row).toMatchObject({ ...stored(), name: 'b' });
  });

  it.each<[string, Fields, string, Row]>([
    ['a day', { due }, 'PATCH', {}],
    ['an edited time', { at }, 'PATCH', { at: new Date('2024-01-01T10:00Z') }],
    ['a time that lands on its old value', { at }, 'PATCH', { at: new Date('2024-03-10T12:00Z') }],
    ['an unedited time', { name, at }, 'PUT', { name: 'b' }],
    ['an undeclared time', { name }, 'PUT', { name: 'b' }],
  ])('names the setting for %s', async (_, fields, update, edits) => {
    const { items, find } = await open(fields, stored(), { update, store });
    await expect(find().then((item) => items.save(Object.assign(item, edits)))).rejects.toThrow(
      '`timeZone`',
    );
  });

  it('has no doubt about a stamp, or a time that follows an edited one', async () => {
    const later = '2024-03-10T12:00:00.000000Z';
    const row = { ...stored(), ends: stored().at, updated_at: stored().at };
    const { items, find } = await open({ name, at, ends: at }, row, {
      update: 'PUT',
      store: (body) => ({
        ...body,
        updated_at: later,
        ...(body.at.endsWith('.000Z') && { ends: later }),
      }),
    });
    const item = await items.save(Object.assign(await find(), { name: 'b' }));
    expect((await items.save(Object.assign(item, { at: new Date(0) }))).ends).toEqual(
      new Date(later),
    );
  });

  it.each([
    '2024-03-10T00:00:00+01:00',
    '2024-03-10T12:00:00Z',
    '2024-03-10T05:00:00Z',
    '2024-03-10T23:12:09Z',
  ])('reads %s as its day', async (text) => {
    const { find } = await open({ due }, { due: text }, { dialect: rest() });
    expect((await find()).due.toISOString()).toMatch(/^2024-03-10/);
  });
});

describe("PHP's empty map", () => {
  const meta = Field(() => Object);

  it('is sent as an object once it has a key, at any depth', async () => {
    const { items, last, find } = await open(
      { meta, deep: meta },
      { meta: [], deep: { limits: [] } },
    );
    const item = await find();
    item.meta.max = item.deep.limits.max = 2;
    await items.save(item);
    const expected = { meta: { max: 2 }, deep: { limits: { max: 2 } } };
    expect(last().json).toEqual(expected);
    expect(JSON.parse(JSON.stringify(item))).toMatchObject(expected);
    expect(isDirty(item)).toBe(false);
  });

  it('merges with keys that the server has gained', async () => {
    const { items, row, find } = await open({ meta }, { meta: [] });
    const item = await find();
    item.meta.max = 2;
    row.meta = { min: 1 };
    await items.reload(item);
    await items.save(item);
    expect(row.meta).toEqual({ min: 1, max: 2 });
  });

  it.each([
    [[1], 'max'],
    [[], 42],
  ])('refuses on %j the key %s', async (list, key) => {
    const { items, last, find } = await open({ meta }, { meta: list });
    const item = await find();
    item.meta[key] = 2;
    await expect(items.save(item)).rejects.toThrow('assign an object');
    expect(last()).toBeUndefined();
  });

  it('is an empty value object', async () => {
    class Limits {
      @Field(() => Number) maxQty?: number;
    }
    const { items, row, find } = await open({ meta: Field(() => Limits) }, { meta: [] });
    const item = await find();
    item.meta.maxQty = 2;
    await items.save(item);
    expect(row.meta).toEqual({ max_qty: 2 });
  });
});

describe('a key with a number', () => {
  it.each([
    [
      { address_line_1: null },
      /does not give that key: give the property \{ name: 'address_line_1'/,
    ],
    [{ created_at: '2024-01-01' }, /If the server's is "address_line_1"/],
  ])('is reported when a create is answered with %j', async (row, message) => {
    const { items } = await open({ name, addressLine1: name }, row, {
      store: ({ name }) => ({ name }),
    });
    await expect(items.save(items.create({ name: 'a', addressLine1: 'x' }))).rejects.toThrow(
      message,
    );
  });

  it('may be missing from a summary', async () => {
    const { items } = await open(
      { name, addressLine1: name },
      {},
      { store: ({ name }) => ({ name }) },
    );
    expect((await items.save(items.create({ name: 'a', addressLine1: 'x' }))).id).toBe(1);
  });
});

describe('a class that reads only its id', () => {
  const tagIds = Field(() => [Number], { writeOnly: true });
  const save = async (row: Row) => {
    const { items, find } = await open({ tagIds }, row, { store: () => ({}) });
    return items.save(Object.assign(await find(), { tagIds: [3] }));
  };
  it('takes the record as the reply', async () =>
    expect(isDirty(await save({ name: 'a' }))).toBe(false));
  it('takes no message for the record', () =>
    expect(save({ message: 'Locked' })).rejects.toThrow());
});

describe('OData', () => {
  it('sends Int64 and Decimal as text under ieee754Compatible', async () => {
    const dialect = odata({ ieee754Compatible: true, types: { price: 'Edm.Decimal' } });
    const number = Field(() => Number);
    const { items, last, find } = await open(
      { big: Field(() => BigInt), price: number, count: number },
      {},
      { dialect },
    );
    const edits = { big: 2n ** 53n + 1n, price: 1.5, count: 2 };
    expect(await items.save(Object.assign(await find(), edits))).toMatchObject(edits);
    expect(last().json).toEqual({ big: '9007199254740993', price: '1.5', count: 2 });
    expect(last().headers['content-type']).toContain('IEEE754Compatible=true');
  });

  it('takes empty text as an argument, but not as a key', async () => {
    const { api, items, server } = await open({}, {}, { dialect: odata() });
    await api.endpoint({ path: '/echo(text={text})' })({ text: '' });
    await expect(items.findById('')).rejects.toThrow();
    expect(server.lines()).toEqual(["GET /echo(text='')"]);
  });
});
