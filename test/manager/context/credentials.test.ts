import { bearerAuth } from 'restorm';
import { blog, Post, Tag } from '../../support/blog';
import { jsonStore } from '../../support/json-store';

it('save uses the credentials that flush would', async () => {
  const { api, server } = await jsonStore(blog);
  const manager = api.createEntityManager({ auth: bearerAuth('admin') });
  const tag = await manager.findById(Tag, 1, { auth: bearerAuth('ann') });
  tag.label = 'a';
  await manager.flush();
  tag.label = 'b';
  await manager.save(tag);
  expect(server.requests.map((r) => r.headers.authorization)).toEqual(Array(3).fill('Bearer ann'));
});

it('the reads of a cascaded remove use the credentials of the call', async () => {
  const { api, server } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1, { auth: bearerAuth('expired') });
  await api.manager.remove(post, { auth: bearerAuth('fresh') });
  expect(new Set(server.requests.slice(1).map((r) => r.headers.authorization))).toEqual(
    new Set(['Bearer fresh']),
  );
});
