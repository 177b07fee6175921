import { Field, Resource } from 'restorm';
import { start } from '../../http/connect';

@Resource('/notes')
class Note {
  @Field() id: number;
  @Field() text: string;
}

it.each([
  { result: false },
  { ok: 0 },
  { id: 1, errors: { text: ['taken'] } },
  { matchedCount: 0 },
  { message: 'Record not found' },
  { issue: [{ severity: 'error' }] },
])('does not take %j for a saved record', async (json) => {
  const { api } = await start({}, () => ({ json }));
  await expect(api.manager.update(Note, 1, { text: 'a' })).rejects.toThrow(
    /reports errors|refused/,
  );
});

it.each(['/login', '/notes/1'])('doubts a delete whose 303 leads to %s', async (location) => {
  const { api } = await start({ strict: true }, ({ method }) =>
    method === 'GET' ? { json: { id: 1 } } : { status: 303, headers: { location } },
  );
  await expect(api.manager.delete(Note, 1)).rejects.toThrow(
    /nothing shows that it was carried out/,
  );
});

it.each([301, 307, 308])('does not follow a %i from a record to its collection', async (status) => {
  const { api, server } = await start({}, () => ({ status, headers: { location: '/notes' } }));
  await expect(api.manager.delete(Note, 1)).rejects.toMatchObject({ status });
  expect(server.lines()).toEqual(['DELETE /notes/1']);
});

describe('a reply that shows a part of an edit', () => {
  @Resource('/notes')
  class Draft {
    @Field() id: number;
    @Field(() => Object) place: object;
    @Field(() => [String]) tags: string[];
    @Field() maxTokens: number;
  }
  const old = { id: 1, place: { city: 'A', zip: '1' }, tags: ['a'], maxTokens: 1 };

  it.each([
    [{ place: { city: 'B', zip: '2' } }, { place: { city: 'B', zip: '1' } }],
    [{ tags: ['a', 'b', 'c'] }, { tags: ['a', 'b'] }],
    [{ maxTokens: 5 }, {}],
  ])('is doubtful: %j shown as %j', async (edit, taken) => {
    const { api } = await start({ strict: true }, ({ method }) => ({
      json: method === 'GET' ? old : { ...old, ...taken },
    }));
    const draft = Object.assign(await api.manager.findByIdOrFail(Draft, 1), edit);
    await expect(api.manager.save(draft)).rejects.toThrow(/did not take the new value/);
  });
});

it('sends a merged value that equals only what the cache has', async () => {
  const { api, server } = await start({}, () => ({
    json: { id: 1, text: 'a' },
    headers: { 'cache-control': 'max-age=60' },
  }));
  await api.manager.findById(Note, 1);
  await api.manager.save(await api.manager.preload(Note, { id: 1, text: 'a' }));
  expect(server.lines()).toEqual(['GET /notes/1', 'PATCH /notes/1']);
});
