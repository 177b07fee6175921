import {
  And,
  django,
  Equal,
  feathers,
  Field,
  HasMany,
  ILike,
  In,
  IsNull,
  jsonApi,
  jsonServer,
  LessThan,
  Like,
  MoreThan,
  Not,
  Or,
  rails,
  Resource,
  UnsupportedQueryError,
  type Dialect,
} from 'restorm';
import { connect } from './fixtures';

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const paging = /(^|&)(_start|_limit|\$skip|\$limit)=\d+/g;

async function queryOf(dialect: Dialect, options: object): Promise<string> {
  const { posts, lines } = await connect(dialect, { json: { data: [] } });
  await posts.find(options);
  return lines()[0]
    .replace(/^[^?]*\??/, '')
    .replace(paging, '')
    .replace(/^&/, '');
}

describe.each<[string, Dialect, [object, string][]]>([
  [
    'jsonServer()',
    jsonServer(),
    [
      [{ where: { id: In([1, 2]) } }, 'id=1&id=2'],
      [{ where: { place: { cityName: 'Oslo' } } }, 'place.cityName=Oslo&place.cityName_like='],
      [{ where: { title: And(Equal('a'), ILike('A')) } }, 'title=a&title_like=^A$'],
      [{ where: { id: And(MoreThan(1), Not(5)) } }, 'id_gte=1&id_ne=1&id_ne=5'],
      [{ where: { title: ILike('a.%') } }, 'title_like=^a\\.[\\s\\S]*$'],
      [{ order: { title: 'ASC', id: 'DESC' } }, '_sort=title,id&_order=asc,desc'],
    ],
  ],
  [
    'django()',
    django(),
    [
      [{ where: { author: { id: In([1, 2]) } } }, 'author__in=1,2'],
      [{ where: { viewCount: Not(IsNull()) } }, 'view_count__isnull=false'],
      [{ where: { title: Like('a') } }, 'title=a'],
      [{ where: { title: ILike('a') } }, 'title__iexact=a'],
      [{ where: { title: Like('%a\\_b') } }, 'title__endswith=a_b'],
      [{ where: { title: ILike('%a%') } }, 'title__icontains=a'],
      [{ where: { title: Like('a %') } }, 'title__regex=^a [\\s\\S]*$'],
      [{ where: { title: Like('%') } }, 'title__regex=^[\\s\\S]*$'],
      [
        { order: { viewCount: 'DESC', author: { name: 'ASC' } } },
        'ordering=-view_count,author__name',
      ],
    ],
  ],
  [
    'feathers()',
    feathers({ filters: { like: '{key}[$like]' } }),
    [
      [{ where: { id: In([1]) } }, 'id[$in][]=1'],
      [{ where: { id: And(Equal(2), MoreThan(1)) } }, 'id=2&$and[0][id][$gt]=1'],
      [{ where: [{ id: 1 }, { title: Like('a%') }] }, '$or[0][id]=1&$or[1][title][$like]=a%'],
      [{ where: { id: Not(Or(LessThan(2), MoreThan(5))) } }, 'id[$gte]=2&id[$lte]=5'],
      [
        { where: [{ title: 'a', id: Or(LessThan(2), MoreThan(5)) }, { title: 'b' }] },
        '$or[0][title]=a&$or[0][id][$lt]=2&$or[1][title]=a&$or[1][id][$gt]=5&$or[2][title]=b',
      ],
      [{ select: ['title'], order: { id: 'DESC' } }, '$sort[id]=-1&$select[]=id&$select[]=title'],
    ],
  ],
  ['rails()', rails(), [[{ where: { viewCount: In([1, 2]) } }, 'view_count[]=1&view_count[]=2']]],
  [
    'jsonApi()',
    jsonApi(),
    [
      [{ where: { author: { id: In([1, 2]) } } }, 'filter[author]=1,2'],
      [{ where: { author: { name: 'Ann' } } }, 'filter[author.name]=Ann'],
      [{ order: { viewCount: 'DESC', title: 'ASC' } }, 'sort=-viewCount,title'],
      [{ select: ['title'] }, 'fields[blogPosts]=title'],
      [
        { select: ['title'], relations: { author: true } },
        'fields[blogPosts]=title,author&include=author',
      ],
      [
        { select: ['title'], relations: { comments: { blogPost: true } } },
        'include=comments.blogPost',
      ],
    ],
  ],
])('%s', (_, dialect, cases) => {
  it.each(cases.map(([options, query]) => [query, options] as const))(
    'writes %s',
    async (query, options) => {
      expect(await queryOf(dialect, options)).toBe(query);
    },
  );
});

describe('a filter that the server would misread', () => {
  @Resource()
  class Odd {
    @Field(() => Number) id!: number;
    @Field(() => String) q!: string;
    @Field(() => String) format!: string;
    @Field(() => Number) page!: number;
    @Field(() => String, { name: 'looks_like' }) looksLike!: string;
    @Field(() => String, { name: '$limit' }) cap!: string;
    @Field(() => String, { name: 'constructor' }) builder!: string;
  }
  const long = In(upTo(21));

  it.each<[string, Dialect, object, RegExp]>([
    ['full-text search', jsonServer(), { q: 'a' }, /"q" means something else/],
    ['an operator', jsonServer(), { looksLike: 'a' }, /for an operator/],
    ['either of two patterns', jsonServer(), { q: And(ILike('a%'), ILike('%b')) }, /already uses/],
    ['a renderer', django(), { format: 'pdf' }, /"format" means something else/],
    ['a page number', rails(), { page: 2 }, /"page" means something else/],
    ['a page size', feathers(), { cap: 'a' }, /name of a field/],
    ['nothing', feathers(), { builder: 'a' }, /name of a field/],
    ['an object', feathers(), { id: In(upTo(401)) }, /at most 400 values/],
    ['a long key', feathers(), { id: long, page: long }, /levels of nesting/],
  ])('as %s is refused', async (_, dialect, where, message) => {
    const { api, lines } = await connect(dialect);
    const error = await api
      .getRepository(Odd)
      .findBy(where)
      .catch((reason) => reason);
    expect(error).toBeInstanceOf(UnsupportedQueryError);
    expect(error.message).toMatch(message);
    expect(lines()).toEqual([]);
  });
});

it('jsonServer() does not embed a collection that the server knows by another name', async () => {
  @Resource('/remarks')
  class Comment {
    @Field(() => Number) id!: number;
  }
  @Resource()
  class Post {
    @Field(() => Number) id!: number;
    @HasMany(() => Comment) comments?: Comment[];
  }
  const { api, lines } = await connect(jsonServer(), {
    json: [{ id: 1, postId: 1 }],
    headers: { 'x-total-count': '1' },
  });
  const [post] = await api.getRepository(Post).find({ relations: { comments: true } });
  expect(post.comments).toHaveLength(1);
  expect(lines()).toEqual([
    expect.not.stringContaining('_embed'),
    expect.stringContaining('/remarks?postId=1'),
  ]);
});
