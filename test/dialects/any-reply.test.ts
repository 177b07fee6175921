import fc from 'fast-check';
import {
  django,
  feathers,
  hal,
  jsonApi,
  jsonServer,
  rails,
  rest,
  ResponseParseError,
  type Dialect,
  type RelationSchema,
  type ResourceSchema,
} from 'restorm';

const relations: RelationSchema[] = [];
const resource: ResourceSchema = {
  name: 'post',
  plural: 'posts',
  type: 'posts',
  idKey: 'id',
  keys: ['id', 'title'],
  relations,
};
relations.push({
  property: 'parent',
  key: 'parent',
  kind: 'belongsTo',
  many: false,
  target: resource,
});

// Random keys would never get past the first check, so these are the ones that dialects look for.
const word = fc.constantFrom(
  ...`data errors error meta links next self href included type id attributes relationships related
  _links _embedded curies name a:parent parent post posts title count has_more message field source
  pointer params constraints children property path __proto__ constructor toString /a?page=2 #/%`.split(
    /\s+/,
  ),
);
const { value: anyJson } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 5, depthSize: 'max' },
    fc.oneof(word, fc.constantFrom(null, '', 0, 2, true, 2n ** 70n)),
    fc.array(tie('value'), { maxLength: 2 }),
    {
      weight: 4,
      arbitrary: fc.array(fc.tuple(word, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
    },
  ),
}));
const halOrJsonApi = fc.oneof(
  anyJson.map((value) => ({ _links: value, _embedded: value })),
  anyJson.map((value) => ({ data: { type: 'a', id: '1', relationships: value, links: value } })),
  anyJson.map((errors) => ({ errors })),
);

type Wrap = (records: object[], expected: 'one' | 'many') => unknown;
const bare: Wrap = (records, expected) => (expected === 'one' ? records[0] : records);
const underData: Wrap = (records, expected) => ({ data: bare(records, expected) });
const asResource = ({ id, ...attributes }: { id?: string }) => ({ type: 'posts', id, attributes });

/** Each dialect, and how its servers send records. */
describe.each<[string, Dialect, Wrap]>([
  ['rest', rest(), underData],
  [
    'rest with roots',
    rest({ root: ['data.post', 'posts'] }),
    (posts, expected) => (expected === 'one' ? { data: { post: posts[0] } } : { posts }),
  ],
  ['jsonServer', jsonServer(), bare],
  ['django', django(), (results, expected) => (expected === 'one' ? results[0] : { results })],
  ['feathers', feathers(), (data, expected) => (expected === 'one' ? data[0] : { data })],
  ['rails', rails(), bare],
  ['jsonApi', jsonApi(), (records, expected) => underData(records.map(asResource), expected)],
  ['hal', hal(), (posts, expected) => (expected === 'one' ? posts[0] : { _embedded: { posts } })],
])('%s', (_, dialect, wrap) => {
  const expectation = fc.constantFrom('one' as const, 'many' as const);
  const read = (body: unknown, expected: 'one' | 'many', format: 'json' | 'xml' = 'json') =>
    dialect.read(
      {
        status: 200,
        headers: {},
        text: '',
        url: 'http://127.0.0.1/posts',
        body,
        format,
        cache: 'miss',
      },
      { resource, expect: expected },
    ).rows;

  it('reads any body into plain rows, or throws a ResponseParseError', () => {
    const inherited = Object.getOwnPropertyNames(Object.prototype);
    const outcomes = { read: 0, refused: 0 };
    const property = fc.property(
      fc.oneof(anyJson, halOrJsonApi),
      expectation,
      fc.constantFrom('json' as const, 'xml' as const),
      (body, expected, format) => {
        for (const { message } of dialect.readErrors(body, resource)) {
          expect(typeof message).toBe('string');
        }
        let rows: readonly object[] = [];
        try {
          rows = read(body, expected, format);
          outcomes.read++;
        } catch (error) {
          expect(error).toBeInstanceOf(ResponseParseError);
          outcomes.refused++;
        }
        if (expected === 'one') expect(rows.length).toBeLessThan(2);
        for (const row of rows) expect(Object.getPrototypeOf(row)).toBe(Object.prototype);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 500 });
    expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(inherited);
    // A dialect that refused everything, or nothing, would pass the rest.
    expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(10);
  });

  it('gives back the records of its own form, whatever their values', () => {
    const titles = fc.array(anyJson, { minLength: 1, maxLength: 3 });
    const property = fc.property(titles, expectation, (values, expected) => {
      const records = values
        .slice(0, expected === 'one' ? 1 : undefined)
        .map((title, at) => ({ id: String(at), title }));
      const rows = read(wrap(records, expected), expected);
      expect(rows.map(({ id, title }) => ({ id, title }))).toEqual(records);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});
