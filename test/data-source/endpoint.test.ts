import { bearerAuth, DataSource, Field, rest } from 'restorm';
import { Post } from '../support/blog';
import { routed } from '../support/json-store';
import { serveRoutes } from '../support/loopback';

class Quote {
  @Field() netPrice: number;
}

it("uses the named service's address, dialect and scope", async () => {
  const [blog, shop] = [
    await serveRoutes({}),
    await serveRoutes({ 'POST /quotes/7': { net_price: '5' } }),
  ];
  const api = new DataSource({
    baseUrl: blog.url,
    services: { shop: { baseUrl: shop.url, dialect: rest({ naming: 'snake_case' }) } },
  });
  const quote = api.endpoint({
    service: 'shop',
    method: 'POST',
    path: '/quotes/{id}',
    input: Quote,
    returns: Quote,
  });
  const services = { shop: { auth: bearerAuth('ann') } };
  const reply = await api.scope({ services }, () => quote({ id: 7, netPrice: 4 }));
  expect(reply).toStrictEqual(Object.assign(new Quote(), { netPrice: 5 }));
  expect(shop.requests).toMatchObject([
    { json: { net_price: 4 }, headers: { authorization: 'Bearer ann' } },
  ]);
  expect(blog.requests).toEqual([]);
});

it("returns the scope's entities, and outdates their cached lists when it writes", async () => {
  const { api, server } = await routed(
    { 'GET /posts': [{ id: 1 }], 'GET /feed': [{ id: 1 }], 'POST /import': { id: 2 } },
    { cache: { ttl: Infinity } },
  );
  const feed = api.endpoint({ path: '/feed', returns: [Post] });
  const posts = api.getRepository(Post);
  await api.scope({}, async () => expect((await feed())[0]).toBe((await posts.find())[0]));
  await Promise.all([feed(), posts.find()]);
  await api.endpoint({ method: 'POST', path: '/import', returns: Post })({ url: 'a' });
  await feed();
  await posts.find();
  expect(server.lines()).toEqual([
    'GET /feed',
    'GET /posts',
    'POST /import',
    'GET /feed',
    'GET /posts',
  ]);
});

it('refuses an unknown service, a missing one and an envelope without a key', () => {
  const baseUrl = 'http://127.0.0.1:1';
  const api = new DataSource({ services: { a: { baseUrl }, b: { baseUrl } } });
  expect(() => api.endpoint({ path: '/x', service: 'c' })).toThrow(
    'no service "c", which the endpoint /x names',
  );
  expect(() => api.endpoint({ path: '/x' })).toThrow('the endpoint /x must name its `service`');
  expect(() => api.endpoint({ path: '/x', service: 'a', wrap: true })).toThrow("wrap: 'data'");
});
