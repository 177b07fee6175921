import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv/dist/2020';
import addFormats from 'ajv-formats';
import {
  BelongsTo,
  ClientError,
  DataSource,
  EntityValidationError,
  Field,
  HasMany,
  jsonApi,
  Lazy,
  Resource,
  RestormError,
  type Collection,
  type Ref,
} from 'restorm';
import { serve, type Answer } from '../support/loopback';

const data = process.env.CONFORMANCE_DATA;
if (!data) {
  throw new Error('Set CONFORMANCE_DATA to a folder that holds the JSON:API schemas as json-api.');
}
const folder = join(data, 'json-api', '1.0');
const load = (...path: string[]) => JSON.parse(readFileSync(join(folder, ...path), 'utf8'));

function documentsIn(path: string) {
  return readdirSync(join(folder, 'tests', path), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.json'))
    .map((name) => ({ name, document: load('tests', path, name) }));
}

@Resource({ name: 'people', path: '/people' })
class Person {
  @Field(() => String) id!: string;
  @Field(() => String) name?: string;
}

@Resource()
class Comment {
  @Field(() => String) id!: string;
  @Field(() => String) body?: string;
}

@Resource()
class Article {
  @Field(() => String) id!: string;
  @Field(() => String) title?: string;
  @Field(() => [String]) tags?: string[];
  @Field(() => Date) publishedAt?: Date | null;
  @BelongsTo(() => Person) @Lazy() readonly author!: Ref<Person | null>;
  @HasMany(() => Comment) @Lazy() readonly comments!: Collection<Comment>;
}

/** Two of the documents have `author` as a to-many, or `comments` as a to-one. */
@Resource('/articles')
class InvertedArticle {
  @Field(() => String) id!: string;
  @Field(() => String) title?: string;
  @HasMany(() => Person) @Lazy() readonly author!: Collection<Person>;
  @BelongsTo(() => Person) @Lazy() readonly comments!: Ref<Person>;
}

const sources: DataSource[] = [];
afterEach(() => Promise.all(sources.splice(0).map((api) => api.destroy())));

async function connect(answer: (method: string) => Answer) {
  const server = await serve(({ method }) => ({
    headers: { 'content-type': 'application/vnd.api+json' },
    ...answer(method),
  }));
  const api = new DataSource({ baseUrl: server.url, dialect: jsonApi(), cache: false });
  sources.push(api);
  return { api, server };
}

describe('the JSON:API 1.0 test documents', () => {
  const valid = documentsIn('response/valid');
  const invalid = documentsIn('response/invalid');

  it('are all there', () => {
    expect([valid.length, invalid.length]).toEqual([21, 57]);
  });

  it.each(valid.filter(({ document }) => !document.errors))('reads $name', async (test) => {
    const { document, name } = test;
    const { api } = await connect(() => ({ json: document }));
    const resources = [document.data ?? []].flat();
    const isInverted = /parallel_relationships|[/]to_one/.test(name);
    const articles = api.getRepository<Pick<Article, 'id' | 'title'>>(
      isInverted ? InvertedArticle : Article,
    );

    const { items, meta } = await articles.findPage();
    expect(items.map(({ id, title }) => [id, title])).toEqual(
      resources.map(({ id, attributes }) => [id, attributes?.title]),
    );
    expect(meta ?? {}).toEqual(document.meta ?? {});
    if (!Array.isArray(document.data)) {
      const one = await articles.findById(resources[0]?.id ?? '1');
      expect(one?.id).toBe(resources[0]?.id);
    }
    if (isInverted) return;
    for (const [index, { relationships }] of resources.entries()) {
      const { author } = items[index] as Article;
      const id = relationships?.author?.data?.id;
      if (id !== undefined) expect(author.id).toBe(id);
      const included = document.included?.find((other) => other.id === id);
      if (included) expect(author.value.name).toBe(included.attributes.name);
    }
  });

  it.each(valid.filter(({ document }) => document.errors))('reads $name', async ({ document }) => {
    const { api } = await connect(() => ({ status: 400, json: document }));
    const articles = api.getRepository(Article);
    const failure = await articles.findPage().catch((error) => error);
    expect(failure).toBeInstanceOf(ClientError);
    expect(failure.body).toEqual(document);

    const refusal = await articles.save(articles.create({ title: 'A' })).catch((error) => error);
    expect(refusal).toBeInstanceOf(EntityValidationError);
    expect(refusal.messages).toHaveLength(document.errors.length);
  });

  it.each(invalid)('ends in a result or a RestormError for $name', async ({ document }) => {
    let status = 200;
    const { api } = await connect(() => ({ status, json: document }));
    const articles = api.getRepository(Article);
    const save = () => articles.save(articles.create({ title: 'A' }));
    const outcomes = await Promise.allSettled([
      articles.findPage(),
      articles.findById('1'),
      save(),
    ]);
    status = 422;
    outcomes.push(...(await Promise.allSettled([save()])));
    const foreign = outcomes.filter(
      (outcome) => outcome.status === 'rejected' && !(outcome.reason instanceof RestormError),
    );
    expect(foreign).toEqual([]);
  });
});

describe('the bodies that jsonApi() writes', () => {
  const ajv = new Ajv({ strict: false, allErrors: true, schemas: [load('schema.json')] });
  addFormats(ajv);
  const schemas = {
    create: ajv.compile(load('schema_create_resource.json')),
    update: ajv.compile(load('schema_update_resource.json')),
  };

  it.each(['create', 'update'] as const)('are held to a %s schema that can refuse', (kind) => {
    const verdicts = (which: string) =>
      new Set(
        documentsIn(`request/resource/${kind}/${which}`).map((t) => schemas[kind](t.document)),
      );
    expect([verdicts('valid'), verdicts('invalid')]).toEqual([new Set([true]), new Set([false])]);
  });

  const stored = {
    type: 'articles',
    id: '1',
    attributes: { title: 'Old', tags: [], undeclared: true },
    relationships: {
      author: { data: { type: 'people', id: '9' }, links: { related: '/articles/1/author' } },
      comments: { data: [{ type: 'comments', id: '5' }] },
      reviews: { links: { related: '/articles/1/reviews' } },
    },
  };
  const included = [
    { type: 'people', id: '9' },
    { type: 'comments', id: '5' },
  ];

  @Resource({ name: 'articles', path: '/articles', update: 'PUT' })
  class WholeArticle extends Article {}

  type Edit = (article: Article, others: { person: Person; comment: Comment }) => unknown;
  const edits: [string, Edit][] = [
    ['attributes', (a) => Object.assign(a, { title: 'A', tags: ['b'], publishedAt: new Date(0) })],
    ['a null attribute', (a) => (a.publishedAt = null)],
    ['an id of its own', (a) => Object.assign(a, { id: a.id ?? 'chosen', title: 'A' })],
    ['a to-one', (a, { person }) => a.author.set(person)],
    ['an empty to-one', (a) => a.author.set(null)],
    ['a to-many', (a, { comment }) => a.comments.add(comment)],
    ['an empty to-many', (a) => [...a.comments.value].forEach((c) => a.comments.remove(c))],
  ];

  describe.each([
    ['POST', 'create', Article],
    ['PATCH', 'update', Article],
    ['PUT', 'update', WholeArticle],
  ] as const)('in a %s', (method, schema, Entity) => {
    it.each(edits)('are valid with %s', async (_, edit) => {
      let reply: unknown;
      const { api, server } = await connect(() => ({ json: reply }));
      reply = { data: { type: 'people', id: '10' } };
      const person = await api.getRepository(Person).findById('10');
      reply = { data: { type: 'comments', id: '6' } };
      const comment = await api.getRepository(Comment).findById('6');
      reply = { data: stored, included };
      const articles = api.getRepository<Article>(Entity);
      const article = method === 'POST' ? articles.create({}) : await articles.findById('1');

      edit(article, { person, comment });
      reply = { data: { ...stored, id: article.id ?? '1' }, included };
      await articles.save(article);

      const writes = server.requests.filter((request) => request.method !== 'GET');
      expect(writes.map((request) => request.method)).toEqual([method]);
      expect(writes[0].headers['content-type']).toBe('application/vnd.api+json');
      schemas[schema](writes[0].json);
      expect(schemas[schema].errors).toBeNull();
    });
  });
});
