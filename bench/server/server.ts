// The server's process. It is kept cheap, so that the times are the clients'.
import { createHash } from 'node:crypto';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { sendHostile } from './hostile';
import type { Scenario } from './serve';
import { order, ORDERS, user } from './shop';
import { article, authors, compoundDocument, fullArticle, upTo } from './workload';

interface Reply {
  status: number;
  body?: Buffer;
  headers?: Record<string, string | number>;
}

const scenario: Scenario = JSON.parse(process.argv[2]!);
const { rows = 0, embed, pageSize, latency, etags, maxAge, hostile } = scenario;
const contentType = scenario.jsonApi ? 'application/vnd.api+json' : 'application/json';
const reply = (value: unknown, status = 200): Reply => ({
  status,
  body: Buffer.from(JSON.stringify(value)),
});
const articlesAfter = (offset: number, count: number) =>
  upTo(count).map((at) => article(offset + at, embed));

let wholeList: Reply | undefined;
let orderList: Reply | undefined;
let lastId = rows;
let received: Record<string, number> = {};

function list(query: URLSearchParams): Reply {
  if (!pageSize)
    return (wholeList ??= reply(
      scenario.jsonApi ? compoundDocument(rows) : articlesAfter(0, rows),
    ));
  const page = Number(query.get('page') ?? 1);
  const offset = (page - 1) * pageSize;
  const link = `</articles?page=${page + 1}>; rel="next"`;
  return {
    ...reply(articlesAfter(offset, Math.min(pageSize, rows - offset))),
    headers: { 'x-total-count': rows, ...(offset + pageSize < rows && { link }) },
  };
}

async function answer(request: IncomingMessage): Promise<Reply> {
  const { pathname, searchParams } = new URL(request.url!, 'http://127.0.0.1');
  const id = Number(/\d+/.exec(pathname));
  const written = async (id: number) => ({ ...article(id), ...((await json(request)) as object) });
  if (/^\/(orders|users)/.test(pathname) && !request.headers.authorization?.startsWith('Bearer '))
    return reply({ message: 'No token' }, 401);
  switch (`${request.method} ${pathname.replace(/[1-9]\d*/, ':id')}`) {
    case 'GET /articles':
      return list(searchParams);
    case 'GET /articles/:id':
      return reply(article(id, embed));
    case 'GET /articles/:id/comments':
      return reply(fullArticle(id).comments);
    case 'GET /authors':
      return reply((searchParams.get('ids') ?? '').split(',').map((each) => authors[+each - 1]));
    case 'GET /authors/:id':
      return reply(authors[id - 1]);
    case 'POST /articles':
      return reply(await written(++lastId), 201);
    case 'PATCH /articles/:id':
      return reply(await written(id));
    case 'DELETE /articles/:id':
      return { status: 204 };
    case 'GET /orders':
      return (orderList ??= reply(upTo(ORDERS).map(order)));
    case 'GET /orders/:id':
      return reply(order(id));
    case 'PATCH /orders/:id':
      return reply({ ...order(id), ...((await json(request)) as object) });
    case 'GET /users':
      return reply((searchParams.get('ids') ?? '').split(',').map((each) => user(+each)));
    default:
      return reply({ message: 'Not found' }, 404);
  }
}

const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
  received[request.method!] = (received[request.method!] ?? 0) + 1;
  if (hostile) return sendHostile(hostile, response);
  if (latency) await sleep(latency);
  const { status, body, headers } = await answer(request);
  if (body && status === 200 && request.method === 'GET') {
    if (maxAge) response.setHeader('cache-control', `max-age=${maxAge}`);
    if (etags) {
      const etag = `"${createHash('sha1').update(body).digest('base64url')}"`;
      response.setHeader('etag', etag);
      if (request.headers['if-none-match'] === etag) return response.writeHead(304).end();
    }
  }
  const described = body && { 'content-type': contentType, 'content-length': body.length };
  response.writeHead(status, { ...headers, ...described }).end(body);
});

server.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
process.on('message', () => {
  process.send!(received);
  received = {};
});
process.on('disconnect', () => process.exit());
