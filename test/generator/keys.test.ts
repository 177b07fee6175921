import { filesIn, generate, load } from '../support/generated';
import { serve } from '../support/loopback';
import {
  crud,
  document,
  id,
  integer,
  list,
  object,
  operation,
  query,
  ref,
  text,
  variable,
} from './documents';

const keyedBy = (path: string, name: string, key: string) => ({
  [path]: { get: operation(list(ref(name))) },
  [`${path}/{${key}}`]: {
    parameters: [variable(key)],
    get: operation(ref(name)),
    delete: operation(),
  },
});

describe('a variable that names something else', () => {
  async function members(key: string, properties: object, row: object, config?: object) {
    const from = document(keyedBy('/members', 'Member', key), {
      Member: object({ id, ...properties }),
    });
    const server = await serve(({ method }) =>
      method === 'GET' ? { json: [{ id: 1, ...row }] } : { status: 204 },
    );
    const folder = await generate(from, config);
    const { members } = load(folder).createClient({ baseUrl: server.url });
    const [first] = await members.find();
    return { remove: () => members.remove(first), server, readme: filesIn(folder)['README.md'] };
  }

  it.each([
    ['user_id', { user: integer }, { user: 2 }, undefined],
    ['user_id', { user: object({ id }) }, { user: { id: 2 } }, undefined],
    [
      'who',
      { user: object({ id }) },
      { user: { id: 2 } },
      { resources: { '/members': { key: 'user.id' } } },
    ],
  ])('is filled from that: {%s} of %j', async (key, properties, row, config) => {
    const { remove, server } = await members(key, properties, row, config);
    await remove();
    expect(server.lines()).toEqual(['GET /members', 'DELETE /members/2']);
  });

  it('is filled from `id`, as a reported guess, if nothing else could be meant', async () => {
    const { remove, server, readme } = await members('account_id', {}, {});
    await remove();
    expect(server.lines()).toEqual(['GET /members', 'DELETE /members/1']);
    expect(readme).toContain('since no field fits that name');
  });

  it.each([{ user: object({ login: text }) }, { user_name: text }, { id: text }])(
    'is not filled from `id` beside %j',
    async (properties) => {
      const { remove, server } = await members('user_id', properties, {});
      await expect(remove()).rejects.toThrow();
      expect(server.lines()).toEqual(['GET /members']);
    },
  );
});

it.each([
  ['userId', false],
  ['walletId', true],
])('links walletId to /wallets/{%s}: %s', async (key, isLinked) => {
  const from = document(
    { ...keyedBy('/wallets', 'Wallet', key), ...crud('/games', 'Game') },
    { Wallet: object({ id, userId: integer }), Game: object({ id, walletId: integer }) },
  );
  const server = await serve(() => ({ json: { id: 1, walletId: 1 } }));
  const { games } = load(await generate(from)).createClient({ baseUrl: server.url });
  expect((await games.findById(1)).wallet !== undefined).toBe(isLinked);
});

describe('a relation whose list has a filter with a default', () => {
  async function user(values: string[]) {
    const state = query('state', { ...text, enum: values, default: 'open' });
    const from = document(
      {
        ...crud('/users', 'User'),
        ...crud('/bugs', 'Bug', [query('userId', integer), state]),
        '/users/{id}/watched': {
          get: operation(list(ref('Bug')), undefined, { parameters: [variable('id'), state] }),
        },
      },
      { User: object({ id }), Bug: object({ id, userId: integer, state: text }) },
    );
    const server = await serve(({ path }) => ({ json: path === '/users/1' ? { id: 1 } : [] }));
    const { users } = load(await generate(from)).createClient({ baseUrl: server.url });
    return { found: await users.findById(1), server };
  }

  it('asks for all', async () => {
    const { found, server } = await user(['open', 'closed', 'all']);
    await found.bugs;
    await found.watched;
    expect(server.lines().slice(1)).toEqual([
      'GET /bugs?userId=1&state=all',
      'GET /users/1/watched?state=all',
    ]);
  });

  it('is left out if nothing asks for all', async () => {
    const { found } = await user(['open', 'closed']);
    expect([found.bugs, found.watched]).toEqual([undefined, undefined]);
  });
});

it.each([
  [integer, '/members/2', '"member_id" is taken'],
  [{ type: ['integer', 'null'] }, '/members/1', '"id" is taken'],
  [{ ...integer, description: 'The parent member' }, '/members/1', '"id" is taken'],
  [text, '/members/1', '"id" is taken'],
])('chooses between `id` and a member_id of %j, and reports it', async (schema, path, guess) => {
  const from = document(keyedBy('/members', 'Member', 'member_id'), {
    Member: object({ id, member_id: schema }),
  });
  const server = await serve(({ method }) =>
    method === 'GET' ? { json: [{ id: 1, member_id: 2 }] } : { status: 204 },
  );
  const folder = await generate(from);
  const { members } = load(folder).createClient({ baseUrl: server.url });
  await members.remove(await members.find());
  expect(server.lines()).toEqual(['GET /members', `DELETE ${path}`]);
  expect(filesIn(folder)['README.md']).toContain(guess);
});
