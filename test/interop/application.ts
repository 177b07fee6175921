import { basicAuth, DataSource, type Dialect } from 'restorm';
import { launch, type RealServer, type ServerName } from '../servers/launch';
import { strictly } from './blog';

const open: DataSource[] = [];
afterEach(() => Promise.all(open.splice(0).map((api) => api.destroy())));

/** Runs an application that has data of its own for the length of a test file. */
export function application(name: ServerName, { path = '', user = '', password = '' } = {}) {
  let server: RealServer;
  beforeAll(async () => void (server = await launch(name)));
  afterAll(() => server?.stop());
  const headers = user ? { authorization: `Basic ${btoa(`${user}:${password}`)}` } : undefined;

  return {
    /** A data source with no middleware, under `strict`. `sent` gives its requests since the last call. */
    connect(dialect: Dialect) {
      const lines: string[] = [];
      const baseUrl = server.url + path;
      const api = new DataSource({
        baseUrl,
        dialect,
        auth: user ? basicAuth(user, password) : false,
        strict: true,
        logger: { ...strictly.logger, debug: (line) => void lines.push(line) },
      });
      open.push(api);
      const brief = (line: string) =>
        decodeURIComponent(line.replace(baseUrl, '').split(' ', 2).join(' '));
      return { api, sent: () => lines.splice(0).map(brief) };
    },

    /** What the server holds at a path, asked without restorm; the status if it refuses. */
    async stored(at: string) {
      const response = await fetch(server.url + path + at, { headers });
      const text = await response.text();
      return response.ok ? JSON.parse(text) : response.status;
    },
  };
}

export const range = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, at) => from + at);
