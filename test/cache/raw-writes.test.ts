import { Keyv } from 'keyv';
import { bearerAuth } from 'restorm';
import type { Answer } from '../support/loopback';
import { control, gate, numbered } from './setup';

describe.each([
  ['memory', () => undefined],
  ['a Keyv', () => new Keyv()],
])('in %s', (_name, makeStore) => {
  const writesAnswer = (answer: Answer | undefined) =>
    numbered(({ method }) => (method === 'GET' ? control('max-age=600') : answer), {
      store: makeStore(),
    });

  it.each(['POST', 'PUT', 'PATCH', 'DELETE', 'PURGE'])(
    '%s outdates its URL for every user',
    async (method) => {
      const { get, send } = await writesAnswer({});
      const ann = { auth: bearerAuth('ann') };
      await get('/posts/1', ann);
      await send(method, '/posts/1', { auth: bearerAuth('bob'), cache: false });
      expect((await get('/posts/1', ann)).cache).toBe('miss');
    },
  );

  it('a write outdates its path under any query and the path above, and no other', async () => {
    const { results, send } = await writesAnswer({});
    const outdated = ['/posts/u:1?full=1', '/posts/u:1.json', '/posts?page=2', '/posts/'];
    const kept = ['/posts/2', '/authors'];
    await results(...outdated, ...kept);
    await send('PATCH', '/posts/u%3A1/');
    expect(await results(...outdated)).toEqual(['miss', 'miss', 'miss', 'miss']);
    expect(await results(...kept)).toEqual(['hit', 'hit']);
  });

  it.each(['location', 'content-location'])('a write outdates the URL in %s', async (name) => {
    const { results, send } = await writesAnswer({ status: 201, headers: { [name]: 'made/1' } });
    await results('/made/1');
    await send('POST', '/factory');
    expect(await results('/made/1')).toEqual(['miss']);
  });

  it.each([
    [500, 'miss'],
    [504, 'miss'],
    [404, 'miss'],
    [409, 'miss'],
    [412, 'miss'],
    [403, 'hit'],
    [422, 'hit'],
  ])('after a write answered with %i, a read is a %s', async (status, result) => {
    const { results, send } = await writesAnswer({ status });
    await results('/a');
    await send('PUT', '/a');
    expect(await results('/a')).toEqual([result]);
  });

  it('a write whose connection broke outdates', async () => {
    const { results, send } = await writesAnswer(undefined);
    await results('/a');
    await expect(send('PUT', '/a')).rejects.toMatchObject({ code: 'NETWORK' });
    expect(await results('/a')).toEqual(['miss']);
  });

  it('a write that its caller aborted outdates', async () => {
    const write = gate();
    const { results, send } = await numbered(
      async ({ method }) => {
        if (method === 'PUT') await write.pass();
        return control('max-age=600');
      },
      { store: makeStore() },
    );
    await results('/a');
    const controller = new AbortController();
    const sent = send('PUT', '/a', { signal: controller.signal });
    await write.reached;
    controller.abort(new Error('left'));
    await expect(sent).rejects.toThrow('left');
    expect(await results('/a')).toEqual(['miss']);
  });

  it.each(['HEAD', 'OPTIONS'])('%s outdates nothing', async (method) => {
    const { results, send } = await writesAnswer({});
    await results('/a');
    expect((await send(method, '/a')).cache).toBe('bypass');
    expect(await results('/a')).toEqual(['hit']);
  });

  it('a read that began before a write cannot put old data back', async () => {
    const read = gate();
    const { get, send } = await numbered(
      async (_request, n) => {
        if (n === 1) await read.pass();
        return control('max-age=600');
      },
      { store: makeStore() },
    );
    const early = get();
    await read.reached;
    await send('PUT', '/thing');
    read.open();
    await early;
    expect(await get()).toMatchObject({ cache: 'miss', body: { n: 3 } });
  });
});

it('outdates for a write that is refused when it is repeated after a lost reply', async () => {
  const { send, results } = await numbered(
    ({ method }, n) => (method === 'GET' ? {} : n === 2 ? undefined : { status: 403 }),
    { ttl: Infinity },
    { retry: { delay: 0 } },
  );
  await results('/posts/1');
  expect((await send('DELETE', '/posts/1')).status).toBe(403);
  expect(await results('/posts/1')).toEqual(['miss']);
});
