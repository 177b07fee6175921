import fc from 'fast-check';
import {
  django,
  feathers,
  hal,
  jsonApi,
  jsonServer,
  rails,
  rest,
  RestormError,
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

it.each<[string, Dialect]>([
  ['rest', rest()],
  ['rest with roots', rest({ root: ['data.post', 'posts'] })],
  ['jsonServer', jsonServer()],
  ['django', django()],
  ['feathers', feathers()],
  ['rails', rails()],
  ['jsonApi', jsonApi()],
  ['hal', hal()],
])('%s reads any body into plain rows, or throws a RestormError', (_, dialect) => {
  const inherited = Object.getOwnPropertyNames(Object.prototype);
  const property = fc.property(
    fc.oneof(anyJson, halOrJsonApi),
    fc.constantFrom('one' as const, 'many' as const),
    fc.constantFrom('json' as const, 'xml' as const),
    (body, expected, format) => {
      for (const { message } of dialect.readErrors(body, resource)) {
        expect(typeof message).toBe('string');
      }
      const response = { status: 200, headers: {}, text: '', url: 'http://127.0.0.1/posts' };
      let rows: readonly object[] = [];
      try {
        ({ rows } = dialect.read(
          { ...response, body, format, cache: 'miss' },
          { resource, expect: expected },
        ));
      } catch (error) {
        expect(error).toBeInstanceOf(RestormError);
      }
      for (const row of rows) expect(Object.getPrototypeOf(row)).toBe(Object.prototype);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
  expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(inherited);
});
