import {
  ConfigurationError,
  cursor,
  DataSource,
  EntityValidationError,
  feathers,
  Field,
  hal,
  isDirty,
  jsonApi,
  nextLink,
  pageNumber,
  rails,
  Resource,
  ResponseParseError,
  rest,
  RestormError,
  UnsupportedQueryError,
} from 'restorm';
import { serve } from '../support/loopback';
import { BlogPost, connect, idsOf, xml } from './fixtures';

const data = [{ id: 1 }, { id: 2 }];

describe('a list with more pages', () => {
  it.each([
    [{ json: { data, page: 1, total_pages: 3 } }],
    [{ json: { data, meta: { current_page: 1, last_page: 2 } } }],
    [{ json: { data, pagination: { page: 1, pageCount: 2 } } }],
    [{ json: data, headers: { 'x-page': '1', 'x-total-pages': '2' } }],
    [{ json: data, headers: { 'x-next-page': '2' } }],
    [{ json: { data, next_offset: 2 } }],
    [{ json: { data, next_page: { offset: 'abc' } } }],
    [{ json: { data: [{ title: 'no id' }], has_more: true } }],
    [{ json: { data, has_more: 1 } }],
  ])('is an error, not a short list, if %j gives no way to them', async (answer) => {
    const { posts } = await connect(rest(), answer);
    await expect(posts.find()).rejects.toThrow(/pagination/);
    expect(await posts.find({ take: 1 })).toHaveLength(1);
  });

  it.each([
    [{ json: { data, page: 1, total_pages: 1 } }],
    [{ json: { data, page: 3, total_pages: 3 } }],
    [{ json: { data, next_offset: null } }],
    [{ json: data, headers: { 'x-next-page': '' } }],
    [{ json: { data: [], page: 1, total_pages: 0 } }],
  ])('is not suspected behind %j', async (answer) => {
    const { posts, lines } = await connect(rest(), answer);
    await posts.find();
    expect(lines()).toHaveLength(1);
  });

  it.each([0, 1])('is read to its end by page numbers from %i', async (first) => {
    const { posts } = await connect(rest({ pagination: pageNumber({ first }) }), ({ query }) => {
      const page = Number(query.get('page'));
      return {
        json: { data: page - first < 3 ? [{ id: page - first }] : [], page, totalPages: 3 },
      };
    });
    expect(idsOf(await posts.find())).toEqual([0, 1, 2]);
  });

  it.each([
    [{ links: [{ rel: 'next', href: '/blogPosts?from=2' }] }],
    [{ next_page: { uri: '/blogPosts?from=2' } }],
  ])('is followed through %j', async (facts) => {
    const { posts } = await connect(rest(), ({ query }) => ({
      json: query.has('from') ? { data: [{ id: 3 }] } : { data, ...facts },
    }));
    expect(idsOf(await posts.find())).toEqual([1, 2, 3]);
  });

  it.each([nextLink, cursor])('is not cut short by a misspelt `next` path (%#)', async (kind) => {
    const json = { data, total: 4, more: { at: '/blogPosts?from=2' } };
    const { posts } = await connect(rest({ pagination: kind({ next: 'mroe.at' }) }), { json });
    await expect(posts.find()).rejects.toThrow(/pagination/);
  });

  it('is not cut short where more rows are promised without a cursor', async () => {
    const json = { data, has_more: true };
    const { posts } = await connect(rest({ pagination: cursor({ next: 'after' }) }), { json });
    await expect(posts.find()).rejects.toThrow(/has no cursor/);
  });

  it('names the locator that fails on a reply', async () => {
    const pagination = cursor({ next: ({ body }) => body['meta'].after });
    const { posts } = await connect(rest({ pagination }), { json: { data } });
    const error = await posts.find().catch((reason) => reason);
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.cause.name).toBe('TypeError');
  });
});

describe('a failure that comes with status 200', () => {
  it.each([
    [{ data: null, error: { message: 'denied' } }],
    [{ data: [], success: false }],
    [{ ok: false, error: 'denied' }],
  ])('is no empty list, no absent record and no finished save: %j', async (json) => {
    const { posts } = await connect(rest(), ({ url, method }) => ({
      json: method === 'GET' && url === '/blogPosts/1' ? { id: 1 } : json,
    }));
    await expect(posts.find()).rejects.toBeInstanceOf(ResponseParseError);
    await expect(posts.findById(2)).rejects.toBeInstanceOf(ResponseParseError);
    const post = await posts.findById(1);
    post.title = 'new';
    await expect(posts.save(post)).rejects.toBeInstanceOf(RestormError);
    expect(isDirty(post)).toBe(true);
  });

  it.each([[{ errors: { title: ['is taken'] } }], [{ _links: {}, error: 'denied' }]])(
    'is one in HAL too: %j',
    async (json) => {
      const { posts } = await connect(hal(), { json });
      await expect(posts.find()).rejects.toBeInstanceOf(ResponseParseError);
      await expect(posts.update(1, { title: 'a' })).rejects.toBeInstanceOf(RestormError);
    },
  );

  it('keeps the complaints about fields', async () => {
    const json = { success: false, error: { errors: { title: ['is taken'] } } };
    const { posts } = await connect(rest(), { json });
    const error = await posts.save(posts.create({ title: 'a' })).catch((reason) => reason);
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.errors).toEqual({ title: ['is taken'] });
  });

  it('is not seen in an envelope that reports none, or in a field', async () => {
    @Resource('/jobs')
    class Job {
      @Field(() => Number) id!: number;
      @Field(() => Boolean) success!: boolean;
      @Field(() => String) error!: string;
    }
    const job = { id: 1, success: false, error: 'out of memory' };
    const { api, posts } = await connect(rest(), ({ path }) => ({
      json: path === '/jobs/1' ? job : { data: [], error: null, success: true },
    }));
    expect(await api.manager.findById(Job, 1)).toEqual(job);
    expect(await posts.find()).toEqual([]);
    const legacy = await connect(
      rest({ format: 'xml' }),
      xml('<response><error>0</error><blogPosts/></response>'),
    );
    expect(await legacy.posts.find()).toEqual([]);
  });
});

describe('a reply that is not the list', () => {
  it("does not give one record's own `items` as the records", async () => {
    @Resource('/orders')
    class Order {
      @Field(() => Number) id!: number;
      @Field(() => [Object]) items!: object[];
    }
    const { api } = await connect(rest(), { json: { data: { id: 7, items: data } } });
    await expect(api.manager.find(Order)).rejects.toBeInstanceOf(ResponseParseError);
  });

  it('is no empty HAL collection while it holds records', async () => {
    const _links = { self: { href: '/blogPosts' } };
    const { posts } = await connect(hal(), { json: { _links, content: data } });
    await expect(posts.find()).rejects.toThrow(/content.*root/);
    const told = await connect(hal({ root: 'content' }), { json: { _links, content: data } });
    expect(idsOf(await told.posts.find())).toEqual([1, 2]);
    const empty = await connect(hal({ root: 'posts' }), { json: { _links, facets: data } });
    expect(await empty.posts.find()).toEqual([]);
  });
});

describe("a function among a dialect's options", () => {
  it.each([[undefined], [{}], [{ a: undefined }], ['a=1']])(
    'cannot drop a filter or an order by giving %j',
    async (result) => {
      const rule = () => result as never;
      for (const dialect of [rest, feathers]) {
        const { posts, lines } = await connect(dialect({ filters: { eq: rule }, order: rule }));
        await expect(posts.findBy({ title: 'a' })).rejects.toThrow(UnsupportedQueryError);
        await expect(posts.find({ order: { id: 'ASC' } })).rejects.toThrow(UnsupportedQueryError);
        expect(lines()).toEqual([]);
      }
    },
  );
});

it('sends a JSON:API field called `type` that cannot be the type of the resource', async () => {
  @Resource('/seats')
  class Seat {
    @Field(() => String) id!: string;
    @Field(() => Number) type!: number;
  }
  const { api, last } = await connect(jsonApi(), { status: 204 });
  await api.manager.update(Seat, '1', { type: 2 });
  expect(last().json).toEqual({ data: { type: 'seats', id: '1', attributes: { type: 2 } } });
});

it.each([
  () => rest(null),
  () => hal(null),
  () => rest({ order: true as never }),
  () => rest({ root: [5] as never }),
  () => rest({ filters: { gt: true as never } }),
  () => rest({ children: 'filters' as never }),
  () => rest({ foreignKeys: 'own' as never }),
  () => rest({ arrayFormat: 'bracket' as never }),
  () => rest({ parse: 'data' as never }),
  () => rest({ suffix: true as never }),
  () => hal({ idOf: 'id' as never }),
  () => pageNumber(null),
  () => pageNumber({ param: '' }),
  () => cursor({ next: 5 as never }),
  () => nextLink({ total: true as never }),
  () => nextLink({ sizeParam: true as never }),
])('an option of the wrong kind is refused at once: %s', (build) => {
  expect(build).toThrow(ConfigurationError);
});

describe('an error about a reply', () => {
  const token = 'tok-1234567890';
  it.each([
    [rest(), { json: { [token]: 1 } }],
    [rest(), { json: { errors: { [token]: ['bad'] } } }],
    [rest(), { json: { [`${'x'.repeat(30)}${token}`]: 1 } }],
    [hal(), { json: { [token]: 1 } }],
    [jsonApi(), { json: { data: [{ type: token, id: '1', attributes: 1 }] } }],
    [rails({ format: 'xml' }), xml(`<a><b>1</b></a>`)],
  ])('shows no credential of the URL or the body (%#)', async (dialect, answer) => {
    const server = await serve(() => answer);
    const headers = { authorization: `Bearer ${token}` };
    const api = new DataSource({ baseUrl: `${server.url}/${token}`, headers, dialect });
    const error = await api.manager.find(BlogPost).catch((reason) => reason);
    await api.destroy();
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.message).toContain('/***/blog');
    expect(error.message).not.toMatch(/tok[-_]123/);
  });
});
