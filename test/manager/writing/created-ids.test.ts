import { Tag } from '../../support/blog';
import { routed } from '../../support/json-store';

async function create(reply, strict = true) {
  const warn = jest.fn();
  const logger = { log() {}, debug() {}, warn, error: warn };
  const { api } = await routed({ 'POST /tags': reply }, { strict, logger });
  const tag = await api.manager.save(api.manager.create(Tag, { label: 'a' }));
  return { id: tag.id, warnings: warn.mock.calls.flat() };
}

describe('the id of a created record', () => {
  it.each([
    { id: 9, data: { id: 5, label: 'a' } },
    { id: 9, data: { id: 5 } },
    { id: 5, label: 'a', data: { id: 9 } },
    { id: 5, status: 'created' },
    { id: 5, label: 'a', status: 'queued' },
  ])('is 5 in %j', async (reply) => {
    expect(await create(reply)).toEqual({ id: 5, warnings: [] });
  });

  it('is not that of a job under status 200', async () => {
    expect(await create({ id: 9, object: 'job' }, false)).toEqual({
      id: undefined,
      warnings: [expect.stringMatching(/"object" describes a job/)],
    });
  });

  it('is doubtful if the reply only says that the work is queued', async () => {
    await expect(create({ id: 9, status: 'queued' })).rejects.toThrow(/"status" describes a job/);
  });
});
