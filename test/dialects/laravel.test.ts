import { DataSource, Field, In, laravel, Resource, UnsupportedQueryError } from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serve } from '../support/loopback';

@Resource()
class BlogPost {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => Boolean) isDraft!: boolean;
}

const postsAt = (baseUrl: string, options = {}) =>
  new DataSource({ baseUrl, dialect: laravel(), ...options }).getRepository(BlogPost);

describe('laravel()', () => {
  it("sends a boolean in an endpoint's query as a digit", async () => {
    class Search {
      @Field(() => Boolean) isDraft!: boolean;
    }
    const server = await serve(() => ({ json: [] }));
    const api = new DataSource({ baseUrl: server.url, dialect: laravel() });
    await api.endpoint({ path: '/search', input: Search })({ isDraft: false });
    expect(server.lines()).toEqual(['GET /search?is_draft=0']);
  });

  it.each([
    { 1: { id: 2 }, 3: { id: 4 } },
    { data: { 1: { id: 2 } }, total: 1 },
  ])('says what to do about a collection that has kept its keys: %j', async (json) => {
    const server = await serve(() => ({ json }));
    await expect(postsAt(server.url).find()).rejects.toThrow('->values()');
  });

  it('adds the query to a cursor link at once, even without strict', async () => {
    const server = await serve(({ query }) => ({
      json: query.has('cursor')
        ? { data: [{ id: 2 }], links: { next: null } }
        : { data: [{ id: 1 }], links: { next: `${server.url}/blog_posts?cursor=eyJpZCI6MX0` } },
    }));
    expect(await postsAt(server.url).find({ where: { isDraft: true }, pageSize: 1 })).toHaveLength(
      2,
    );
    expect(server.lines()).toEqual([
      'GET /blog_posts?is_draft=1&per_page=1',
      'GET /blog_posts?cursor=eyJpZCI6MX0&is_draft=1&per_page=1',
    ]);
  });

  it.each([
    ['an empty value', ''],
    ['a value that would be trimmed', In(['a', 'b '])],
    ['more values than PHP reads', In(Array.from({ length: 1001 }, (_, at) => `t${at}`))],
  ])('refuses %s', async (_, title) => {
    const server = await serve(() => ({ json: [] }));
    await expect(postsAt(server.url).findBy({ title })).rejects.toThrow(UnsupportedQueryError);
    expect(server.requests).toEqual([]);
  });

  it('works with seeded records', async () => {
    const fake = new FakeApi({ strictQueries: true });
    fake.seed(BlogPost, [{ id: 1, title: 'One', isDraft: true }]);
    const posts = postsAt('http://127.0.0.1:1', { transport: fake.transport, strict: true });
    const [post] = await posts.findBy({ isDraft: true });
    await posts.save(Object.assign(post, { isDraft: false }));
    expect(fake.calls.at(-1)).toMatchObject({ method: 'PATCH', body: { is_draft: false } });
    expect(fake.stored(BlogPost)).toEqual([{ id: 1, title: 'One', isDraft: false }]);
  });
});
