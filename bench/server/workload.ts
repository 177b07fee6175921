// The data that is served. It comes from a seed, so a client can tell what it should have received.

const AUTHORS = 100;
const COMMENTS = 3;
const DISTINCT_ARTICLES = 10_000;
const WORDS = (
  'amber basin cedar delta ember fjord grove harbor island juniper kelp lagoon meadow north ' +
  'orchard prairie quarry river summit tundra upland valley willow yarrow'
).split(' ');

let state = 20_240_301;
/** The Park-Miller generator. */
const below = (bound: number) => (state = (state * 48_271) % 2_147_483_647) % bound;
const words = (count: number) => Array.from({ length: count }, () => WORDS[below(WORDS.length)]!);
const time = () => new Date(Date.UTC(2020, 0) + below(150_000_000) * 1000).toISOString();

/** 1, 2, … `count`. */
export const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

/** Every author, in order of id. */
export const authors = upTo(AUTHORS).map((id) => ({
  id,
  name: words(2).join(' '),
  email: `${words(1)}${id}@example.test`,
}));

const contents = upTo(DISTINCT_ARTICLES).map((id) => ({
  fields: {
    title: words(5).join(' '),
    slug: words(3).join('-'),
    body: words(25).join(' '),
    status: below(4) === 0 ? 'archived' : 'published',
    views: below(100_000),
    rating: below(50) / 10,
    featured: below(10) === 0,
    tags: words(3),
    createdAt: time(),
    publishedAt: time(),
    authorId: 1 + ((id * 37) % AUTHORS),
  },
  comments: upTo(COMMENTS).map(() => ({ body: words(10).join(' '), likes: below(100) })),
}));

/** A relation that a reply can hold inside each article. */
export type Embedded = 'author' | 'comments';

/** The relations of the full workload. */
export const EVERYTHING: Embedded[] = ['author', 'comments'];

/** The article with any positive id, with both of its relations. */
export function fullArticle(id: number) {
  const { fields, comments } = contents[(id - 1) % DISTINCT_ARTICLES]!;
  return {
    id,
    ...fields,
    author: authors[fields.authorId - 1]!,
    comments: comments.map((each, at) => ({ id: id * COMMENTS + at, articleId: id, ...each })),
  };
}

export type ArticleRow = ReturnType<typeof fullArticle>;

/** An article with only the given relations. */
export function article(id: number, embed: readonly Embedded[] = []) {
  const { author, comments, ...fields } = fullArticle(id);
  return {
    ...fields,
    ...(embed.includes('author') && { author }),
    ...(embed.includes('comments') && { comments }),
  };
}

/** The first articles as a JSON:API compound document. */
export function compoundDocument(count: number): object {
  const rows = upTo(count).map(fullArticle);
  const linkage = (type: string, id: number) => ({ type, id: String(id) });
  const resource = (type: string, { id, ...attributes }: { id: number }) => ({
    ...linkage(type, id),
    attributes,
  });
  return {
    data: rows.map(({ author, comments, ...fields }) => ({
      ...resource('articles', fields),
      relationships: {
        author: { data: linkage('authors', author.id) },
        comments: { data: comments.map(({ id }) => linkage('comments', id)) },
      },
    })),
    included: [
      ...[...new Set(rows.map(({ author }) => author))].map((each) => resource('authors', each)),
      ...rows.flatMap(({ comments }) => comments.map((each) => resource('comments', each))),
    ],
  };
}
