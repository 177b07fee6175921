import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import jsonServer from 'json-server';

const data = {
  authors: [
    { id: 1, name: 'Ada' },
    { id: 2, name: 'Grace' },
  ],
  articles: [
    { id: 1, title: 'Engines', tags: [], published_at: '2024-01-10', views: 120, authorId: 1 },
    { id: 2, title: 'Looms', tags: [], published_at: '2024-02-20', views: 15, authorId: 1 },
    {
      id: 3,
      title: 'Compilers',
      tags: ['code'],
      published_at: '2024-03-30',
      views: 340,
      authorId: 2,
    },
  ],
};

/** Starts json-server on a free loopback port. It prints each request as it arrives. */
export async function startServer(): Promise<{ url: string; close(): void }> {
  const app = jsonServer.create();
  app.use(jsonServer.bodyParser);
  app.use((request, _response, next) => {
    const body = request.method === 'GET' ? '' : ` ${JSON.stringify(request.body)}`;
    console.log(`   > ${request.method} ${decodeURIComponent(request.url)}${body}`);
    next();
  });
  app.use(jsonServer.router(data));

  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}`, close: () => server.close() };
}
