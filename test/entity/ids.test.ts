import {
  BelongsTo,
  Field,
  Lazy,
  MissingParameterError,
  Resource,
  rest,
  RestormError,
} from 'restorm';
import { Item } from '../manager/fixtures';
import { Post } from '../support/blog';
import { routed } from '../support/json-store';

it('takes 0 for a real id and a real foreign key', async () => {
  const { api, server } = await routed({
    'GET /posts/0': { id: 0, title: 'a', authorId: 0 },
    'GET /authors/0': { id: 0, name: 'Zero' },
    'PATCH /posts/0': {},
    'DELETE /posts/0': {},
  });
  const posts = api.getRepository(Post);
  const post = await posts.findById(0);
  expect([post.author.id, (await post.author).name]).toEqual([0, 'Zero']);
  await posts.save(Object.assign(post, { title: 'b' }));
  await posts.delete(0);
  expect(server.lines().slice(2)).toEqual(['PATCH /posts/0', 'DELETE /posts/0']);
});

it.each([[undefined], [null], [''], [NaN], [{}], [[]], [true], ['.'], ['..']])(
  'refuses the id %p, and sends nothing',
  async (id: never) => {
    const { api, server } = await routed({});
    const items = api.getRepository(Item);
    for (const call of [
      () => items.findById(id),
      () => items.findByIds([1, id]),
      () => items.delete(id),
      () => items.update(id, { name: 'x' }),
      async () => items.ref(id),
    ]) {
      await expect(call()).rejects.toThrow(MissingParameterError);
    }
    expect(server.requests).toEqual([]);
  },
);

it.each([
  ['u:1', 'u%3A1'],
  ['a/b', 'a%2Fb'],
  ['a?b', 'a%3Fb'],
  ['../admin', '..%2Fadmin'],
  ['100%25', '100%2525'],
  ['å #', '%C3%A5%20%23'],
])('encodes the id %s once, and compares it raw', async (id, encoded) => {
  const { api, server } = await routed({ [`GET /items/${encoded}`]: { id, name: 'x' } });
  await api.scope({}, async (manager) => {
    const item = await manager.findById(Item, id);
    expect(item.id).toBe(id);
    expect(await manager.findById(Item, id)).toBe(item);
  });
  expect(server.requests).toHaveLength(1);
});

it('takes "7" and 7 for one entity, and "07" for another', async () => {
  const { api } = await routed({
    'GET /items/7': { id: 7 },
    'GET /items': [{ id: '7' }, { id: '07' }],
  });
  await api.scope({}, async (manager) => {
    const item = await manager.findById(Item, '7');
    expect((await manager.find(Item)).map((each) => each === item)).toEqual([true, false]);
  });
});

it('keeps a big id exact in its URL and as a foreign key', async () => {
  @Resource('/tweets')
  class Tweet {
    @Field(() => BigInt) id;
    @Field(() => BigInt) parentId;
    @BelongsTo(() => Tweet) @Lazy() parent;
  }
  const reply = () => ({ body: '{"id":9007199254740993}' });
  const { api, server } = await routed({
    'GET /tweets/9007199254740993': reply,
    'PATCH /tweets/9007199254740993': reply,
  });
  const tweet = await api.getRepository(Tweet).findById(9007199254740993n);
  tweet.parent.set(tweet);
  await api.manager.save(tweet);
  expect(server.requests[1].text).toBe('{"parentId":9007199254740993}');
});

describe('a create that is answered without the record', () => {
  it.each([
    [{ location: '/items/42' }, undefined, {}, 42],
    [{ location: 'items/42/?x=1' }, undefined, {}, 42],
    [{ location: '/items/42', 'content-type': 'text/plain' }, 'Created', {}, 42],
    [{ location: '/items/42', 'content-type': 'text/html' }, '<html>Created</html>', {}, 42],
    [{ location: '/items/42' }, '{"ok":true}', {}, 42],
    [{ location: '/items/42.json' }, undefined, { suffix: '.json' }, 42],
    [{ location: '/items' }, undefined, {}, undefined],
    [{}, undefined, {}, undefined],
  ])(
    'with %j and %p takes its id from Location, and is not created again',
    async (headers, body, dialect, id) => {
      @Resource('/items')
      class Numbered {
        @Field() id: number;
        @Field() name: string;
      }
      const created = () => ({ status: 201, headers, body });
      const { api, server } = await routed(
        { 'POST /items': created, 'POST /items.json': created },
        { dialect: rest(dialect) },
      );
      const item = await api.manager.save(api.manager.create(Numbered, { name: 'x' }));
      await api.manager.save(item);
      expect({ ...item }).toEqual({ id, name: 'x' });
      expect(server.requests).toHaveLength(1);
    },
  );

  it('cannot be updated without an id, and says so', async () => {
    const { api, server } = await routed({ 'POST /items': () => ({ status: 204 }) });
    const item = await api.manager.save(api.manager.create(Item, { name: 'x' }));
    await expect(api.manager.save(Object.assign(item, { name: 'y' }))).rejects.toThrow(
      /needs an id/,
    );
    expect(server.requests).toHaveLength(1);
  });
});

describe("a write never goes to another record's URL", () => {
  const start = () =>
    routed({
      'GET /items/1': { id: 1, name: 'a' },
      'PATCH /items/1': {},
      'POST /items': { id: 3 },
    });

  it('after a merge of a DTO with another id', async () => {
    const { api, writes } = await start();
    const items = api.getRepository(Item);
    await items.save(items.merge(await items.findById(1), { id: 2, name: 'b' }));
    await items.update(1, { id: 2, name: 'c' }, { params: { id: 2 } });
    expect(writes()).toEqual([
      ['PATCH /items/1', { name: 'b' }],
      ['PATCH /items/1', { name: 'c' }],
    ]);
  });

  it('after its id is assigned', async () => {
    const { api, writes } = await start();
    const item = Object.assign(await api.manager.findById(Item, 1), { id: 2 });
    await expect(api.manager.save(item)).rejects.toThrow(RestormError);
    expect(writes()).toEqual([]);
  });

  it('for a new entity that has an id', async () => {
    const { api, writes } = await start();
    const item = await api.manager.save(api.manager.create(Item, { id: 1, name: 'b' }));
    expect(writes()).toEqual([['POST /items', { id: 1, name: 'b' }]]);
    expect(item.id).toBe(3);
  });
});
