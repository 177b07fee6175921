import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { NetworkError, TimeoutError } from 'restorm';
import { serve } from '../support/loopback';
import { connect, control, gate, numbered, settle, until } from './setup';

/** A server that holds its first reply back. */
async function slowAtFirst(answer = {}) {
  const first = gate();
  const client = await numbered(async (_request, n) => {
    if (n === 1) await first.pass();
    return answer;
  });
  return { ...client, first };
}

it('sends identical GETs once, and gives each caller a body of its own', async () => {
  const { get, server } = await numbered({});
  const replies = await Promise.all([get(), get(), get()]);
  expect(server.requests).toHaveLength(1);
  expect(replies.map(({ cache }) => cache)).toEqual(['miss', 'shared', 'shared']);
  expect(replies[1].body).toEqual(replies[0].body);
  expect(replies[1].body).not.toBe(replies[0].body);
});

it('shares no write, and no read with the cache off', async () => {
  const { get, send, server } = await numbered({});
  const off = { cache: false } as const;
  await Promise.all([send('POST', '/a'), send('POST', '/a'), get('/b', off), get('/b', off)]);
  expect(server.requests).toHaveLength(4);
});

it.each([0, 1])('answers the other caller when caller %i aborts', async (leaver) => {
  const { get, first, server } = await slowAtFirst();
  const controllers = [new AbortController(), new AbortController()];
  const calls = controllers.map(({ signal }) => get('/thing', { signal }));
  await first.reached;
  controllers[leaver].abort(new Error('left'));
  await expect(calls[leaver]).rejects.toThrow('left');
  first.open();
  expect((await calls[1 - leaver]).body).toEqual({ n: 1 });
  expect(server.requests).toHaveLength(1);
});

it('hangs up when every caller has aborted, and starts anew for the next', async () => {
  let held: ServerResponse;
  const server = await serve((_request, response) => {
    if (held) return { json: 'anew' };
    held = response;
  });
  const { get } = connect(server.url);
  const controller = new AbortController();
  const calls = Promise.allSettled([1, 2].map(() => get('/a', { signal: controller.signal })));
  await until(() => held);
  const hungUp = once(held, 'close');
  controller.abort();
  expect((await get('/a')).body).toBe('anew');
  expect(await calls).toMatchObject([{ status: 'rejected' }, { status: 'rejected' }]);
  await hungUp;
});

it("is not failed by another caller's shorter timeout", async () => {
  const held = gate();
  const { get } = await numbered(() => held.pass().then(() => ({})));
  const [hasty, patient] = [get('/a', { timeout: 50 }), get('/a')];
  await expect(hasty).rejects.toThrow(TimeoutError);
  held.open();
  expect((await patient).status).toBe(200);
});

it("is not held by another caller's longer timeout", async () => {
  const held = gate();
  const { get } = await numbered(() => held.pass().then(() => ({})));
  const patient = get('/a');
  await expect(get('/a', { timeout: 50 })).rejects.toThrow(TimeoutError);
  held.open();
  expect((await patient).status).toBe(200);
});

it('gives a failure to all who shared it, and does not remember it', async () => {
  const { get } = await numbered((_request, n) => (n === 1 ? undefined : {}));
  await Promise.all([get(), get()].map((call) => expect(call).rejects.toThrow(NetworkError)));
  expect((await get()).body).toEqual({ n: 2 });
});

it('does not let a GET begun after a write join one begun before it', async () => {
  const { get, send, first } = await slowAtFirst(control('max-age=600'));
  const early = get();
  await first.reached;
  await send('PUT', '/thing');
  expect((await get()).body).toEqual({ n: 3 });
  first.open();
  expect((await early).body).toEqual({ n: 1 });
  expect(await get()).toMatchObject({ cache: 'hit', body: { n: 3 } });
});

it("does not let 'refresh' join, nor the slower reply replace its own", async () => {
  const { get, first } = await slowAtFirst(control('max-age=600'));
  const early = get();
  await first.reached;
  expect((await get('/thing', { cache: 'refresh' })).body).toEqual({ n: 2 });
  first.open();
  await early;
  await settle();
  expect(await get()).toMatchObject({ cache: 'hit', body: { n: 2 } });
});

it.each([
  ['private', ['sid=1', undefined]],
  ['no-store', ['sid=1', 'sid=2']],
])('never gives two callers one cookie (%s)', async (directive, cookies) => {
  const { get } = await numbered((_, n) => control(directive, { 'set-cookie': `sid=${n}` }));
  const replies = await Promise.all([get(), get()]);
  expect(replies.map(({ headers }) => headers['set-cookie'])).toEqual(cookies);
});
