import { Field, hal, jsonApi, odata, Resource } from 'restorm';
import { routed } from '../support/json-store';

@Resource({ path: '/sales', key: false })
class Figure {
  @Field() total: number;
}

@Resource('/sales')
class Sale {
  @Field() id: number;
  @Field() total: number;
}

const totals = [10, 20, 30];
const self = { self: { href: '/sales/1' } };

describe.each([
  [jsonApi(), { data: totals.map((total) => ({ type: 'sales', id: '1', attributes: { total } })) }],
  [hal(), { _embedded: { sales: totals.map((total) => ({ total, _links: self })) } }],
  [odata(), { value: totals.map((total) => ({ id: 1, total, Id: 1, Total: total })) }],
])('a list that repeats an id, in dialect %#', (dialect, body) => {
  it.each([Figure, Sale])('gives each row of %p its own values', async (target) => {
    const { api } = await routed({ 'GET /sales': body }, { dialect, strict: true });
    const rows = await api.getRepository<Figure>(target).find();
    expect(rows.map(({ total }) => total)).toEqual(totals);
  });
});

it('fills a repeated JSON:API identifier from the included resource', async () => {
  const sale = { type: 'sales', id: '1' };
  const body = { data: [sale, sale], included: [{ ...sale, attributes: { total: 5 } }] };
  const { api } = await routed({ 'GET /sales': body }, { dialect: jsonApi() });
  expect((await api.getRepository(Figure).find()).map(({ total }) => total)).toEqual([5, 5]);
});
