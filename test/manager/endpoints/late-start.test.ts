import {
  cursor,
  DataSource,
  Field,
  laravel,
  odata,
  offset,
  pageNumber,
  Resource,
  rest,
} from 'restorm';
import { serve, type Handler } from '../../support/loopback';

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
}

const ids = (from: number, to = 23) =>
  Array.from({ length: Math.max(to - from, 0) }, (_, at) => from + at + 1);
const rowsAt = (from: number, end = 23) => ids(from, Math.min(from + 5, end)).map((id) => ({ id }));

async function listFrom(
  dialect: ReturnType<typeof rest>,
  handler: Handler,
  input: object,
  take?: number,
) {
  const server = await serve(handler);
  const api = new DataSource({ baseUrl: server.url, dialect, strict: true });
  const list = api.getRepository(Post).endpoint({ path: '/posts', returns: [Post] });
  return (await list(input, { take })).map(({ id }) => id);
}

const linked =
  (lastPage: number): Handler =>
  ({ query }) => {
    const page = Number(query.get('page'));
    return {
      json: {
        current_page: page,
        data: rowsAt((page - 1) * 5),
        prev_page_url: page > 1 ? `/posts?page=${page - 1}` : null,
        next_page_url: page < lastPage ? `/posts?page=${page + 1}` : null,
        total: 23,
      },
    };
  };

describe('an endpoint whose list starts past the first row', () => {
  describe.each([1, 2, 3, 4, 5, 6])('at page %i', (page) => {
    const expected = ids((page - 1) * 5);

    it('follows links', async () => {
      expect(await listFrom(laravel(), linked(5), { page })).toEqual(expected);
    });

    it.each([200, 404])('counts pages on, where one past the end is a %i', async (status) => {
      const handler: Handler = ({ query }) => {
        const data = rowsAt((Number(query.get('p')) - 1) * 5);
        const isPast = data.length === 0 && Number(query.get('p')) !== page;
        return { status: isPast ? status : 200, json: { data, total: 23 } };
      };
      const dialect = rest({ pagination: pageNumber({ param: 'p' }) });
      expect(await listFrom(dialect, handler, { p: page })).toEqual(expected);
    });

    it('counts offsets on', async () => {
      const handler: Handler = ({ query }) => ({
        json: { data: rowsAt(Number(query.get('offset'))), total: 23 },
      });
      const input = { offset: (page - 1) * 5 };
      expect(await listFrom(rest({ pagination: offset() }), handler, input)).toEqual(expected);
    });

    it('follows OData from a $skip', async () => {
      const handler: Handler = ({ query }) => {
        const at = Number(query.get('$skip'));
        const next = at < 18 ? `/posts?$skip=${at + 5}` : undefined;
        return { json: { value: rowsAt(at), '@odata.count': 23, '@odata.nextLink': next } };
      };
      expect(await listFrom(odata(), handler, { $skip: (page - 1) * 5 })).toEqual(expected);
    });
  });

  it('follows cursors', async () => {
    const handler: Handler = ({ query }) => {
      const at = Number(query.get('from').slice(1));
      return { json: { data: rowsAt(at), total: 23, next_cursor: at < 18 ? `c${at + 5}` : null } };
    };
    const dialect = rest({ pagination: cursor({ param: 'from' }) });
    expect(await listFrom(dialect, handler, { from: 'c10' })).toEqual(ids(10));
  });

  it('counts `take` from the start', async () => {
    expect(await listFrom(laravel(), linked(5), { page: 2 }, 7)).toEqual(ids(5, 12));
  });

  it.each([1, 2])('still doubts links that stop short of the total, from page %i', async (page) => {
    await expect(listFrom(laravel(), linked(3), { page })).rejects.toThrow(/If it caps the list/);
  });
});
