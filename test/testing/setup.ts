import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataSource, type DataSourceOptions } from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serve } from '../support/loopback';

const cleanUps: (() => unknown)[] = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

/** A data source that is destroyed when the test ends. */
export function open(options: DataSourceOptions): DataSource {
  const api = new DataSource(options);
  cleanUps.push(() => api.destroy());
  return api;
}

/** A faked data source whose base URL is a real server, which shows if a request gets out. */
export async function faked(options: DataSourceOptions = {}, fake = new FakeApi()) {
  const server = await serve(() => ({ json: { from: 'the real server' } }));
  const api = open({
    baseUrl: `${server.url}/api`,
    retry: { delay: 0 },
    ...options,
    transport: fake.transport,
  });
  return { api, fake, server };
}

/** The path of a file in a folder that is removed when the test ends. */
export function scratchFile(): string {
  const folder = mkdtempSync(join(tmpdir(), 'restorm-recording-'));
  cleanUps.push(() => rmSync(folder, { recursive: true }));
  return join(folder, 'recording.json');
}

export const failureOf = (promise: PromiseLike<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  );

export const linesOf = ({ calls }: FakeApi) => calls.map(({ method, path }) => `${method} ${path}`);
