import { Tag } from '../../support/blog';
import { routed } from '../../support/json-store';

const routes = { 'GET /tags/1': { id: 1, label: 'a' }, 'PATCH /tags/1': { id: 1 } };

async function edited(params) {
  const { api, server } = await routed(routes, { strict: true });
  const tags = api.getRepository(Tag);
  const tag = Object.assign(await tags.findById(1, { params }), { label: 'b' });
  return { tags, tag, sent: () => server.lines().slice(1) };
}

describe('a query parameter of the read', () => {
  it('is missed by a save and by a remove, before anything is sent', async () => {
    const { tags, tag, sent } = await edited({ shop: 'north' });
    await expect(tags.save(tag)).rejects.toThrow(/query parameter "shop"/);
    await expect(tags.remove(tag)).rejects.toThrow(/query parameter "shop"/);
    expect(sent()).toEqual([]);
  });

  it.each([
    [{ locale: 'nb' }, { locale: 'nb' }, 'PATCH /tags/1?locale=nb'],
    [{ verbose: 1 }, { verbose: undefined }, 'PATCH /tags/1'],
    [{ expand: 'posts', 'fields[tags]': 'label' }, undefined, 'PATCH /tags/1'],
  ])('%j raises no doubt in a save with %j', async (read, params, line) => {
    const { tags, tag, sent } = await edited(read);
    await tags.save(tag, { params });
    expect(sent()).toEqual([line]);
  });

  it("is missed in another scope, unless it is a credential or that scope's too", async () => {
    const { api, server } = await routed(routes, { strict: true });
    const tags = api.getRepository(Tag);
    const params = { shop: 'northern-lights', access_token: 'one' };
    const tag = await api.scope({ params }, () => tags.findById(1));
    tag.label = 'b';
    const saveIn = (other) => api.scope({ params: { ...params, ...other } }, () => tags.save(tag));
    await expect(saveIn({ shop: 'south' })).rejects.toThrow(/query parameter "shop"/);
    await saveIn({ access_token: 'two' });
    expect(server.lines().slice(1)).toEqual([
      'PATCH /tags/1?shop=northern-lights&access_token=two',
    ]);
  });
});
