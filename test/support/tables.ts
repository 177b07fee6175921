import { DataSource, rest, type DataSourceOptions } from 'restorm';
import { serve, type Handler } from './loopback';

type Row = Record<string, unknown>;

/**
 * A server over tables of rows, and a strict data source for it. A route such as
 * `'/books/:bookId/chapters'` lists and creates the rows of a table that have those values, and one
 * that is marked `one` reads, patches and deletes a single row. Query parameters are filters, and
 * every read may be cached for a minute.
 */
export async function tables<Db extends Record<string, Row[]>>(
  data: Db,
  routes: Record<string, [kind: 'list' | 'one', table: keyof Db]>,
  options: DataSourceOptions = {},
  intercept?: Handler,
) {
  const db: Record<keyof Db, Row[]> = JSON.parse(JSON.stringify(data));
  const server = await serve(async (request, response) => {
    const answer = await intercept?.(request, response);
    if (answer) return answer;
    const { method, path, query, json } = request;
    for (const [route, [kind, table]] of Object.entries(routes)) {
      const found = new RegExp(`^${route.replace(/:(\w+)/g, '(?<$1>[^/]+)')}$`).exec(path);
      if (!found) continue;
      const inPath = Object.entries(found.groups ?? {}).map(
        ([name, text]) => [name, /^\d+$/.test(text) ? +text : decodeURIComponent(text)] as const,
      );
      const rows = db[table].filter(
        (row) =>
          inPath.every(([name, value]) => row[name] === value) &&
          [...query.keys()].every((name) =>
            query.getAll(name).join().split(',').includes(String(row[name])),
          ),
      );
      const headers = { 'cache-control': 'max-age=60' };
      if (kind === 'list' && method === 'GET') return { json: rows, headers };
      if (kind === 'list' && method === 'POST') {
        db[table].push({ ...Object.fromEntries(inPath), ...(json as Row) });
        return { status: 201, json: db[table].at(-1) };
      }
      if (kind === 'list' || !rows[0]) break;
      if (method === 'GET') return { json: rows[0], headers };
      if (method !== 'DELETE') return { json: Object.assign(rows[0], json) };
      db[table].splice(db[table].indexOf(rows[0]), 1);
      return { status: 204 };
    }
    return { status: 404, json: {} };
  });
  const api = new DataSource({
    baseUrl: server.url,
    dialect: rest({ filters: { eq: '{key}', in: '{key}' } }),
    retry: false,
    strict: true,
    cache: false,
    ...options,
  });
  let seen = 0;
  /** The requests since the last call, each as `'PATCH /books/1 {"title":"A"}'`. */
  const sent = () =>
    server.requests
      .slice(seen, (seen = server.requests.length))
      .map(({ method, url, text }) => `${method} ${decodeURIComponent(url)} ${text}`.trim());
  return { api, manager: api.manager, db, sent };
}
