import { Keyv } from 'keyv';
import { apiKeyAuth, basicAuth, bearerAuth } from 'restorm';
import { control, numbered } from './setup';

const users = {
  'a bearer token': (name: string) => ({ auth: bearerAuth(name) }),
  'a token from a function': (name: string) => ({ auth: bearerAuth(() => name) }),
  'Basic credentials': (name: string) => ({ auth: basicAuth('same', name) }),
  'a key in the query': (name: string) => ({ auth: apiKeyAuth({ param: 'k', key: name }) }),
  'a key in a header': (name: string) => ({ auth: apiKeyAuth({ header: 'x-k', key: name }) }),
  'an Authorization header': (name: string) => ({ headers: { Authorization: name } }),
  'a cookie': (name: string) => ({ headers: { cookie: `sid=${name}` } }),
  'an X-Api-Key header': (name: string) => ({ headers: { 'x-api-key': name } }),
};

describe.each(['headers', 'vary'] as const)('partition: %s', (partition) => {
  it.each(Object.entries(users))('keeps apart users who differ in %s', async (_name, as) => {
    const { get } = await numbered(control('public, max-age=600'), { partition });
    const atOnce = await Promise.all([get('/me', as('ann')), get('/me', as('bob')), get('/me')]);
    const inTurn = [await get('/me', as('ann')), await get('/me', as('bob')), await get('/me')];
    expect(new Set(atOnce.map(({ text }) => text)).size).toBe(3);
    expect(inTurn).toMatchObject(atOnce.map(({ text }) => ({ text, cache: 'hit' })));
  });

  it('keeps one entry for each language that Vary tells apart', async () => {
    const { get, server } = await numbered(
      ({ headers }) => ({
        ...control('max-age=600', { vary: 'Accept-Language' }),
        json: [headers['accept-language']],
      }),
      { partition },
    );
    const both = () =>
      Promise.all(['de', 'fr'].map((tag) => get('/t', { headers: { 'accept-language': tag } })));
    expect(await both()).toMatchObject([{ body: ['de'] }, { body: ['fr'] }]);
    expect(await both()).toMatchObject([{ body: ['de'] }, { body: ['fr'] }]);
    expect(server.requests).toHaveLength(2);
  });

  it('keeps one entry for each Range', async () => {
    const { get } = await numbered({ status: 206, ...control('max-age=600') }, { partition });
    const page = async (range: string) => (await get('/t', { headers: { range } })).body;
    const pages = [await page('items=0-9'), await page('items=10-19'), await page('items=0-9')];
    expect(pages).toEqual([{ n: 1 }, { n: 2 }, { n: 1 }]);
  });

  it('puts no credential, URL or request header in the store', async () => {
    const map = new Map();
    const { get } = await numbered(
      control('max-age=600', { vary: 'x-tenant', 'set-cookie': 'sid=s3cret' }),
      { partition, store: new Keyv({ store: map }) },
    );
    const call = { auth: bearerAuth('s3cret'), headers: { 'x-tenant': 's3cret' } };
    await get('/s3cret?key=s3cret', call);
    expect((await get('/s3cret?key=s3cret', call)).cache).toBe('hit');
    expect(JSON.stringify([...map])).not.toContain('s3cret');
  });
});

it.each([
  ['headers', 'x-tenant', undefined, 'miss'],
  ['headers', 'traceparent', undefined, 'hit'],
  ['headers', 'x-request-id', undefined, 'hit'],
  ['headers', 'x-request-id', 'X-Request-Id', 'miss'],
  ['vary', 'x-tenant', undefined, 'hit'],
  ['vary', 'x-tenant', 'X-Tenant', 'miss'],
] as const)('under %s, another %s with Vary %s is a %s', async (partition, name, vary, result) => {
  const { get } = await numbered(control('max-age=600', vary && { vary }), { partition });
  await get('/t', { headers: { [name]: 'one' } });
  expect((await get('/t', { headers: { [name]: 'two' } })).cache).toBe(result);
});

it('counts a header that middleware adds', async () => {
  let user = 'ann';
  const { get } = await numbered(control('max-age=600'), undefined, {
    middleware: [(request, next) => next({ ...request, headers: { 'x-user': user } })],
  });
  await get();
  user = 'bob';
  expect((await get()).body).toEqual({ n: 2 });
});
