import { Field, HasOne, Relation, Resource } from 'restorm';
import { memoryLogger } from '../../http/connect';
import { jsonStore } from '../../support/json-store';
import { Cart, cartsOfItems, shop } from '../../support/shop';

describe('nested data in a merge', () => {
  it('does not undo an edited key with the unchanged record beside it', async () => {
    const { api, db } = await jsonStore(shop);
    const carts = api.getRepository(Cart);
    const shown = JSON.stringify(await carts.findById(1, { relations: { buyer: true } }));
    await carts.save(carts.merge(await carts.findById(1), { ...JSON.parse(shown), buyerId: 2 }));
    expect(db.carts[0].buyerId).toBe(2);
  });

  it('edits the child that it names when that child is saved on its own', async () => {
    const { api, db } = await jsonStore(shop);
    const carts = api.getRepository(Cart);
    const cart = carts.merge(await carts.findById(1), { items: [{ id: 1, count: 11 }, { id: 2 }] });
    await api.manager.save((await cart.items)[0]);
    expect(db.items).toEqual([{ id: 1, count: 11, cartId: 1 }, ...shop.items.slice(1)]);
  });

  // Data from a caller may not take over another parent's child, so the child is not moved.
  it("warns when it names another parent's child by id", async () => {
    const logger = memoryLogger();
    const { api, db } = await jsonStore(shop, { logger });
    const carts = api.getRepository(Cart);
    const cart = await carts.findById(2, { relations: { items: true } });
    await carts.save(carts.merge(cart, { items: [{ id: 3 }, { id: 1, count: 10 }] }));
    expect(cartsOfItems(db)).toMatchObject({ 1: 1, 3: 2 });
    expect(logger.warnings).toEqual([expect.stringContaining('items')]);
  });

  it('edits the stored one-to-one child when it gives no id', async () => {
    @Resource('/receipts')
    class Receipt {
      @Field({ readonly: true }) id: number;
      @Field() text: string;
      @Field(() => Number) saleId: number | null;
    }
    @Resource('/sales')
    class Sale {
      @Field() id: number;
      @HasOne(() => Receipt, { cascade: true }) receipt?: Relation<Receipt>;
    }
    const { api, db } = await jsonStore({
      sales: [{ id: 1 }],
      receipts: [{ id: 1, text: 'Old', saleId: 1 }],
    });
    const sales = api.getRepository(Sale);
    const sale = await sales.findById(1, { relations: { receipt: true } });
    await sales.save(sales.merge(sale, { receipt: { text: 'New' } }));
    expect(db.receipts).toEqual([{ id: 1, text: 'New', saleId: 1 }]);
  });
});
