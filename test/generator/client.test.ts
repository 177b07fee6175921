import { RestormModule } from 'restorm/nestjs';
import { EntityValidationError, MoreThanOrEqual, Repository, UnsupportedQueryError } from 'restorm';
import { boot } from '../nestjs/app';
import { filesIn, generate, load, type Generated } from '../support/generated';
import { noContent, serveRoutes } from '../support/loopback';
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
  tracker,
  variable,
} from './documents';

async function connect(exported: Generated, routes: Record<string, unknown>, options = {}) {
  const server = await serveRoutes(routes);
  return { server, client: exported.createClient({ baseUrl: server.url, ...options }) };
}

const clientOf = async (from: object, routes: Record<string, unknown>, config?: object) =>
  connect(load(await generate(from, config)), routes);

describe('a generated client', () => {
  let exported: Generated;
  beforeAll(async () => void (exported = load(await generate(tracker))));
  const params = { projectId: 1 };
  const issue = { id: 90, number: 7, title: 'Crash', assignee: { id: 3, login: 'ada' } };

  it('filters, sorts and pages a nested list in its envelope', async () => {
    const path = '/projects/1/issues?state=open&weight_gte=2&sort=-weight';
    const { client, server } = await connect(exported, {
      'GET /projects/1/issues': ({ url }: { url: string }) => ({
        json: { total: 2, issues: [{ ...issue, number: url.includes('page=2') ? 8 : 7 }] },
      }),
    });
    const where = { state: 'open', weight: MoreThanOrEqual(2) };
    const found = await client.issues.find({ params, where, order: { weight: 'DESC' } });
    expect(found.map((each: Generated) => each.number)).toEqual([7, 8]);
    expect(found[0]).toBeInstanceOf(exported.Issue);
    expect(server.requests[0].url).toBe(`${path}&page=1`);
  });

  it('refuses a filter, an order and an operation that the API lacks', async () => {
    const { client, server } = await connect(exported, {});
    await expect(client.issues.find({ params, where: { title: 'x' } })).rejects.toThrow(
      UnsupportedQueryError,
    );
    await expect(client.issues.find({ params, order: { title: 'ASC' } })).rejects.toThrow(
      /sortable/,
    );
    await expect(client.issues.delete(7, { params })).rejects.toThrow(/operations/);
    expect(server.requests).toEqual([]);
  });

  it('addresses a record by the field that its variable is named after, and writes a link as its id', async () => {
    const { client, server } = await connect(exported, {
      'GET /projects/1/issues/7': { ...issue, state: 'triaged', closed_at: '2024-05-01T00:00:00Z' },
      'PATCH /projects/1/issues/7': { ...issue, assignee: { id: 4, login: 'bo' } },
    });
    const found = await client.issues.findByIdOrFail(7, { params });
    expect(found).toMatchObject({
      state: 'triaged',
      closedAt: new Date('2024-05-01'),
      assigneeId: 3,
    });
    expect((await found.assignee).login).toBe('ada');
    found.assignee.set(client.users.ref(4));
    await client.issues.save(found);
    expect(server.requests.map(({ json }) => json)).toEqual([undefined, { assignee_id: 4 }]);
  });

  it('sends each field only in the writes that take it, and checks its rules', async () => {
    const { client, server } = await connect(exported, { 'POST /projects/1/issues': issue });
    const bad = client.issues.create({ title: 'x', place: { zipCode: 'abc' } });
    const { error } = await client.issues.trySave(bad, { params });
    expect(Object.keys(error.errors).sort()).toEqual(['place.zipCode', 'title']);

    const made = await client.issues.insert(
      { title: 'Crash', kind: 'bug', secret: 's3' },
      { params },
    );
    expect(server.requests[0].json).toEqual({ title: 'Crash', kind: 'bug', secret: 's3' });
    expect(JSON.stringify(made)).not.toContain('s3');
    made.kind = 'task';
    await expect(client.issues.save(made)).rejects.toThrow(/kind/);
    made.kind = 'bug';
    made.state = 'lost';
    await expect(client.issues.save(made)).rejects.toThrow(EntityValidationError);
    expect(server.requests).toHaveLength(1);
  });

  it('loads and edits the lists below a record', async () => {
    const { client, server } = await connect(exported, {
      'GET /projects/1': { id: 1, name: 'Core' },
      'GET /projects/1/issues': { total: 1, issues: [issue] },
      'PATCH /projects/1/issues/7': { ...issue, title: 'Hang' },
      'PUT /projects/1/members/4': noContent,
    });
    const project = await client.projects.findByIdOrFail(1);
    const [first] = await project.issues;
    first.title = 'Hang';
    await client.issues.save(first);
    project.members.add(client.users.ref(4));
    await client.projects.save(project);
    expect(server.lines().slice(2)).toEqual([
      'PATCH /projects/1/issues/7',
      'PUT /projects/1/members/4',
    ]);
  });

  it('replaces a singleton whole', async () => {
    const { client, server } = await connect(exported, {
      'GET /projects/1/settings': { theme: 'light', time_zone: 'UTC' },
      'PUT /projects/1/settings': noContent,
    });
    const settings = await client.settings.findOneOrFail({ params });
    settings.theme = 'dark';
    await client.settings.save(settings);
    expect(server.requests.at(-1)!.json).toEqual({ theme: 'dark', time_zone: 'UTC' });
  });

  it('has an endpoint for each other operation', async () => {
    const { client, server } = await connect(exported, {
      'POST /projects/1/issues/7/move': issue,
      'PUT /projects/1/labels': ['a'],
      'GET /projects/1/archive': () => ({
        headers: { 'content-type': 'application/zip' },
        body: 'PK',
      }),
      'GET /health': { up_since: '2024-01-01T00:00:00Z' },
    });
    const moved = await client.issues.move({
      projectId: 1,
      issueNumber: 7,
      toProject: 2,
      dryRun: true,
    });
    expect(moved).toBeInstanceOf(exported.Issue);
    expect(server.requests[0]).toMatchObject({
      url: '/projects/1/issues/7/move?dry_run=true',
      json: { to_project: 2 },
    });
    expect(await client.projects.setLabels({ id: 1 }, { body: ['a'] })).toEqual(['a']);
    expect(server.requests[1].json).toEqual(['a']);
    expect(String(await client.projects.download({ id: 1 }))).toBe('PK');
    expect((await client.ops.getHealth()).upSince).toEqual(new Date('2024-01-01'));
  });

  it.each([
    [{ token: 't' }, { authorization: 'Bearer t' }],
    [{ apiKey: () => 'k' }, { 'x-key': 'k' }],
  ])('signs in with %j', async (credentials, headers) => {
    const { client, server } = await connect(exported, { 'GET /users': [] }, { credentials });
    await client.users.find();
    expect(server.requests[0].headers).toMatchObject(headers);
  });

  it('is strict', async () => {
    const { client } = await connect(exported, {
      'GET /projects/1/issues': { total: 1, issues: [{ ...issue, state: 'closed' }] },
    });
    await expect(client.issues.find({ params, where: { state: 'open' } })).rejects.toThrow(/state/);
  });

  it('gives RestormModule its options and its repositories', async () => {
    const server = await serveRoutes({ 'GET /users/3': issue.assignee });
    const { app } = await boot({
      imports: [
        RestormModule.forRoot(exported.dataSourceOptions({ baseUrl: server.url })),
        RestormModule.forFeature(exported.repositoryClasses),
      ],
    });
    const users: Generated = app.get(exported.UserRepository);
    expect(await users.findById(3)).toMatchObject({ login: 'ada' });
  });
});

describe('paging', () => {
  const Thing = object({ id, name: text });
  const rows = list(ref('Thing'));
  const [one, two] = [[{ id: 1 }], [{ id: 2 }]];

  it.each([
    [
      'a page number from 0',
      [query('page', { ...integer, default: 0 })],
      object({ content: rows, totalElements: integer }),
      {
        '?page=0': { content: one, totalElements: 2 },
        '?page=1': { content: two, totalElements: 2 },
      },
    ],
    [
      'an offset',
      [query('skip', integer)],
      rows,
      { '?skip=0': one, '?skip=1': two, '?skip=2': [] },
    ],
    [
      'a token',
      [query('pageToken')],
      object({ things: rows, nextPageToken: text }),
      { '': { things: one, nextPageToken: 'a' }, '?pageToken=a': { things: two } },
    ],
    [
      'an offset that is text',
      [query('offset')],
      object({ records: rows, meta: object({ next_offset: text }) }),
      { '': { records: one, meta: { next_offset: 'a' } }, '?offset=a': { records: two, meta: {} } },
    ],
    [
      'the last id',
      [query('starting_after')],
      object({ data: rows, has_more: { type: 'boolean' } }),
      { '': { data: one, has_more: true }, '?starting_after=1': { data: two, has_more: false } },
    ],
    [
      'a link',
      [],
      object({ value: rows, next_page_uri: text }),
      {
        '': { value: one, next_page_uri: '/things?p=b' },
        '?p=b': { value: two, next_page_uri: null },
      },
    ],
  ])('goes by %s', async (_, parameters, page, replies) => {
    const routes = Object.entries(replies).map(([search, reply]) => [
      `GET /things${search}`,
      reply,
    ]);
    const { client } = await clientOf(
      document(crud('/things', 'Thing', parameters, page), { Thing }),
      Object.fromEntries(routes),
    );
    expect(await client.things.find()).toMatchObject([...one, ...two]);
  });

  it('gives one page, and says so, where an endpoint is paged unlike its entity', async () => {
    const page = object({ items: rows, next_cursor: text });
    const folder = await generate(
      document(
        {
          ...crud('/things', 'Thing', [query('page', integer)]),
          '/things/recent': {
            get: operation(page, undefined, {
              operationId: 'recent',
              parameters: [query('cursor')],
            }),
          },
        },
        { Thing },
      ),
    );
    const { client } = await connect(load(folder), {
      'GET /things/recent?cursor=a': { items: one, next_cursor: 'b' },
    });
    expect(await client.things.recent({ cursor: 'a' })).toMatchObject({
      items: one,
      nextCursor: 'b',
    });
    expect(filesIn(folder)['README.md']).toMatch(/things\.recent \| It gives one page/);
  });
});

describe('inference', () => {
  it('reads Swagger 2.0, with forms, an update by POST and keys of another case', async () => {
    const schema = { $ref: '#/definitions/call' };
    const write = {
      parameters: [{ name: 'FriendlyName', in: 'formData', type: 'string' }],
      responses: { 200: { schema } },
    };
    const { client, server } = await clientOf(
      {
        swagger: '2.0',
        paths: {
          '/Calls.json': { post: write },
          '/Calls/{Sid}.json': { get: { responses: { 200: { schema } } }, post: write },
        },
        definitions: {
          call: object({ sid: text, friendly_name: { ...text, 'x-nullable': true } }),
        },
      },
      {
        'POST /Calls.json': { sid: 'C1', friendly_name: 'a' },
        'POST /Calls/C1.json': { sid: 'C1', friendly_name: 'b' },
      },
    );
    const call = await client.calls.insert({ friendlyName: 'a' });
    await client.calls.save(client.calls.merge(call, { friendlyName: 'b' }));
    expect(server.requests.map(({ text }) => text)).toEqual(['FriendlyName=a', 'FriendlyName=b']);
  });

  it('takes the envelopes of replies and bodies', async () => {
    const one = object({ article: ref('Article') });
    const { client, server } = await clientOf(
      document(
        {
          '/articles': {
            get: operation(object({ articles: list(ref('Article')), articlesCount: integer })),
            post: operation(one, object({ article: object({ title: text }) })),
          },
          '/articles/{slug}': { get: operation(one) },
        },
        { Article: object({ slug: text, title: text }) },
      ),
      {
        'POST /articles': { article: { slug: 'a', title: 'A' } },
        'GET /articles': { articles: [{ slug: 'a' }], articlesCount: 1 },
      },
    );
    expect(await client.articles.insert({ title: 'A' })).toMatchObject({ slug: 'a' });
    expect(server.requests[0].json).toEqual({ article: { title: 'A' } });
    expect(await client.articles.find()).toMatchObject([{ slug: 'a' }]);
  });

  it('makes the variable the key where no field fits, and says so', async () => {
    const folder = await generate(
      document(
        {
          '/repos/{owner}/{repo}': {
            get: operation(ref('Repo')),
            patch: operation(ref('Repo'), object({ topic: text })),
          },
        },
        { Repo: object({ id, topic: text, owner: object({ login: text }) }) },
      ),
    );
    const repo = { id: 5, topic: 'a', owner: { login: 'ada' } };
    const { client, server } = await connect(load(folder), {
      'GET /repos/ada/core': repo,
      'PATCH /repos/ada/core': { ...repo, topic: 'b' },
    });
    const found = await client.repos.findByIdOrFail('core', { params: { ownerKey: 'ada' } });
    await client.repos.save(client.repos.merge(found, { topic: 'b' }));
    expect(server.lines()).toEqual(['GET /repos/ada/core', 'PATCH /repos/ada/core']);
    expect(filesIn(folder)['README.md']).toContain('No field is named like {repo}');
  });

  it('creates by PUT where only that answers 201', async () => {
    const put = { ...operation(ref('Bucket'), ref('Bucket')), responses: { 201: {} } };
    const { client, server } = await clientOf(
      document(
        { '/buckets/{name}': { get: operation(ref('Bucket')), put } },
        { Bucket: object({ name: text, region: text }) },
      ),
      { 'PUT /buckets/logs': { name: 'logs', region: 'eu' } },
    );
    await client.buckets.insert({ name: 'logs', region: 'eu' });
    expect(server.lines()).toEqual(['PUT /buckets/logs']);
  });

  it('links a field that holds an id or an object, and one that is read as objects and written as ids', async () => {
    const Order = object({
      id,
      customer: { anyOf: [integer, ref('Customer')] },
      watchers: list(ref('Customer')),
    });
    const change = object({ customer: integer, watchers: list(integer) });
    const { client, server } = await clientOf(
      document(
        {
          ...crud('/customers', 'Customer'),
          '/orders/{id}': {
            parameters: [variable('id')],
            get: operation(Order),
            patch: operation(Order, change),
          },
        },
        { Customer: object({ id, name: text }) },
      ),
      {
        'GET /orders/1': { id: 1, customer: 2, watchers: [{ id: 3, name: 'Bo' }] },
        'GET /customers/2': { id: 2, name: 'Ada' },
        'PATCH /orders/1': noContent,
      },
    );
    const order = await client.orders.findByIdOrFail(1);
    expect((await order.customer).name).toBe('Ada');
    expect(await order.watchers).toMatchObject([{ name: 'Bo' }]);
    order.watchers.add(await order.customer);
    await client.orders.save(order);
    expect(server.requests.at(-1)!.json).toEqual({ watchers: [3, 2] });
  });

  it('takes the id for a variable that is named after the thing, and links a summary of a record', async () => {
    const Plan = object({ id: text, site: ref('NestedSite') });
    const { client } = await clientOf(
      document(
        {
          ...crud('/sites', 'Site'),
          '/plans/{plan}': { parameters: [variable('plan', text)], get: operation(Plan) },
        },
        { Site: object({ id, name: text, size: integer }), NestedSite: object({ id, name: text }) },
      ),
      { 'GET /plans/gold': { id: 'gold', site: { id: 2, name: 'Oslo' } } },
    );
    const plan = await client.plans.findByIdOrFail('gold');
    expect(Object.keys(plan)).not.toContain('plan');
    expect(await plan.site).toBeInstanceOf(client.sites.target);
  });

  it('sends the media types and the fixed headers that the document names', async () => {
    const taking = (type: string, schema: object, operationId: string) => ({
      operationId,
      requestBody: { content: { [type]: { schema } } },
      parameters: [{ name: 'X-Version', in: 'header', required: true, schema: { const: '2' } }],
      responses: { 200: { content: { 'application/hal+json': {} } } },
    });
    const file = { ...text, format: 'binary' };
    const { client, server } = await clientOf(
      document({
        '/files': {
          get: operation(),
          put: taking('image/png', file, 'store'),
          post: taking('multipart/form-data', object({ file, alt_text: text }), 'upload'),
          patch: taking('application/merge-patch+json', object({ alt_text: text }), 'amend'),
          delete: taking('text/csv', text, 'purge'),
        },
      }),
      Object.fromEntries(['PUT', 'POST', 'PATCH', 'DELETE'].map((each) => [`${each} /files`, {}])),
    );
    await client.files.store({}, { body: Buffer.from('PNG') });
    await client.files.upload({ file: Buffer.from('PNG'), altText: 'a' });
    await client.files.amend({ altText: 'a' });
    await client.files.purge({}, { body: '1,2' });
    expect(
      server.requests.map(({ headers, text }) => [headers['content-type']!.split(';')[0], text]),
    ).toEqual([
      ['image/png', 'PNG'],
      [
        'multipart/form-data',
        expect.stringMatching(/name="file"; filename[^]*PNG[^]*name="alt_text"/),
      ],
      ['application/merge-patch+json', '{"alt_text":"a"}'],
      ['text/csv', '1,2'],
    ]);
    expect(server.requests[0].headers).toMatchObject({
      accept: 'application/hal+json',
      'x-version': '2',
    });
  });

  it('writes each query parameter in its style', async () => {
    const parameters = [
      { ...query('ids', list(integer)), explode: false },
      { ...query('tags', list(text)), style: 'pipeDelimited' },
      query('pageable', object({ max_hits: integer })),
      { ...query('range', object({ gte: integer })), style: 'deepObject' },
    ];
    const { client, server } = await clientOf(
      document({
        '/search': { get: operation(undefined, undefined, { operationId: 'run', parameters }) },
      }),
      { 'GET /search': noContent },
    );
    await client.search.run({ ids: [1, 2], tags: 'a|b', maxHits: 5, range: { gte: 3 } });
    expect(decodeURIComponent(server.requests[0].url)).toBe(
      '/search?ids=1,2&tags=a|b&max_hits=5&range[gte]=3',
    );
  });

  it('leaves to endpoints the writes that a repository cannot make', async () => {
    const [shown, taken] = [
      object({ theme: object({ value: text }), id }),
      object({ theme: text }),
    ];
    const { client, server } = await clientOf(
      document({
        '/profile': {
          get: operation(taken),
          patch: operation(taken, taken),
          delete: operation(undefined, undefined, { operationId: 'reset' }),
        },
        '/teams/{name}': { get: operation(object({ id, name: text })) },
        '/teams/{id}': { delete: operation(undefined, undefined, { operationId: 'disband' }) },
        '/setup': {
          get: operation(shown),
          put: operation(undefined, taken, { operationId: 'store' }),
        },
      }),
      { 'DELETE /profile': noContent, 'PUT /setup': noContent, 'DELETE /teams/4': noContent },
    );
    await client.profile.reset();
    await client.setup.store({ theme: 'dark' });
    await client.teams.disband({ id: 4 });
    expect(server.lines()).toEqual(['DELETE /profile', 'PUT /setup', 'DELETE /teams/4']);
  });

  it('takes a parameter for a filter only if it has the type of the field', async () => {
    const Thing = object({ id, starred: { type: 'boolean' } });
    const { client } = await clientOf(
      document(crud('/things', 'Thing', [query('starred')]), { Thing }),
      {},
    );
    await expect(client.things.findBy({ starred: true })).rejects.toThrow(/filterable/);
  });

  it('lets no endpoint hide a method of the repository', async () => {
    const methods = Object.getOwnPropertyNames(Repository.prototype);
    const paths = methods.map((name, at) => [
      `/things/do${at}`,
      { post: operation(undefined, undefined, { operationId: name }) },
    ]);
    const { client } = await clientOf(
      document(
        { ...crud('/things', 'Thing'), ...Object.fromEntries(paths) },
        { Thing: object({ id, name: text }) },
      ),
      {},
    );
    expect(Object.keys(client.things).filter((name) => methods.includes(name))).toEqual([]);
    expect(Object.keys(client.things).filter((name) => name.startsWith('do'))).toHaveLength(
      methods.length,
    );
  });
});

describe('the config file', () => {
  const from = document(
    {
      ...crud('/people', 'Person', [query('p', integer)]),
      ...crud('/notes', 'Note'),
      '/ping': { get: operation(), post: operation() },
    },
    {
      Person: object({ id, handle: text, followers: integer, home: ref('Addr') }),
      Note: object({ id, written_by: text, person_id: integer }),
      Addr: object({ built: integer }),
    },
  );

  it('corrects names, keys, relations, paging and types', async () => {
    const folder = await generate(from, {
      resources: {
        '/people': {
          name: 'Author',
          key: 'handle',
          pagination: { style: 'pageNumber', param: 'p' },
          fields: { followers: { name: 'fans', type: 'bigint' } },
        },
        '/notes': {
          fields: { written_by: { relation: '/people' }, person_id: { relation: false } },
        },
      },
      schemas: { Addr: { name: 'Address', fields: { built: { type: 'unix' } } } },
      operations: { 'GET /ping': { name: 'isUp' }, 'POST /ping': false },
    });
    const exported = load(folder);
    const ada = { id: 1, handle: 'ada', followers: 5, home: { built: 60 } };
    const { client } = await connect(exported, {
      'GET /notes/1': { id: 1, written_by: 'ada', person_id: 9 },
      'GET /people/ada': ada,
      'GET /people?p=1': [ada],
      'GET /people?p=2': [],
    });
    const note = await client.notes.findByIdOrFail(1);
    const author = await note.writtenBy;
    expect(author).toBeInstanceOf(exported.Author);
    expect(author.fans).toBe(5n);
    expect(author.home).toBeInstanceOf(exported.Address);
    expect(author.home.built).toEqual(new Date(60_000));
    expect(note.person).toBeUndefined();
    expect(await client.authors.find()).toHaveLength(1);
    expect(Object.keys(client.ping)).toEqual(['isUp']);
    expect(filesIn(folder)['README.md']).toContain(
      '| POST /ping | The config file leaves it out. |',
    );
  });

  it('turns a resource into endpoints', async () => {
    const { client } = await clientOf(from, {}, { resources: { '/notes': false } });
    expect(client.notes).not.toBeInstanceOf(Repository);
    expect(Object.keys(client.notes)).toHaveLength(5);
  });

  it.each([
    [{ resource: {} }, 'resource is no option'],
    [{ resources: { '/people': { name: 'Note' } } }, '/notes is called Note'],
    [
      { resources: { '/people': { fields: { followers: { name: 'handle' } } } } },
      'handle is taken by "handle"',
    ],
    [
      { resources: { '/notes': { fields: { written_by: { name: 'person' } } } } },
      'person is taken by "person_id"',
    ],
    [{ schemas: { Addr: { name: 'Note' } } }, 'Addr > name: Note is taken'],
    [{ operations: { 'GET /people': { name: 'all' } } }, 'only an endpoint can be named'],
    [{ pagination: { style: 'offset' } }, 'no list is paged by its `param`'],
    [
      { resources: { '/notes': { fields: { person_id: { shownAs: false } } } } },
      'only for a key that a PUT takes',
    ],
    [
      {
        resources: {
          '/people': { key: 'handle' },
          '/notes': { fields: { person_id: { relation: '/people' } } },
        },
      },
      'it holds a number, but the key of /people is "handle", a string',
    ],
    [{ resources: { '/peeple': {} } }, 'resources > /peeple: it matches nothing'],
    [{ resources: { '/people': { fields: { nick: {} } } } }, 'fields > nick: it matches nothing'],
    [{ resources: { '/people': { key: 'nick' } } }, 'replies have no plain "nick"'],
    [{ resources: { '/people': { name: '../x' } } }, 'name must be a name such as BlogPost'],
    [{ resources: { '/people': { name: 'Date' } } }, 'Date is taken'],
    [
      { resources: { '/people': { pagination: { style: 'cursor', first: 1 } } } },
      'first is no option',
    ],
    [
      { resources: { '/notes': { fields: { written_by: { relation: '/x' } } } } },
      '/x is no resource',
    ],
  ])('refuses %j', async (config, message) => {
    await expect(generate(from, config)).rejects.toThrow(message);
  });
});
