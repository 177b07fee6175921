import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import axios from 'axios';
import {
  bearerAuth,
  DataSource,
  Field,
  LimitExceededError,
  NetworkError,
  NotFoundError,
  rails,
  ResponseParseError,
  TimeoutError,
  type DataSourceOptions,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { withTransport } from '../../http/connect';
import { serve, type Handler } from '../../support/loopback';

const FILE = randomBytes(200_000);
const whole = () => ({ body: FILE, headers: { 'content-type': 'application/pdf' } });

async function start(handler: Handler, options: Partial<DataSourceOptions> = {}) {
  const server = await serve(handler);
  const api = new DataSource({
    baseUrl: server.url,
    retry: { delay: 1 },
    ...withTransport(options),
  });
  return { server, api, open: api.endpoint({ path: '/file', returns: Readable }) };
}

/** A handler that sends the start of a body, and leaves the rest to the test. */
function unfinished(headers = {}) {
  const responses: ServerResponse[] = [];
  const closed: Promise<unknown>[] = [];
  const handler: Handler = (_, response) => {
    responses.push(response);
    closed.push(once(response, 'close'));
    response.writeHead(200, headers).write('start');
  };
  return { handler, responses, closed };
}

describe.each([
  ['Buffer', Buffer],
  ['Readable', Readable],
] as const)('returns: %s', (_, returns) => {
  const get = async (api: DataSource, path = '/file') => {
    const body = await api.endpoint({ path, returns })();
    expect(body).toBeInstanceOf(returns);
    return Buffer.isBuffer(body) ? body : buffer(body);
  };

  it('gives the bytes from the path as written, in any format, and never from the cache', async () => {
    const { api, server } = await start(whole, {
      dialect: rails({ suffix: '.json' }),
      cache: { ttl: Infinity },
    });
    for (let round = 0; round < 2; round++)
      expect((await get(api, '/a.pdf')).equals(FILE)).toBe(true);
    expect(server.requests.map(({ url, headers }) => `${url} ${headers.accept}`)).toEqual([
      '/a.pdf */*',
      '/a.pdf */*',
    ]);
  });

  it('doubts a report of a failure, but no other JSON', async () => {
    const failure = { success: false, error: 'no file' };
    const answers = {
      '/failed': { json: failure },
      '/export': { json: { rows: [1] } },
      '/attached': { json: failure, headers: { 'content-disposition': 'attachment' } },
      '/empty': { body: '', headers: { 'content-type': 'application/json' } },
    };
    const { api } = await start(({ path }) => answers[path], { strict: true });
    await expect(get(api, '/failed')).rejects.toThrow('the body reports a failure');
    expect(String(await get(api, '/export'))).toBe('{"rows":[1]}');
    expect(String(await get(api, '/attached'))).toBe(JSON.stringify(failure));
    expect(await get(api, '/empty')).toHaveLength(0);
  });

  it('fails if a body that has no length ends in a reset', async () => {
    const { api } = await start(
      (_, { socket }) => {
        socket.write('HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nid,name\n1,');
        setTimeout(() => socket.resetAndDestroy(), 100);
      },
      { retry: false },
    );
    await expect(get(api)).rejects.toThrow(NetworkError);
  });

  it('follows a redirect to a path in raw UTF-8', async () => {
    const location = Buffer.from('/é.pdf').toString('latin1');
    const { api, server } = await start(({ url }) =>
      url === '/file' ? { status: 302, headers: { location } } : whole(),
    );
    await get(api);
    expect(server.requests.at(-1).url).toBe('/%C3%A9.pdf');
  });

  it('leaves JSON unparsed, undoes a content coding, and takes an empty body', async () => {
    const answers = {
      '/json': { json: { a: 1 } },
      '/gzip': { body: gzipSync('plain'), headers: { 'content-encoding': 'gzip' } },
      '/empty': { body: '' },
      '/none': { status: 204 },
    };
    const { api } = await start(({ path }) => answers[path], {
      middleware: [(request, next) => next(request)],
    });
    const bodies = await Promise.all(Object.keys(answers).map((path) => get(api, path)));
    expect(bodies.map(String)).toEqual(['{"a":1}', 'plain', '', '']);
  });

  it('goes through a refresh, a retry and a redirect, which takes no credentials away', async () => {
    const storage = await serve(whole);
    const answers = [
      { status: 401 },
      { status: 503 },
      { status: 302, headers: { location: `${storage.url}/blob` } },
    ];
    const { api, server } = await start(() => answers.shift(), {
      auth: bearerAuth('old', { refresh: () => 'new' }),
      allowedOrigins: [storage.url],
    });
    expect((await get(api)).equals(FILE)).toBe(true);
    expect(
      [...server.requests, ...storage.requests].map(({ headers }) => headers.authorization),
    ).toEqual(['Bearer old', 'Bearer new', 'Bearer new', undefined]);
  });

  it('is retried if the connection ends between the head and the first byte', async () => {
    let attempts = 0;
    const { api } = await start((_, response) => {
      if (attempts++ > 0) return whole();
      response.writeHead(200, { 'content-length': 5 }).flushHeaders();
      response.socket.end();
    });
    expect([(await get(api)).length, attempts]).toEqual([FILE.length, 2]);
  });

  it('is not emptied or mangled by middleware that is written for records', async () => {
    const edits = [(body) => body.payload, (body) => ({ ...body })];
    for (const edit of edits) {
      const { api } = await start(() => ({ body: 'file' }), {
        middleware: [
          async (request, next) => {
            const response = await next(request);
            return { ...response, body: edit(response.body) };
          },
        ],
      });
      await expect(get(api)).rejects.toThrow('took the download');
    }
  });

  it('rejects by status, with the parsed body', async () => {
    const { api } = await start(() => ({ status: 404, json: { message: 'gone' } }));
    const error = await get(api).catch((thrown) => thrown);
    expect([error instanceof NotFoundError, error.body]).toEqual([true, { message: 'gone' }]);
  });

  it('fails for compressed data that ends early', async () => {
    const { api } = await start(() => ({
      body: gzipSync(FILE).subarray(0, 100_000),
      headers: { 'content-encoding': 'gzip' },
    }));
    await expect(get(api)).rejects.toThrow(ResponseParseError);
  });

  it("goes through the application's axios and its interceptors", async () => {
    const instance = axios.create({ headers: { 'x-app': 'a' } });
    instance.interceptors.response.use((response) => response.data);
    const { api, server } = await start(whole, { axios: instance });
    expect([(await get(api)).equals(FILE), server.requests[0].headers['x-app']]).toEqual([
      true,
      'a',
    ]);
  });

  it('is faked, stubbed, recorded and replayed', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'restorm-download-'));
    const file = join(folder, 'tape.json');
    const fake = new FakeApi().stub('GET /stub', { status: 200, body: Buffer.from([0, 255]) });
    const { api, server } = await start(whole, { transport: fake.transport });
    expect([...(await get(api, '/stub'))]).toEqual([0, 255]);
    const faked = await api.endpoint({ path: '/x', returns, fake: Buffer.from([255]) })();
    expect([...(Buffer.isBuffer(faked) ? faked : await buffer(faked))]).toEqual([255]);
    fake.record(file);
    expect((await get(api)).equals(FILE)).toBe(true);
    fake.finish();
    fake.reset();
    fake.replay(file);
    rmSync(folder, { recursive: true });
    expect([(await get(api)).equals(FILE), server.requests.length]).toEqual([true, 1]);
  });
});

it('chooses by status between a download and a parsed body, and shows a function the headers', async () => {
  class Job {
    @Field() state: string;
  }
  const answers = [{ status: 202, json: { state: 'queued' } }, { status: 404 }, whole()];
  const { api } = await start(() => answers.shift());
  const report = api.endpoint({
    path: '/report',
    returns: Readable,
    responses: { 202: Job, 404: null, 200: ({ headers, body }) => [headers['content-type'], body] },
  });
  expect(await report()).toStrictEqual(Object.assign(new Job(), { state: 'queued' }));
  expect(await report()).toBeNull();
  const [type, body] = (await report()) as [string, Readable];
  expect([type, (await buffer(body)).length]).toEqual(['application/pdf', FILE.length]);
});

describe('a stream', () => {
  it('is free of `limits.size`, which still bounds a Buffer and a failure', async () => {
    const { api, open } = await start(
      ({ query }) => ({ ...whole(), status: Number(query.get('status') ?? 200) }),
      {
        limits: { size: 1000 },
      },
    );
    expect(await buffer(await open())).toHaveLength(FILE.length);
    await expect(open({ status: 400 })).rejects.toThrow(LimitExceededError);
    await expect(api.endpoint({ path: '/file', returns: Buffer })()).rejects.toThrow(
      LimitExceededError,
    );
  });

  it('is given before its end, holds no slot, and closes its connection when destroyed', async () => {
    const { handler, responses, closed } = unfinished();
    const { open } = await start(handler, { concurrency: 1 });
    const [first, second] = [await open(), await open()];
    responses[1].end(' end');
    expect(await text(second)).toBe('start end');
    first.destroy();
    await closed[0];
  });

  it.each([[{ 'content-length': 99 }], [{}]])(
    'fails, and is not retried, if it is cut (%j)',
    async (headers) => {
      const { handler, responses } = unfinished(headers);
      const { open } = await start(handler);
      const stream = await open();
      responses[0].socket.end();
      await expect(text(stream)).rejects.toThrow(NetworkError);
      expect(responses).toHaveLength(1);
    },
  );

  it('times out while its reader waits for the server, and not while the reader pauses', async () => {
    const { handler, closed } = unfinished();
    const { open } = await start(
      (request, response) => (request.query.has('all') ? whole() : handler(request, response)),
      {
        timeout: 400,
      },
    );
    const paused = await open({ all: 1 });
    await expect(text(await open())).rejects.toThrow(TimeoutError);
    await closed[0];
    expect(await buffer(paused)).toHaveLength(FILE.length);
  });

  it('is stopped by its signal and by the end of the data source, even if nobody reads it yet', async () => {
    const { handler, closed } = unfinished();
    const { api, open } = await start(handler);
    const controller = new AbortController();
    const [aborted, orphaned] = [await open({}, { signal: controller.signal }), await open()];
    controller.abort(new Error('enough'));
    await closed[0];
    await expect(text(aborted)).rejects.toThrow('enough');
    await api.destroy();
    await expect(text(orphaned)).rejects.toThrow('has been destroyed');
  });

  it('is closed if middleware drops it, and fails the stream that middleware pipes it into', async () => {
    const { handler, responses, closed } = unfinished();
    const { open } = await start(handler, {
      middleware: [
        async (request, next) => {
          const response = await next(request);
          if (request.url.includes('drop')) throw new Error('dropped');
          return { ...response, body: (response.body as Readable).pipe(new PassThrough()) };
        },
      ],
    });
    await expect(open({ drop: 1 })).rejects.toThrow('dropped');
    await closed[0];
    const stream = await open();
    responses[1].socket.end();
    await expect(text(stream)).rejects.toThrow(NetworkError);
  });

  it('passes through a transport, which may give its own or ask for bytes, but not lose it', async () => {
    const { handler, responses, closed } = unfinished();
    const through = async (transport: DataSourceOptions['transport'], serving = handler) =>
      (await start(serving, { transport })).open();

    const wrapped = await through((request, network) => network(request));
    responses[0].end(' end');
    expect(await text(wrapped)).toBe('start end');

    const own = (status: number) => async () => ({
      status,
      headers: {},
      bytes: Buffer.alloc(0),
      stream: Readable.from(['o', 'wn']),
    });
    expect(await text(await through(own(200)))).toBe('own');
    await expect(through(own(404))).rejects.toMatchObject({ status: 404, body: 'own' });

    const cut = await through(async (request, network) => {
      const reply = await network({ ...request, stream: false });
      return { ...reply, bytes: reply.bytes.subarray(0, 3) };
    }, whole);
    expect(await buffer(cut)).toEqual(FILE.subarray(0, 3));

    const rebuilt = through(async (request, network) => {
      const { status, headers, bytes } = await network(request);
      return { status, headers, bytes };
    });
    await expect(rebuilt).rejects.toThrow('lost the download');
    await closed[1];
  });
});

describe.each([Buffer, Readable])('a success that is not the file, as %p', (returns) => {
  const part = (range: string) => () => ({
    status: 206,
    body: 'abc',
    headers: { 'content-range': range },
  });

  it.each([() => ({ status: 202, json: { state: 'queued' } }), part('bytes 0-2/10')])(
    'throws',
    async (handler) => {
      const { api } = await start(handler);
      await expect(api.endpoint({ path: '/file', returns })()).rejects.toThrow(/status 20[26], so/);
    },
  );

  it.each([
    ['bytes 0-2/3', {}],
    ['bytes 0-2/10', { headers: { Range: 'bytes=0-2' } }],
    ['bytes 0-2/10', { responses: { 206: returns } }],
  ])('is taken if it is whole, asked for or declared: %s', async (range, options) => {
    const { api } = await start(part(range));
    const body: unknown = await api.endpoint({ path: '/file', returns, ...options })();
    expect(body instanceof Readable ? await text(body) : String(body)).toBe('abc');
  });
});
