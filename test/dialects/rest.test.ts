import {
  ConfigurationError,
  Field,
  In,
  MoreThan,
  Not,
  Resource,
  rest,
  UnsupportedQueryError,
  type DialectOptions,
} from 'restorm';
import { Author, connect } from './fixtures';

describe('names and paths', () => {
  it.each([
    [undefined, '/blogPosts/1', 'viewCount'],
    ['snake_case', '/blog_posts/1', 'view_count'],
    ['kebab-case', '/blog-posts/1', 'view-count'],
    ['PascalCase', '/BlogPosts/1', 'ViewCount'],
    [(name: string) => name.toUpperCase(), '/BLOGPOSTS/1', 'VIEWCOUNT'],
  ] as const)('follow the naming %s', async (naming, path, key) => {
    const dialect = rest({ naming });
    const { posts, last } = await connect(dialect, { json: { [dialect.key('id')]: 1, [key]: 5 } });
    expect((await posts.findById(1)).viewCount).toBe(5);
    expect(last().url).toBe(path);
  });

  it.each([
    ['imageURL', 'image_url'],
    ['HTMLBody', 'html_body'],
    ['tagIDs', 'tag_ids'],
    ['address2', 'address2'],
    ['line2Text', 'line2_text'],
    ['_id', '_id'],
    ['größeInCm', 'größe_in_cm'],
  ])('spell %s as %s in snake case', (property, key) => {
    expect(rest({ naming: 'snake_case' }).key(property)).toBe(key);
  });

  it('end in the suffix, even after an id that looks like one', async () => {
    @Resource('/files')
    class File {
      @Field(() => String) id!: string;
    }
    const { api, lines } = await connect(rest({ suffix: '.json' }));
    await api.getRepository(File).find({ where: { id: 'a' } });
    await api.getRepository(File).findById('a.json');
    expect(lines()).toEqual(['GET /files.json?id=a', 'GET /files/a.json.json']);
  });

  it('end in exactly one slash', async () => {
    @Resource('/files/')
    class File {
      @Field(() => String) id!: string;
    }
    const { api, lines } = await connect(rest({ trailingSlash: true }));
    await api.getRepository(File).find();
    await api.getRepository(File).findById('a');
    expect(lines()).toEqual(['GET /files/', 'GET /files/a/']);
  });
});

describe('queries', () => {
  it('send equalities as parameters', async () => {
    const { posts, lines } = await connect(rest());
    await posts.find({ where: { title: 'a, b', viewCount: 0, author: { id: 7 } } });
    expect(lines()).toEqual(['GET /blogPosts?title=a, b&viewCount=0&authorId=7']);
  });

  it.each([
    [{ where: { viewCount: MoreThan(1) } }, /MoreThan on "viewCount".*filters\.gt/],
    [{ where: { viewCount: In([1, 2]) } }, /In on "viewCount"/],
    [{ where: { viewCount: null } }, /IsNull on "viewCount"/],
    [{ where: [{ title: 'a' }, { viewCount: 1 }] }, /cannot express Or/],
    [{ where: { place: { cityName: 'Oslo' } } }, /"place.cityName".*keySeparator/],
    [{ order: { title: 'ASC' as const } }, /order by "title".*option order/],
  ])('refuse %j by default, and name the option', async (options, message) => {
    const { posts, lines } = await connect(rest());
    const error = await posts.find(options).catch((reason) => reason);
    expect(error).toBeInstanceOf(UnsupportedQueryError);
    expect(error.message).toMatch(message);
    expect(lines()).toEqual([]);
  });

  it('use the syntax that the options describe', async () => {
    const { posts, lines } = await connect(
      rest({
        filters: { gt: 'min_{key}', notIn: (key, values) => ({ [`no_${key}`]: values.join('|') }) },
        keySeparator: '.',
        order: 'sort',
        select: 'fields',
        include: 'expand',
      }),
    );
    await posts.find({
      where: { viewCount: MoreThan(1), title: Not(In(['a', 'b'])), place: { cityName: 'Oslo' } },
      order: { viewCount: 'DESC', title: 'ASC' },
    });
    await posts.find({ select: ['title'] });
    await posts.find({ relations: { comments: { blogPost: true } } });
    expect(lines()).toEqual([
      'GET /blogPosts?min_viewCount=1&no_title=a|b&place.cityName=Oslo&sort=-viewCount,title',
      'GET /blogPosts?fields=id,title',
      'GET /blogPosts?expand=comments.blogPost',
    ]);
  });

  it('refuse a field whose name is taken by another parameter', async () => {
    const { posts } = await connect(rest({ order: 'title' }));
    await expect(posts.findBy({ title: 'a' })).rejects.toThrow(/"title" means something else/);
  });

  it('refuse a comma in a list that is joined by commas', async () => {
    const { posts, lines } = await connect(
      rest({ arrayFormat: 'comma', filters: { in: '{key}' } }),
    );
    await posts.findBy({ title: In(['a', 'b']) });
    await expect(posts.findBy({ title: In(['a,b', 'c']) })).rejects.toThrow(/at its comma/);
    expect(lines()).toEqual(['GET /blogPosts?title=a,b']);
  });
});

describe('writes', () => {
  it.each([
    [{}, { title: 'A' }],
    [{ wrap: true }, { blogPost: { title: 'A' } }],
    [{ wrap: true, naming: 'snake_case' }, { blog_post: { title: 'A' } }],
    [{ wrap: 'data' }, { data: { title: 'A' } }],
    [{ wrap: 'request.post' }, { request: { post: { title: 'A' } } }],
  ] as [DialectOptions, unknown][])('with %j send %j', async (options, body) => {
    const { posts, last } = await connect(rest(options), { json: { id: 1 } });
    await posts.save(posts.create({ title: 'A' }));
    expect(last().json).toEqual(body);
  });

  it("take the resource's wrap before the dialect's", async () => {
    @Resource({ wrap: false })
    class Note {
      @Field(() => Number) id!: number;
      @Field(() => String) text!: string;
    }
    const { api, last } = await connect(rest({ wrap: true }), { json: { id: 1 } });
    await api.getRepository(Note).update(1, { text: 'A' });
    expect(last().json).toEqual({ text: 'A' });
  });

  it('hold a chosen id and the foreign keys', async () => {
    const { api, posts, last } = await connect(rest(), { json: { id: 0 } });
    const author = await api.getRepository(Author).findById(0);
    await posts.save(posts.create({ id: 0, author }));
    expect(last().json).toEqual({ id: 0, authorId: 0 });
  });

  it('give XML a root element', async () => {
    const { posts, last } = await connect(rest({ bodyType: 'xml' }), { json: { id: 1 } });
    await posts.save(posts.create({ title: 'a < b' }));
    expect(last().text).toContain('<blogPost><title>a &lt; b</title></blogPost>');
  });
});

describe('options', () => {
  it.each([
    [{ naming: 'snake' }, /Unknown naming "snake"/],
    [{ sufix: '.json' }, /no option "sufix"/],
    [{ format: 'yaml' }, /format must be/],
    [{ batchSize: 0 }, /batchSize/],
    [{ pagination: 'offset' }, /pagination must be the result of/],
    [{ filters: { gt: '_gt' } }, /filters\.gt must be a name that holds \{key\}/],
    [{ filters: { greater: '{key}_gt' } }, /no filter "greater"/],
  ])('refuse %j', (options, message) => {
    expect(() => rest(options as never)).toThrow(ConfigurationError);
    expect(() => rest(options as never)).toThrow(message);
  });

  it('replace any member, and add headers', async () => {
    const base = rest();
    const dialect = rest({
      headers: { Accept: 'application/vnd.blog+json' },
      query: (query) => ({ ...base.query(query), type: query.resource.type }),
    });
    const { posts, last } = await connect(dialect);
    await posts.findBy({ title: 'a' });
    expect(last().url).toBe('/blogPosts?title=a&type=blogPosts');
    expect(last().headers.accept).toBe('application/vnd.blog+json');
  });
});
