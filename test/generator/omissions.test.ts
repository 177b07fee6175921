// What a client could leave out without a word: rows, parameters and rules.
import { join } from 'node:path';
import { filesIn, generate, load, restorm, scratch } from '../support/generated';
import { serve } from '../support/loopback';
import {
  crud,
  document,
  id,
  integer,
  json,
  list,
  object,
  operation,
  query,
  ref,
  text,
  variable,
} from './documents';

const Team = object({ id, name: text });
const rows = (length: number) => Array.from({ length }, (_, at) => ({ id: at + 1 }));
const flag = (usual: boolean) => ({ type: 'boolean', default: usual });

async function client(
  paths: Record<string, unknown>,
  reply: (path: string) => unknown,
  schemas = {},
) {
  const server = await serve(({ path }) => ({ json: reply(path) }));
  const folder = await generate(document(paths, { Team, ...schemas }));
  const api = load(folder).createClient({ baseUrl: server.url });
  return { api, server, readme: filesIn(folder)['README.md'] };
}

describe('a search that is paged in its body', () => {
  const paging = { page: { ...integer, default: 1 }, size: { ...integer, default: 20 } };

  it.each([
    [paging, { page: 1 }],
    [{ paging: object(paging) }, { paging: { page: 1 } }],
  ])('is loud at a full page, unless the call chooses one', async (keys, choice) => {
    const post = operation(list(ref('Team')), object({ q: text, ...keys }));
    let count = 20;
    const { api } = await client({ ...crud('/teams', 'Team'), '/teams/search': { post } }, () =>
      rows(count),
    );
    await expect(api.teams.search({ q: 'a' })).rejects.toThrow('POST /teams/search > pagination');
    expect(await api.teams.search({ q: 'a', ...choice })).toHaveLength(20);
    count = 17;
    expect(await api.teams.search({ q: 'a' })).toHaveLength(17);
  });
});

it.each([
  { name: 'filter', in: 'query', ...json(object({ limit: integer, skip: integer })) },
  { ...query('filter', object({ limit: integer, skip: integer })), style: 'deepObject' },
  query('filter', { ...text, description: 'Defines where, order, offset, and limit' }),
])('is loud at a full page where paging is inside a filter', async (filter) => {
  const { api } = await client(crud('/teams', 'Team', [filter]), () => rows(100));
  await expect(api.teams.find()).rejects.toThrow('resources > /teams > pagination');
});

describe("the default of a list's parameter", () => {
  async function heroes(name: string, schema: object) {
    const paths = {
      ...crud('/teams', 'Team'),
      ...crud('/heroes', 'Hero', [query('team_id', integer), query(name, schema)]),
    };
    const Hero = object({ id, team_id: integer });
    const made = await client(paths, (path) => (path === '/heroes' ? [] : { id: 1 }), { Hero });
    await (
      await made.api.teams.findById(1)
    ).heroes;
    return {
      sent: made.server.lines()[1],
      isReported: /find\(\).* may give only a part/.test(made.readme!),
    };
  }

  it.each<[string, object, string | undefined, boolean]>([
    ['include_archived', flag(false), '&include_archived=true', true],
    ['activeOnly', flag(true), '&activeOnly=false', true],
    ['status', { ...text, enum: ['open', 'any'], default: 'open' }, '&status=any', true],
    ['retired', flag(false), undefined, true],
    ['region', { ...text, default: 'eu' }, undefined, true],
    ['days', { ...integer, default: 7 }, undefined, true],
    ['include_archived', flag(true), '', false],
    ['include_deleted', flag(false), '', false],
    ['sort_by', { ...text, default: 'id' }, '', false],
    ['format', { ...text, default: 'json' }, '', false],
  ])('%s, %j', async (name, schema, added, isReported) => {
    const sent = added === undefined ? undefined : `GET /heroes?team_id=1${added}`;
    expect(await heroes(name, schema)).toEqual({ sent, isReported });
  });
});

it('refuses a save without a required query parameter, and keeps the edit', async () => {
  const patch = operation(ref('Team'), ref('Team'), {
    parameters: [query('updateMask', text, true)],
  });
  const paths = {
    '/teams/{id}': { parameters: [variable('id')], get: operation(ref('Team')), patch },
    '/teams/bulk': { patch: operation(undefined, undefined, { operationId: 'bulk' }) },
  };
  let name = 'a';
  const { api, server } = await client(paths, () => ({ id: 1, name }));
  const team = await api.teams.findById(1);
  team.name = name = 'b';
  await expect(api.teams.save(team)).rejects.toMatchObject({
    code: 'MISSING_PARAMETER',
    parameter: 'updateMask',
  });
  await api.teams.save(team, { params: { updateMask: 'name' } });
  await api.teams.bulk();
  expect(server.lines().slice(1)).toEqual(['PATCH /teams/1?updateMask=name', 'PATCH /teams/bulk']);
});

it('leaves a required API key to the credentials', async () => {
  const parameters = [variable('id'), query('key', text, true)];
  const paths = { '/teams/{id}': { ...crud('/teams', 'Team')['/teams/{id}'], parameters } };
  const securitySchemes = { key: { type: 'apiKey', in: 'query', name: 'key' } };
  const server = await serve(() => ({ json: { id: 1, name: 'b' } }));
  const { createClient } = load(await generate(document(paths, { Team }, { securitySchemes })));
  await createClient({ baseUrl: server.url, credentials: { key: 'k' } }).teams.update(1, {
    name: 'b',
  });
  expect(server.lines()).toEqual(['PATCH /teams/1?key=k']);
});

it('names the key that a listed row lacks', async () => {
  const { '/teams': all, '/teams/{id}': one } = crud('/teams', 'Team');
  const paths = { '/teams': all, '/teams/{index}': { ...one, parameters: [variable('index')] } };
  const { api } = await client(paths, () => rows(1));
  const [team] = await api.teams.find();
  team.name = 'b';
  await expect(api.teams.save(team)).rejects.toThrow(/"index".*`key` in restorm.config/);
});

it('takes `false` for the refusal of a delete', async () => {
  const { api } = await client(crud('/teams', 'Team'), () => false);
  await expect(api.teams.delete(1)).rejects.toThrow('the server refused');
});

it.each([
  { exclusiveMinimum: 0, exclusiveMaximum: 1 },
  { minimum: 0, exclusiveMinimum: true, maximum: 1, exclusiveMaximum: true },
])('keeps a number inside %j', async (bounds) => {
  const schemas = { Team: object({ id, share: { type: 'number', ...bounds } }) };
  const { api, server } = await client(
    crud('/teams', 'Team'),
    () => ({ id: 1, share: 0.5 }),
    schemas,
  );
  for (const share of [-1, 0, 1, 2])
    await expect(api.teams.insert({ share })).rejects.toThrow('share');
  await api.teams.insert({ share: 0.5 });
  expect(server.requests).toHaveLength(1);
});

it.each([
  [{ root: 'dta' }, 'no reply has "dta"'],
  [{ fields: { club: { relation: '/teams' } } }, '--include'],
])('refuses the config %j', async (entry, message) => {
  const Hero = object({ id, club: integer });
  const project = scratch({
    'api.json': document({ ...crud('/teams', 'Team'), ...crud('/heroes', 'Hero') }, { Team, Hero }),
    'out/restorm.config.json': { resources: { '/heroes': entry } },
  });
  const ended = await restorm(
    'generate',
    join(project, 'api.json'),
    '-o',
    join(project, 'out'),
    '-i',
    '/heroes',
  );
  expect(ended).toEqual({ code: 2, output: expect.stringContaining(message) });
});
