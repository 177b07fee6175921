import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { NetworkError } from 'restorm';
import { serve } from '../support/loopback';
import { advance, connect, control, gate, numbered, until } from './setup';

const DAY = 86_400_000;
const DATE = 'Mon, 01 Jan 2024 12:00:00 GMT';

describe('by the headers of a reply', () => {
  it('serves it from memory, with its age, until max-age runs out', async () => {
    const { get } = await numbered(control('max-age=600'));
    expect(await get()).toMatchObject({ cache: 'miss', body: { n: 1 } });
    advance(300_000);
    const hit = await get();
    expect(hit).toMatchObject({ cache: 'hit', status: 200, body: { n: 1 } });
    expect(Number(hit.headers.age)).toBeGreaterThanOrEqual(300);
    advance(300_000);
    expect(await get()).toMatchObject({ cache: 'miss', body: { n: 2 } });
  });

  it.each([
    ['upper-case directives', { 'cache-control': 'Private, MAX-AGE=600' }],
    ['a quoted max-age', { 'cache-control': 'max-age="600"' }],
    ['must-revalidate while fresh', { 'cache-control': 'max-age=600, must-revalidate' }],
    ['max-age over a past Expires', { 'cache-control': 'max-age=600', expires: '0' }],
    ['Expires, by a clock far behind', { date: DATE, expires: 'Mon, 01 Jan 2024 12:10:00 GMT' }],
    ['an RFC 850 Expires', { date: DATE, expires: 'Monday, 01-Jan-24 12:10:00 GMT' }],
    ['a two-digit year ahead', { date: DATE, expires: 'Thursday, 01-Jan-60 00:00:00 GMT' }],
    ['an asctime Expires', { date: DATE, expires: 'Mon Jan  1 12:10:00 2024' }],
  ])('reuses a reply with %s', async (_name, headers) => {
    const { results } = await numbered({ headers });
    expect(await results('/a', '/a')).toEqual(['miss', 'hit']);
  });

  it.each([
    ['no cache headers', {}],
    ['no-store', { 'cache-control': 'max-age=600, No-Store' }],
    ['no-cache', { 'cache-control': 'max-age=600, no-cache' }],
    ['s-maxage alone', { 'cache-control': 's-maxage=600' }],
    ['max-age only inside quotes', { 'cache-control': 'note="a, max-age=600"' }],
    ['a negative max-age', { 'cache-control': 'max-age=-600' }],
    ['an Age past its max-age', { 'cache-control': 'max-age=600', age: '601' }],
    ['an Expires that is no HTTP date', { expires: '2999' }],
    ['Vary: *', { 'cache-control': 'max-age=600', vary: 'accept, *' }],
    ['only Last-Modified', { 'last-modified': DATE }],
  ])('asks again for a reply with %s', async (_name, headers) => {
    const { results } = await numbered({ headers });
    expect(await results('/a', '/a')).toEqual(['miss', 'miss']);
  });

  it('guesses a tenth of the time since Last-Modified when heuristic is on', async () => {
    const headers = { date: DATE, 'last-modified': 'Mon, 01 Jan 2024 02:00:00 GMT' };
    const { get } = await numbered({ headers }, { heuristic: true });
    await get();
    advance(3_000_000);
    expect((await get()).cache).toBe('hit');
    advance(600_000);
    expect((await get()).cache).toBe('miss');
  });

  it('gives a cookie to the caller it was set for, and never replays it', async () => {
    const { get } = await numbered(control('max-age=600', { 'set-cookie': 'sid=1' }));
    expect((await get()).headers['set-cookie']).toBe('sid=1');
    const hit = await get();
    expect([hit.cache, hit.headers['set-cookie']]).toEqual(['hit', undefined]);
  });

  it('is not changed by what a caller does to an earlier result', async () => {
    const { get } = await numbered(control('max-age=600', { 'x-note': 'kept' }));
    for (const response of [await get(), await get()]) {
      response.headers['x-note'] = 'edited';
      (response.body as { n: number }).n = 99;
    }
    expect(await get()).toMatchObject({ headers: { 'x-note': 'kept' }, body: { n: 1 } });
  });
});

describe('validation', () => {
  it.each([
    ['etag', 'if-none-match', 'W/"v1"'],
    ['last-modified', 'if-modified-since', DATE],
  ])('confirms a stale reply by %s, and takes the new headers', async (name, condition, value) => {
    const { get } = await numbered(({ headers }) =>
      headers[condition] === value
        ? { status: 304, ...control('max-age=600', { 'x-total-count': '8' }) }
        : control('no-cache', { [name]: value, 'x-total-count': '7', link: '</next>' }),
    );
    await get();
    const confirmed = { status: 200, body: { n: 1 } };
    const headers = { 'x-total-count': '8', link: '</next>' };
    expect(await get()).toMatchObject({ ...confirmed, headers, cache: 'revalidated' });
    expect(await get()).toMatchObject({ ...confirmed, headers, cache: 'hit' });
  });

  it('fetches in full when a 304 names another version', async () => {
    const { get } = await numbered(({ headers }) =>
      headers['if-none-match']
        ? { status: 304, headers: { etag: '"other"' } }
        : { headers: { etag: '"v1"' } },
    );
    await get();
    expect(await get()).toMatchObject({ status: 200, body: { n: 3 } });
  });

  it("leaves the application's own condition to the server", async () => {
    const { get } = await numbered(({ headers }) =>
      headers['if-none-match'] ? { status: 304 } : control('max-age=600', { etag: '"v1"' }),
    );
    await get();
    const response = await get('/thing', { headers: { 'if-none-match': '"v1"' } });
    expect(response).toMatchObject({ status: 304, cache: 'bypass' });
  });
});

describe('stale replies', () => {
  it('serves at once within stale-while-revalidate, and renews once behind', async () => {
    const renewal = gate();
    const { get, server } = await numbered(async (_request, n) => {
      if (n === 2) await renewal.pass();
      return control('max-age=600, stale-while-revalidate=600');
    });
    await get();
    advance(700_000);
    expect(await get()).toMatchObject({ cache: 'stale', body: { n: 1 } });
    expect(await get()).toMatchObject({ cache: 'stale', body: { n: 1 } });
    renewal.open();
    await until(async () => (await get()).cache === 'hit');
    expect([(await get()).body, server.requests.length]).toEqual([{ n: 2 }, 2]);
    advance(1_300_000);
    expect(await get()).toMatchObject({ cache: 'miss', body: { n: 3 } });
  });

  it('hangs up on a renewal when the data source is destroyed', async () => {
    let renewal: ServerResponse;
    const server = await serve((_request, response) => {
      if (server.requests.length === 1) return control('max-age=0, stale-while-revalidate=600');
      renewal = response;
    });
    const { api, results } = connect(server.url);
    expect(await results('/a', '/a')).toEqual(['miss', 'stale']);
    await until(() => renewal);
    await Promise.all([once(renewal, 'close'), api.destroy()]);
    expect(renewal.writableEnded).toBe(false);
  });

  it('stands in for a 503 or a reset within stale-if-error, and no longer', async () => {
    const answers = [control('max-age=0, stale-if-error=600'), { status: 503 }];
    const { get } = await numbered((_request, n) => answers[n - 1]);
    await get();
    expect(await get()).toMatchObject({ status: 200, cache: 'stale', body: { n: 1 } });
    expect(await get()).toMatchObject({ status: 200, cache: 'stale', body: { n: 1 } });
    advance(601_000);
    await expect(get()).rejects.toThrow(NetworkError);
  });

  it.each([
    ['without stale-if-error', 'max-age=0', 503],
    ['under must-revalidate', 'max-age=0, stale-if-error=600, must-revalidate', 503],
    ['when access is withdrawn', 'max-age=0, stale-if-error=600', 403],
  ])('passes the failure on %s', async (_name, directives, status) => {
    const { get } = await numbered((_request, n) =>
      n === 1 ? control(directives, { etag: '"1"' }) : { status },
    );
    await get();
    expect((await get()).status).toBe(status);
  });

  it('never serves one that a write has outdated', async () => {
    const answers = [control('max-age=0, stale-if-error=600, stale-while-revalidate=600'), {}];
    const { get, send } = await numbered((_request, n) => answers[n - 1] ?? { status: 503 });
    await get();
    await send('PUT', '/thing');
    expect((await get()).status).toBe(503);
  });
});

describe("by the request's Cache-Control", () => {
  it.each([
    ['no-cache', 0, 'miss'],
    ['no-store', 0, 'bypass'],
    ['max-age=100', 200, 'miss'],
    ['max-age=400', 200, 'hit'],
    ['min-fresh=500', 200, 'miss'],
    ['max-stale', 900, 'stale'],
    ['max-stale=100', 900, 'miss'],
    ['only-if-cached', 0, 'hit'],
  ])('%s after %i s gives %s', async (value, seconds, result) => {
    const { get } = await numbered(control('max-age=600', { etag: '"1"' }));
    await get();
    advance(seconds * 1000);
    expect((await get('/thing', { headers: { 'cache-control': value } })).cache).toBe(result);
  });

  it('answers only-if-cached with 504 rather than ask', async () => {
    const { get, server } = await numbered({});
    const response = await get('/thing', { headers: { 'cache-control': 'only-if-cached' } });
    expect([response.status, server.requests]).toEqual([504, []]);
  });
});

describe('a byte range of a fresh, complete reply', () => {
  const digits = { ...control('max-age=600'), json: undefined, body: '0123456789' };

  it.each([
    ['bytes=2-4', '234', 'bytes 2-4/10'],
    ['bytes=8-', '89', 'bytes 8-9/10'],
    ['bytes=8-99', '89', 'bytes 8-9/10'],
    ['bytes=-3', '789', 'bytes 7-9/10'],
  ])('is cut from it for %s', async (range, text, contentRange) => {
    const { get } = await numbered(digits);
    await get('/a', { parse: false });
    const part = await get('/a', { parse: false, headers: { range } });
    expect(part).toMatchObject({ status: 206, text, headers: { 'content-range': contentRange } });
  });

  it.each(['bytes=10-', 'bytes=-0', 'bytes=0-1,4-5'])(
    'is left to the server for %s',
    async (range) => {
      const { get } = await numbered(digits);
      await get('/a', { parse: false });
      expect((await get('/a', { parse: false, headers: { range } })).cache).toBe('miss');
    },
  );
});

describe('ttl', () => {
  it('keeps a reply without cache headers for that long', async () => {
    const { get, results } = await numbered({}, { ttl: 60_000 });
    expect(await results('/thing', '/thing')).toEqual(['miss', 'hit']);
    advance(60_000);
    expect((await get()).cache).toBe('miss');
  });

  it('keeps it for ever when Infinity', async () => {
    const { get } = await numbered({}, { ttl: Infinity });
    await get();
    advance(3650 * DAY);
    expect((await get()).cache).toBe('hit');
  });

  it('does not keep a maintenance page that came with a 200, unless HTML was asked for', async () => {
    const headers = { 'content-type': 'text/html' };
    const page = { headers, json: undefined, body: '<!DOCTYPE html><p>Back soon' };
    const { get } = await numbered(page, { ttl: Infinity });
    const again = async (accept: string) => {
      await get('/a', { parse: false, headers: { accept } });
      return (await get('/a', { parse: false, headers: { accept } })).cache;
    };
    expect([await again('application/json'), await again('text/html')]).toEqual(['miss', 'hit']);
  });

  it.each([404, 401, 429, 500])('does not keep a %i', async (status) => {
    const { results } = await numbered({ status }, { ttl: 60_000 });
    expect(await results('/a', '/a')).toEqual(['miss', 'miss']);
  });

  it.each([
    ['max-age=0, private, must-revalidate', false, 'miss'],
    ['max-age=0, private, must-revalidate', true, 'hit'],
    ['no-cache', false, 'miss'],
    ['no-cache', true, 'hit'],
    ['no-store', true, 'miss'],
  ])('against "%s" with overrideHeaders %s gives a %s', async (value, overrideHeaders, result) => {
    const { results } = await numbered(control(value), { ttl: 60_000, overrideHeaders });
    expect(await results('/a', '/a')).toEqual(['miss', result]);
  });
});

describe('on a call', () => {
  it('{ ttl } applies to that call alone', async () => {
    const { get } = await numbered({});
    await get('/thing', { cache: { ttl: 600_000 } });
    advance(60_000);
    expect((await get('/thing', { cache: { ttl: 600_000 } })).cache).toBe('hit');
    expect((await get()).cache).toBe('miss');
  });

  it('{ ttl } refuses an entry older than that', async () => {
    const { get } = await numbered({}, { ttl: Infinity });
    await get();
    advance(60_000);
    expect((await get('/thing', { cache: { ttl: 1000 } })).cache).toBe('miss');
  });

  it('false neither reads nor stores', async () => {
    const { get } = await numbered(control('max-age=600'));
    await get();
    expect(await get('/thing', { cache: false })).toMatchObject({
      cache: 'bypass',
      body: { n: 2 },
    });
    expect((await get()).body).toEqual({ n: 1 });
  });

  it("'refresh' replaces the entry, and never serves stale", async () => {
    const { get } = await numbered((_request, n) =>
      n < 3 ? control('max-age=600, stale-if-error=600') : { status: 503 },
    );
    await get();
    expect((await get('/thing', { cache: 'refresh' })).body).toEqual({ n: 2 });
    expect((await get('/thing', { cache: 'refresh' })).status).toBe(503);
    expect(await get()).toMatchObject({ cache: 'hit', body: { n: 2 } });
  });

  it("'refresh' that finds the record gone drops the entry", async () => {
    const { get } = await numbered((_request, n) => (n > 1 ? { status: 404 } : {}), { ttl: DAY });
    await get();
    await get('/thing', { cache: 'refresh' });
    expect((await get()).status).toBe(404);
  });
});
