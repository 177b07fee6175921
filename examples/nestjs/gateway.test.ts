import type { INestApplication } from '@nestjs/common';
import type { Upstream } from '../upstream';
import { startBlog } from './blog';
import { startGateway } from './gateway';

let blog: Upstream;
let app: INestApplication;
beforeEach(async () => {
  blog = await startBlog();
  app = await startGateway(blog.url);
});
afterEach(async () => {
  await app.close();
  blog.close();
});

async function call(method: string, path: string, body?: object, token = 'editor') {
  const response = await fetch(`${await app.getUrl()}${path}`, {
    method,
    headers: { 'content-type': 'application/json', authorization: `Bearer ${token}` },
    body: JSON.stringify(body),
  });
  return [response.status, await response.json()];
}

const engines = { id: 1, title: 'Engines', tags: ['history'], authorId: 1 };

it("lists articles with their authors, but not the authors' addresses", async () => {
  const author = { id: 1, name: 'Ada' };
  expect(await call('GET', '/api/articles')).toEqual([200, [{ ...engines, author }]]);
});

it('creates an article, with an id that the caller cannot choose', async () => {
  const looms = { title: 'Looms', tags: [], authorId: 1 };
  expect(await call('POST', '/api/articles', { ...looms, id: 1 })).toEqual([
    201,
    { ...looms, id: 2 },
  ]);
});

it('changes only what a patch names', async () => {
  await call('PATCH', '/api/articles/1', { title: 'Looms' });
  expect(await call('GET', '/api/articles/1')).toEqual([200, { ...engines, title: 'Looms' }]);
});

it('answers 400 for an invalid body and 404 for a missing article', async () => {
  expect((await call('POST', '/api/articles', { title: '' }))[0]).toBe(400);
  expect((await call('GET', '/api/articles/9'))[0]).toBe(404);
});

it("lets the upstream judge the caller's token, without showing its reply", async () => {
  expect(await call('PATCH', '/api/articles/1', { title: 'Looms' }, 'guest')).toEqual([
    401,
    { statusCode: 401, error: 'Unauthorized', message: 'Valid credentials are required' },
  ]);
});
