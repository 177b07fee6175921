import { Field, isDirty, jsonApi, Resource, type DataSourceOptions } from 'restorm';
import { routed } from '../support/json-store';

class Fee {
  @Field(() => String) amount: string;
}

@Resource('/wallets')
class Wallet {
  @Field(() => String) id: string;
  @Field(() => String) balance: string;
  @Field(() => Number) rate: number;
  @Field(() => Object) extra: unknown;
  @Field(() => [String]) history: string[];
  @Field(() => String, { keyed: true }) byCoin: Record<string, string>;
  @Field(() => Fee) fee: Fee;
}

async function find(body: string, options?: DataSourceOptions) {
  const { api } = await routed({ 'GET /wallets': () => ({ body }) }, options);
  return api.getRepository(Wallet).find();
}

// Both parse to the double 1.
const [LOW, HIGH] = ['1.000000000000000001', '1.000000000000000002'];

describe('a decimal in a String field', () => {
  it.each([
    ['0.1234567890123456789', '0.1234567890123456789'],
    ['-90071992547409931.5', '-90071992547409931.5'],
    ['0.00000001', '0.00000001'],
    ['19.90', '19.90'],
    ['1.5', '1.5'],
    ['1.0E7', '10000000'],
  ])('reads %s as %s', async (digits, text) => {
    const [wallet] = await find(`[{"id":1,"note":"\\" 2.50","balance":${digits}}]`);
    expect([wallet.balance, isDirty(wallet)]).toEqual([text, false]);
  });

  it('is told from others that round to the same double', async () => {
    const rows = [LOW, HIGH, 1].map((digits, id) => `{"id":${id},"balance":${digits}}`);
    const wallets = await find(`{"data":[${rows}]}`);
    expect(wallets.map(({ balance }) => balance)).toEqual([LOW, HIGH, '1']);
  });

  it('keeps its digits in a reply that is one bare record', async () => {
    const { api } = await routed({
      'GET /wallets/7': () => ({ body: `{"id":7,"balance":${LOW}}` }),
    });
    expect((await api.getRepository(Wallet).findById('7')).balance).toBe(LOW);
  });

  it('keeps its digits in a list, a map and a value object', async () => {
    const [wallet] = await find(
      `[{"id":1,"history":[${LOW},"x",${HIGH}],"byCoin":{"eth":${LOW}},"fee":{"amount":${HIGH}}}]`,
    );
    expect(wallet).toMatchObject({
      history: [LOW, 'x', HIGH],
      byCoin: { eth: LOW },
      fee: { amount: HIGH },
    });
  });

  it('keeps its digits where the dialect copies rows', async () => {
    const rows = [LOW, HIGH].map(
      (digits, id) => `{"type":"wallets","id":"${id}","attributes":{"balance":${digits}}}`,
    );
    const wallets = await find(`{"data":[${rows}]}`, { dialect: jsonApi() });
    expect(wallets.map(({ balance }) => balance)).toEqual([LOW, HIGH]);
  });

  it('keeps its digits where middleware has moved it', async () => {
    const unwrap = async (request, next) => {
      const response = await next(request);
      return { ...response, body: response.body.payload };
    };
    const [wallet] = await find(`{"payload":[{"id":7,"balance":${LOW}}]}`, {
      middleware: [unwrap],
    });
    expect(wallet.balance).toBe(LOW);
  });

  it('leaves keys and other fields as numbers make them', async () => {
    const [wallet] = await find(`[{"id":1.0,"balance":${LOW},"rate":${LOW},"extra":[2.50]}]`);
    expect(wallet).toMatchObject({ id: '1', balance: LOW, rate: 1, extra: [2.5] });
  });
});
