import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

/** A request as the server received it. */
export interface Received {
  method: string;
  /** Path and query, still encoded. */
  url: string;
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
  /** The body parsed as JSON, if it is JSON. */
  json: unknown;
}

/** `json` is stringified and labelled; `body` goes out as it is. */
export interface Answer {
  status?: number;
  headers?: Record<string, string | string[]>;
  json?: unknown;
  body?: string | Buffer;
}

/** Returns the answer, or nothing after taking over the raw response. */
export type Handler = (
  request: Received,
  response: ServerResponse,
) => Answer | void | Promise<Answer | void>;

export interface Loopback {
  url: string;
  requests: Received[];
  /** The requests so far as `'GET /posts?page=2'`. */
  lines(): string[];
  close(): Promise<void>;
}

const open = new Set<Loopback>();
afterEach(() => Promise.all([...open].map((server) => server.close())));

/** Starts a real HTTP server on a free loopback port. It is closed when the test ends. */
export async function serve(handler: Handler): Promise<Loopback> {
  const requests: Received[] = [];
  const server = createServer(async (incoming, response) => {
    const chunks: Buffer[] = [];
    try {
      for await (const chunk of incoming) chunks.push(chunk);
    } catch {
      return; // The client hung up mid-upload.
    }
    const bytes = Buffer.concat(chunks);
    const [path, ...query] = incoming.url.split('?');
    const request = {
      method: incoming.method,
      url: incoming.url,
      path,
      query: new URLSearchParams(query.join('?')),
      headers: incoming.headers,
      bytes,
      text: bytes.toString(),
      json: tryJson(bytes.toString()),
    };
    requests.push(request);
    const answer = await handler(request, response);
    if (!answer) return;
    const isJson = answer.json !== undefined;
    response.writeHead(answer.status ?? 200, {
      ...(isJson && { 'content-type': 'application/json' }),
      ...answer.headers,
    });
    response.end(isJson ? JSON.stringify(answer.json) : answer.body);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));

  const loopback = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    lines: () => requests.map(({ method, url }) => `${method} ${url}`),
    async close() {
      open.delete(loopback);
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
  open.add(loopback);
  return loopback;
}

/** Serves fixed JSON by `'METHOD /path'` (with or without the query), and 404 for the rest. */
export function serveRoutes(routes: Record<string, unknown>): Promise<Loopback> {
  return serve((request, response) => {
    const { method, url, path } = request;
    const key = [`${method} ${url}`, `${method} ${path}`].find((line) => line in routes);
    if (!key) return { status: 404, json: {} };
    const route = routes[key];
    return typeof route === 'function' ? route(request, response) : { json: route };
  });
}

/** A route that answers 204. */
export const noContent = () => ({ status: 204 });

function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
