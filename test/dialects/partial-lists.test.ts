import {
  cursor,
  Field,
  hal,
  nextLink,
  pageNumber,
  Resource,
  ResponseParseError,
  rest,
} from 'restorm';
import { connect, idsOf } from './fixtures';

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
