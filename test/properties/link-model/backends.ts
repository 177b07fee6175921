// The real servers. Each answers one request at a time, and can reset and list its tables.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import fortune from 'fortune';
import fortuneHttp from 'fortune-http';
import fortuneJsonApi from 'fortune-json-api';
import jsonServerPackage from 'json-server';
import { django, jsonApi, jsonServer, rails } from 'restorm';
import { initialTables, keyedRelations, relations, types } from './domain';

export const backends = {
  'json-server': startJsonServer,
  fortune: startFortune,
  django: () => startDjango(),
  // These are for relations with a `write` option, which the name ends in.
  'fortune-link': startFortune,
  'django-urls': () => startDjango('urls'),
  'django-nested': () => startDjango('nested'),
  'rails-nested': startRails,
};

const byType = (valueOf) => Object.fromEntries(types.map((type) => [type, valueOf(type)]));
const summaryOf = ({ id, code, name }) => ({ id, code, name });
const firstNewId = 11;

/** Express reads a body only from a socket that says it is readable. */
const socket = new PassThrough();

/** Calls a Node request listener directly, which saves a second hop over HTTP. */
function callListener(listener, { method, url, headers, text }) {
  return new Promise((resolve) => {
    const request = Object.assign(new IncomingMessage(socket), { method, url, headers });
    request.complete = true;
    request.push(text);
    request.push(null);
    const response = new ServerResponse(request);
    response.end = (body) => {
      const { statusCode: status } = response;
      resolve({ status, headers: { ...response.getHeaders() }, text: String(body ?? '') });
      return response;
    };
    listener(request, response);
  });
}

/** json-server, with the foreign key constraints that the other two servers have. */
async function startJsonServer() {
  const db = Object.fromEntries(types.map((type) => [`${type}s`, []]));
  const router = jsonServerPackage.router(db);
  const app = jsonServerPackage.create().set('etag', false).set('json spaces', 0).use(router);
  // Each collection's router waits a millisecond before it answers, which would double a run's time.
  for (const { handle } of router.stack.filter(({ handle }) => handle.stack)) {
    handle.stack = handle.stack.filter(({ name }) => name !== 'delay');
  }
  const find = (rows, id) => rows.find((row) => String(row.id) === String(id));
  let nextId;
  // Its own versions of these throw on a null key, reuse ids, and delete a parent's children.
  router.db._.mixin({ getById: find, createId: () => nextId++, getRemovable: () => [] });

  function danglingKey(type, body) {
    return keyedRelations(type).find(({ key, target }) =>
      [body[key] ?? []].flat().some((id) => !find(db[`${target}s`], id)),
    )?.key;
  }

  function clearDanglingKeys() {
    for (const { owner, key, target, many } of relations.filter(({ key }) => key)) {
      for (const row of db[`${owner}s`].filter((row) => row[key])) {
        const ids = [row[key]].flat().filter((id) => find(db[`${target}s`], id));
        row[key] = many ? ids : (ids[0] ?? null);
      }
    }
  }

  const refusal = (message) => ({
    status: 422,
    headers: { 'content-type': 'application/json' },
    text: JSON.stringify({ message }),
  });

  return {
    dialect: jsonServer(),
    refusal,
    summarize: (rows) => rows.map(summaryOf),
    async handle(request) {
      const key = request.text && danglingKey(request.type, JSON.parse(request.text));
      if (key) return refusal(`${key} names no record`);
      const reply = await callListener(app, request);
      if (request.method === 'DELETE') clearDanglingKeys();
      return reply;
    },
    reset() {
      nextId = firstNewId;
      for (const type of types) {
        db[`${type}s`] = initialTables[type].map((row) => ({
          ...summaryOf(row),
          ...Object.fromEntries(
            keyedRelations(type).map(({ name, key }) => [key, structuredClone(row[name])]),
          ),
        }));
      }
    },
    tables: () =>
      byType((type) =>
        db[`${type}s`].map((row) => ({
          ...summaryOf(row),
          ...Object.fromEntries(keyedRelations(type).map(({ name, key }) => [name, row[key]])),
        })),
      ),
    stop() {},
  };
}

async function startFortune() {
  const own = { code: String, name: String };
  let nextId;
  const number = ({ request }, record, update) =>
    request.method === 'create' ? { ...record, id: record.id ?? nextId++ } : (update ?? null);
  const store = fortune(
    {
      customer: { ...own, orders: [Array('order'), 'customer'] },
      tag: { ...own, orders: [Array('order'), 'tags'] },
      order: {
        ...own,
        customer: ['customer', 'orders'],
        tags: [Array('tag'), 'orders'],
        lines: [Array('line'), 'order'],
        invoice: ['invoice', 'order'],
      },
      line: { ...own, order: ['order', 'lines'] },
      invoice: { ...own, order: ['order', 'invoice'] },
    },
    { hooks: byType(() => [number]), adapter: [fortune.adapters.memory, { recordsPerType: 0 }] },
  );
  const copy = (value) => JSON.parse(JSON.stringify(value));
  for (const type of types) await store.create(type, copy(initialTables[type]));
  const initial = copy(store.adapter.db);
  const listener = fortuneHttp(store, {
    serializers: [[fortuneJsonApi, { jsonSpaces: 0 }]],
    settings: { useCompression: false, useETag: false },
  });

  return {
    dialect: jsonApi(),
    showsChildren: true,
    refusal: (detail) => ({
      status: 422,
      headers: { 'content-type': 'application/vnd.api+json' },
      text: JSON.stringify({ errors: [{ status: '422', detail }] }),
    }),
    summarize: (document) => ({
      ...document,
      data: document.data.map(({ relationships, ...rest }) => rest),
    }),
    // The listener rejects after it has answered with an error.
    handle: (request) => callListener((...both) => listener(...both).catch(() => {}), request),
    reset() {
      nextId = firstNewId;
      store.adapter.db = copy(initial);
    },
    tables: () => byType((type) => Object.values(store.adapter.db[type])),
    stop() {},
  };
}

/** A server in another process, which takes one message on each line of its input. */
async function startProgram(command: string, file: string, ...options: string[]) {
  const child = spawn(command, [join(__dirname, '../../servers', file), ...options]);
  const closed = once(child, 'close').catch(() => {});
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  let log = '';
  let tables;
  child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-4000)));
  child.stdin.on('error', () => {}); // A server that has died is reported below, with its log.

  async function ask(message) {
    child.stdin.write(`${JSON.stringify(message)}\n`);
    const { value, done } = await lines.next();
    if (done)
      throw new Error(`${file} has stopped. scripts/install-servers.sh installs it.\n${log}`);
    const reply = JSON.parse(value);
    tables = reply.tables ?? tables;
    return reply;
  }
  await ask({ tables: initialTables, firstNewId });

  return {
    handle: ask,
    reset: () => ask({ reset: true }),
    tables: () => tables,
    async stop() {
      child.stdin.end();
      await closed;
    },
  };
}

async function startDjango(write = 'ids') {
  return {
    // Debian's packages are visible to Debian's Python only.
    ...(await startProgram('/usr/bin/python3', 'django_orders.py', write)),
    showsChildren: write === 'nested',
    dialect: django(),
    refusal: (message) => ({
      status: 422,
      headers: { 'content-type': 'application/json' },
      text: JSON.stringify({ non_field_errors: [message] }),
    }),
    summarize: (page) => ({ ...page, results: page.results.map(summaryOf) }),
  };
}

async function startRails() {
  return {
    ...(await startProgram('ruby', 'rails_orders.rb')),
    dialect: rails({ children: 'filter' }),
    showsChildren: true,
    refusal: (message) => ({
      status: 422,
      headers: { 'content-type': 'application/json' },
      text: JSON.stringify({ errors: { base: [message] } }),
    }),
    summarize: (rows) => rows.map(summaryOf),
  };
}
