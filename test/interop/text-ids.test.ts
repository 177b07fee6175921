import { django, feathers, Field, rails, Resource, RestormError } from 'restorm';
import { useServer } from './shared-suite';

@Resource('/accounts')
class Account {
  @Field() id: string;
  @Field() name: string;
}

/** Creates an account for each id, with the id as its name. */
async function accountsOf({ api }, ...ids: string[]) {
  const accounts = api.getRepository(Account);
  for (const id of ids) await accounts.save(accounts.create({ id, name: id }));
  return accounts;
}

const delimited = [..."@:!$&'()*+,;="].map((character) => `a${character}b`);

describe.each([
  ['rails', rails()],
  ['django', django()],
  ['feathers', feathers()],
] as const)('an id with a delimiter that a path segment may hold, on %s', (server, dialect) => {
  const open = useServer({ server, dialect });

  it('is found', async () => {
    const accounts = await accountsOf(open(), ...delimited);
    const found = await Promise.all(delimited.map((id) => accounts.findById(id)));
    expect(found.map((account) => account?.name)).toEqual(delimited);
  });
});

// Rails takes what follows a dot for the format, unless the dot is sent as %2E.
describe('an id with a dot, on Rails', () => {
  const open = useServer({ server: 'rails', dialect: rails() });

  it('deletes its own record, and not the one named before the dot', async () => {
    const accounts = await accountsOf(open(), 'bob', 'bob.lee');
    await accounts.delete('bob.lee');
    expect((await accounts.findBy({ name: 'bob' })).map(({ id }) => id)).toEqual(['bob']);
    expect(await accounts.findBy({ name: 'bob.lee' })).toEqual([]);
  });

  it('is found and saved', async () => {
    const accounts = await accountsOf(open(), 'cy', 'cy.json');
    const account = await accounts.findById('cy.json');
    expect(account.id).toBe('cy.json');
    await accounts.save(accounts.merge(account, { name: 'Edited' }));
    expect((await accounts.findBy({ name: 'Edited' })).map(({ id }) => id)).toEqual(['cy.json']);
  });
});

// Django decodes a path before it routes it, so no spelling keeps ".json" inside the id.
describe("an id with a dot, on Django's DefaultRouter", () => {
  const open = useServer({ server: 'django', dialect: django() });

  it('is refused, and does not give the record named before the format', async () => {
    const accounts = await accountsOf(open(), 'ann', 'ann.json');
    await expect(accounts.findById('ann.json')).rejects.toThrow(RestormError);
  });

  it('does not delete the record named before the format', async () => {
    const accounts = await accountsOf(open(), 'bob', 'bob.json');
    await expect(accounts.delete('bob.json')).rejects.toThrow(RestormError);
    expect(await accounts.findById('bob')).toMatchObject({ name: 'bob' });
  });

  it('is found where the view allows dots', async () => {
    @Resource('/members')
    class Member extends Account {}
    const blog = open();
    await accountsOf(blog, 'cy', 'cy.lee');
    expect(await blog.api.manager.findById(Member, 'cy.lee')).toMatchObject({ name: 'cy.lee' });
  });
});

// Feathers on Koa does not decode an id.
describe('an email address as an id, on Feathers', () => {
  const open = useServer({ server: 'feathers', dialect: feathers() });

  it('is found', async () => {
    const accounts = await accountsOf(open(), 'ann@example.test');
    expect(await accounts.findById('ann@example.test')).toMatchObject({ name: 'ann@example.test' });
  });
});
