import { createReadStream, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import {
  ConfigurationError,
  DataSource,
  type DataSourceOptions,
  filePart,
  LimitExceededError,
  ResponseParseError,
} from 'restorm';
import { type Handler, type Received, serve } from '../../support/loopback';

let api: DataSource;
afterEach(() => api.destroy());

async function connect(handler: Handler, options: Partial<DataSourceOptions> = {}) {
  const server = await serve(handler);
  api = new DataSource({ baseUrl: server.url, retry: { delay: 1 }, ...options });
  return server;
}

function formOf({ bytes, headers }: Received): Promise<FormData> {
  return new Response(bytes, { headers: { 'content-type': headers['content-type']! } }).formData();
}

describe('a request on the wire', () => {
  it.each([
    ['json', 'application/json', '{"a":{"id":9007199254740993,"text":"<é&>"}}'],
    [
      'form',
      'application/x-www-form-urlencoded',
      'a%5Bid%5D=9007199254740993&a%5Btext%5D=%3C%C3%A9%26%3E',
    ],
    [
      'xml',
      'application/xml',
      '<?xml version="1.0" encoding="UTF-8"?><a><id>9007199254740993</id><text>&lt;é&amp;&gt;</text></a>',
    ],
  ] as const)('carries a %s body', async (bodyType, contentType, text) => {
    const { requests } = await connect(() => ({ status: 204 }));
    const body = { a: { id: 9007199254740993n, text: '<é&>' } };
    await api.request({ method: 'POST', url: '/a', body, bodyType });
    expect(requests).toMatchObject([{ text, headers: { 'content-type': contentType } }]);
  });

  it("keeps a user's text as text in the path and the query", async () => {
    const { requests } = await connect(() => ({ status: 204 }));
    const text = "../a?b=1&c#d %2F+'é";
    await api.request({ url: '/posts/:id', params: { id: text, q: text } });
    expect(requests[0].path.split('/').map(decodeURIComponent)).toEqual(['', 'posts', text]);
    expect([...requests[0].query]).toEqual([['q', text]]);
  });

  it('uploads a file again when the first attempt fails', async () => {
    const statuses = [503, 204];
    const { requests } = await connect(() => ({ status: statuses.shift() }));
    const file = filePart(() => createReadStream(__filename), { filename: 'é "1".ts' });
    await api.request({ method: 'PUT', url: '/a', body: { file }, bodyType: 'multipart' });
    expect(requests).toHaveLength(2);
    for (const request of requests) {
      const received = (await formOf(request)).get('file') as File;
      expect(received.name).toBe('é "1".ts');
      expect(await received.text()).toBe(readFileSync(__filename, 'utf8'));
    }
  });

  it('sends a stream only once', async () => {
    const { requests } = await connect(() => ({ status: 503 }));
    const send = (body: unknown) => api.request({ method: 'PUT', url: '/a', body });
    const stream = Readable.from(['a', 'b']);
    await expect(send(stream)).rejects.toMatchObject({ status: 503 });
    await expect(send(stream)).rejects.toThrow(ConfigurationError);
    expect(requests.map(({ text }) => text)).toEqual(['ab']);
  });

  it.each(['DELETE', 'GET', 'OPTIONS'])('marks the end of a stream under %s', async (method) => {
    const { requests } = await connect(() => ({ status: 204 }));
    await api.request({ method, url: '/a', body: Readable.from(['a', 'b']) });
    expect(requests.map(({ text }) => text)).toEqual(['ab']);
  });

  it('is not sent with a body that cannot be written', async () => {
    const { requests } = await connect(() => ({ status: 204 }));
    const request = api.request({ method: 'POST', url: '/a', body: { file: Buffer.of(1) } });
    await expect(request).rejects.toThrow(/"file" is binary/);
    expect(requests).toEqual([]);
  });
});

describe('a reply from the wire', () => {
  it('has no spaces after the value of a header', async () => {
    await connect(() => ({ json: {}, headers: { 'x-next-cursor': 'abc \t' } }));
    expect((await api.request({ url: '/a' })).headers['x-next-cursor']).toBe('abc');
  });

  it.each([204, 304])('has no body under %i, whatever its Content-Length', async (status) => {
    const { requests } = await connect(
      (_, response) => void response.writeHead(status, { 'content-length': '12' }).end(),
    );
    expect(await api.request({ url: '/a', throwOnError: false })).toMatchObject({ status });
    expect(requests).toHaveLength(1);
  });

  it('is refused if its bytes are not valid in its encoding', async () => {
    await connect(() => ({ body: Buffer.from('{"name":"Zoë"}', 'latin1') }));
    const request = api.request({ url: '/a' });
    await expect(request).rejects.toThrow(ResponseParseError);
    await expect(request).rejects.toThrow('not valid in its encoding');
  });

  it('is read in the charset that a transport names for it', async () => {
    const headers = { 'content-type': 'application/json; charset=windows-1252' };
    await connect(() => ({ body: Buffer.from('{"name":"Zoë"}', 'latin1') }), {
      transport: async (request, network) => ({ ...(await network(request)), headers }),
    });
    expect((await api.request({ url: '/a' })).body).toEqual({ name: 'Zoë' });
  });

  it('is refused if it is nested deeper than the limit', async () => {
    await connect(() => ({ body: '[[[[]]]]' }), { limits: { depth: 3 } });
    await expect(api.request({ url: '/a' })).rejects.toThrow(LimitExceededError);
  });
});
