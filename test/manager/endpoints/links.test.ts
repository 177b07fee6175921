import { bearerAuth, hal } from 'restorm';
import { Tag } from '../../support/blog';
import { routed } from '../../support/json-store';

it('follow with its own headers keeps the credentials of the owner', async () => {
  const { api, server } = await routed(
    { 'GET /tags/1': { id: 1, _links: { more: { href: '/more' } } }, 'GET /more': {} },
    { dialect: hal(), headers: { authorization: 'service' } },
  );
  const tag = await api.manager.findById(Tag, 1, { headers: { authorization: 'ann' } });
  await api.follow(tag, 'more', undefined, { headers: { 'accept-language': 'de' } });
  expect(server.requests[1].headers.authorization).toBe('ann');
});

it('follow with other credentials leaves the scope’s instances alone', async () => {
  const { api } = await routed(
    {
      'GET /tags/1': ({ headers }) => ({
        json: { id: 1, label: headers.authorization, _links: { self: { href: '/tags/1' } } },
      }),
    },
    { dialect: hal() },
  );
  await api.scope({ auth: bearerAuth('ann') }, async (manager) => {
    const tag = await manager.findById(Tag, 1);
    await api.follow(tag, 'self', Tag, { auth: bearerAuth('admin') });
    expect(tag.label).toBe('Bearer ann');
  });
});
