import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import jsonServer from 'json-server';

export interface Upstream {
  url: string;
  close(): void;
}

/** The API that the examples talk to: json-server on a loopback port. With a token, writes need it. */
export async function startUpstream(data: object, token?: string): Promise<Upstream> {
  const app = jsonServer.create();
  app.use((request, response, next) => {
    const isAllowed =
      request.method === 'GET' || request.headers.authorization === `Bearer ${token}`;
    if (isAllowed || !token) next();
    else response.status(401).json({ message: 'See the internal wiki for a token' });
  });
  app.use(jsonServer.router(JSON.parse(JSON.stringify(data))));

  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}`, close: () => server.close() };
}
