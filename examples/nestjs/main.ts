// A NestJS gateway in front of json-server. `npm run example:nestjs` shows a few calls and ends;
// add `-- --serve` to keep it running. `npm run example:nestjs:test` runs its end-to-end test.
import { startBlog } from './blog';
import { startGateway } from './gateway';

async function main(): Promise<void> {
  const blog = await startBlog();
  const app = await startGateway(blog.url);
  const url = await app.getUrl();

  async function show(method: string, path: string, body?: object, authorization = '') {
    const headers = { 'content-type': 'application/json', authorization };
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    console.log(`${method} ${path}\n  ${response.status} ${await response.text()}`);
  }
  await show('GET', '/api/articles');
  await show('GET', '/api/articles/9');
  await show('PATCH', '/api/articles/1', { title: 'Looms' });
  await show('PATCH', '/api/articles/1', { title: 'Looms' }, 'Bearer editor');

  if (process.argv.includes('--serve')) return console.log(`Swagger is at ${url}/docs`);
  await app.close();
  blog.close();
}

void main();
