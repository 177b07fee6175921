// What a document says about the wire is either done, or listed under "Not honoured".
import { join } from 'node:path';
import { filesIn, generate, load, restorm, scratch } from '../support/generated';
import { serve, type Answer } from '../support/loopback';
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
const FORM = 'application/x-www-form-urlencoded';
const as = (type: string, schema: unknown, more = {}) => ({
  content: { [type]: { schema, ...more } },
});
const single = (more: object, path = '/run') =>
  document({ [path]: { post: { ...operation(), tags: ['x'], operationId: 'run', ...more } } });

async function client(
  from: object,
  answer: Answer = { json: { id: 1, name: 'a' } },
  config?: object,
) {
  const server = await serve(() => answer);
  const folder = await generate(from, config);
  const unmet = /## Not honoured([^]*?)\n## /.exec(filesIn(folder)['README.md']!)![1];
  const api = load(folder).createClient({ baseUrl: server.url });
  return { api, unmet, server, last: () => server.requests.at(-1)! };
}

describe('a reply', () => {
  it('is read by the schema of its status', async () => {
    const responses = {
      200: json(object({ file_url: text })),
      202: json(object({ job_id: text })),
    };
    const { api } = await client(single({ responses }), { status: 202, json: { job_id: 'j' } });
    expect({ ...(await api.x.run()) }).toEqual({ jobId: 'j' });
  });

  it.each<[object, string, string, unknown]>([
    [integer, 'text/plain', '7', 7],
    [{ type: 'boolean' }, 'application/json', 'false', false],
    [text, 'application/json', '"7"', '7'],
    [{ type: ['integer', 'null'] }, 'application/json', 'null', null],
    [{ type: ['integer', 'string'], format: 'int32' }, 'application/json', '"7"', 7],
    [list(integer), 'application/json', '[1,"2"]', [1, 2]],
  ])('of %j in %s is read', async (schema, type, body, value) => {
    const from = single({ responses: { 200: as(type, schema) } });
    const { api } = await client(from, { headers: { 'content-type': type }, body });
    expect(await api.x.run()).toEqual(value);
  });

  it.each<[object, string]>([
    [integer, '9007199254740993'],
    [integer, '{"count":7}'],
    [integer, 'null'],
    [list(integer), '[1,"a"]'],
    [{ type: 'object', additionalProperties: integer }, '{"a":true}'],
  ])('of %j is refused if it is %s', async (schema, body) => {
    const headers = { 'content-type': 'application/json' };
    const { api } = await client(single(operation(schema)), { headers, body });
    await expect(api.x.run()).rejects.toThrow('`returns` in restorm.config');
  });

  it('is a download by its format, or by the config', async () => {
    const answer = { headers: { 'content-type': 'image/png' }, body: Buffer.from([0x89, 0xff]) };
    const bytes = single({ responses: { 200: as('*/*', { ...text, format: 'byte' }) } });
    expect(await (await client(bytes, answer)).api.x.run()).toEqual(answer.body);
    const unsaid = single(operation({}));
    await expect((await client(unsaid, answer)).api.x.run()).rejects.toThrow('returns: Buffer');
    const config = { operations: { 'POST /run': { returns: 'buffer' } } };
    expect(await (await client(unsaid, answer, config)).api.x.run()).toEqual(answer.body);
  });

  it('may be a file or a job', async () => {
    const responses = { 200: as('application/pdf', {}), 202: json(object({ job_id: text })) };
    const { api } = await client(single({ responses }), { status: 202, json: { job_id: 'j' } });
    expect({ ...(await api.x.run()) }).toEqual({ jobId: 'j' });
  });

  it('is a bigint by the config', async () => {
    const config = { operations: { 'POST /run': { returns: 'bigint' } } };
    const { api } = await client(single(operation(integer)), { json: 7 }, config);
    expect(await api.x.run()).toBe(7n);
  });
});

it('keeps the other keys of an open body and an open reply', async () => {
  const open = { ...object({ name: text }), additionalProperties: true };
  const body = { name: 'a', more_keys: 1 };
  const { api, last } = await client(single(operation(open, open)), { json: body });
  expect(await api.x.run({}, { body })).toEqual(body);
  expect(last().json).toEqual(body);
});

it.each(['application/json', 'application/vnd.a+json'])('quotes a string in %s', async (type) => {
  const { api, last } = await client(single({ requestBody: as(type, text) }));
  await api.x.run({}, { body: 'on' });
  expect([last().headers['content-type'], last().text]).toEqual([type, '"on"']);
});

describe('a declared style', () => {
  const pair = object({ a: integer, b: integer });

  it.each<[object, unknown, string]>([
    [query('the_filter', { type: 'object' }), { k: 'v' }, '/run?k=v'],
    [query('the_filter', { type: 'object' }), undefined, '/run'],
    [{ ...query('the_filter', pair), explode: false }, { a: 1, b: 2 }, '/run?the_filter=a,1,b,2'],
    [{ ...query('the_filter', pair), explode: false }, undefined, '/run'],
  ])('is followed in the query: %j', async (parameter, theFilter, url) => {
    const { api, last } = await client(single({ parameters: [parameter] }));
    await api.x.run({ theFilter });
    expect([last().url, last().text]).toEqual([url, '']);
  });

  it.each([
    ['matrix', '/run/;at=1'],
    ['label', '/run/.1'],
  ])('is followed in the path: %s', async (style, url) => {
    const { api, last } = await client(
      single({ parameters: [{ ...variable('at'), style }] }, '/run/{at}'),
    );
    await api.x.run({ at: 1 });
    expect(last().url).toBe(url);
  });

  it('is followed for each list of a form', async () => {
    const schema = object({ a: list(integer), b: list(integer), c: list(integer) });
    const encoding = { a: { explode: false }, c: { style: 'pipeDelimited' } };
    const { api, last } = await client(single({ requestBody: as(FORM, schema, { encoding }) }));
    await api.x.run({ a: [1, 2], b: [3, 4], c: [5, 6] });
    expect(decodeURIComponent(last().text)).toBe('a=1,2&b=3&b=4&c=5|6');
  });

  it("is csv by default in Swagger's formData", async () => {
    const parameters = [{ name: 'tags', in: 'formData', ...list(text) }];
    const { api, last } = await client({ swagger: '2.0', paths: single({ parameters }).paths });
    await api.x.run({ tags: ['a', 'b'] });
    expect(last().text).toBe('tags=a,b');
  });
});

it("uses an entity's own media type, which its endpoints undo", async () => {
  const type = 'application/ld+json';
  const own = JSON.parse(
    JSON.stringify(crud('/teams', 'Team')).replaceAll('application/json', type),
  );
  const paths = {
    ...crud('/clubs', 'Club'),
    ...own,
    '/teams/ping': { post: operation(object({ name: text }), object({ to: text })) },
  };
  const { api, last, unmet } = await client(document(paths, { Team, Club: Team }));
  await api.teams.insert({ name: 'a' });
  expect(last().headers).toMatchObject({ 'content-type': type, accept: type });
  await api.teams.findById(1, { cache: false });
  expect(last().headers['content-type']).toBeUndefined();
  await api.teams.ping({ to: 'a' });
  expect(last().headers).toMatchObject({
    'content-type': 'application/json',
    accept: 'application/json',
  });
  expect(unmet).toContain('None.');
});

describe('the README', () => {
  const part = (encoding: object) =>
    as('multipart/form-data', object({ note: text }), { encoding: { note: encoding } });

  it.each<[object, string]>([
    [{ responses: { 200: as('text/csv', text), 202: json(Team) } }, 'reply 202'],
    [{ callbacks: { done: {} } }, 'callbacks'],
    [{ fromALaterVersion: true }, 'fromALaterVersion'],
    [{ security: [{ a: [], b: [] }] }, 'at once'],
    [{ parameters: [{ ...query('q'), allowReserved: true }] }, 'allowReserved'],
    [{ parameters: [{ ...query('q', Team), style: 'pipeDelimited' }] }, 'pipeDelimited'],
    [{ parameters: [{ name: 'Prefer', in: 'header', schema: text }] }, 'Prefer'],
    [{ parameters: [{ name: 'q', in: 'querystring' }] }, 'querystring'],
    [{ requestBody: part({ contentType: 'text/csv' }) }, 'text/csv'],
    [{ requestBody: part({ headers: { a: {} } }) }, 'no headers'],
    [{ requestBody: as(FORM, object({ team: Team })) }, 'brackets'],
    [{ requestBody: as('application/json; v=2', Team) }, 'v=2'],
    [{ responses: { 201: { headers: { Location: {} } } } }, 'location'],
    [{ responses: { 201: { links: { self: {} } } } }, 'links'],
  ])('reports %j', async (more, word) => {
    expect((await client(single(more))).unmet).toMatch(new RegExp(`POST /run .*${word}`));
  });

  it("reports what an entity's methods cannot do", async () => {
    const paths = crud('/teams', 'Team', [query('free', { type: 'object' })]);
    Object.assign((paths['/teams'] as { post: { responses: object } }).post.responses, {
      202: json(object({ job: text })),
    });
    const Tag = { ...object({ name: text }), additionalProperties: true };
    const open = { ...object({ id, name: text, tag: ref('Tag') }), additionalProperties: true };
    const { unmet } = await client(document(paths, { Team: open, Tag }));
    expect(unmet).toMatch(/GET \/teams .*"free"/);
    expect(unmet).toMatch(/POST \/teams .*reply 202/);
    expect(unmet).toMatch(/GET \/teams\/.*keys beyond/);
    expect(unmet).toMatch(/Tag .*keys beyond/);
  });
});

it("doubts an empty list in a find's params", async () => {
  const from = document(crud('/teams', 'Team', [query('tags', list(text))]), { Team });
  const { api, server } = await client(from, { json: [] });
  await expect(api.teams.find({ params: { tags: [] } })).rejects.toThrow('"tags" is empty');
  await api.teams.find({ params: { tags: ['a'] } });
  expect(server.lines()).toEqual(['GET /teams?tags=a']);
});

it.each([
  [
    { 'out/restorm.config.json': { resources: { '/clubs/': {} } } },
    'The document spells it /clubs.',
  ],
  [
    {
      'out/custom/team.ts':
        "import '../entities/team.js';\nexport class TeamRepository extends A {}",
    },
    '--include gives no TeamRepository',
  ],
])('names the cause of a refusal: %j', async (files, message) => {
  const paths = { ...crud('/teams', 'Team'), ...crud('/clubs', 'Club') };
  const project = scratch({ 'api.json': document(paths, { Team, Club: Team }), ...files });
  const args = [join(project, 'api.json'), '-o', join(project, 'out'), '-i', '/clubs'];
  expect(await restorm('generate', ...args)).toEqual({
    code: 2,
    output: expect.stringContaining(message),
  });
});
