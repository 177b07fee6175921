import { Readable } from 'node:stream';
import {
  BelongsTo,
  Between,
  DataSource,
  Field,
  HasMany,
  Lazy,
  LessThan,
  LessThanOrEqual,
  MoreThan,
  MoreThanOrEqual,
  odata,
  Resource,
  ResponseParseError,
  rest,
  type Collection,
  type Ref,
} from 'restorm';
import { serve, type Answer, type Handler } from '../../support/loopback';

@Resource('/owners')
class Owner {
  @Field(() => Number, { readonly: true }) id: number;
  @Field(() => String) name: string;
}

class Login {
  @Field(() => String) host: string;
  @Field(() => String, { writeOnly: true }) secret?: string;
}

class KeptLogin {
  @Field(() => String) host: string;
  @Field(() => String, { writeOnly: true, confirm: false }) secret?: string;
}

@Resource('/sites')
class Site {
  @Field(() => Number, { readonly: true }) id: number;
  @Field(() => String) title: string;
  @Field(() => String) theme: string = 'light';
  @Field(() => Number, { readonly: true }) hits: number;
  @Field(() => Date, { format: 'date' }) day: Date;
  @Field(() => Object) extra: unknown;
  @Field(() => Login) login: Login;
  @Field(() => [Login]) mirrors: Login[];
  @Field(() => KeptLogin) kept: KeptLogin;
  @Field(() => String, { name: ['db', 'user'] }) dbUser: string;
  @Field(() => String, { name: ['db', 'key'], writeOnly: true }) dbKey?: string;
  @BelongsTo(() => Owner) @Lazy() readonly owner: Ref<Owner>;
  @HasMany(() => Owner, { foreignKey: 'siteId' }) @Lazy() readonly staff: Collection<Owner>;
}

@Resource('/shops/{shop}/items')
class Item {
  @Field(() => String, { primary: true }) shop: string;
  @Field(() => Number, { primary: true }) id: number;
  @Field(() => Number) stock: number = 0;
  @Field(() => String) label: string;
}

class Transfer {
  @Field(() => Owner) to: Owner;
  @Field(() => String, { readonly: true }) stamp?: string;
}

class Totals {
  @Field(() => Number) total: number;
}

const host = { host: 'a' };
const row = { id: 1, ownerId: 5, login: host, mirrors: [host], kept: host, db: { user: 'u' } };
const usual: Handler = ({ method, path }) =>
  method !== 'GET'
    ? { status: 204 }
    : { json: path === '/sites' ? [] : path === '/sites/1' ? row : { id: 5, name: 'Ann' } };

async function start(handler = usual, { strict = true, dialect = rest() } = {}) {
  const server = await serve(handler);
  const warn = jest.fn();
  const logger = { debug() {}, log() {}, error() {}, warn };
  const api = new DataSource({ baseUrl: server.url, dialect, strict, logger });
  return {
    api,
    warn,
    server,
    sites: api.getRepository(Site),
    owners: api.getRepository(Owner),
    go: api.endpoint({ method: 'POST', path: '/go' }),
    writes: () => server.requests.filter(({ method }) => method !== 'GET').map(({ json }) => json),
  };
}

describe('a handle that is not loaded', () => {
  it('is refused in any body or query, also without strict', async () => {
    const { api, go, sites, owners, writes } = await start(usual, { strict: false });
    const site = await sites.findById(1);
    const ref = owners.ref(5);
    for (const call of [
      () => go({ to: ref }),
      () => go({ to: [ref] }),
      () => go({ to: site.owner }),
      () => go({ people: site.staff }),
      () => go({ to: ref, beside: owners.create({ name: 'Bo' }) }),
      () => api.request({ method: 'POST', url: '/go', body: { to: ref } }),
      () => sites.find({ params: { by: ref } }),
      () => sites.update(1, { extra: { to: ref } }),
    ])
      await expect(call()).rejects.toThrow('not loaded');
    expect(writes()).toEqual([]);
  });

  it('is doubted where a spread may have brought it along', async () => {
    const { api, go, sites, warn, writes } = await start(usual, { strict: false });
    const { owner } = await sites.findById(1);
    await go({ owner });
    await api.request({ method: 'POST', url: '/go', body: { owner } });
    await sites.find({ params: { owner } });
    expect(writes()).toHaveLength(2);
    expect(warn.mock.calls).toEqual(Array(3).fill([expect.stringContaining('"owner" is a rel')]));
  });

  it('is loaded for a typed input, and must exist', async () => {
    const { api, owners, writes } = await start((request, response) =>
      request.path === '/owners/6' ? { status: 404 } : usual(request, response),
    );
    const transfer = api.endpoint({ method: 'POST', path: '/go', input: Transfer });
    await transfer({ to: owners.ref(5) as never });
    await expect(transfer({ to: owners.ref(6) as never })).rejects.toThrow(/not exist|404/);
    expect(writes()).toEqual([{ to: { id: 5, name: 'Ann' } }]);
  });
});

describe('what a caller gives an endpoint', () => {
  it('keeps a readonly id, and gains no initializer', async () => {
    const { api, go, writes } = await start();
    await api.endpoint({ method: 'POST', path: '/go', input: [Site] })([{ id: 4, title: 'T' }]);
    await go({ owner: Object.assign(new Owner(), { id: 2, name: 'Bo' }) });
    expect(writes()).toEqual([[{ id: 4, title: 'T' }], { owner: { id: 2, name: 'Bo' } }]);
  });

  it('keeps every part of a key, and a PATCH adds nothing', async () => {
    const { api, writes } = await start();
    const item = { shop: 'x', id: 4, label: 'L' };
    await api.endpoint({ method: 'PATCH', path: '/go', input: [Item] })([item]);
    await api.endpoint({ method: 'POST', path: '/go', input: [Item] })([item]);
    expect(writes()).toEqual([[item], [{ ...item, stock: 0 }]]);
  });

  it('is doubted if it cannot be sent', async () => {
    const { api, go, sites, writes } = await start();
    const post = { method: 'POST', path: '/go' } as const;
    const site = await sites.findById(1);
    await expect(api.endpoint({ ...post, input: [Site] })([{ hits: 3 }])).rejects.toThrow('hits');
    await expect(
      api.endpoint({ ...post, input: Transfer })({ to: { id: 5 } as Owner, stamp: 's' }),
    ).rejects.toThrow('Transfer.stamp is `readonly`');
    await expect(sites.endpoint({ ...post, fields: ['id'] })(site)).rejects.toThrow('names "id"');
    await expect(sites.endpoint(post)(site)).rejects.toThrow('nothing of the given entity');
    await expect(
      api.endpoint({ ...post, path: '/go/{id}' })({ id: 1 }, { params: { id: 2 } }),
    ).rejects.toThrow('another value');
    await expect(go(new Map([['a', 1]]) as never)).rejects.toThrow('is a Map');
    expect(writes()).toEqual([]);
  });

  it('stays out of the URL if it is writeOnly', async () => {
    const { api, sites, server } = await start();
    const typed = api.endpoint({ method: 'POST', path: '/go', input: Login });
    await expect(typed({ host: 'a', secret: 's' }, { body: {} })).rejects.toThrow('in the URL');
    await expect(sites.endpoint({ path: '/go' })({ dbKey: 's' })).rejects.toThrow('in the URL');
    await sites.endpoint({ path: '/go{?dbKey}' })({ dbKey: 's' });
    expect(server.lines()).toEqual(['GET /go?dbKey=s']);
  });

  it('may be a ref where an entity is due', async () => {
    const { api, owners, writes } = await start();
    await api.endpoint({ method: 'POST', path: '/go', input: Owner })(owners.ref(5) as never);
    expect(writes()).toEqual([{ id: 5, name: 'Ann' }]);
  });

  it('is doubted if a write would have an empty filter', async () => {
    const { api, sites, server } = await start();
    const purge = api.endpoint({ method: 'DELETE', path: '/sites' });
    for (const call of [
      () => purge({ ids: [] }),
      () => purge({ ids: null }),
      () => api.endpoint({ path: '/sites' })({ ids: [] }),
      () => api.endpoint({ path: '/sites/1/staff' })({ filter: { ids: [] } }),
      () => sites.endpoint({ method: 'DELETE', path: '/sites/{id}/staff' })({ id: 1, ids: [] }),
      () => api.request({ method: 'DELETE', url: '/sites/1/staff', params: { ids: [] } }),
      () => purge({ filter: { id: new Set() } }),
      () => purge({ filter: { id: undefined } }),
      () => api.endpoint({ method: 'DELETE', path: '/sites{?ids}' })({ ids: [] }),
      () => api.endpoint({ method: 'DELETE', path: '/sites{?ids}' })({ ids: null }),
      () => api.endpoint({ method: 'DELETE', path: '/sites/{ids}' })({ ids: [] as never }),
      () => api.request({ method: 'DELETE', url: '/sites', params: { ids: [] } }),
    ])
      await expect(call()).rejects.toThrow(/is empty|"ids"/);
    expect(server.requests).toEqual([]);
    await sites.endpoint({ method: 'DELETE', path: '/sites/{id}' })({ id: 1, notify: [] });
    await api.endpoint({ path: '/sites' })({ ids: '', sort: [], filter: {} });
    expect(server.lines()).toEqual(['DELETE /sites/1?notify=', 'GET /sites?ids=&sort=']);
  });
});

describe('a web page in place of the answer', () => {
  const page = (body = '<html><p>Hello</p></html>'): Answer => ({
    headers: { 'content-type': 'text/html' },
    body,
  });
  const redirecting =
    (location: string, status = 302): Handler =>
    ({ path }) =>
      path === location ? page() : { status, headers: { location } };

  it.each(['/login', '/'])('is doubted after a 302 to %s', async (location) => {
    const { api, go } = await start(redirecting(location));
    const flag = api.endpoint({ method: 'POST', path: '/go', responses: { 200: true } });
    await expect(go()).rejects.toThrow('nothing shows that it was carried out');
    await expect(flag()).rejects.toThrow('nothing shows that it was carried out');
    await expect(api.endpoint({ path: '/a.zip', returns: Buffer })()).rejects.toThrow('redirected');
  });

  it.each([Buffer, Readable])('fails a download even without strict', async (returns) => {
    const { api } = await start(redirecting('/login'), { strict: false });
    await expect(api.endpoint({ path: '/a.zip', returns })()).rejects.toThrow(ResponseParseError);
  });

  it('is known by its password box where there is no redirect', async () => {
    const { go } = await start(() => page('<html><input name=p type="password"></html>'));
    await expect(go()).rejects.toThrow('a login page');
  });

  it.each([
    ['/thanks', 303, { method: 'POST', path: '/go' }],
    ['/thanks', 302, { method: 'POST', path: '/go', returns: String }],
    ['/login', 302, { method: 'POST', path: '/logout' }],
    ['/health/', 301, { path: '/health', responses: { 200: true } }],
    ['/files/a.html', 302, { path: '/report', returns: Buffer }],
  ])('is taken at %s after a %d where it is meant', async (location, status, options) => {
    const { api } = await start(redirecting(location, status));
    await expect(api.endpoint(options as { path: string })()).resolves.toBeTruthy();
  });
});

it('does not take a reported failure for true, or text for a list', async () => {
  const { api } = await start(({ method }) =>
    method === 'GET' ? { body: 'Down' } : { json: { success: false, error: 'No' } },
  );
  const flag = api.endpoint({ method: 'POST', path: '/go', responses: { 200: true } });
  await expect(flag()).rejects.toThrow('reports a failure');
  await expect(api.endpoint({ path: '/all', returns: [Object] })()).rejects.toThrow('plain text');
});

it('doubts a reply that has none of the keys of its value class', async () => {
  const nested = { sums: { total: 3 } };
  const { api } = await start(({ path }) => ({ json: path === '/one' ? nested : [nested] }));
  await expect(api.endpoint({ path: '/one', returns: Totals })()).rejects.toThrow('`root`');
  await expect(api.endpoint({ path: '/all', returns: [Totals] })()).rejects.toThrow('`root`');
  expect(await api.endpoint({ path: '/one', returns: Totals, root: 'sums' })()).toEqual({
    total: 3,
  });
});

describe('an object with a writeOnly member', () => {
  it.each<[string, (site: Site) => unknown]>([
    ['login.secret', (site) => (site.login.host = 'b')],
    ['mirrors.secret', (site) => (site.mirrors[0].host = 'b')],
    ['dbKey', (site) => (site.dbUser = 'b')],
  ])('is doubted when it goes without %s', async (name, edit) => {
    const { sites, writes } = await start();
    const site = await sites.findById(1);
    edit(site);
    await expect(sites.save(site)).rejects.toThrow(`Site.${name} is \`writeOnly\``);
    expect(writes()).toEqual([]);
  });

  it('is sent if the member is given, or the server is said to keep it', async () => {
    const { sites, writes } = await start();
    const site = await sites.findById(1);
    Object.assign(site.login, { host: 'b', secret: 's' });
    site.kept.host = 'b';
    await sites.save(site);
    expect(writes()).toEqual([{ login: { host: 'b', secret: 's' }, kept: { host: 'b' } }]);
  });
});

it('doubts a bound with a time of day only where dropping it changes the rows', async () => {
  const { sites } = await start(() => ({ json: { value: [] } }), { dialect: odata() });
  const [noon, midnight] = [new Date('2024-05-05T12:00Z'), new Date('2024-05-05')];
  for (const day of [
    LessThan(noon),
    MoreThanOrEqual(noon),
    Between(noon, noon),
    LessThan(noon.toJSON() as never),
  ])
    await expect(sites.find({ where: { day } })).rejects.toThrow('time of day is dropped');
  for (const day of [LessThan(midnight), MoreThan(noon), LessThanOrEqual(noon)])
    await expect(sites.find({ where: { day } })).resolves.toEqual([]);
});

describe('an atomic create that is answered with 204', () => {
  async function create(headers: object) {
    const json = { responses: [{ id: '1', status: 204, headers }] };
    const { api, owners, warn } = await start(() => ({ json }), {
      dialect: odata(),
      strict: false,
    });
    const owner = owners.create({ name: 'Bo' });
    await api.scope({}, (manager) => (manager.persist(owner), manager.flush({ atomic: true })));
    return [owner.id, warn.mock.calls];
  }

  it('takes the id from OData-EntityId', async () => {
    expect(await create({ 'OData-EntityId': 'owners(7)' })).toEqual([7, []]);
  });

  it('is doubted if nothing gives the id', async () => {
    expect(await create({})).toEqual([undefined, [[expect.stringContaining('not give its id')]]]);
  });
});

describe('a list of plain values in an envelope', () => {
  async function names(options, dialect = odata()) {
    const server = await serve(({ url }) => ({
      json: url.includes('page')
        ? { value: ['c'] }
        : { value: ['a', 'b'], ...(options.root && { '@odata.nextLink': '/Names?page=2' }) },
    }));
    const api = new DataSource({ baseUrl: server.url, dialect, strict: true });
    return api.endpoint({ path: '/Names', ...options })();
  }

  it('is read from its root, across pages', async () => {
    expect(await names({ returns: [String], root: 'value' })).toEqual(['a', 'b', 'c']);
  });

  it.each([String, Object])('does not pass for the list without one (%p)', async (type) => {
    await expect(names({ returns: [type] }, rest())).rejects.toThrow('is an object, but `returns`');
  });
});
