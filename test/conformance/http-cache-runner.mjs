// Runs http-cache-tests through `api.request`, and sends the results to the parent process.
// The suite is ESM that keeps its state in modules, so it gets a process of its own.
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { getResults, runTests } from 'http-cache-tests/client/runner.mjs';
import handleConfig from 'http-cache-tests/server/handle-config.mjs';
import handleState from 'http-cache-tests/server/handle-state.mjs';
import handleTest from 'http-cache-tests/server/handle-test.mjs';
import suites from 'http-cache-tests/tests/index.mjs';

const { DataSource } = createRequire(import.meta.url)('../../src');

// The suite's own server listens on every interface, so its handlers are mounted here instead.
const handlers = { config: handleConfig, state: handleState, test: handleTest };
const server = createServer((request, response) => {
  const [, name, ...segments] = request.url.split('?')[0].split('/');
  handlers[name](segments, request, response);
});
await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
const baseUrl = `http://127.0.0.1:${server.address().port}`;

// The suite counts the requests that reach it, and takes a retry for a fault.
const api = new DataSource({
  baseUrl,
  cache: { heuristic: true, partition: 'vary' },
  retry: false,
  timeout: 20_000,
});

async function fetchThroughRestorm(url, { method = 'GET', headers, body, cache, redirect } = {}) {
  const sent = new Headers(headers);
  // What the Fetch standard sends for this mode.
  if (cache === 'no-cache' && !sent.has('cache-control')) sent.set('cache-control', 'max-age=0');
  const response = await api.request({
    method,
    url,
    headers: Object.fromEntries(sent),
    ...(body !== undefined && { body, bodyType: 'text' }),
    redirect,
    parse: false,
    throwOnError: false,
  });
  return {
    status: response.status,
    headers: new Headers(response.headers),
    text: async () => response.text,
  };
}

// In small chunks, so that a slow machine does not use up the two seconds that some replies last.
await runTests(suites, fetchThroughRestorm, true, baseUrl, 40);
await api.destroy();
server.closeAllConnections();
server.close();

const results = getResults();
const tests = new Map(suites.flatMap((suite) => suite.tests).map((test) => [test.id, test]));

/** Why a test does not count as passed, or `undefined` if it does. */
function failure(id) {
  const broken = tests.get(id).depends_on?.find(failure);
  if (broken) return `depends on ${broken}`;
  return results[id] === true ? undefined : (results[id]?.join(': ') ?? 'not run');
}

process.send(
  Object.keys(results).map((id) => ({
    id,
    kind: tests.get(id).kind ?? 'required',
    failure: failure(id),
  })),
  () => process.disconnect(),
);
