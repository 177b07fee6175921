import {
  DataSource,
  EntityValidationError,
  Field,
  hal,
  isDirty,
  jsonApi,
  rails,
  Resource,
  ResponseParseError,
  rest,
  RestormError,
} from 'restorm';
import { serve } from '../support/loopback';
import { BlogPost, connect, xml } from './fixtures';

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
