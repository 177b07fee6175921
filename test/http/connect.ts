import { DataSource, type DataSourceOptions } from 'restorm';
import { serve, type Handler } from '../support/loopback';

const open: DataSource[] = [];
afterEach(() => Promise.all(open.splice(0).map((api) => api.destroy())));

let transport: DataSourceOptions['transport'];

/** Makes this the transport of the test file's data sources, unless they choose a way of their own. */
export function useTransport(given: DataSourceOptions['transport']): void {
  transport = given;
}

/** The options with the transport that is under test. */
export function withTransport(options: DataSourceOptions): DataSourceOptions {
  const levels = [options, ...Object.values(options.services ?? {})];
  return transport && !levels.some((level) => level?.axios) ? { transport, ...options } : options;
}

/** A data source that retries without delay and is destroyed when the test ends. */
export function connect(options: DataSourceOptions): DataSource {
  const api = new DataSource({ retry: { delay: 0 }, ...withTransport(options) });
  open.push(api);
  return api;
}

/** A server, by default one that answers `{}`, and a data source for it. */
export async function start(options: DataSourceOptions = {}, handler: Handler = ok) {
  const server = await serve(handler);
  return { server, api: connect({ baseUrl: server.url, ...options }) };
}

/** Answers `{}`. */
export const ok: Handler = () => ({ json: {} });

/** Breaks the connection without an answer. */
export const reset: Handler = (_, response) => void response.destroy();

/** Never answers. */
export const stall: Handler = () => undefined;

/** Answers with a status and no body. */
export function status(code: number, headers?: Record<string, string>): Handler {
  return () => ({ status: code, headers });
}

/** Uses each handler for one request, and the last for all that follow. */
export function inTurn(...handlers: Handler[]): Handler {
  let index = 0;
  return (...args) => handlers[Math.min(index++, handlers.length - 1)](...args);
}

/** A URL at which nothing listens any more. */
export async function deadUrl(): Promise<string> {
  const server = await serve(ok);
  await server.close();
  return server.url;
}

/** A promise that the test settles. */
export function gate() {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** The error that a promise rejects with. */
export function failure(promise: Promise<unknown>) {
  return promise.then(
    () => Promise.reject(new Error('It did not reject.')),
    (error) => error,
  );
}

/** A logger that keeps its lines. */
export function memoryLogger() {
  const debugs: string[] = [];
  const warnings: string[] = [];
  return {
    debugs,
    warnings,
    debug: (line: string) => void debugs.push(line),
    warn: (line: string) => void warnings.push(line),
  };
}
