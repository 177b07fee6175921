import { DataSource, type CacheOptions, type DataSourceOptions } from 'restorm';
import { serve, type Answer, type Handler, type Received } from '../support/loopback';

const sources: DataSource[] = [];

afterEach(async () => {
  await Promise.all(sources.splice(0).map((api) => api.destroy()));
  jest.restoreAllMocks();
});

/** A data source without retries, destroyed when the test ends, and the warnings that it logs. */
export function connect(
  baseUrl: string,
  cache?: CacheOptions | false,
  options?: Partial<DataSourceOptions>,
) {
  const warnings: string[] = [];
  const logger = { warn: (line: string) => void warnings.push(line) };
  const api = new DataSource({ baseUrl, cache, retry: false, logger, ...options });
  sources.push(api);
  const send = (method: string, url: string, call?: Call) =>
    api.request({ method, url, throwOnError: false, ...call });
  const get = (url = '/thing', call?: Call) => send('GET', url, call);
  /** What the cache did for each of several reads in turn. */
  const results = async (...urls: string[]) => {
    const done = [];
    for (const url of urls) done.push((await get(url)).cache);
    return done;
  };
  return { api, warnings, send, get, results };
}

type Call = Partial<Parameters<DataSource['request']>[0]>;

/** A server whose replies are numbered in their body, and a data source for it. */
export async function numbered(
  answer: Answer | ((request: Received, count: number) => ReturnType<Handler>),
  cache?: CacheOptions | false,
  options?: Partial<DataSourceOptions>,
) {
  let count = 0;
  const server = await serve(async (request, response) => {
    const n = ++count;
    const given = typeof answer === 'function' ? await answer(request, n) : answer;
    if (given) return { json: { n }, ...given };
    response.destroy();
  });
  return { server, ...connect(server.url, cache, options) };
}

/** An answer with a `Cache-Control` header. */
export function control(value: string, headers?: Answer['headers']): Answer {
  return { headers: { 'cache-control': value, ...headers } };
}

/** Moves the wall clock forward for the rest of the test. Timers are not touched. */
export function advance(milliseconds: number): void {
  const now = jest.isMockFunction(Date.now) ? Date.now.getMockImplementation() : Date.now;
  jest.spyOn(Date, 'now').mockImplementation(() => now() + milliseconds);
}

/** Holds a server's reply back until the test lets it go. */
export function gate() {
  let open: () => void;
  let arrive: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const pass = () => {
    arrive();
    return opened;
  };
  return { open, reached, pass };
}

/** Polls for something that happens in the background. The test's own timeout bounds it. */
export async function until(condition: () => unknown): Promise<void> {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 20));
}

/** Lets calls that need no I/O get as far as they can. */
export const settle = () => new Promise((resolve) => setImmediate(resolve));
