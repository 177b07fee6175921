import { BelongsTo, django, Field, Lazy, Resource } from 'restorm';
import { routed } from '../../support/json-store';

@Resource('/parts')
class Part {
  @Field({ primary: true }) code: string;
  @Field() label: string;
}

@Resource('/badges')
class Badge {
  @Field({ primary: true, name: 'part' }) partId: string;
  @BelongsTo(() => Part) @Lazy() part;
}

describe('an edit of a key', () => {
  const [old, edited] = [
    { code: 'x', label: 'old' },
    { code: 'y', label: 'new' },
  ];

  async function rename(strict: boolean, after: object) {
    const routes: Record<string, unknown> = { 'GET /parts/x/': old, 'PATCH /parts/x/': edited };
    const { api, server } = await routed(
      { ...routes, 'GET /parts/y/': edited, ...after },
      { dialect: django(), strict },
    );
    const part = Object.assign(await api.manager.findById(Part, 'x'), edited);
    return { part, server, saving: api.manager.save(part) };
  }

  it('throws under strict if both records exist afterwards, and leaves the entity with the original', async () => {
    const { part, saving } = await rename(true, {});
    await expect(saving).rejects.toThrow(/made a copy: Part y now exists too/);
    expect(part.label).toBe('old');
  });

  it('passes under strict if the old URL leads to the renamed record', async () => {
    const replies = [old];
    const { part, saving } = await rename(true, {
      'GET /parts/x/': () => ({ json: replies.pop() ?? edited }),
    });
    await saving;
    expect(part).toMatchObject(edited);
  });

  it('takes no further request without strict', async () => {
    const { server, saving } = await rename(false, {});
    await saving;
    expect(server.requests).toHaveLength(2);
  });

  it('says that a copy exists, if the key is a foreign key too', async () => {
    const { api } = await routed(
      {
        'GET /badges/x/': { part: 'x' },
        'PATCH /badges/x/': { part: 'y' },
        'GET /badges/y/': { part: 'y' },
      },
      { dialect: django() },
    );
    const badge = Object.assign(await api.manager.findById(Badge, 'x'), { partId: 'y' });
    await expect(api.manager.save(badge)).rejects.toThrow(/made a copy: Badge y now exists too/);
  });
});
