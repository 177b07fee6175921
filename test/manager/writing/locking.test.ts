import {
  changesOf,
  Collection,
  DataSource,
  Field,
  HasMany,
  Lazy,
  OptimisticLockError,
  Repository,
  Resource,
} from 'restorm';
import { failure } from '../../http/connect';
import { serve } from '../../support/loopback';
import { Item, Label, shop, shopServer } from '../../support/shop';

@Resource({ path: '/docs', locking: 'etag' })
class Tagged {
  @Field() id: number;
  @Field() title: string;
  @Field() body: string;
}

@Resource('/docs')
class Versioned {
  @Field() id: number;
  @Field() title: string;
  @Field() body: string;
  @Field({ version: true, readonly: true }) version: number;
}

/** A server of one document, which refuses a write that brings no lock or an old one. */
async function start({ quiet = false, listed = ['id', 'title', 'body', 'version'] } = {}) {
  const doc = { id: 1, title: 'a', body: 'b', version: 1 };
  const server = await serve(({ method, path, headers, json }) => {
    if (path === '/docs')
      return { json: [Object.fromEntries(listed.map((key) => [key, doc[key]]))] };
    if (method !== 'GET') {
      const { version, ...changes } = (json ?? {}) as typeof doc;
      if (
        version === undefined ? headers['if-match'] !== `"${doc.version}"` : version !== doc.version
      ) {
        return { status: version === undefined ? 412 : 409, json: {} };
      }
      Object.assign(doc, changes, { version: doc.version + 1 });
      if (quiet) return { status: 204 };
    }
    return { json: doc, headers: { etag: `"${doc.version}"` } };
  });
  const theirEdit = () => Object.assign(doc, { body: 'theirs', version: doc.version + 1 });
  return { api: new DataSource({ baseUrl: server.url }), server, doc, theirEdit };
}

describe.each([Tagged, Versioned])('%p', (Doc) => {
  it.each([false, true])('saves again and again (replies without a body: %p)', async (quiet) => {
    const { api, doc } = await start({ quiet });
    const mine = await api.manager.findById(Doc, 1);
    for (const title of ['1', '2', '3']) await api.manager.save(Object.assign(mine, { title }));
    expect(doc).toMatchObject({ title: '3', version: 4 });
  });

  it('is refused after a change by another, keeps its edits, and saves after a reload', async () => {
    const { api, doc, theirEdit } = await start();
    const mine = Object.assign(await api.manager.findById(Doc, 1), { title: 'mine' });
    theirEdit();
    await expect(api.manager.save(mine)).rejects.toThrow(OptimisticLockError);
    expect(changesOf(mine)).toEqual({ title: { from: 'a', to: 'mine' } });
    await api.manager.save(await api.manager.reload(Doc, mine));
    expect(doc).toMatchObject({ title: 'mine', body: 'theirs' });
  });

  it('is protected when it came from a list that had no lock', async () => {
    const { api, doc, theirEdit } = await start({ listed: ['id', 'title', 'body'] });
    const [first] = await api.manager.find(Doc);
    await api.manager.save(Object.assign(first, { title: 'first' }));
    const [second] = await api.manager.find(Doc);
    theirEdit();
    await expect(api.manager.save(Object.assign(second, { title: 'second' }))).rejects.toThrow(
      OptimisticLockError,
    );
    expect(doc.title).toBe('first');
  });

  it('is still refused when a query in between brought the newer record', async () => {
    const { api, theirEdit } = await start();
    await api.scope({}, async (manager) => {
      const mine = Object.assign(await manager.findById(Doc, 1), { title: 'mine' });
      theirEdit();
      await manager.find(Doc);
      await expect(manager.save(mine)).rejects.toThrow(OptimisticLockError);
      await manager.save(await manager.reload(Doc, mine));
    });
  });

  it('is not refused when it was clean while the newer record came', async () => {
    const { api, doc, theirEdit } = await start();
    await api.scope({}, async (manager) => {
      const mine = await manager.findById(Doc, 1);
      theirEdit();
      await manager.find(Doc);
      await manager.save(Object.assign(mine, { title: 'mine' }));
    });
    expect(doc.title).toBe('mine');
  });
});

it('guards a removal by ETag', async () => {
  const { api, theirEdit } = await start();
  const mine = await api.manager.findById(Tagged, 1);
  theirEdit();
  await expect(api.manager.remove(mine)).rejects.toThrow(OptimisticLockError);
});

it('does not write unlocked when the server gives no ETag', async () => {
  const server = await serve(() => ({ json: { id: 1, title: 'a' } }));
  const { manager } = new DataSource({ baseUrl: server.url });
  const mine = Object.assign(await manager.findById(Tagged, 1), { title: 'b' });
  await expect(manager.save(mine)).rejects.toThrow(/locks by etag, but .* has none/);
  expect(server.requests.every(({ method }) => method === 'GET')).toBe(true);
});

describe("a call's own If-Match", () => {
  it("takes the place of the entity's lock", async () => {
    const { api, doc, theirEdit } = await start();
    theirEdit();
    const mine = Object.assign(await api.manager.findById(Tagged, 1), { title: 'mine' });
    await expect(api.manager.save(mine, { headers: { 'If-Match': '"1"' } })).rejects.toThrow(
      OptimisticLockError,
    );
    await api.manager.save(mine, { headers: { 'If-Match': '"2"' } });
    expect(doc.title).toBe('mine');
  });

  it('goes with the write alone, and not with the read of the new lock', async () => {
    const { api, server } = await start({ quiet: true });
    const mine = Object.assign(await api.manager.findById(Tagged, 1), { title: 'mine' });
    await api.manager.save(mine, { headers: { 'if-match': '"1"' } });
    expect(server.requests.map(({ headers }) => headers['if-match'])).toEqual([
      undefined,
      '"1"',
      undefined,
    ]);
  });
});

describe('under unsaved edits, the lock does not move on', () => {
  @Resource({ path: '/docs', locking: 'etag' })
  class Doc {
    @Field() id: number;
    @Field() text: string;
    @Field() pinned: boolean;
  }
  class Docs extends Repository.for(Doc) {
    pin = this.endpoint({ method: 'POST', path: '/docs/{id}/pin', returns: Doc });
  }
  it.each([
    ['through update(id)', (docs) => docs.update(1, { pinned: true })],
    ['through an endpoint', (docs, doc) => docs.pin(doc)],
  ])('%s', async (_, act) => {
    let [row, version] = [{ id: 1, text: 'old' }, 1];
    const server = await serve(({ method, headers, json }) => {
      if (headers['if-match'] && headers['if-match'] !== `"${version}"`) return { status: 412 };
      if (method !== 'GET') [row, version] = [{ ...row, ...(json as object) }, version + 1];
      return { json: row, headers: { etag: `"${version}"` } };
    });
    const docs = new DataSource({ baseUrl: server.url }).createEntityManager().getRepository(Docs);
    const doc = await docs.findById(1);
    doc.text = 'mine';
    [row, version] = [{ id: 1, text: 'theirs' }, 2];
    await act(docs, doc);
    expect(await failure(docs.save(doc))).toBeInstanceOf(OptimisticLockError);
  });
});

describe('a lock on a record with relations', () => {
  @Resource({ path: '/carts', locking: 'etag' })
  class Cart {
    @Field() id: number;
    @Field() note: string;
    @Field(() => [Number]) labelIds: number[];
    @HasMany(() => Label) @Lazy() readonly labels: Collection<Label>;
    @HasMany(() => Item, { cascade: true }) @Lazy() readonly items: Collection<Item>;
  }

  it("applies an `add` to the other writer's list after a conflict and a reload", async () => {
    const { api, db } = await shopServer();
    const carts = api.getRepository(Cart);
    const cart = await carts.findById(2);
    cart.labels.add(api.manager.ref(Label, 3));
    db.carts[1].labelIds = [2];
    await expect(carts.save(cart)).rejects.toThrow(OptimisticLockError);
    await carts.save(await carts.reload(cart));
    expect(db.carts[1].labelIds).toEqual([2, 3]);
  });

  it('refuses a removal before any child is deleted', async () => {
    const { api, db } = await shopServer();
    const cart = await api.manager.findById(Cart, 1);
    db.carts[0].note = 'Changed';
    await expect(api.manager.remove(cart)).rejects.toThrow(OptimisticLockError);
    expect(db.items).toEqual(shop.items);
  });
});
