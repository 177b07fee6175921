import {
  BelongsTo,
  ConfigurationError,
  DataSource,
  django,
  Field,
  HasMany,
  isDirty,
  jsonApi,
  Lazy,
  rails,
  Resource,
  rest,
  revert,
  type Collection,
  type Ref,
} from 'restorm';
import { serve } from '../../support/loopback';

@Resource('/users')
class User {
  @Field(() => String) id: string;
  @Field(() => String) name: string;
}

function teamWith(members: object, lead: object = {}) {
  @Resource('/teams')
  class Team {
    @Field(() => Number) id: number;
    @Field(() => String) name: string;
    @BelongsTo(() => User, lead) @Lazy() lead: Ref<User>;
    @HasMany(() => User, members) @Lazy() members: Collection<User>;
  }
  return Team;
}

async function start(
  Team: ReturnType<typeof teamWith>,
  { row = {}, dialect = rest(), status = {} } = {},
) {
  const members = new Set(['ann', 'bob']);
  const server = await serve(({ method, path, json }) => {
    const id = /members\/(\w+)/.exec(path)?.[1];
    const headers = { 'cache-control': 'max-age=60' };
    if (status[id]) return { status: status[id], json: {} };
    if (id) members[method === 'PUT' ? 'add' : 'delete'](id);
    if (method === 'POST')
      return { status: 201, json: { id: path === '/users' ? 'new' : 1, ...(json as object) } };
    if (method !== 'GET') return { status: 204 };
    if (path.includes('members')) return { json: [...members].map((id) => ({ id })), headers };
    return { json: { id: 1, name: 'T', ...row } };
  });
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true, retry: false });
  const teams = api.getRepository(Team);
  const team = await teams.findById(1);
  const sent = () =>
    server.requests.splice(0).map(({ method, url, text }) => `${method} ${url} ${text}`.trim());
  sent();
  const user = (id: string) => api.getRepository(User).ref(id);
  return { api, server, teams, team, sent, user };
}

describe("write: 'link'", () => {
  const Team = teamWith({ write: 'link', path: '/teams/{id}/members', cascade: true });

  it('sends one request for each member, reads nothing, and outdates the cached list', async () => {
    const { teams, team, sent, user } = await start(Team);
    await (
      await teams.findById(1)
    ).members;
    sent();
    team.members.add(user('cy'));
    team.members.remove(user('ann'));
    await teams.save(team);
    expect(sent()).toEqual(['DELETE /teams/1/members/ann', 'PUT /teams/1/members/cy']);
    expect((await (await teams.findById(1)).members).map(({ id }) => id)).toEqual(['bob', 'cy']);
  });

  it('creates a new owner and a new member first', async () => {
    const { teams, sent } = await start(Team);
    await teams.save(teams.create({ name: 'N', members: [{ name: 'New' }, { id: 'ann' }] }));
    const requests = sent();
    expect(requests.slice(0, 2).sort()).toEqual([
      'POST /teams {"name":"N"}',
      'POST /users {"name":"New"}',
    ]);
    expect(requests.slice(2)).toEqual(['PUT /teams/1/members/new', 'PUT /teams/1/members/ann']);
  });

  it('resumes a replacement after a failure with only what is left', async () => {
    const status = { dee: 403 };
    const { teams, team, sent, user } = await start(Team, { status });
    teams.merge(team, { members: ['bob', 'cy', 'dee'].map(user) });
    await expect(teams.save(team)).rejects.toMatchObject({ status: 403 });
    const links = ['DELETE ann', 'PUT cy', 'PUT dee'].map((each) =>
      each.replace(' ', ' /teams/1/members/'),
    );
    expect([sent(), isDirty(team)]).toEqual([['GET /teams/1/members', ...links], true]);
    delete status.dee;
    await teams.save(team);
    expect([sent(), isDirty(team)]).toEqual([[links[2]], false]);
  });

  it('takes a 404 or a 409 for success only if the members bear that out', async () => {
    const { teams, team, user } = await start(Team, { status: { ann: 404, bob: 409, cy: 404 } });
    team.members.remove(user('cy'));
    team.members.add(user('bob'));
    await teams.save(team);
    team.members.remove(user('ann'));
    await expect(teams.save(team)).rejects.toMatchObject({ status: 404 });
    expect(isDirty(team)).toBe(true);
  });

  it('doubts, once, a request that the next read shows to have been ignored', async () => {
    const { teams, team, user } = await start(Team, { status: { cy: 200, ann: 200 } });
    const members = async () => (await teams.findById(1)).members;
    team.members.add(user('cy'));
    await teams.save(team);
    await expect(members()).rejects.toThrow(/User cy was added to Team.members of Team 1, but/);
    expect(await members()).toHaveLength(2);
    team.members.remove(user('ann'));
    await teams.save(team);
    await expect(members()).rejects.toThrow(/User ann was removed from .* still has it/);
  });

  it("doubts it where the owner's record shows the relation, too", async () => {
    const Team = teamWith({}, { write: 'link', path: '/teams/{id}/lead' });
    const { teams, team, user } = await start(Team, { row: { leadId: 'ann' } });
    team.lead.set(user('bob'));
    await teams.save(team);
    await expect(teams.findById(1)).rejects.toThrow(/User bob was added to Team.lead/);
  });

  it('has no doubt of a request that was only queued, or whose member was deleted since', async () => {
    const { api, teams, team, user } = await start(Team, { status: { cy: 202, dee: 200 } });
    team.members.add(user('cy'), user('dee'));
    await teams.save(team);
    await api.getRepository(User).delete('dee');
    expect(await (await teams.findById(1)).members).toHaveLength(2);
  });

  it.each([[[{ id: 'ann' }]], [{ id: 1, members: [{ id: 'ann' }] }]])(
    'throws if a read agrees with a reply that lacks the member, and keeps the edit: %j',
    async (json) => {
      const stored = [{ id: 'ann' }];
      const { url } = await serve(({ method, path }) => ({
        json: method !== 'GET' ? json : path.endsWith('members') ? stored : { id: 1 },
      }));
      const api = new DataSource({ baseUrl: url });
      const team = await api.getRepository(Team).findById(1);
      team.members.add(api.getRepository(User).ref('cy'));
      await expect(api.manager.save(team)).rejects.toThrow(/the server ignored that/);
      expect(isDirty(team)).toBe(true);
      const lagging = await api.getRepository(Team).findById(1);
      lagging.members.add(api.getRepository(User).ref('cy'));
      stored.push({ id: 'cy' });
      await api.manager.save(lagging);
      expect(isDirty(lagging)).toBe(false);
    },
  );

  it('gives each request an idempotency key of its own', async () => {
    const dialect = rest({ link: ({ url }) => ({ method: 'POST', url }) });
    const { server, teams, team, user } = await start(Team, { dialect });
    team.members.add(user('cy'), user('dee'));
    await teams.save(team, { idempotencyKey: 'k' });
    expect(new Set(server.requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(2);
  });

  it.each([
    [django(), '/teams/1/members/a.b%2Fc/'],
    [rails({ suffix: '.json' }), '/teams/1/members/a%2Eb%2Fc.json'],
    [
      rest({
        link: ({ ownerUrl, member }) => ({
          method: 'PUT',
          url: `${ownerUrl}/join?type=${member.type}`,
        }),
      }),
      '/teams/1/join?type=users',
    ],
  ])("is below the owner without a path, in the dialect's form: %#", async (dialect, url) => {
    const { teams, team, sent, user } = await start(teamWith({ write: 'link' }), { dialect });
    team.members.add(user('a.b/c'));
    await teams.save(team);
    expect(sent()).toEqual([`PUT ${url}`]);
  });

  it('goes inside the one request of an atomic flush', async () => {
    const server = await serve(({ method }) =>
      method === 'GET' ? { json: { data: { type: 'teams', id: '1' } } } : { status: 204 },
    );
    const manager = new DataSource({
      baseUrl: server.url,
      dialect: jsonApi(),
    }).createEntityManager();
    (await manager.findById(Team, 1)).members.add(manager.getRepository(User).ref('cy'));
    await manager.flush({ atomic: true });
    await manager.flush({ atomic: true });
    expect(server.lines()).toEqual(['GET /teams/1', 'POST /operations']);
  });
});

describe("write: 'urls'", () => {
  it('keeps the URLs that the server gave, and makes absolute ones for the others', async () => {
    const { server, teams, team, sent, user } = await start(
      teamWith({ write: 'urls' }, { write: 'urls' }),
      {
        row: { lead: null, members: ['/users/ann', '/users/bob?v=2'] },
      },
    );
    team.members.remove(user('ann'));
    team.members.add(user('bob'), user('cy'));
    team.lead.set(user('dee'));
    await teams.save(team);
    const at = (id: string) => `${server.url}/users/${id}`;
    const body = { lead: at('dee'), members: [at('bob?v=2'), at('cy')] };
    expect(sent()).toEqual([`PATCH /teams/1 ${JSON.stringify(body)}`]);
  });
});

describe('readonly', () => {
  const Team = teamWith({ readonly: true, foreignKey: 'memberIds' }, { readonly: true });
  const row = { leadId: 'ann', memberIds: ['ann'] };

  it.each([
    ['set', ({ team, user }) => team.lead.set(user('bob'))],
    ['add', ({ team, user }) => team.members.add(user('bob'))],
    ['merge', ({ teams, team }) => teams.merge(team, { members: [] })],
  ])('refuses an edit by %s until it is reverted', async (_, edit) => {
    const context = await start(Team, { row });
    const { teams, team, sent } = context;
    edit(context);
    team.name = 'U';
    await expect(teams.save(team)).rejects.toThrow(/Team\.\w+ is `readonly`/);
    await teams.save(revert(team, 'lead', 'members'));
    expect(sent()).toEqual(['PATCH /teams/1 {"name":"U"}']);
  });

  it('lets its present value be given again, and stays out of a copy', async () => {
    const { teams, team, sent } = await start(Team, { row });
    await teams.save(teams.merge(team, { lead: { id: 'ann' } }));
    await teams.save(teams.create({ ...team, id: undefined }));
    expect(sent()).toEqual(['POST /teams {"name":"T"}']);
  });
});

it.each([
  [{ write: 'embed' }, /write is "embed". Use ids, urls, nested, link/],
  [{ readonly: 'yes' }, /readonly is "yes"/],
  [{ readonly: true, write: 'link' }, /no use for `write`/],
  [{ readonly: true, cascade: ['insert'] }, /Take 'insert' out/],
  [{ write: 'nested', foreignKey: 'memberIds' }, /"memberIds" lists shared records/],
  [{ write: 'nested', cascade: false }, /Take `cascade` out/],
])('refuses the options %j', async (options, fix) => {
  const failure = await start(teamWith(options)).catch((error) => error);
  expect(failure).toBeInstanceOf(ConfigurationError);
  expect(failure.message).toMatch(new RegExp(`^Team.members: .*${fix.source}`));
});
