import { Field, HydrationError, ResponseParseError, Resource, isDirty, rest } from 'restorm';
import { failure } from '../http/connect';
import { Location, Post } from '../support/blog';
import { routed } from '../support/json-store';

/** Reads `json`, as written, into a field of a type. */
async function read(type, json: string, options = {}, dialect = {}) {
  @Resource('/things')
  class Thing {
    @Field() id: number;
    @Field(type && (() => type), options) value;
  }
  const reply = () => ({
    body: `{"id":1,"value":${json}}`,
    headers: { 'content-type': 'application/json' },
  });
  const { api, server } = await routed(
    { 'GET /things/1': reply, 'POST /things': () => ({ status: 201 }) },
    { dialect: rest(dialect) },
  );
  const things = api.getRepository(Thing);
  const thing = await things.findById(1);
  expect(isDirty(thing)).toBe(false);
  const writeBack = async () => {
    await things.save(things.create({ value: thing.value }));
    return server.requests.at(-1).text.slice('{"value":'.length, -1);
  };
  return { value: thing.value, writeBack };
}

it.each([
  [Number, '"42"', 42],
  [Number, '" -1.50 "', -1.5],
  [Number, '"1e3"', 1000],
  [Number, '"0.30000000000000004"', 0.1 + 0.2],
  [Number, '""', null],
  [String, '"2024031"', '2024031'],
  [String, '"007"', '007'],
  [String, '""', ''],
  [String, '42', '42'],
  [String, '9007199254740993', '9007199254740993'],
  [Boolean, '"false"', false],
  [Boolean, '"True"', true],
  [Boolean, '0', false],
  [BigInt, '9007199254740993', 9007199254740993n],
  [BigInt, '"12"', 12n],
  [Date, '""', null],
  [Date, 'null', null],
  [[Number], '["1",2,null]', [1, 2, null]],
  [[[Number]], '[["1"],[]]', [[1], []]],
  [Object, '{"a":["1"]}', { a: ['1'] }],
  [undefined, '"2024-03-01"', '2024-03-01'],
])('converts to %p from %s without loss', async (type, json, expected) => {
  expect((await read(type, json)).value).toEqual(expected);
});

it.each([
  [Number, '"abc"', /expected a number, but found "abc"/],
  [Number, '"0x10"', /expected a number/],
  [Number, 'true', /expected a number/],
  [Number, '1e999', /expected a number/],
  [Number, '9007199254740993', /Declare the field as BigInt or String/],
  [Number, '"0.1234567890123456789"', /more digits than a Number holds/],
  [String, '{"a":1}', /expected text, but found an object/],
  [Boolean, '"yes"', /expected true or false/],
  [Boolean, '2', /expected true or false/],
  [BigInt, '1.5', /expected an exact integer/],
  [[String], '"a"', /expected a list/],
  [Location, '"Oslo"', /expected an object for Location/],
  [Date, '"03/04/2025"', /order of day and month is ambiguous/],
  [Date, '"2023-02-29T00:00:00Z"', /a date that exists/],
  [Date, '"2024-03-01T25:00:00Z"', /a date that exists/],
  [Date, '"yesterday"', /ISO 8601 or RFC 2822/],
  [Date, '1709287200', /declare format: 'unix'/],
])('refuses to make %p of %s', async (type, json, message) => {
  const error = await failure(read(type, json));
  expect(error).toBeInstanceOf(HydrationError);
  expect(error.message).toMatch(message);
  expect(error.message).toMatch(/Thing.value from the reply of http:.*\/things\/1/);
});

describe('dates', () => {
  it.each([
    '2024-03-01T10:20:30Z',
    '2024-03-01T10:20:30.000Z',
    '2024-03-01T10:20:30.000456Z',
    '2024-03-01 10:20:30',
    '2024-03-01T10:20:30',
    '2024-03-01 10:20:30 UTC',
    '2024-03-01T12:20:30+0200',
    '2024-03-01 12:20:30 +02',
    '2024-03-01T04:50:30-05:30',
    'Fri, 01 Mar 2024 10:20:30 GMT',
    '1 Mar 2024 05:20:30 EST',
    'Fri, 1 Mar 2024 11:20:30 +0100 (CET)',
  ])('reads %s', async (text) => {
    expect((await read(Date, `"${text}"`)).value).toEqual(
      new Date(Date.UTC(2024, 2, 1, 10, 20, 30)),
    );
  });

  it.each([
    ['unix', '1709288430', '2024-03-01T10:20:30.000Z', '1709288430'],
    ['unix', '"1709288430"', '2024-03-01T10:20:30.000Z', '1709288430'],
    ['unix', '0', '1970-01-01T00:00:00.000Z', '0'],
    ['unix-ms', '1709288430123', '2024-03-01T10:20:30.123Z', '1709288430123'],
    ['date', '"2024-03-01"', '2024-03-01T00:00:00.000Z', '"2024-03-01"'],
    ['date', '"0042-03-01"', '0042-03-01T00:00:00.000Z', '"0042-03-01"'],
  ])('reads and writes the format %s from %s', async (format, json, iso, written) => {
    const { value, writeBack } = await read(
      Date,
      json,
      { format },
      { timeZone: 'America/Los_Angeles' },
    );
    expect(value.toISOString()).toBe(iso);
    expect(await writeBack()).toBe(written);
  });

  it.each([
    ['Europe/Oslo', '2024-01-15 12:00', '2024-01-15T11:00:00.000Z'],
    ['Europe/Oslo', '2024-07-15 12:00', '2024-07-15T10:00:00.000Z'],
    ['Europe/Oslo', '2024-03-31 12:00', '2024-03-31T10:00:00.000Z'],
    ['Europe/Oslo', '2024-10-27 02:30', '2024-10-27T00:30:00.000Z'],
    ['-03:30', '2024-07-15 12:00', '2024-07-15T15:30:00.000Z'],
    ['Europe/Oslo', '2024-07-15T12:00:00Z', '2024-07-15T12:00:00.000Z'],
  ])('takes a time without a zone in %s: %s', async (timeZone, text, iso) => {
    expect((await read(Date, `"${text}"`, {}, { timeZone })).value.toISOString()).toBe(iso);
  });
});

it('writes a big integer back exactly', async () => {
  expect(await (await read(BigInt, '9007199254740993')).writeBack()).toBe('9007199254740993');
  expect(await (await read(String, '9007199254740993')).writeBack()).toBe('"9007199254740993"');
});

it('reads and writes a typed map', async () => {
  const { value, writeBack } = await read(Location, '{"home":{"city":"Oslo","zip":150}}', {
    keyed: true,
  });
  expect(value.home).toBeInstanceOf(Location);
  expect(await writeBack()).toBe('{"home":{"city":"Oslo","zip":"150"}}');
});

it('runs a transformer both ways, and reports its failure with the path', async () => {
  const transformer = { from: (text) => new URL(text), to: (url) => url.href };
  const { value, writeBack } = await read(undefined, '"http://127.0.0.1/a"', { transformer });
  expect(value.pathname).toBe('/a');
  expect(await writeBack()).toBe('"http://127.0.0.1/a"');
  await expect(read(undefined, '"no url"', { transformer })).rejects.toMatchObject({
    path: 'Thing.value',
  });
});

it('gives the path to a wrong value deep in a reply', async () => {
  const { api } = await routed({
    'GET /posts': [{ id: 1, comments: [{ id: 1 }, { id: 2, postId: 'x' }] }],
  });
  await expect(api.getRepository(Post).find()).rejects.toMatchObject({
    code: 'HYDRATION',
    path: 'Post.comments.1.postId',
  });
});

it('leaves a property alone for an absent key, and sets it for null', async () => {
  @Resource('/things')
  class Thing {
    @Field() id: number;
    @Field() a = 'initial';
    @Field() b = 'initial';
  }
  const { api } = await routed({ 'GET /things/1': { id: 1, b: null } });
  const thing = await api.getRepository(Thing).findById(1);
  expect({ ...thing }).toEqual({ id: 1, a: 'initial', b: null });
  expect(isDirty(thing)).toBe(false);
});

it('skips __proto__, undeclared keys, and keys named like a getter or a method', async () => {
  @Resource('/things')
  class Thing {
    @Field() id: number;
    @Field(() => Object) data;
    @Field(() => String) valueOf;
    get label() {
      return 'computed';
    }
    describe() {
      return 'method';
    }
  }
  const body =
    '{"id":1,"label":"x","describe":1,"other":1,"__proto__":{"bad":1},"data":{"__proto__":{"bad":1},"constructor":2}}';
  const { api } = await routed({ 'GET /things/1': () => ({ body }) });
  const thing = await api.getRepository(Thing).findById(1);
  expect([thing.label, thing.describe(), thing['bad'], thing['other'], thing.data.bad]).toEqual([
    'computed',
    'method',
    undefined,
    undefined,
    undefined,
  ]);
  expect(Object.entries(thing.data)).toEqual([['constructor', 2]]);
});

describe('a reply that is not what the entity expects says why', () => {
  it.each([
    [{ id: 1, title: 'a', published_at: null }, /naming: 'snake_case'/],
    [{ ID: 1, Title: 'a' }, /naming: 'PascalCase'/],
    [{ id: 1, location: { City: 'Oslo' } }, /Post.location.city/],
    [{ payload: { id: 1 }, ok: true }, /root/],
  ])('%j', async (row, message) => {
    const { api } = await routed({ 'GET /posts/1': row });
    await expect(api.getRepository(Post).findById(1)).rejects.toThrow(message);
  });

  it('an HTML page', async () => {
    const { api } = await routed({
      'GET /posts': () => ({ body: '<!doctype html><title>Log in</title>' }),
    });
    const error = await failure(api.getRepository(Post).find());
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.message).toMatch(/HTML/);
  });
});

it.each([
  ['<keywords/>', []],
  ['<keywords><keyword>a</keyword></keywords>', ['a']],
  ['<keywords><keyword>a</keyword><keyword>b</keyword></keywords>', ['a', 'b']],
  ['<keywords>a</keywords>', ['a']],
  ['<keywords>a</keywords><keywords>b</keywords>', ['a', 'b']],
])('reads the XML list %s', async (xml, keywords) => {
  const body = `<post><id>1</id><views/><location/>${xml}<comments><comment><id>5</id></comment></comments></post>`;
  const { api } = await routed(
    { 'GET /posts/1': () => ({ body }) },
    { dialect: rest({ format: 'xml' }) },
  );
  const post = await api.getRepository(Post).findById(1);
  expect(post).toMatchObject({ id: 1, views: null, location: null, keywords });
  expect(post.comments.value).toMatchObject([{ id: 5 }]);
});

it.each(['a"b', "a'b", 'a\\', 'a\nb', '${a}', '"];throw 1;//', '\u2028'])(
  'reads the key %j as a name and nothing more',
  async (name) => {
    @Resource('/things')
    class Thing {
      @Field() id: number;
      @Field({ name }) value: string;
    }
    const { api } = await routed({ 'GET /things/1': { id: 1, [name]: 'text' } });
    const thing = await api.getRepository(Thing).findById(1);
    expect({ ...thing }).toEqual({ id: 1, value: 'text' });
    // An own key of the program's enters the code that writes JSON.
    thing[name] = 1;
    expect(JSON.parse(JSON.stringify(thing))).toEqual({ id: 1, value: 'text', [name]: 1 });
  },
);

it('writes the JSON of instances whose own keys differ', async () => {
  @Resource('/things')
  class Thing {
    @Field() id: number;
    @Field() name: string;
  }
  const rows = [1, 2, 3].map((id) => ({ id, name: `n${id}` }));
  const { api } = await routed({ 'GET /things': rows });
  const things = await api.getRepository(Thing).find();
  things[1].extra = true;
  delete things[2].name;
  expect(JSON.stringify(things)).toBe(
    '[{"id":1,"name":"n1"},{"id":2,"name":"n2","extra":true},{"id":3}]',
  );
});
