import { inspect } from 'node:util';
import fc from 'fast-check';
import {
  BelongsTo,
  DataSource,
  django,
  feathers,
  Field,
  hal,
  HasMany,
  HasOne,
  jsonApi,
  jsonServer,
  Lazy,
  rails,
  Resource,
  rest,
  RestormError,
} from 'restorm';
import { serve } from '../support/loopback';

class Place {
  @Field(() => String) title;
}

@Resource({
  path: '/posts',
  batch: { param: 'ids' },
  discriminator: { property: 'type', types: { a: () => Essay } },
})
class Post {
  @Field() id;
  @Field() title;
  @Field(() => Number) parentId;
  @Field(() => [Date]) dates;
  @Field(() => Place, { keyed: true }) places;
  @BelongsTo(() => Post) @Lazy() parent;
  @HasMany(() => Post) @Lazy() children;
  @HasOne(() => Post) next;
  @Lazy(() => [Post]) related;
  @Lazy(() => Post, { keyed: true }) named;
}
class Essay extends Post {}

// Random keys would never get past the first check, so these are the ones that are looked for.
const name = fc.constantFrom(
  ...`id id id title parent parentId parent_id children next related named dates places data data errors meta links self
  href url included type attributes relationships _links _embedded post posts a count total __proto__ constructor toString`.split(
    /\s+/,
  ),
);
const scalar = fc.constantFrom(
  null,
  '',
  0,
  1,
  2,
  -1,
  1.5,
  true,
  '1',
  'a',
  'posts',
  '..',
  '/posts/2',
  '/%',
  '/{',
  '2024-01-01',
  '\ud800',
);
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4, depthSize: 'max' },
    scalar,
    fc.array(tie('tree'), { maxLength: 2 }),
    {
      weight: 3,
      arbitrary: fc.array(fc.tuple(name, tie('tree')), { maxLength: 3 }).map(Object.fromEntries),
    },
  ),
}));
const members = fc.array(fc.tuple(name, tree), { maxLength: 3 }).map(Object.fromEntries);
const body = fc.oneof(
  tree,
  members.map((rest) => ({ id: 1, ...rest })),
  members.map((rest) => [
    { id: 1, ...rest },
    { id: 2, ...rest },
  ]),
  fc.tuple(members, members).map(([attributes, relationships]) => ({
    data: { type: 'posts', id: '1', attributes, relationships },
  })),
  fc.tuple(members, members).map(([_links, _embedded]) => ({ id: 1, _links, _embedded })),
);

const AWKWARD: [unknown, 201][] = [
  [{ id: {} }, 201],
  [{ id: [{ toString: [] }] }, 201],
  [{ id: 1, type: { toString: null } }, 201],
  [{ id: 1, _links: { parent: [] } }, 201],
];

function toXml(value, tag: string): string {
  if (Array.isArray(value)) return value.map((each) => toXml(each, tag)).join('');
  const isElement = typeof value === 'object' && value !== null;
  return `<${tag}>${
    isElement
      ? Object.entries(value)
          .map(([key, each]) => toXml(each, key))
          .join('')
      : (value ?? '')
  }</${tag}>`;
}

it.each([
  ['rest', rest()],
  ['rest in XML', rest({ format: 'xml' })],
  ['jsonServer', jsonServer()],
  ['django', django()],
  ['feathers', feathers()],
  ['rails', rails()],
  ['rails in XML', rails({ format: 'xml' })],
  ['jsonApi', jsonApi()],
  ['hal', hal()],
])(
  '%s ends any reply in a result or a RestormError, and touches no prototype',
  async (_, dialect) => {
    let answer;
    const server = await serve(({ method }) => ({
      ...answer,
      status: method === 'GET' ? 200 : answer.status,
    }));
    const logger = { warn() {} };
    const posts = new DataSource({
      baseUrl: server.url,
      dialect,
      logger,
      limits: { pages: 3 },
    }).getRepository(Post);
    const inherited = Object.getOwnPropertyNames(Object.prototype);
    const attempt = (call) =>
      call().catch((error) => (error instanceof RestormError ? undefined : Promise.reject(error)));
    let results = 0;

    await fc.assert(
      fc.asyncProperty(body, fc.constantFrom(201, 422), async (value, status) => {
        answer = {
          status,
          body:
            dialect.format === 'xml'
              ? toXml(
                  Array.isArray(value) ? { post: value } : value,
                  Array.isArray(value) ? 'posts' : 'post',
                )
              : JSON.stringify(value),
        };
        const found = [
          await attempt(() => posts.findById(1)),
          await attempt(() => posts.find()),
          await attempt(() => posts.save(posts.create({ title: 'a' }))),
        ];
        for (const post of found.flat().filter(Boolean).slice(0, 2)) {
          results++;
          for (const handle of [
            post.parent,
            post.children,
            post.related,
            ...Object.values(post.named),
          ])
            await attempt(() => handle.load());
          await attempt(() => posts.save(Object.assign(post, { title: 'b' })));
          expect([Post.prototype, Essay.prototype]).toContain(Object.getPrototypeOf(post));
          expect(JSON.stringify(post) + inspect(post)).toContain('title');
        }
      }),
      {
        seed: Number(process.env.SEED ?? 1),
        numRuns: Number(process.env.RUNS ?? 60),
        examples: AWKWARD,
      },
    );
    expect(results).toBeGreaterThan(0);
    expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(inherited);
  },
  600_000,
);
