import { inspect } from 'node:util';
import { ConfigurationError, DataSource, Field, Resource, rest } from 'restorm';
import { start } from '../http/connect';

const baseUrl = 'http://127.0.0.1:1';

describe("a data source's options", () => {
  it.each<[unknown, string]>([
    [undefined, 'must be an object'],
    [{}, 'needs a `baseUrl`'],
    [{ baseURL: baseUrl }, 'Did you mean `baseUrl`?'],
    [{ baseUrl, retries: 3 }, 'Did you mean `retry`?'],
    [{ baseUrl, colour: 1 }, 'The options are: baseUrl, dialect'],
    [{ baseUrl: '' }, '`baseUrl` of the data source must be a URL'],
    [{ baseUrl: [] }, 'but is an empty list'],
    [{ baseUrl: 'localhost:3000' }, 'must be an HTTP or HTTPS URL'],
    [{ baseUrl: '/api/{v}' }, 'must be an HTTP or HTTPS URL'],
    [{ baseUrl: 'http://{tenant' }, 'template'],
    [{ baseUrl: `${baseUrl}?key=1` }, 'Use `params`'],
    [{ baseUrl: [baseUrl, 'http://a:b@127.0.0.1:2'] }, 'the same user and password'],
    [{ baseUrl, timeout: -1 }, '`timeout` of the data source must be milliseconds, more than 0'],
    [{ baseUrl, timeout: NaN }, 'but is NaN'],
    [{ baseUrl, retry: 3 }, '`retry` of the data source must be an object'],
    [{ baseUrl, retry: { attempts: 0 } }, '`retry.attempts`'],
    [{ baseUrl, retry: { delay: -5 } }, '`retry.delay`'],
    [{ baseUrl, limits: { bytes: 1 } }, 'no option `limits.bytes`'],
    [{ baseUrl, concurrency: 1.5 }, '`concurrency`'],
    [{ baseUrl, rateLimit: { per: 5 } }, '`rateLimit.requests`'],
    [{ baseUrl, dialect: rest }, 'as calling rest()'],
    [{ baseUrl, auth: { username: 'a' } }, 'such as bearerAuth(token)'],
    [{ baseUrl, middleware: [undefined] }, '`middleware[0]`'],
    [{ baseUrl, allowedOrigins: ['cdn.example'] }, '`allowedOrigins[0]`'],
    [{ baseUrl, allowedOrigins: ['https://cdn.example/files'] }, 'an origin with no path'],
    [{ baseUrl, headers: new Headers() }, 'a plain object or a function'],
    [{ baseUrl, bodyType: 'yaml' }, "one of 'json'"],
    [{ baseUrl, cache: { ttl: -1 } }, 'ttl'],
    [{ services: { a: {} } }, '`services.a.baseUrl`'],
    [{ services: { a: { baseUrl: 'x' } } }, 'of the service "a"'],
    [{ services: { a: { baseUrl } }, headers: {} }, '`headers` would have no effect'],
    [{ baseUrl, services: { default: { baseUrl } } }, 'Keep one of them'],
  ])('%j are refused with "%s"', (options, words) => {
    expect(() => new DataSource(options as never)).toThrow(ConfigurationError);
    expect(() => new DataSource(options as never)).toThrow(words);
  });

  it.each([{ baseUrl: 'htp://me:hunter2@host' }, { baseUrl, auth: 'hunter2' }])(
    'are not quoted in the error, in case they hold a password (%#)',
    (options) => {
      expect.assertions(1);
      try {
        new DataSource(options as never);
      } catch (error) {
        expect(inspect(error)).not.toContain('hunter2');
      }
    },
  );

  it('may be undefined, as if they were absent', async () => {
    const { api } = await start({
      timeout: undefined,
      limits: { size: undefined },
      auth: undefined,
    });
    expect(await api.at('x').get()).toEqual({});
  });

  it('refuse a header function that is async, rather than send no headers', async () => {
    const { api } = await start({ headers: (async () => ({ a: '1' })) as never });
    await expect(api.at('x').get()).rejects.toThrow('not a promise');
  });
});

it.each([
  [{ timeOut: 5 }, /no option `timeOut` for the @Resource on Post. Did you mean `timeout`/],
  [{ timeout: -5 }, /`timeout` of the @Resource on Post/],
  [{ cache: { ttl: -5 } }, /`cache.ttl` of the @Resource on Post/],
  [
    { service: 'shop' },
    /no service "shop", which the @Resource on Post names. There are: "default"/,
  ],
])("a resource's %j is refused on first use", async (options, words) => {
  @Resource({ path: '/posts', ...options })
  class Post {
    @Field() id: number;
  }
  const { api, server } = await start();
  await expect(async () => api.getRepository(Post).find()).rejects.toThrow(words);
  expect(server.requests).toEqual([]);
});
