// What a backend does all day, for a caller with a token, ten calls at a time.
import assert from 'node:assert/strict';
import axios from 'axios';
import { plainToInstance } from 'class-transformer';
import { validateOrReject } from 'class-validator';
import { bearerAuth, DataSource } from 'restorm';
import { apart } from '../harness/apart';
import { cost, type Figure } from '../harness/figures';
import { contender, race } from '../harness/race';
import { sized } from '../harness/settings';
import { joinByHand, PlainOrder } from '../models/plain-shop';
import { Order } from '../models/shop';
import { serve } from '../server/serve';
import { joinedOrders, order } from '../server/shop';
import { upTo } from '../server/workload';

const AT_ONCE = 10;
const calls = sized(200);
/** V8 is still compiling either side well past the first 2,000 calls. */
const rules = { rounds: 11, warmUps: 30, calls };

/** Makes a round's calls, each with its own number. */
async function inTens<T>(round: number, call: (id: number) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  let next = 0;
  const work = async () => {
    for (let at = next++; at < calls; at = next++) results[at] = await call(round * calls + at + 1);
  };
  await Promise.all(upTo(AT_ONCE).map(work));
  return results;
}

const headersOf = (caller: number) => ({ authorization: `Bearer token-${caller}` });
const contextOf = (caller: number) => ({ auth: bearerAuth(`token-${caller}`) });

function checkLists(texts: string[]): void {
  assert.equal(texts.length, calls);
  for (const text of new Set(texts)) assert.deepEqual(JSON.parse(text), joinedOrders());
}

function checkSaved(saved: object[], round: number): void {
  const edited = (id: number) => ({ ...order(id), status: 'held', note: `Held for ${id}` });
  const ids = upTo(calls).map((at) => round * calls + at);
  assert.deepEqual(JSON.parse(JSON.stringify(saved)), ids.map(edited));
}

export function listWithRestorm(baseUrl: string) {
  const api = new DataSource({ baseUrl });
  const orders = api.getRepository(Order);
  const route = (caller: number) =>
    api.scope(contextOf(caller), async () =>
      JSON.stringify(await orders.find({ relations: { user: true } })),
    );
  return contender({ name: 'restorm', run: (round) => inTens(round, route), check: checkLists });
}

export function listByHand(baseURL: string) {
  const http = axios.create({ baseURL });
  const route = async (caller: number) => {
    const headers = headersOf(caller);
    return JSON.stringify(await joinByHand(async (url) => (await http.get(url, { headers })).data));
  };
  return contender({ name: 'by hand', run: (round) => inTens(round, route), check: checkLists });
}

export function saveWithRestorm(baseUrl: string) {
  const api = new DataSource({ baseUrl });
  const orders = api.getRepository(Order);
  const route = (id: number) =>
    api.scope(contextOf(id), async () => {
      const found = await orders.findByIdOrFail(id);
      found.status = 'held';
      found.note = `Held for ${id}`;
      return orders.save(found);
    });
  return contender({ name: 'restorm', run: (round) => inTens(round, route), check: checkSaved });
}

export function saveByHand(baseURL: string) {
  const http = axios.create({ baseURL });
  const route = async (id: number) => {
    const [url, headers] = [`/orders/${id}`, headersOf(id)];
    const found = plainToInstance(PlainOrder, (await http.get<object>(url, { headers })).data);
    found.status = 'held';
    found.note = `Held for ${id}`;
    await validateOrReject(found);
    const { status, note } = found;
    const reply = await http.patch<object>(url, { status, note }, { headers });
    return plainToInstance(PlainOrder, reply.data);
  };
  return contender({ name: 'by hand', run: (round) => inTens(round, route), check: checkSaved });
}

/** Races two of the exports above, and checks that each call made just these requests. */
async function raceApart(ours: string, peer: string, methods: string[]) {
  const server = await serve({});
  const expected: Record<string, number> = {};
  for (const method of methods) expected[method] = (expected[method] ?? 0) + calls;
  return race([apart(__filename, ours, server.baseUrl), apart(__filename, peer, server.baseUrl)], {
    ...rules,
    afterEach: async () => assert.deepEqual(await server.received(), expected, 'requests sent'),
  });
}

/** Lists 50 orders, loads their 10 users in one batch, and gives JSON. */
export async function listRoute(): Promise<Figure[]> {
  const pair = await raceApart('listWithRestorm', 'listByHand', ['GET', 'GET']);
  return [cost('cpu', pair, 'a list route, beside a hand-written axios join', { atMost: 1.8 })];
}

/** Reads an order, edits two fields, validates it, and sends a PATCH. */
export async function readEditSave(): Promise<Figure[]> {
  const pair = await raceApart('saveWithRestorm', 'saveByHand', ['GET', 'PATCH']);
  const label = 'read, edit and save, beside axios, class-transformer and class-validator';
  return [cost('cpu', pair, label, { atMost: 1.25 })];
}

/** The list route's entities, beside plain objects with the same values. Both hold a `Date`. */
export async function stringify(): Promise<Figure[]> {
  const { baseUrl } = await serve({});
  const api = new DataSource({ baseUrl });
  const entities = await api.scope(contextOf(1), (manager) =>
    manager.find(Order, { relations: { user: true } }),
  );
  const rows = joinedOrders();
  const dated = rows.map((row) => ({ ...row, createdAt: new Date(row.createdAt) }));
  const writer = (name: string, list: object[]) =>
    contender({ name, run: () => upTo(calls).map(() => JSON.stringify(list)), check: checkLists });
  const [ours, plain, text] = await race(
    [writer('restorm', entities), writer('plain', dated), writer('plain', rows)],
    { ...rules, warmUps: 5 },
  );
  const label = 'JSON.stringify of 50 entities, beside plain objects';
  return [
    cost('cpu', [ours, plain], label, { atMost: 2 }),
    cost('cpu', [ours, text], `${label} with dates as text`, { atMost: 2 }),
  ];
}
