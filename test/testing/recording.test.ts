import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import {
  apiKeyAuth,
  basicAuth,
  bearerAuth,
  ConfigurationError,
  cursor,
  Field,
  NetworkError,
  Resource,
  rest,
  TimeoutError,
  type DataSource,
  type DataSourceOptions,
} from 'restorm';
import { FakeApi, UnmatchedRequestError, type RecordOptions } from 'restorm/testing';
import { serve, type Handler } from '../support/loopback';
import { failureOf, faked, open, scratchFile } from './setup';

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
  @Field(() => String) title?: string;
}

/** Records a job against a real server, and gives the means to replay it at another port. */
async function recorded<T>(
  handler: Handler,
  job: (api: DataSource) => Promise<T>,
  options: DataSourceOptions = {},
  recordOptions?: RecordOptions,
) {
  const server = await serve(handler);
  const file = scratchFile();
  const fake = new FakeApi().record(file, recordOptions);
  const settings = { retry: { delay: 0 }, ...options };
  const live = await job(
    open({ baseUrl: `${server.url}/api`, ...settings, transport: fake.transport }),
  );
  fake.finish();
  await server.close();
  const text = readFileSync(file, 'utf8');
  const replaying = (other?: DataSourceOptions) =>
    faked({ ...settings, ...other }, new FakeApi().replay(file));
  const replay = async (other?: DataSourceOptions) => job((await replaying(other)).api);
  return { live, text, exchanges: JSON.parse(text).exchanges, replay, replaying };
}

describe('a recording', () => {
  it('replays identical requests in order, and no more often', async () => {
    let count = 0;
    const headers = { 'cache-control': 'max-age=600' };
    const twice = async (api: DataSource) => [await api.at('n').get(), await api.at('n').get()];
    const { live, replaying } = await recorded(() => ({ json: [++count], headers }), twice);
    const { api, server } = await replaying();
    expect([live, await twice(api)]).toEqual(Array(2).fill([[1], [2]]));
    await expect(api.at('n').get()).rejects.toThrow('holds this request 2 times, and no more');
    await expect(api.at('other').get()).rejects.toBeInstanceOf(UnmatchedRequestError);
    expect(server.requests).toEqual([]);
  });

  it('matches a JSON body whatever the order of its keys', async () => {
    const post = (api: DataSource, body: object) => api.at('x').post({ body });
    const { replaying } = await recorded(
      () => ({ json: ['ok'] }),
      (api) => post(api, { a: [1, 2], b: { c: 3, d: '4' } }),
    );
    const { api } = await replaying();
    await expect(post(api, { a: [2, 1], b: { c: 3, d: '4' } })).rejects.toThrow('another body');
    expect(await post(api, { b: { d: '4', c: 3 }, a: [1, 2] })).toEqual(['ok']);
  });

  it('tells requests apart by their bodies, multipart ones too', async () => {
    const post = (api: DataSource, n: number) =>
      api.at('x').post({ body: { file: Buffer.from([255, n]) }, bodyType: 'multipart' });
    const { replaying } = await recorded(
      ({ bytes }) => ({ json: [bytes[bytes.indexOf(255) + 1]] }),
      async (api) => [await post(api, 1), await post(api, 2)],
    );
    const { api } = await replaying();
    expect([await post(api, 2), await post(api, 1)]).toEqual([[2], [1]]);
    await expect(post(api, 3)).rejects.toThrow('only with another body');
  });

  it('leads links to the base URL in use', async () => {
    const { replay } = await recorded(
      ({ query, headers }) => ({
        json: query.has('page')
          ? [{ id: 2 }]
          : { results: [{ id: 1 }], next: `http://${headers.host}/api/posts?page=2` },
      }),
      (api) => api.getRepository(Post).find(),
    );
    expect(await replay()).toEqual([{ id: 1 }, { id: 2 }]);
  });

  it('keeps cursors that look like credentials apart', async () => {
    const pages = { '': 'cursor-one', 'cursor-one': 'cursor-two', 'cursor-two': null };
    const { live, replay } = await recorded(
      ({ query }) => {
        const token = query.get('pageToken') ?? '';
        const items = [{ id: Object.keys(pages).indexOf(token) }];
        return { json: { items, nextPageToken: pages[token] } };
      },
      (api) => api.getRepository(Post).find(),
      { dialect: rest({ pagination: cursor({ param: 'pageToken', next: 'nextPageToken' }) }) },
    );
    expect(live).toHaveLength(3);
    expect(await replay()).toEqual(live);
  });

  it.each([
    ['every byte', 'image/png', Buffer.from(Array.from({ length: 256 }, (_, n) => n))],
    [
      'bytes that look like a URL',
      'application/zip',
      Buffer.from('\xff ftp://a:b@c?key=1', 'latin1'),
    ],
    ['Latin-1', 'text/plain; charset=iso-8859-1', Buffer.from('café', 'latin1')],
    ['UTF-16', 'application/json', Buffer.from('\ufeff["日本"]', 'utf16le')],
    ['UTF-8 with a BOM', 'application/json', Buffer.from('\ufeff{"id": 9007199254740993}')],
  ])('keeps %s intact', async (_, type, bytes) => {
    const headers = { 'content-type': type, 'content-encoding': 'gzip' };
    const { live, replay, exchanges } = await recorded(
      () => ({ body: gzipSync(bytes), headers }),
      async (api) => (await api.request({ url: '/x', parse: false })).text,
      { auth: bearerAuth('some-token') },
    );
    const { text, base64 } = exchanges[0].response;
    expect(text === undefined ? Buffer.from(base64, 'base64') : Buffer.from(text)).toEqual(bytes);
    expect(await replay()).toBe(live);
  });

  it('replays the failures of the network', async () => {
    const { live, replay } = await recorded(
      ({ path }, response) => void (path.endsWith('reset') && response.destroy()),
      async (api) => [
        (await failureOf(api.at('reset').post())).constructor,
        (await failureOf(api.at('hang').post({ timeout: 200 }))).constructor,
      ],
    );
    expect([live, await replay()]).toEqual(Array(2).fill([NetworkError, TimeoutError]));
  });
});

describe('credentials', () => {
  const echo: Handler = ({ headers, url, text }) => ({
    json: { sent: Object.values(headers), url, text, kept: { key: 'PROJ-1', totalTokens: 12 } },
    headers: { link: `<${url}>; rel="self"`, 'x-echo': `${headers.authorization}` },
  });
  const get = (api: DataSource) => api.at('x').get() as Promise<{ kept: object }>;
  const secret = 'Sesame/+ &42';

  it.each<[string, (value: string) => DataSourceOptions]>([
    ['a bearer token', (value) => ({ auth: bearerAuth(value.replace(' ', '')) })],
    ['a Basic password', (value) => ({ auth: basicAuth('ann', value) })],
    ['a key in a parameter of any name', (key) => ({ auth: apiKeyAuth({ param: 'k', key }) })],
    ['a key in a header of any name', (key) => ({ auth: apiKeyAuth({ header: 'x-k', key }) })],
    ['a standing parameter', (appid) => ({ params: { appid } })],
    [
      "the password of the application's axios",
      (password) => ({ axios: { auth: { username: 'ann', password } } }),
    ],
    ['a cookie', (value) => ({ headers: { cookie: `theme=dark; sid=${value}` } })],
    ["a header of the application's axios", (v) => ({ axios: { headers: { 'x-k': v } } })],
  ])('%s stays out of the file, and another does at replay', async (_, configure) => {
    const { live, text, replay } = await recorded(echo, get, configure(secret));
    const traces = new RegExp(`Sesame|${btoa(`ann:${secret}`).slice(0, 12)}`);
    expect(JSON.stringify(live)).toMatch(traces);
    expect(text).not.toMatch(traces);
    expect((await replay(configure('dummy'))).kept).toEqual({ key: 'PROJ-1', totalTokens: 12 });
  });

  it('that a login takes and gives stay out, wherever they turn up before or after', async () => {
    const { text, replay } = await recorded(
      ({ path }) =>
        path.endsWith('login')
          ? {
              json: { access_token: 'Sesame-issued', id: 'Sesame-later' },
              headers: { 'set-cookie': ['sid=Sesame-cookie; Path=/'], 'x-auth-token': 'Sesame-h' },
            }
          : {
              body:
                '<a><b>Sesame-issued Sesame-cookie</b><api-key>Sesame</api-key>' +
                '<c href="https://ann:Sesame-url@blog.example/f?X-Amz-Signature=Sesame-sig"/></a>',
            },
      async (api) => {
        const body = { user: { name: 'ann', password: 'Sesame-pw' } };
        await api.at('login').post({ body, bodyType: 'form' });
        await api.at('login').post({ body, bodyType: 'multipart' });
        const { id } = (await api.at('login').post({ body })) as { id: string };
        return (await api.request({ url: '/me', auth: bearerAuth(id) })).status;
      },
    );
    expect(text).not.toContain('Sesame');
    expect(text).toContain('https://blog.example/f?');
    expect(await replay()).toBe(200);
  });

  it.each([
    ['a list', '["my-own-token"]'],
    ['a key', '{"my-own-token":1}'],
    ['escaped JSON', '{"a":"my\\u002down-token"}'],
    ['JSON inside a page', '<script>({ "password": "other-own" })</script>'],
  ])('that stand in %s stay out', async (_, body) => {
    const job = (api: DataSource) => api.request({ url: '/x', parse: false });
    const { text } = await recorded(() => ({ body }), job, { auth: bearerAuth('my-own-token') });
    expect(text).toContain('REDACTED-1');
    expect(text).not.toMatch(/own-token|other-own/);
  });

  it('match any value at replay, in a long body too, while the rest must be the same', async () => {
    const long = 'x'.repeat(200_000);
    const login = (api: DataSource, password: string, note: string) =>
      api.at('login').post({ body: { password, note } });
    const { replaying } = await recorded(
      () => ({ json: ['in'] }),
      (api) => login(api, 'Sesame', long),
    );
    const { api } = await replaying();
    await expect(login(api, 'Sesame', `${long}!`)).rejects.toThrow('only with another body');
    expect(await login(api, 'a","note":"b', long)).toEqual(['in']);
  });

  it("in a base URL's userinfo or variables stay out", async () => {
    const server = await serve(echo);
    const file = scratchFile();
    const fake = new FakeApi().record(file);
    const baseUrl = `${server.url.replace('//', '//ann:Sesame@')}/bot{token}`;
    await get(
      open({ baseUrl, params: { token: 'Sesame-in-the-path' }, transport: fake.transport }),
    );
    fake.finish();
    expect(server.requests[0].headers.authorization).toBe(`Basic ${btoa('ann:Sesame')}`);
    expect(readFileSync(file, 'utf8')).not.toMatch(new RegExp(`Sesame|${btoa('ann:Sesame')}`));
  });

  it.each(['latin1', 'utf16le'] as const)('that are echoed in %s stay out', async (encoding) => {
    const charset = encoding === 'latin1' ? 'iso-8859-1' : 'utf-16le';
    const headers = { 'content-type': `text/plain; charset=${charset}` };
    const { replay } = await recorded(
      () => ({ body: Buffer.from('é Sesame-1', encoding), headers }),
      (api) => api.at('x').get(),
      { auth: bearerAuth('Sesame-1') },
    );
    expect(await replay()).toBe('é REDACTED-1');
  });

  it('can be named, by name or value, and false alarms can be kept', async () => {
    const { text, replay } = await recorded(
      () => ({
        json: { card_pin: 4711, iban: 'Sesame', pageToken: 'p2', org: 'acme-corporation' },
      }),
      (api) => api.at('bot-Sesame-path', 'x').post({ body: { cardPin: 4711 } }),
      { headers: { 'x-org': 'acme-corporation' } },
      { redact: ['cardPin', 'iban'], secrets: ['Sesame-path'], keep: ['x-org', 'page_token'] },
    );
    expect(text).not.toMatch(/Sesame|:4711/);
    expect(await replay()).toEqual({
      card_pin: 0,
      iban: expect.stringMatching(/^REDACTED-\d$/),
      pageToken: 'p2',
      org: 'acme-corporation',
    });
  });
});

describe('the file', () => {
  const fixture = join(__dirname, 'fixtures/recording-v1.json');

  it('of version 1 still replays', async () => {
    const auth = apiKeyAuth({ param: 'key', key: 'any' });
    const { api, fake } = await faked({ auth }, new FakeApi().replay(fixture));
    const posts = api.getRepository(Post);
    expect(await posts.find()).toEqual([
      { id: 1, title: 'First' },
      { id: 2, title: 'Café' },
    ]);
    expect((await posts.save(posts.create({ title: 'New' }))).id).toBe(3);
    expect(fake.calls).toHaveLength(4);
  });

  it.each<[string, (text: string) => string, RegExp]>([
    ['a later version', (t) => t.replace('"version": 1', '"version": 2'), /version 2.*Upgrade/],
    ['half of it', (t) => t.slice(0, 300), /damaged, and is not JSON/],
    ['other JSON', () => '[]', /not a restorm recording/],
    ['no exchanges', (t) => t.replace('exchanges', 'x'), /no list of exchanges/],
    ['bad Base64', (t) => t.replace('"base64": "', '$&!'), /damaged at exchanges\[2\].response/],
    ['no method', (t) => t.replace('method', 'x'), /damaged at exchanges\[0\].request/],
  ])('is refused if it holds %s', (_, damage, message) => {
    const file = scratchFile();
    writeFileSync(file, damage(readFileSync(fixture, 'utf8')));
    expect(() => new FakeApi().replay(file)).toThrow(ConfigurationError);
    expect(() => new FakeApi().replay(file)).toThrow(message);
  });

  it('must exist, be writable, and be the only one', () => {
    expect(() => new FakeApi().replay(scratchFile())).toThrow('there is no such file');
    const file = scratchFile();
    writeFileSync(file, '');
    expect(() => new FakeApi().record(join(file, 'below')).finish()).toThrow('Cannot write');
    expect(() => new FakeApi().replay(fixture).record(file)).toThrow('replaying already');
    expect(() => new FakeApi().record(file, { redacts: [] } as never)).toThrow('`redact`?');
  });
});

describe('a secret that is not a plain value under its name', () => {
  const xml = (body: string) => ({ body, headers: { 'content-type': 'application/xml' } });

  it.each([
    ['an object', { json: { card: { holder: { line: 'hush-a' }, cvc: 4321 }, shown: 'open' } }],
    ['a list of objects', { json: { card: [{ line: 'hush-a' }], shown: 'open' } }],
    ['the value of a token', { json: { accessToken: { value: 'hush-a', kind: 'open' } } }],
    ['an element', xml('<r><card n="hush-a"><a><![CDATA[hush-b]]></a></card><b>open</b></r>')],
    ['an element with a prefix', xml('<r><p:card>hush-a</p:card><card/><b>open</b></r>')],
    ['an indented element', xml('<r><token>\n  hush-a\n</token><b>open</b></r>')],
    ['an attribute in single quotes', xml("<r token='hush-a' b='open'/>")],
    ['a nested form field', { body: 'card%5Bline%5D=hush-a&shown=open' }],
  ])('is taken out of %s', async (_, answer) => {
    const job = (api: DataSource) => api.request({ method: 'GET', url: '/x', parse: false });
    const { text, replay } = await recorded(() => answer, job, {}, { redact: ['card'] });
    expect(text.replace(/127\.0\.0\.1:\d+/g, '')).not.toMatch(/hush|4321/);
    expect((await replay()).text).toContain('open');
  });

  it('matches any value at replay', async () => {
    let number = 4000;
    const job = (api: DataSource) =>
      api.at('x').post({ body: { card: { number: ++number, line: `hush-${number}` } } });
    const { text, replay } = await recorded(() => ({ json: [1] }), job, {}, { redact: ['card'] });
    expect(text).not.toContain('hush');
    expect(await replay()).toEqual([1]);
  });
});
