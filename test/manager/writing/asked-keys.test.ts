import { DataSource, Field, Resource } from 'restorm';
import { serve } from '../../support/loopback';

@Resource('/accounts')
class Account {
  @Field(() => String) id!: string;
  @Field(() => String) name!: string;
}

const [one, other] = ['a', 'b'].map((each) => `${each.repeat(8)}-0000-4000-8000-000000000000`);

async function rename(asked: string, id: string) {
  const server = await serve(({ json }) => ({ json: { id, name: 'old', ...(json as object) } }));
  const accounts = new DataSource({ baseUrl: server.url, strict: true }).getRepository(Account);
  await accounts.save(Object.assign(await accounts.findByIdOrFail(asked), { name: 'new' }));
  return server.lines().at(-1);
}

it.each([
  ['7', '1'],
  [one, other],
  ['acct_a1', 'acct_b2'],
])('doubts a write of what was read as %s and has the key %s', async (asked, id) => {
  await expect(rename(asked, id)).rejects.toThrow(`read at the URL of ${asked}`);
});

it.each([
  ['me', '1'],
  ['ada-lovelace', one],
  [one.toUpperCase(), one],
  ['007', '7'],
])('takes %s for an alias of %s', async (asked, id) => {
  expect(await rename(asked, id)).toBe(`PATCH /accounts/${id}`);
});
