import { Field, FlushError, isDirty, MissingParameterError, Resource } from 'restorm';
import { jsonStore, routed } from '../../support/json-store';
import { Buyer, shop } from '../../support/shop';

async function open() {
  const store = await jsonStore(shop);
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
});

describe('preload', () => {
  it('merges data onto the record that it names, and writes nothing', async () => {
    const { buyers, writes } = await open();
    const buyer = await buyers.preload({ id: 1, name: 'Anna' });
    expect([buyer, isDirty(buyer), writes()]).toEqual([{ id: 1, name: 'Anna' }, true, []]);
    expect(await buyers.preload({ id: 99, name: 'Nobody' })).toBeUndefined();
    await expect(buyers.preload({ name: 'No id' })).rejects.toBeInstanceOf(MissingParameterError);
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

  it('is named to whoever gives `remove` an id', async () => {
    await expect((await open()).buyers.remove(3 as never)).rejects.toThrow(/use delete\(id\)/);
  });
});
