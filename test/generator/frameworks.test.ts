// What the documents of Spring, ASP.NET, Gin and FastAPI hold.
import { join } from 'node:path';
import { filesIn, generate, load, restorm, scratch } from '../support/generated';
import { serve } from '../support/loopback';
import {
  crud,
  document,
  id,
  integer,
  list,
  object,
  operation,
  query,
  ref,
  text,
  variable,
} from './documents';

async function client(from: object, json: object, config?: object) {
  const server = await serve(() => ({ json }));
  const folder = await generate(from, config);
  const readme = filesIn(folder)['README.md'];
  const { createClient } = load(folder);
  const connect = (credentials?: object) =>
    createClient({ baseUrl: `${server.url}/v1`, ...(credentials && { credentials }) });
  return { connect, server, readme };
}

const Book = object({ id, title: text });

it.each([
  ['put', object({ id: integer, title: text }), { id: 1, title: 'b' }],
  ['patch', object({ id: integer, title: text }, ['id']), { id: 1, title: 'b' }],
  ['patch', object({ id: integer, title: text }), { title: 'b' }],
  ['put', Book, { title: 'b' }],
])('sends the key in a %s of %j only where it is due', async (method, Book, body) => {
  const item = {
    parameters: [variable('id')],
    get: operation(ref('Book')),
    [method]: operation(undefined, ref('Book')),
  };
  const from = document({ ...crud('/books', 'Book'), '/books/{id}': item }, { Book });
  const { connect, server } = await client(from, { id: 1, title: 'b' });
  await connect().books.update(1, { title: 'b' });
  expect(server.requests.at(-1)!.json).toEqual(body);
});

it.each([
  ['list', undefined],
  ['rows', { resources: { '/books': { root: ['data', 'data.rows'], undocumented: true } } }],
])('reads a list at data.%s, where a record is at data', async (key, config) => {
  const around = (data: object) => operation(object({ code: integer, msg: text, data }));
  const paths = {
    '/books': { get: around(object({ list: list(ref('Book')), total: integer })) },
    '/books/{id}': { parameters: [variable('id')], get: around(ref('Book')) },
  };
  const reply = { code: 0, msg: '', data: { [key]: [{ id: 1 }], total: 1 } };
  const { connect } = await client(document(paths, { Book }), reply, config);
  expect(await connect().books.find()).toMatchObject([{ id: 1 }]);
});

it('filters by a parameter that is spelt otherwise than its field', async () => {
  const from = document(crud('/books', 'Book', [query('Title'), query('id', integer)]), { Book });
  const { connect, server } = await client(from, []);
  await connect().books.findBy({ title: 'a', id: 1 });
  expect(server.lines()).toEqual([expect.stringMatching(/\?(Title=a&id=1|id=1&Title=a)$/)]);
});

it('reports a record that is written whole, and an optional cookie', async () => {
  const paths = {
    ...crud('/books', 'Book', [{ name: 'sess', in: 'cookie', schema: text }]),
    ...crud('/authors', 'Author'),
  };
  const schemas = {
    Book: object({ id, author: ref('Author') }),
    Author: object({ id, name: text }),
  };
  const { readme } = await client(document(paths, schemas), {});
  expect(readme).toContain('"author" is a value and no relation to Author');
  expect(readme).toMatch(/GET \/books .*optional cookies.*sess/);
});

it('sends an object in a multipart body as a JSON part, unless it has a style', async () => {
  const meta = object({ page_count: integer });
  const media = {
    schema: object({ meta, more: list(meta), deep: meta }),
    encoding: { deep: { style: 'deepObject' } },
  };
  const post = operation(undefined, undefined, {
    operationId: 'upload',
    requestBody: { content: { 'multipart/form-data': media } },
  });
  const { connect, server } = await client(document({ '/files': { post } }), {});
  await connect().files.upload({
    meta: { page_count: 1 },
    more: [{ page_count: 2 }],
    deep: { pageCount: 3 },
  });
  const sent = server.requests[0]!.text;
  expect(sent).toContain('name="meta"\r\nContent-Type: application/json\r\n\r\n{"page_count":1}');
  expect(sent).toContain('name="more"\r\nContent-Type: application/json\r\n\r\n{"page_count":2}');
  expect(sent).toContain('name="deep[page_count]"');
});

describe('credentials', () => {
  const secured = (scheme: object) =>
    document(crud('/books', 'Book'), { Book }, { securitySchemes: { my_app: scheme } });

  it('refuse a cookie that is not set', async () => {
    const { connect } = await client(secured({ type: 'apiKey', in: 'cookie', name: 'sid' }), {});
    expect(() => connect({ myApp: undefined })).toThrow('must be text');
  });

  it.each([
    ['/oauth/token', '/oauth/token'],
    ['token', '/v1/token'],
  ])('get a token from the relative URL %s', async (tokenUrl, path) => {
    const from = secured({ type: 'oauth2', flows: { clientCredentials: { tokenUrl } } });
    const { connect, server } = await client(from, { id: 1, access_token: 't0ken' });
    await connect({ myAppClient: { clientId: 'app', clientSecret: 's3cret' } }).books.findById(1);
    expect(server.lines()).toEqual([`POST ${path}`, 'GET /v1/books/1']);
  });
});

it('refuses a folder with two config files', async () => {
  const project = scratch({
    'api.json': document(crud('/books', 'Book'), { Book }),
    'out/restorm.config.json': {},
    'out/restorm.config.yaml': '{}',
  });
  expect(
    await restorm('generate', join(project, 'api.json'), '--out', join(project, 'out')),
  ).toEqual({
    code: 2,
    output: expect.stringContaining('are both config files'),
  });
});

describe('the actions of a resource', () => {
  const action = (operationId: string) =>
    operation(ref('Book'), undefined, { operationId, parameters: [variable('id')] });
  const paths = {
    ...crud('/api/v1/books', 'Book'),
    '/api/v1/books/{id}/reviews': {
      get: action('api_v1_books_reviews_retrieve'),
      post: action('api_v1_books_reviews_create'),
    },
    '/api/v1/books/{id}/status': { get: action('v1_books_status_retrieve') },
    '/api/v1/books/{id}/merge': { post: action('merge_api_v1_books__id__merge_post') },
    '/api/v1/books/{id}/validate': { post: action('BooksController_validate') },
  };

  it('are named without what the framework adds', async () => {
    const { readme } = await client(document(paths, { Book }), {});
    for (const name of ['reviews', 'reviewsCreate', 'status', 'mergeBook', 'validateBook'])
      expect(readme).toContain(`| books.${name} |`);
  });

  it('are doubted if a plural is said to return its parent', async () => {
    const { readme, connect } = await client(document(paths, { Book }), [{ id: 7, text: 'a' }]);
    expect(readme.match(/books\.\w+(?= \| Its path ends in a plural)/g)).toEqual([
      'books.reviews',
      'books.reviewsCreate',
    ]);
    await expect(connect().books.reviews({ id: 3 })).rejects.toThrow(/is a list/);
  });
});
