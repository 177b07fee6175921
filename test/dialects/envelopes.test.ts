import {
  EntityValidationError,
  Field,
  Resource,
  ResponseParseError,
  rest,
  type DialectOptions,
} from 'restorm';
import { connect, idsOf, xml } from './fixtures';

const rows = [{ id: 1 }, { id: 2 }];

describe('a JSON list', () => {
  it.each([
    [{}, rows],
    [{}, { data: rows }],
    [{}, { items: rows }],
    [{}, { results: rows }],
    [{}, { blog_posts: rows }],
    [{}, { data: { items: rows } }],
    [{}, rows.map((row) => ({ blogPost: row }))],
    [{ root: 'hits' }, { hits: rows, data: [{ id: 9 }] }],
    [{ root: ['hit', 'hits'] }, { hits: rows }],
    [{ root: 'response.hits' }, { response: { hits: rows } }],
    [{ root: 'response' }, { response: { items: rows } }],
    [{ root: 'hit' }, rows],
  ] as [DialectOptions, unknown][])('is found with %j in %j', async (options, json) => {
    const { posts } = await connect(rest(options), { json });
    expect(idsOf(await posts.find())).toEqual([1, 2]);
  });

  it.each([
    [{}, { hits: rows }, /list of blogPosts was due, but .* keys hits\. Set `root`/],
    [{ root: 'a.b' }, { a: { c: rows } }, /due under "a.b"/],
    [{ root: false }, { data: rows }, /list of blogPosts was due/],
    [{}, [{ id: 1 }, 2], /due at index 1, but it holds a number/],
    [{}, [null], /holds null/],
    [{}, 'ok', /holds text/],
    [{}, { data: [], errors: ['down'] }, /status is 200, but it reports errors/],
  ] as [DialectOptions, unknown, RegExp][])(
    'is refused with %j in %j',
    async (options, json, why) => {
      const { posts, server } = await connect(rest(options), { json });
      const error = await posts.find({ params: { token: 'secret' } }).catch((reason) => reason);
      expect(error).toBeInstanceOf(ResponseParseError);
      expect(error.message).toMatch(why);
      expect(error.message).toContain(`${server.url}/blogPosts`);
      expect(error.message).not.toContain('secret');
    },
  );

  it("gives the envelope's other values as the page's meta", async () => {
    const json = { took: 3, response: { hits: rows, metadata: { facets: ['a'] }, errors: [] } };
    const { posts } = await connect(rest({ root: 'response.hits' }), { json });
    expect((await posts.findPage()).meta).toEqual({ took: 3, facets: ['a'] });
  });

  it("is found by the resource's root before the dialect's", async () => {
    @Resource({ root: 'found' })
    class Note {
      @Field(() => Number) id!: number;
    }
    const { api } = await connect(rest({ root: 'hits' }), { json: { found: rows, hits: [] } });
    expect(idsOf(await api.getRepository(Note).find())).toEqual([1, 2]);
  });

  it('never lets a key reach a prototype', async () => {
    const body = '{"__proto__":{"bad":1},"meta":{"__proto__":{"bad":1}},"data":[{"id":1}]}';
    const { posts } = await connect(rest(), { body });
    const { meta } = await posts.findPage();
    expect([meta?.bad, ({} as { bad?: number }).bad]).toEqual([undefined, undefined]);
  });
});

describe('a JSON record', () => {
  const record = { id: 1, title: 'A' };

  it.each([
    [{}, record],
    [{}, { data: record, metadata: {}, errors: [] }],
    [{}, { blog_post: record }],
    [{}, [record]],
    [{}, { ...record, data: { id: 9 } }],
    [{ root: 'result' }, { id: 'request-7', result: record }],
    [{ root: 'results' }, record],
  ] as [DialectOptions, unknown][])('is found with %j in %j', async (options, json) => {
    const { posts } = await connect(rest(options), { json });
    expect(await posts.findById(1)).toMatchObject(record);
  });

  it.each([[{ data: null }], [[]]])('is absent from %j', async (json) => {
    const { posts } = await connect(rest(), { json });
    expect(await posts.findById(1)).toBeNull();
  });

  it('is not picked out of several', async () => {
    const { posts } = await connect(rest(), { json: rows });
    await expect(posts.findById(1)).rejects.toThrow(/one blogPost was due, but .* a list of 2/);
  });

  it('keeps fields called data and errors', async () => {
    @Resource()
    class Job {
      @Field(() => Number) id!: number;
      @Field(() => Object) data!: object;
      @Field(() => [String]) errors!: string[];
    }
    const json = { id: 1, data: { id: 2 }, errors: ['timed out'] };
    const { api } = await connect(rest(), { json });
    expect(await api.getRepository(Job).findById(1)).toMatchObject(json);
  });

  it.each([[{ data: {}, errors: { title: ['is taken'] } }], [{ errors: { title: ['is taken'] } }]])(
    'counts as refused when a 200 holds %j',
    async (json) => {
      const { posts } = await connect(rest(), { json });
      const error = await posts.save(posts.create({ title: 'A' })).catch((reason) => reason);
      expect(error).toBeInstanceOf(EntityValidationError);
      expect(error.errors).toEqual({ title: ['is taken'] });
    },
  );
});

describe("the user's own parse", () => {
  interface Reply {
    payload: { rows: unknown };
    stats?: Record<string, unknown>;
    problems?: unknown;
  }
  const dialect = rest({
    parse: (body: Reply) => ({
      data: body.payload.rows,
      metadata: body.stats,
      errors: body.problems,
    }),
  });

  it('gives the records, the meta and the total', async () => {
    const json = { payload: { rows }, stats: { total: 2 } };
    const page = await (await connect(dialect, { json })).posts.findPage();
    expect([idsOf(page.items), page.meta, page.total]).toEqual([[1, 2], { total: 2 }, 2]);
  });

  it('gives the complaints of a refusal', async () => {
    const json = { payload: {}, problems: [{ field: 'title', message: 'is taken' }] };
    const { posts } = await connect(dialect, { status: 422, json });
    await expect(posts.update(1, { title: 'A' })).rejects.toMatchObject({
      errors: { title: ['is taken'] },
    });
  });

  it('ends in a ResponseParseError that keeps the cause, when it throws', async () => {
    const { posts } = await connect(dialect, { json: { other: 1 } });
    const error = await posts.find().catch((reason) => reason);
    expect(error).toBeInstanceOf(ResponseParseError);
    expect(error.cause.name).toBe('TypeError');
  });
});

describe('XML', () => {
  const one = '<blogPost><id>1</id></blogPost>';
  const two = `${one}<blogPost><id>2</id></blogPost>`;
  const shapes: [string | undefined, string][] = [
    [undefined, '<blogPosts>*</blogPosts>'],
    [undefined, '<blogPosts version="2">\n*\n</blogPosts>'],
    [undefined, '<response><status>ok</status><blogPosts>*</blogPosts></response>'],
    [undefined, '<response><meta><took>1</took></meta><data>*</data></response>'],
    ['reply.found', '<reply><found>*</found><other><a>1</a></other></reply>'],
    ['found', '<reply><found>*</found><other><a>1</a></other></reply>'],
    ['feed.blogPost', '<feed><title>Blog</title>*</feed>'],
    ['blogPost', '<feed><title>Blog</title>*</feed>'],
  ];

  it.each(shapes)('with the root %s, %s is a list of two, one or none', async (root, shape) => {
    const lists = [];
    for (const items of [two, one, '']) {
      const { posts } = await connect(
        rest({ format: 'xml', root }),
        xml(shape.replace('*', items)),
      );
      lists.push(idsOf(await posts.find()));
    }
    expect(lists).toEqual([[1, 2], [1], []]);
  });

  it('is a list whatever its items are called', async () => {
    const { posts } = await connect(rest({ format: 'xml' }), xml('<a><b id="1"/><b id="2"/></a>'));
    expect(idsOf(await posts.find())).toEqual([1, 2]);
  });

  it.each([
    '<blogPost><id>1</id><title>007</title></blogPost>',
    '<post id="1"><title>007</title></post>',
    '<response><blogPost><id>1</id><title>007</title></blogPost></response>',
  ])('%s is a record', async (text) => {
    const { posts, last } = await connect(rest({ format: 'xml' }), xml(text));
    expect(await posts.findById(1)).toMatchObject({ id: 1, title: '007' });
    expect(last().headers.accept).toBe('application/xml');
  });

  it('gives the total in its envelope', async () => {
    const { posts } = await connect(rest({ format: 'xml' }), xml(`<a total="40">${two}</a>`));
    expect(await posts.count()).toBe(40);
  });

  it.each([
    [undefined, '<failure><reason>down</reason></failure>'],
    [undefined, '<error><title>Down</title></error>'],
    [undefined, '<failure><title>Down</title></failure>'],
    ['blogPosts', '<failure><reason>down</reason></failure>'],
    ['feed.entry', `<feed>${two}</feed>`],
  ])('with the root %s, %s is no empty list', async (root, text) => {
    const { posts } = await connect(rest({ format: 'xml', root }), xml(text));
    await expect(posts.find()).rejects.toBeInstanceOf(ResponseParseError);
  });
});
