import {
  ConfigurationError,
  cursor,
  nextLink,
  offset,
  pageNumber,
  ResponseParseError,
  rest,
  RestormError,
} from 'restorm';
import type { Answer } from '../support/loopback';
import { connect, idsOf } from './fixtures';

const all = Array.from({ length: 7 }, (_, index) => ({ id: index + 1 }));
const ids = idsOf(all);
const slice = (start: unknown, length = 3) => all.slice(Number(start), Number(start) + length);

describe('pageNumber()', () => {
  it('asks page by page until the total is reached', async () => {
    const { posts, lines } = await connect(rest({ pagination: pageNumber({ size: 3 }) }), (r) => ({
      json: slice((Number(r.query.get('page')) - 1) * 3),
      headers: { 'x-total-count': '7' },
    }));
    expect(idsOf(await posts.find())).toEqual(ids);
    expect(lines().sort()).toEqual([1, 2, 3].map((n) => `GET /blogPosts?page=${n}&per_page=3`));
  });

  it('takes other names, a first page of 0 and a total in any place', async () => {
    const pagination = pageNumber({ param: 'p', sizeParam: 'n', first: 0, size: 3, total: 'a.b' });
    const { posts, lines } = await connect(rest({ pagination }), ({ query }) => ({
      json: { data: slice(Number(query.get('p')) * 3), a: { b: 7 } },
    }));
    expect(await posts.findAndCount({ skip: 3, take: 3 })).toMatchObject([slice(3), 7]);
    expect(lines()).toContain('GET /blogPosts?p=1&n=3');
  });

  it("does not take a count of the page's own rows for the total", async () => {
    const { posts } = await connect(rest({ pagination: pageNumber({ size: 3 }) }), ({ query }) => {
      const data = slice((Number(query.get('page')) - 1) * 3);
      return { json: { data, count: data.length } };
    });
    expect(idsOf(await posts.find())).toEqual(ids);
  });
});

describe('offset()', () => {
  it('fetches a list in chunks and joins them', async () => {
    const { posts, lines } = await connect(rest({ pagination: offset() }), ({ query }) => ({
      json: { items: slice(query.get('offset'), Number(query.get('limit'))), total: 7 },
    }));
    expect(idsOf(await posts.find({ pageSize: 4 }))).toEqual(ids);
    expect(lines()[0]).toBe('GET /blogPosts?offset=0&limit=4');
    expect(lines()).toHaveLength(2);
  });

  it('can be told to trust no total', async () => {
    const dialect = rest({ pagination: offset({ size: 3, total: false }) });
    const { posts } = await connect(dialect, ({ query }) => ({
      json: { items: slice(query.get('offset')), total: 3 },
    }));
    expect(idsOf(await posts.find())).toEqual(ids);
  });
});

describe('cursor()', () => {
  type Shape = (data: typeof all, next: number | null) => Answer;
  it.each<[string, Parameters<typeof cursor>[0], Shape]>([
    ['next_cursor', {}, (data, next) => ({ json: { data, next_cursor: next } })],
    ['a page token', {}, (items, n) => ({ json: { items, nextPageToken: n ?? undefined } })],
    ['the last id', {}, (data, next) => ({ json: { data, has_more: next !== null } })],
    ['a named path', { next: 'a.b' }, (data, b) => ({ json: { data, a: { b: b ?? '' } } })],
    [
      'a header',
      { next: ({ headers }) => headers['x-after'] },
      (json, next) => ({ json, headers: next ? { 'x-after': String(next) } : {} }),
    ],
  ])('continues from %s', async (_, options, shape) => {
    const { posts, lines } = await connect(rest({ pagination: cursor(options) }), ({ query }) => {
      const start = Number(query.get('cursor'));
      return shape(slice(start), start + 3 < 7 ? start + 3 : null);
    });
    expect(idsOf(await posts.find())).toEqual(ids);
    expect(lines()).toEqual(['', '?cursor=3', '?cursor=6'].map((q) => `GET /blogPosts${q}`));
  });
});

describe('next links', () => {
  type Shape = (data: typeof all, next: string | null) => Answer;
  it.each<[string, Parameters<typeof nextLink>[0], Shape]>([
    [
      'the Link header',
      {},
      (json, next) => ({
        json,
        headers: { link: `<${next ?? '/'}>; rel="${next ? 'next' : 'prev'}"` },
      }),
    ],
    ['next', {}, (results, next) => ({ json: { results, next } })],
    ['links.next', {}, (data, next) => ({ json: { data, links: { next } } })],
    ['next_page_url', {}, (data, next) => ({ json: { data, next_page_url: next } })],
    ['a named path', { next: 'more.at' }, (data, at) => ({ json: { data, more: { at } } })],
  ])('are followed from %s', async (_, options, shape) => {
    const { posts, lines } = await connect(rest({ pagination: nextLink(options) }), ({ query }) => {
      const start = Number(query.get('from'));
      return shape(slice(start), start + 3 < 7 ? `/blogPosts?from=${start + 3}` : null);
    });
    expect(idsOf(await posts.find())).toEqual(ids);
    expect(lines()).toHaveLength(3);
  });

  it.each([
    ['page', (start: number) => start / 3 + 1, (value: number) => (value - 1) * 3],
    ['page', (start: number) => start / 3, (value: number) => value * 3],
    ['offset', (start: number) => start, (value: number) => value],
  ])('that show a %s let the other pages load together', async (param, encode, decode) => {
    let release: () => void;
    const bothAsked = new Promise<void>((resolve) => (release = resolve));
    const { posts, server } = await connect(rest(), async ({ query }) => {
      const start = query.has(param) ? decode(Number(query.get(param))) : 0;
      if (server.requests.length === 3) release();
      if (start > 0) await bothAsked;
      const next = start + 3 < 7 ? `?title=a%2Cb&${param}=${encode(start + 3)}` : null;
      return { json: { results: slice(start), count: 7, next } };
    });
    expect(idsOf(await posts.findBy({ title: 'a,b' }))).toEqual(ids);
    expect(server.requests.every(({ url }) => url.includes('title=a%2Cb'))).toBe(true);
  });

  it('that hold a token beside the page number are followed in turn', async () => {
    const { posts } = await connect(rest(), ({ query }) => {
      const start = Number(query.get('after')?.slice(1) ?? 0);
      const next = start + 3 < 7 ? `?page=${start / 3 + 2}&after=t${start + 3}` : null;
      return { json: { results: slice(start), count: 7, next } };
    });
    expect(idsOf(await posts.find())).toEqual(ids);
  });

  it('that cannot be parsed are an error, not the end', async () => {
    const { posts } = await connect(rest(), { json: all, headers: { link: '/2; rel=next' } });
    await expect(posts.find()).rejects.toBeInstanceOf(ResponseParseError);
  });

  it.each([[{ next_cursor: 'abc' }], [{ has_more: true }], [{ next_page: 2 }], [{ total: 7 }]])(
    'that are missing beside %j are an error that names the option',
    async (facts) => {
      const { posts } = await connect(rest(), { json: { data: slice(0), ...facts } });
      const error = await posts.find().catch((reason) => reason);
      expect(error).toBeInstanceOf(RestormError);
      expect(error.message).toContain('pagination');
      expect(idsOf(await posts.find({ take: 2 }))).toEqual([1, 2]);
    },
  );
});

it.each([
  () => offset({ size: 0 }),
  () => cursor({ limit: 5 } as never),
  () => pageNumber({ first: '1' } as never),
])('a paginator refuses a bad option: %#', (build) => {
  expect(build).toThrow(ConfigurationError);
});
