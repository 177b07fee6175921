import assert from 'node:assert';
import { jsonStore } from '../support/json-store';
import { Buyer, Cart, Label, shop } from '../support/shop';

const checks = {
  toEqual: (a, b) => expect(a).toEqual(b),
  toStrictEqual: (a, b) => expect(a).toStrictEqual(b),
  deepStrictEqual: (a, b) => assert.deepStrictEqual(a, b),
};

describe.each(Object.entries(checks))('under %s', (_, check) => {
  it('handles are equal only if they name the same records, and comparing sends nothing', async () => {
    const { api, server } = await jsonStore(shop);
    const { manager } = api;
    const [one, same, other] = await Promise.all(
      [1, 1, 2].map((id) => manager.findByIdOrFail(Cart, id)),
    );
    await one.buyer;
    const sent = server.requests.length;

    check(one, same);
    check(one.buyer, other.buyer);
    check(manager.ref(Buyer, 1), manager.ref(Buyer, 1));
    other.buyer.set(manager.ref(Buyer, 2));
    const drafts = ['a', 'b'].map((name) => manager.create(Cart, { buyer: { name } }));
    for (const [a, b] of [
      [one.buyer, other.buyer],
      [one.labels, other.labels],
      [one.items, other.items],
      [drafts[0].buyer, drafts[1].buyer],
      [manager.ref(Buyer, 1), manager.ref(Buyer, 2)],
      [manager.ref(Buyer, 1), manager.ref(Label, 1)],
    ])
      expect(() => check(a, b)).toThrow();
    expect(server.requests).toHaveLength(sent);
  });
});
