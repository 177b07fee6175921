import { advance, control, numbered } from './setup';

describe("revalidate: 'always'", () => {
  it('asks on every read, however fresh the entry, and downloads only a change', async () => {
    let etag = '"1"';
    const { get } = await numbered(
      ({ headers }) =>
        headers['if-none-match'] === etag ? { status: 304 } : control('max-age=600', { etag }),
      { revalidate: 'always' },
    );
    await get();
    expect(await get()).toMatchObject({ cache: 'revalidated', body: { n: 1 } });
    etag = '"2"';
    expect(await get()).toMatchObject({ cache: 'miss', body: { n: 3 } });
  });
});

describe('revalidate: { changedSince }', () => {
  const revalidate = { changedSince: 'updated_since' };
  const date = 'Mon, 01 Jan 2024 12:00:00 GMT';
  const withChanges = (changes: object, cache = {}) =>
    numbered(({ query }) => (query.has('updated_since') ? changes : { headers: { date } }), {
      revalidate,
      ...cache,
    });

  it("asks for changes since just before the reply, by the server's clock", async () => {
    const { get, server } = await withChanges({ json: [] });
    await get('/posts?tag=a%20b');
    expect(await get('/posts?tag=a%20b')).toMatchObject({ cache: 'revalidated', body: { n: 1 } });
    expect(server.requests[1].url).toMatch(/^\/posts\?tag=a%20b&updated_since=2024-01-01T11%3A59/);
  });

  it.each([
    ['an empty envelope', { json: { count: 0, next: null, results: [] } }],
    ["an empty list under the resource's name", { json: { posts: [] } }],
    ['an empty XML list', { json: undefined, body: '<?xml version="1.0"?>\n<p type="array"/>' }],
    ['a 204', { status: 204 }],
    ['a 304', { status: 304 }],
    ['the same record', { json: { n: 1 } }],
  ])('keeps the entry on %s', async (_name, changes) => {
    const { results } = await withChanges(changes);
    expect(await results('/posts', '/posts')).toEqual(['miss', 'revalidated']);
  });

  it.each([
    ['a changed row', { json: [{ id: 1 }] }],
    ['a changed row in an envelope', { json: { data: [{ id: 1 }], errors: [] } }],
    ['a record that merely holds an empty list', { json: { id: 1, items: [] } }],
    ['a reply of unknown shape', { json: { name: 'x', tags: [] } }],
    ['a refusal', { status: 400, json: [] }],
  ])('fetches in full on %s', async (_name, changes) => {
    const { get } = await withChanges(changes);
    await get('/posts');
    expect(await get('/posts')).toMatchObject({ cache: 'miss', body: { n: 3 } });
  });

  it.each(['offset=100', 'page=3', '_start=100', '%24skip=100', 'page%5Bnumber%5D=3', 'cursor=x'])(
    'asks for the first page of the changes, not the one at %s',
    async (position) => {
      const { results, server } = await withChanges({ json: [] });
      await results(`/posts?limit=50&${position}`, `/posts?limit=50&${position}`);
      expect([...server.requests[1].query.keys()]).toEqual(['limit', 'updated_since']);
    },
  );

  it('writes the time as `format` says', async () => {
    const format = (since: Date) => String(since.getUTCFullYear());
    const { results, server } = await withChanges({}, { revalidate: { ...revalidate, format } });
    await results('/posts', '/posts');
    expect(server.requests[1].url).toBe('/posts?updated_since=2024');
  });

  it('fetches in full after ttl, which is how a deletion comes to light', async () => {
    const { results } = await withChanges({ json: [] }, { ttl: 60_000 });
    expect(await results('/posts', '/posts')).toEqual(['miss', 'revalidated']);
    advance(60_000);
    expect(await results('/posts')).toEqual(['miss']);
  });
});
