import { cursor, DataSource, Field, offset, pageNumber, rails, Resource, rest } from 'restorm';
import { failure, memoryLogger, start } from '../http/connect';
import { idsOf, xml } from './fixtures';

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
}

const rows = [{ id: 1 }, { id: 2 }];
const last = [{ id: 3 }];
const NEXT = '/posts?from=b7';
const upTo = (length: number) => Array.from({ length }, (_, at) => ({ id: at + 1 }));

/** Gives one answer for the first page, and a bare last page for any link. */
async function read(answer, options = {}, root?: string) {
  const logger = memoryLogger();
  const { api, server } = await start({ dialect: rest({ root }), logger, ...options }, ({ url }) =>
    url === '/posts' ? answer : { json: last },
  );
  return { api, server, warnings: logger.warnings, posts: api.getRepository(Post) };
}

// Each API's way to say that there is more, and its way to say that there is not.
// prettier-ignore
const APIS: [string, string, object, object][] = [
  ['Airtable', 'records', { offset: 'itr3/rec8' }, {}],
  ['Algolia', 'hits', { nbHits: 3, page: 0, nbPages: 2 }, { nbHits: 2, page: 0, nbPages: 1 }],
  ['Asana', 'data', { next_page: { offset: 'b7', uri: NEXT } }, { next_page: null }],
  ['AWS DynamoDB', 'Items', { Count: 2, LastEvaluatedKey: { id: { N: '2' } } }, { Count: 2 }],
  ['AWS IAM', 'Users', { IsTruncated: true, Marker: 'b7' }, { IsTruncated: false }],
  ['Azure Resource Graph', 'data', { count: 2, resultTruncated: 'true' }, { count: 2, resultTruncated: 'false' }],
  ['Azure, by skip token', 'data', { $skipToken: 'b7' }, {}],
  ['Box', 'entries', { limit: 2, next_marker: 'b7' }, { limit: 2, next_marker: null }],
  ['Cloudflare', 'result', { result_info: { page: 1, count: 2, total_count: 3 } }, { result_info: { page: 1, count: 2, total_count: 2 } }],
  ['CouchDB', 'rows', { total_rows: 3, offset: 0 }, { total_rows: 2, offset: 0 }],
  ['Datadog', 'data', { meta: { pagination: { next_record_id: 'b7' } } }, { meta: { pagination: { next_record_id: null } } }],
  ['Dropbox', 'entries', { cursor: 'b7', has_more: true }, { cursor: 'b7', has_more: false }],
  ['Elasticsearch', 'found', { _shards: { total: 5 }, hits: { total: { value: 3 } } }, { _shards: { total: 5 }, hits: { total: { value: 2 } } }],
  ['Facebook', 'data', { paging: { cursors: { after: 'b7' }, next: NEXT } }, { paging: { cursors: { after: 'b7' } } }],
  ['DataTables', 'data', { recordsTotal: 9, recordsFiltered: 3 }, { recordsTotal: 9, recordsFiltered: 2 }],
  ['Twitter', 'users', { next_cursor: 77 }, { next_cursor: 0 }],
  ['FHIR', 'entry', { link: [{ relation: 'self', url: '/posts' }, { relation: 'next', url: NEXT }] }, { link: [{ relation: 'self', url: '/posts' }] }],
  ['GitHub search', 'items', { total_count: 2, incomplete_results: true }, { total_count: 2, incomplete_results: false }],
  ['Google Calendar', 'items', { nextPageToken: 'b7' }, { nextSyncToken: 'b7' }],
  ['HubSpot', 'results', { paging: { next: { after: 'b7', link: NEXT } } }, {}],
  ['HubSpot v1', 'contacts', { 'has-more': true, 'vid-offset': 2 }, { 'has-more': false, 'vid-offset': 2 }],
  ['Hydra', 'hydra:member', { 'hydra:totalItems': 3, 'hydra:view': { 'hydra:next': NEXT } }, { 'hydra:totalItems': 2 }],
  ['Intercom', 'data', { pages: { page: 1, next: { starting_after: 'b7' } } }, { pages: { page: 1, total_pages: 1 } }],
  ['Jira', 'values', { startAt: 0, maxResults: 2, isLast: false }, { startAt: 0, maxResults: 2, isLast: true }],
  ['Kubernetes', 'items', { metadata: { continue: 'b7', remainingItemCount: 1 } }, { metadata: { continue: '', resourceVersion: '99' } }],
  ['MediaWiki', 'pages', { batchcomplete: '', continue: { apcontinue: 'B', continue: '-||' } }, { batchcomplete: '' }],
  ['Microsoft Graph', 'value', { '@odata.nextLink': NEXT }, { '@odata.deltaLink': NEXT }],
  ['OData count', 'value', { '@odata.count': 3 }, { '@odata.count': 2 }],
  ['Pipedrive', 'data', { additional_data: { pagination: { more_items_in_collection: true } } }, { additional_data: { pagination: { more_items_in_collection: false } } }],
  ['PlanetScale', 'data', { cursor_end: 'b7', has_next: true }, { cursor_end: 'b7', has_next: false }],
  ['Reddit', 'children', { after: 't3_b7', before: null }, { after: null, before: null }],
  ['Runa', 'data', { pagination: { cursors: { after: 'b7' } } }, { pagination: { cursors: { after: null } } }],
  ['Salesforce', 'records', { totalSize: 3, done: false, nextRecordsUrl: '/query/01g-2' }, { totalSize: 2, done: true }],
  ['Seismic', 'entries', { continuationToken: 'b7' }, { continuationToken: null }],
  ['Slack', 'members', { response_metadata: { next_cursor: 'b7' } }, { response_metadata: { next_cursor: '' } }],
  ['Solr', 'docs', { numFound: 3, start: 0 }, { numFound: 2, start: 0 }],
  ['Square', 'objects', { cursor: 'b7' }, {}],
  ['Stack Exchange', 'items', { has_more: true, quota_remaining: 99 }, { has_more: false, quota_remaining: 99 }],
  ['Twilio', 'messages', { next_page_uri: NEXT }, { next_page_uri: null }],
  ['Zendesk', 'tickets', { after_cursor: 'b7', end_of_stream: false }, { after_cursor: 'b7', end_of_stream: true }],
  ['Zoho', 'data', { info: { count: 2, more_records: true } }, { info: { count: 2, more_records: false } }],
];

describe.each(APIS)('a list in the shape of %s', (_, root, more, none) => {
  it('is followed or refused under `strict` if it has more rows', async () => {
    const { posts } = await read({ json: { [root]: rows, ...more } }, { strict: true }, root);
    const outcome = await posts.find().then(idsOf, (error) => error.message);
    if (typeof outcome === 'string') expect(outcome).toMatch(/`pagination`/);
    else expect(outcome).toEqual([1, 2, 3]);
    expect(idsOf(await posts.find({ take: 2 }))).toEqual([1, 2]);
  });

  it('ends quietly if it has none', async () => {
    const { posts, warnings } = await read(
      { json: { [root]: rows, ...none } },
      { strict: true },
      root,
    );
    expect([idsOf(await posts.find()), await posts.count(), warnings]).toEqual([[1, 2], 2, []]);
  });
});

describe('a sign that no paginator reads', () => {
  const answers = [
    { json: { data: rows, a: { b: { c: { theNextBatch: 'b7' } } } } },
    { json: { data: rows, stats: { numberOfPosts: 3 } } },
    { json: { data: rows, info: { page_total: 2, pages: 2 } } },
    { json: { data: rows, nav: { last: '/posts?page=2' } } },
    { json: { data: rows, hitCount: 3 } },
    { json: { data: rows, timed_out: true } },
    { json: rows, headers: { 'x-pagination': '{"HasNext":true}' } },
    { json: rows, headers: { link: '</posts?page=3>; rel="last"' } },
    { json: rows, headers: { 'x-ms-continuation': 'b7' } },
    { json: rows, headers: { 'x-pagination-page-count': '2' } },
    { json: rows, headers: { 'x-acme-total-records': '3' } },
    { json: rows, headers: { 'next-range': ']2..' } },
    xml(
      '<posts><post id="1"/><post id="2"/><resumptionToken completeListSize="3">b7</resumptionToken></posts>',
    ),
    xml('<posts more="yes"><post id="1"/><post id="2"/></posts>'),
  ];

  it.each(answers)('is warned of once, whatever the call: %j', async (answer) => {
    const dialect = rest({ format: 'body' in answer ? 'xml' : 'json' });
    for (const call of ['find', 'count', 'findPage', 'findAndCount']) {
      const { posts, warnings } = await read(answer, { dialect });
      await posts[call]();
      await posts[call]();
      expect(warnings).toEqual([
        expect.stringMatching(/^Post\..*may have more rows.*`pagination`/),
      ]);
    }
  });

  it('is an error under `strict`, until `pagination: false` says that the list is whole', async () => {
    @Resource({ path: '/posts', pagination: false })
    class Whole {
      @Field(() => Number) id!: number;
    }
    const { api, posts } = await read({ json: { data: rows, total: 99 } }, { strict: true });
    await expect(posts.find()).rejects.toThrow(/pagination/);
    expect([idsOf(await api.manager.find(Whole)), await api.manager.count(Whole)]).toEqual([
      [1, 2],
      2,
    ]);
  });

  it('leads numbered pages past a total that counts only its own page', async () => {
    const dialect = rest({ pagination: pageNumber({ size: 2 }) });
    const { api } = await start({ dialect, strict: true }, ({ query }) => {
      const [page, size] = [Number(query.get('page')), Number(query.get('per_page'))];
      const data = upTo(5).slice((page - 1) * size, page * size);
      return { json: { data, total: data.length, moreAvailable: page * size < 5 } };
    });
    expect(idsOf(await api.manager.find(Post))).toEqual([1, 2, 3, 4, 5]);
    expect(await api.manager.count(Post)).toBe(5);
    expect((await api.manager.findAndCount(Post))[1]).toBe(5);
  });

  it.each([
    { json: { data: rows, total_amount: 990, totalPrice: 12, comment_count: 40, took_ms: 9 } },
    {
      json: { data: rows, next_update_at: '2030-01-01', lastModified: 'today', more_info: '/docs' },
    },
    {
      json: {
        data: rows,
        owner: { id: 4, next_invoice: 'i9', total: 70 },
        rate_limit: { total: 60 },
      },
    },
    { json: { data: [{ id: 1, total: 90, next: '/posts?x=1' }, { id: 2 }] } },
    {
      json: rows,
      headers: { 'x-ratelimit-remaining': '59', 'x-nextjs-cache': 'HIT', 'x-request-token': 'a' },
    },
    {
      json: rows,
      headers: { 'content-range': 'items 0-1/2', 'access-control-expose-headers': 'x-total' },
    },
  ])('is not seen in %j', async (answer) => {
    const { posts, warnings } = await read(answer, { strict: true });
    expect([idsOf(await posts.find()), warnings]).toEqual([[1, 2], []]);
  });
});

describe('a total', () => {
  it.each([
    { status: 206, json: rows, headers: { 'content-range': 'posts 0-1/5' } },
    { json: rows, headers: { 'content-range': '0-1/5' } },
    xml('<posts type="array" total-count="5"><post><id>1</id></post></posts>'),
  ])('is read from %j', async (answer) => {
    const { api } = await start(
      { dialect: 'body' in answer ? rails({ format: 'xml' }) : rest() },
      () => answer,
    );
    expect(await api.manager.count(Post)).toBe(5);
    await expect(api.manager.find(Post)).rejects.toThrow(/pagination/);
  });
});

describe('a reply that says nothing of paging', () => {
  it.each([
    [upTo(25), 1],
    [{ data: upTo(7), per_page: 7 }, 1],
    [upTo(26), 0],
    [{ data: upTo(25), per_page: 50 }, 0],
    [{ data: upTo(25), done: true }, 0],
    [{ data: upTo(25), total: 25 }, 0],
  ])(
    'gets a warning, never an error, only if it has the size of a page (%#)',
    async (json, count) => {
      const { posts, warnings } = await read({ json }, { strict: true });
      await posts.find();
      expect(warnings).toEqual(Array(count).fill(expect.stringContaining('`pagination: false`')));
    },
  );
});

describe('a Link header', () => {
  it.each([
    `</app.css>; rel=preload; nopush, <${NEXT}>; rel=next`,
    `</posts>; rel="first" ,  <${NEXT}> ; REL = "Next last"`,
    `</a,b>; title="x, <y>; rel=next"; rel=up,<${NEXT}>;rel="next",`,
    `</other>; rel=next; anchor="#comments", <${NEXT}>; rel=next; rel=prev`,
  ])('gives its next page from %s', async (link) => {
    const { posts, server } = await read({ json: rows, headers: { link } });
    expect(idsOf(await posts.find())).toEqual([1, 2, 3]);
    expect(server.requests[1].url).toBe(NEXT);
  });
});

describe('`pagination` on a resource', () => {
  it("replaces the dialect's for that resource alone", async () => {
    @Resource({ path: '/events', pagination: cursor({ param: 'after', next: 'at' }) })
    class Event {
      @Field(() => Number) id!: number;
    }
    const { api, server } = await start(
      { dialect: rest({ pagination: offset({ size: 9 }) }) },
      ({ path, query }) => ({
        json:
          path === '/posts'
            ? { data: rows, total: 2 }
            : query.has('after')
              ? { data: last }
              : { data: rows, at: 'b7' },
      }),
    );
    expect(idsOf(await api.manager.find(Event))).toEqual([1, 2, 3]);
    await api.manager.find(Post);
    expect(server.lines()).toEqual([
      'GET /events',
      'GET /events?after=b7',
      'GET /posts?offset=0&limit=9',
    ]);
  });

  it('must be a paginator or false', async () => {
    @Resource({ path: '/events', pagination: 'cursor' as never })
    class Event {
      @Field(() => Number) id!: number;
    }
    const api = new DataSource({ baseUrl: 'http://127.0.0.1:1' });
    expect((await failure((async () => api.manager.find(Event))())).message).toMatch(
      /`pagination`.*pageNumber/,
    );
  });
});
