import { Field, Resource } from 'restorm';
import { start } from '../../http/connect';

@Resource('/notes')
class Note {
  @Field() id: number;
  @Field() text: string;
}

it.each([
  { result: false },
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
