import jsonServerApp from 'json-server';
import { DataSource, jsonServer, type DataSourceOptions } from 'restorm';
import { serve, serveRoutes, type Handler } from './loopback';

/**
 * A real json-server over `data`, and a data source for it. `intercept` sees each request first,
 * and lets it through by returning nothing.
 */
export async function jsonStore(
  data: object,
  options: DataSourceOptions = {},
  intercept?: Handler,
) {
  const db = JSON.parse(JSON.stringify(data));
  const router = jsonServerApp.router(db);
  // json-server would delete dependent rows by itself, which hides whether restorm does.
  router.db._.mixin({ getRemovable: () => [] });
  const app = jsonServerApp.create().use(router);
  const server = await serve(async (request, response) => {
    const answer = await intercept?.(request, response);
    if (answer) return answer;
    app(
      Object.assign(response.req, { body: structuredClone(request.json ?? {}), _body: true }),
      response,
    );
  });
  const api = new DataSource({
    baseUrl: server.url,
    dialect: jsonServer(),
    retry: false,
    ...options,
  });
  return { api, server, db, writes: () => writesTo(server) };
}

/** A server with fixed routes, and a data source for it in the default dialect. */
export async function routed(routes: Record<string, unknown>, options: DataSourceOptions = {}) {
  const server = await serveRoutes(routes);
  const api = new DataSource({ baseUrl: server.url, retry: false, ...options });
  return { api, server, writes: () => writesTo(server) };
}

/** The writes so far, each as `['PATCH /posts/1', body]`. */
function writesTo({ requests }) {
  return requests
    .filter(({ method }) => method !== 'GET')
    .map(({ method, url, json }) =>
      json === undefined ? [`${method} ${url}`] : [`${method} ${url}`, json],
    );
}
