// A write must not lose what it was not asked to change, nor drop what it was.
import {
  ConfigurationError,
  DataSource,
  django,
  Field,
  HasMany,
  isDirty,
  jsonApi,
  Lazy,
  odata,
  rails,
  Resource,
  revert,
  type Collection,
  type Dialect,
  type RelationOptions,
} from 'restorm';
import { serveRoutes } from '../../support/loopback';

const accepted = () => ({ status: 204 });

async function start(routes: Record<string, unknown>, dialect?: Dialect) {
  const server = await serveRoutes(routes);
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true, retry: false });
  return { server, api, manager: api.manager, sent: () => server.requests.at(-1).json };
}

describe('a member that has been removed', () => {
  @Resource('/items')
  class Item {
    @Field(() => Number) id: number;
    @Field(() => Number) boxId: number;
  }
  @Resource('/boxes', { name: 'box' })
  class Box {
    @Field(() => Number) id: number;
    @HasMany(() => Item, { write: 'nested', foreignKey: 'boxId' }) items: Item[];
  }
  @Resource('/boxes', { name: 'box' })
  class LazyBox {
    @Field(() => Number) id: number;
    @HasMany(() => Item, { foreignKey: 'boxId' }) @Lazy() items: Collection<Item>;
  }
  const item = { id: 5, box_id: 1 };
  const routes = {
    'GET /boxes/1': { id: 1, items: [item] },
    'GET /boxes/2': { id: 2, items: [] },
    'GET /items/5': item,
    'PATCH /boxes/1': { id: 1, items: [] },
    'DELETE /items/5': accepted,
  };

  it('fails the save of the nested list that it was moved to, until that is reverted', async () => {
    const { manager } = await start(routes, rails());
    const [from, to] = [await manager.findById(Box, 1), await manager.findById(Box, 2)];
    to.items.push(from.items.pop());
    await manager.save(from);
    await expect(manager.save(to)).rejects.toThrow(/Box.items was given .* has been removed/);
    revert(to);
    await manager.save(to);
  });

  it.each(['in turn', 'in one call'])(
    'is only moved if the new owner goes first, %s',
    async (how) => {
      const { manager, server } = await start({ ...routes, 'PATCH /items/5': accepted }, rails());
      const [from, to] = [await manager.findById(Box, 1), await manager.findById(Box, 2)];
      to.items.push(from.items.pop());
      if (how === 'in turn') for (const box of [to, from]) await manager.save(box);
      else await manager.save([from, to]);
      expect(server.lines().slice(2)).toEqual(['PATCH /items/5']);
    },
  );

  it('cannot be added, though one that was added can be removed', async () => {
    const { manager } = await start(routes, rails());
    const [early, late] = [await manager.findById(LazyBox, 2), await manager.findById(LazyBox, 2)];
    const member = await manager.findById(Item, 5);
    early.items.add(member);
    await manager.remove(member);
    await manager.save(early);
    late.items.add(member);
    await expect(manager.save(late)).rejects.toThrow('has been removed');
  });
});

describe('fields under one key', () => {
  @Resource('/pins')
  class Pin {
    @Field(() => Number) id: number;
    @Field(() => Number, { name: ['at', 'x'] }) x: number;
    @Field(() => Number, { name: ['at', 'y'] }) y: number;
  }
  const routes = {
    'GET /pins': [{ id: 1 }],
    'GET /pins/1': { id: 1, at: { x: 1, y: 2 } },
    'PATCH /pins/1': accepted,
  };

  it('are read first if the entity lacks one', async () => {
    const { api, sent } = await start(routes);
    const pins = api.getRepository(Pin);
    const [summary] = await pins.find();
    await pins.save(Object.assign(summary, { x: 7 }));
    expect(sent()).toEqual({ at: { x: 7, y: 2 } });
    await pins.update(1, { x: 8 });
    expect(sent()).toEqual({ at: { x: 8, y: 2 } });
  });

  it('are not read if all are known or given', async () => {
    const { api, server } = await start(routes);
    const pins = api.getRepository(Pin);
    await pins.update(1, { x: 3, y: 4 });
    await pins.save(Object.assign(await pins.findById(1), { x: 7 }));
    expect(server.lines()).toEqual(['PATCH /pins/1', 'GET /pins/1', 'PATCH /pins/1']);
  });

  it.each([{ name: 'at' }, { writeName: ['at', 'x'] }])('must not overlap: %j', async (options) => {
    @Resource('/pins')
    class Clash extends Pin {
      @Field(() => Object, options) other: unknown;
    }
    @Resource('/pins')
    class Shown extends Pin {
      @Field(() => Object, { name: 'at', readonly: true }) other: unknown;
    }
    const { manager } = await start(routes);
    await expect(async () => manager.findById(Clash, 1)).rejects.toThrow(ConfigurationError);
    expect((await manager.findById(Shown, 1)).other).toEqual({ x: 1, y: 2 });
  });
});

describe("send: 'writable'", () => {
  @Resource('/tags')
  class Tag {
    @Field(() => Number) id: number;
  }
  async function bodyOf(record: object, dialect: Dialect, options: RelationOptions = {}) {
    @Resource('/notes', { update: { send: 'writable' } })
    class Note {
      @Field(() => Number) id: number;
      @Field(() => String) text: string;
      @HasMany(() => Tag, options) @Lazy() tags: Collection<Tag>;
    }
    const { api, sent } = await start(
      { 'GET /notes/1': record, 'PATCH /notes/1': accepted },
      dialect,
    );
    await api.getRepository(Note).update(1, { text: 'b' });
    return sent();
  }
  const plain = django({ trailingSlash: false });
  const urls = ['http://127.0.0.1/tags/4'];

  it.each<[unknown[], RelationOptions, unknown]>([
    [[4, 5], {}, [4, 5]],
    [urls, { write: 'urls' }, urls],
    [[{ id: 4 }], { write: 'urls' }, [expect.stringMatching(/^http:.*\/tags\/4$/)]],
    [[4, 5], { readonly: true }, undefined],
  ])('with the list %j and %j', async (tags, options, expected) => {
    expect(await bodyOf({ id: 1, tags }, plain, options)).toEqual({ text: 'b', tags: expected });
  });

  it('sends a JSON:API to-many relationship', async () => {
    const relationships = { tags: { data: [{ type: 'tags', id: '4' }] } };
    const body = await bodyOf({ data: { type: 'notes', id: '1', relationships } }, jsonApi());
    expect(body.data.relationships).toEqual(relationships);
  });
});

it("leaves the edit of an entity inside a value object to that entity's save", async () => {
  @Resource('/users')
  class User {
    @Field(() => Number) id: number;
    @Field(() => String) name: string;
  }
  class Stamp {
    @Field(() => String) why: string;
    @Field(() => User) by: User;
  }
  @Resource('/files')
  class Doc {
    @Field(() => Number) id: number;
    @Field(() => Stamp) stamp: Stamp;
  }
  const { manager, sent } = await start({
    'GET /files/1': { id: 1, stamp: { why: 'a', by: { id: 2, name: 'Old' } } },
    'PATCH /files/1': ({ json }) => ({ json: { id: 1, ...json } }),
    'PATCH /users/2': accepted,
  });
  const doc = await manager.findById(Doc, 1);
  const { by } = doc.stamp;
  [by.name, doc.stamp.why] = ['New', 'b'];
  await manager.save(doc);
  expect([isDirty(doc), isDirty(by)]).toEqual([false, true]);
  await manager.save(by);
  expect(sent()).toEqual({ name: 'New' });
});

it('sends each row of a whole nested list with its other keys and its write names', async () => {
  @Resource('/rows')
  class Row {
    @Field(() => Number) id: number;
    @Field(() => Number, { name: ['size', 'w'] }) width: number;
    @Field(() => Number, { name: ['part', 'id'], writeName: 'part_id' }) partId: number;
  }
  @Resource('/carts')
  class Cart {
    @Field(() => Number) id: number;
    @HasMany(() => Row, { write: 'nested' }) rows: Row[];
  }
  const row = (id: number, w = 1) => ({ id, size: { w, h: 9 }, part: { id: id * 10 } });
  const { manager, sent } = await start(
    {
      'GET /carts/1/': { id: 1, rows: [row(1), row(2)] },
      'PATCH /carts/1/': { id: 1, rows: [row(1, 3), row(2)] },
    },
    django(),
  );
  const cart = await manager.findById(Cart, 1);
  cart.rows[0].width = 3;
  await manager.save(cart);
  expect(sent().rows).toEqual([
    { ...row(1, 3), part_id: 10 },
    { ...row(2), part_id: 20 },
  ]);
});

describe('an atomic flush', () => {
  it('names a nested JSON:API record by its URL', async () => {
    @Resource('/shops/{shop}/bins')
    class Bin {
      @Field(() => String) id: string;
      @Field(() => String) label: string;
    }
    const data = ['1', '2'].map((id) => ({ type: 'bins', id }));
    const routes = { 'GET /shops/x/bins': { data }, 'POST /operations': accepted };
    const { api, sent } = await start(routes, jsonApi());
    const manager = api.createEntityManager();
    const [edited, gone] = await manager.find(Bin, { params: { shop: 'x' } });
    edited.label = 'b';
    manager.markForRemoval(gone);
    await manager.flush({ atomic: true });
    expect(sent()['atomic:operations']).toEqual([
      { op: 'update', href: '/shops/x/bins/1', data: { ...data[0], attributes: { label: 'b' } } },
      { op: 'remove', href: '/shops/x/bins/2' },
    ]);
  });

  it('keeps deleteParams', async () => {
    @Resource('/bins', { deleteParams: { force: true } })
    class Bin {
      @Field(() => Number) id: number;
    }
    const batch = ({ json }) => ({
      json: { responses: [{ id: json.requests[0].id, status: 204 }] },
    });
    const { api, sent } = await start(
      { 'GET /bins(1)': { id: 1 }, 'POST /$batch': batch },
      odata(),
    );
    const manager = api.createEntityManager();
    manager.markForRemoval(await manager.findById(Bin, 1));
    await manager.flush({ atomic: true });
    expect(sent().requests[0].url).toBe('bins(1)?force=true');
  });
});

it('keeps a value that the server added to an enum list, and refuses a new one', async () => {
  @Resource('/bugs')
  class Bug {
    @Field(() => Number) id: number;
    @Field(() => [String], { enum: ['ui'] }) areas: string[];
  }
  const { manager, sent } = await start({
    'GET /bugs/1': { id: 1, areas: ['net'] },
    'PATCH /bugs/1': accepted,
  });
  const bug = await manager.findById(Bug, 1);
  bug.areas.push('ui');
  await manager.save(bug);
  expect(sent()).toEqual({ areas: ['net', 'ui'] });
  bug.areas.push('disk');
  await expect(manager.save(bug)).rejects.toThrow('must be one of');
});
