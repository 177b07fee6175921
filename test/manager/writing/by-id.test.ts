import {
  type EntityManager,
  Field,
  FlushError,
  isDirty,
  MissingParameterError,
  Resource,
} from 'restorm';
import { jsonStore, routed } from '../../support/json-store';
import type { Received } from '../../support/loopback';
import { Buyer, Cart, shop } from '../../support/shop';

/** A shop that refuses the first request for which `fails` holds. */
async function open(fails?: (request: Received) => boolean) {
  const store = await jsonStore(shop, {}, (request) => {
    if (!fails?.(request)) return;
    fails = undefined;
    return { status: 500, json: {} };
  });
  return { ...store, buyers: store.api.getRepository(Buyer) };
}

describe('insert', () => {
  it('creates a record for data, for each item of a list, and for a copy of a stored entity', async () => {
    const { buyers, db } = await open();
    expect(await buyers.insert({ name: 'Cy' })).toEqual({ id: 3, name: 'Cy' });
    const [draft, stored] = [buyers.create({ name: 'Di' }), await buyers.findByIdOrFail(1)];
    const [first, second] = await buyers.insert([draft, stored]);
    expect(first).toBe(draft);
    expect([stored.id, [first.id, second.id].sort()]).toEqual([1, [4, 5]]);
    expect(db.buyers.map(({ name }) => name).sort()).toEqual(['Ann', 'Ann', 'Bob', 'Cy', 'Di']);
  });

  it('sends only the rest on `retry`, each record under the idempotency key that it had', async () => {
    const { buyers, db, server } = await open(({ text }) => text.includes('Di'));
    const data = ['Cy', 'Di', 'Ed'].map((name) => ({ name }));
    const error = await buyers.insert(data, { idempotencyKey: 'k' }).catch((error) => error);
    expect(error.message).toMatch(/1 write\(s\) failed, 2 done.*retry\(\)/);

    expect(await error.retry()).toEqual(data.map((each) => ({ ...each, id: expect.any(Number) })));
    expect(db.buyers.map(({ name }) => name).sort()).toEqual(['Ann', 'Bob', 'Cy', 'Di', 'Ed']);
    const tries = server.requests.filter(({ text }) => text.includes('Di'));
    expect(tries.map(({ headers }) => headers['idempotency-key'])).toEqual(['k.1.', 'k.1.']);
  });

  it('sends a failed child on `retry`, without creating its parent again', async () => {
    const { api, writes } = await open(({ path }) => path === '/items');
    const error = await api.manager.insert(Cart, [{ items: [{ count: 1 }] }]).catch((e) => e);
    await error.retry();
    expect(writes().map(([line]) => line)).toEqual(['POST /carts', 'POST /items', 'POST /items']);
  });
});

describe('preload', () => {
  it('merges data onto the record that it names, and writes nothing', async () => {
    const { buyers, writes } = await open();
    const buyer = await buyers.preload({ id: 1, name: 'Anna' });
    expect([buyer, isDirty(buyer), writes()]).toEqual([{ id: 1, name: 'Anna' }, true, []]);
    expect(await buyers.preload({ id: 99, name: 'Nobody' })).toBeUndefined();
    await expect(buyers.preload({ name: 'No id' })).rejects.toBeInstanceOf(MissingParameterError);
    await expect(buyers.preload({ name: 'No id' })).rejects.toThrow('Buyer.preload needs an id');
  });

  it('takes the parent of a nested record from the data', async () => {
    @Resource('/books/{bookId}/pages')
    class Page {
      @Field() id: number;
      @Field() bookId: number;
      @Field() text: string;
    }
    const { api } = await routed({ 'GET /books/2/pages/7': { id: 7, bookId: 2, text: 'a' } });
    expect(await api.manager.preload(Page, { id: 7, bookId: 2, text: 'b' })).toMatchObject({
      text: 'b',
    });
  });
});

describe('delete with a list', () => {
  it('deletes each record once, and reports those that failed', async () => {
    const { buyers, db, writes } = await open();
    await expect(buyers.delete([1, undefined])).rejects.toBeInstanceOf(MissingParameterError);
    await buyers.delete([1, '1']);
    expect(writes()).toEqual([['DELETE /buyers/1']]);
    await expect(buyers.delete([2, 99])).rejects.toBeInstanceOf(FlushError);
    expect(db.buyers).toEqual([]);
  });

  it.each<[string, (manager: EntityManager, all: Buyer[]) => Promise<unknown>]>([
    ['delete', (manager) => manager.delete(Buyer, [1, 2])],
    ['remove', (manager, all) => manager.remove(all)],
    ['flush', (manager, all) => manager.markForRemoval(all).flush()],
  ])('deletes only the rest on `retry` after %s', async (_, call) => {
    const { api, db, writes } = await open(({ path }) => path === '/buyers/2');
    const manager = api.createEntityManager();
    const error = await call(manager, await manager.find(Buyer)).catch((error) => error);
    await (error as FlushError).retry();
    expect([db.buyers, writes().slice(2)]).toEqual([[], [['DELETE /buyers/2']]]);
  });

  it('refuses an empty list', async () => {
    const { buyers, writes } = await open();
    await expect(buyers.delete([])).rejects.toThrow('needs an id, but has an empty list');
    expect(writes()).toEqual([]);
  });

  it('is named to whoever gives `remove` an id', async () => {
    await expect((await open()).buyers.remove(3 as never)).rejects.toThrow(/use delete\(id\)/);
  });
});
