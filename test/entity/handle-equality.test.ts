import assert from 'node:assert';
import { stripVTControlCharacters } from 'node:util';
import { DataSource, jsonServer } from 'restorm';
import { jsonStore } from '../support/json-store';
import { Buyer, Cart, Label, shop } from '../support/shop';

const checks = {
  toEqual: (a, b) => expect(a).toEqual(b),
  toStrictEqual: (a, b) => expect(a).toStrictEqual(b),
  toMatchObject: (a, b) => expect({ held: a }).toMatchObject({ held: b }),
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

  it('loaded handles differ by their records, and from what is no handle', async () => {
    const { manager } = (await jsonStore(shop)).api;
    const [one, other] = await manager.find(Cart, { relations: { items: true } });
    const [ann, bob] = [manager.ref(Buyer, 1), manager.ref(Buyer, 2)];
    await Promise.all([ann, bob]);
    expect(() => check(one.items, other.items)).toThrow();
    expect(() => check(ann, bob)).toThrow();
    expect(() => check(null, ann)).toThrow();
  });

  it('handles on one id are equal only under one base URL', async () => {
    const [here, there] = [await jsonStore(shop), await jsonStore(shop)];
    const twin = new DataSource({ baseUrl: here.server.url, dialect: jsonServer() });
    const [own, same, other] = await Promise.all(
      [here.api, twin, there.api].map(async ({ manager }) => {
        const { buyer, items } = await manager.findByIdOrFail(Cart, 1);
        return [manager.ref(Buyer, 1), buyer, items];
      }),
    );
    own.forEach((handle, at) => {
      check(handle, same[at]);
      expect(() => check(handle, other[at])).toThrow();
    });
  });
});

it('names both records when a comparison of unloaded handles fails', async () => {
  const { manager } = (await jsonStore(shop)).api;
  const [one, other] = await manager.find(Cart);
  const [ann, bob] = [manager.ref(Buyer, 1), manager.ref(Buyer, 2)];
  const failure = (a, b) => {
    try {
      expect(a).toEqual(b);
    } catch (error) {
      return stripVTControlCharacters(error.message);
    }
  };
  expect(failure(ann, bob)).toMatch(/- "Ref Buyer 2 at .*\n\+ "Ref Buyer 1 at /);
  expect(failure({ buyer: one.buyer }, { buyer: bob })).toMatch(/Buyer 2.*\n.*Buyer 1/);
  expect(failure(one.items, other.items)).toMatch(/Cart.items of 2.*\n.*Cart.items of 1/);
});

it('shows nothing of an unloaded handle in JSON or a spread, and matches its own properties', async () => {
  const cart = await (await jsonStore(shop)).api.manager.findByIdOrFail(Cart, 1);
  expect([cart.buyer.toJSON(), JSON.stringify([cart.items])]).toEqual([undefined, '[null]']);
  expect(Reflect.ownKeys({ ...cart.buyer, ...cart.items })).toEqual([]);
  expect(cart).toMatchObject({ buyer: { id: 1, isLoaded: false } });
});

it('compares handles whose base URL lacks a variable', () => {
  const { manager } = new DataSource({ baseUrl: 'http://127.0.0.1:{port}' });
  expect(manager.ref(Buyer, 1)).toEqual(manager.ref(Buyer, 1));
  expect(manager.ref(Buyer, 1)).not.toEqual(manager.ref(Buyer, 2));
});
