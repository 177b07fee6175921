import { Field, isDirty, Resource } from 'restorm';
import { memoryLogger, start } from '../../http/connect';
import type { Answer } from '../../support/loopback';

@Resource('/notes')
class Note {
  @Field() id: number;
  @Field() text: string;
}

it.each([
  { result: false },
  { ok: 0 },
  { id: 1, errors: { text: ['taken'] } },
  { updateResults: [{ objectId: 1, success: false }] },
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

describe.each([301, 307, 308])('a %i after a write', (status) => {
  const moved = (location: string, options = {}) =>
    start(options, ({ path }) =>
      path === location ? { status: 204 } : { status, headers: { location } },
    );

  it.each(['/notes/2', '/v2/notes/2.json', '/notes/2-merged', '/memos/7', '/', '/login'])(
    'is not followed to %s',
    async (location) => {
      const { api, server } = await moved(location);
      await expect(api.manager.update(Note, 1, { text: 'a' })).rejects.toThrow(/another record/);
      await expect(api.request({ method: 'POST', url: '/notes/1/pin' })).rejects.toThrow(/another/);
      expect(server.lines()).toEqual(['PATCH /notes/1', 'POST /notes/1/pin']);
    },
  );

  it.each(['/v2/notes/1', '/notes/1-first', '/api/3/Notes/1.json', '/notes/1/'])(
    'is followed to %s',
    async (location) => {
      const { api, server } = await moved(location);
      await api.manager.delete(Note, 1);
      expect(server.lines()).toEqual(['DELETE /notes/1', `DELETE ${location}`]);
    },
  );

  it.each([
    ['/repos/a/b/issues/5', '/repositories/9/issues/5', true],
    ['/v1/settings', '/v2/settings', true],
    ['/odata/Notes(1)', '/v4/Notes(1)', true],
    ['/users/ann', '/users/bob', false],
    ['/teams/1/notes/5', '/teams/2/notes/5', false],
    ['/teams/red/notes/5', '/teams/blue/notes/5', false],
    ['/notes/1/pin', '/users/1/pin', false],
    ['/tags/v1', '/tags/v2', false],
    ['/notes?id=1', '/notes/', false],
  ])('from %s to %s is followed under `strict`: %s', async (url, location, isFollowed) => {
    const { api, server } = await moved(location, { strict: true });
    await api.request({ method: 'PATCH', url }).catch(() => undefined);
    expect(server.requests).toHaveLength(isFollowed ? 2 : 1);
  });

  it('is followed to what may be a renamed collection with one warning, but not under `strict`', async () => {
    const logger = memoryLogger();
    const lax = await moved('/memos/1', { logger });
    await lax.api.manager.delete(Note, 1);
    await lax.api.manager.delete(Note, 1);
    expect(lax.server.lines().slice(0, 2)).toEqual(['DELETE /notes/1', 'DELETE /memos/1']);
    expect(logger.warnings).toEqual([expect.stringContaining('may be another record')]);

    const { api, server } = await moved('/memos/1', { strict: true });
    await expect(api.manager.delete(Note, 1)).rejects.toThrow(/another record/);
    expect(server.lines()).toEqual(['DELETE /notes/1']);
  });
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

/** Note 1 with an edit, on a server that gives one answer to every write, and carries it out or not. */
async function answering(answer: Answer, isDone: boolean, strict = true) {
  let stored: object | undefined = { id: 1, text: 'old' };
  const logger = memoryLogger();
  const { api, server } = await start({ strict, logger }, ({ method, json }) => {
    if (method === 'GET') return stored ? { json: stored } : { status: 404 };
    if (isDone) stored = method === 'DELETE' ? undefined : { ...stored, ...(json as object) };
    return answer;
  });
  const notes = api.getRepository(Note);
  const note = Object.assign(await notes.findByIdOrFail(1), { text: 'new' });
  return { notes, note, server, warnings: logger.warnings };
}

describe.each([
  { updated: false },
  { affectedRows: 0, insertId: 0, changedRows: 0 },
  { acknowledged: true, matchedCount: 0, modifiedCount: 0 },
  { success: true, data: { rows_affected: '0' } },
  { generatedMaps: [], raw: [], affected: 0 },
  { id: 1, wasUpdated: false },
  { command: 'UPDATE', rowCount: 0, rows: [] },
  { successCount: 0, failureCount: 1 },
  { count: 0 },
])('the tally %j', (json) => {
  it('fails an update, with or without `strict`', async () => {
    const { notes, note } = await answering({ json }, false, false);
    await expect(notes.save(note)).rejects.toThrow(/says that nothing was written/);
    expect(isDirty(note)).toBe(true);
  });

  it('passes if the record has those values', async () => {
    const { notes } = await answering({ json }, false);
    await expect(notes.update(1, { text: 'old' })).resolves.not.toThrow();
  });
});

it.each([{ deletedCount: 0 }, { removed: false }, { count: 0 }])(
  'fails a delete that gets %j',
  async (json) => {
    const { notes } = await answering({ json }, false, false);
    await expect(notes.delete(1)).rejects.toThrow(/nothing was written/);
  },
);

it('fails a create that inserts no row', async () => {
  const { notes } = await answering({ status: 201, json: { inserted: 0 } }, false, false);
  await expect(notes.insert({ text: 'a' })).rejects.toThrow(/nothing was written/);
});

it.each([
  { matchedCount: 1, modifiedCount: 0 },
  { matchedCount: 0, upsertedCount: 1 },
  { created: false, updated: true },
  { error: 'none', result: 'ok' },
  { 'error-code': '200', 'error-code-label': 'success' },
  { ok: true, failed: 0, errors: [], requestId: 'r1' },
  { meta: { code: 200 }, data: null },
  { id: 1, text: 'new', removed: false, count: 0 },
  { result: { id: 1, text: 'new', deleted: false } },
  { before: { id: 1, text: 'old' }, after: { id: 1, text: 'new' } },
])('takes %j for a saved record, and reads nothing more', async (json) => {
  const { notes, note, server } = await answering({ json }, true);
  await notes.save(note);
  expect([isDirty(note), server.requests.length]).toEqual([false, 2]);
});

it.each([
  { ok: true, email: { success: false } },
  { ok: true, folder: { id: 1, name: 'inbox' } },
  { success: true, message: 'Please log in again' },
  null,
])('leaves %j to a read under `strict`, and is quiet without', async (json) => {
  const done = await answering({ json }, true);
  await done.notes.save(done.note);
  expect([isDirty(done.note), done.server.requests.length]).toEqual([false, 3]);
  const undone = await answering({ json }, false);
  await expect(undone.notes.save(undone.note)).rejects.toThrow(/plain acknowledgement/);
  const lax = await answering({ json }, true, false);
  await lax.notes.save(lax.note);
  expect([lax.server.requests.length, lax.warnings]).toEqual([2, []]);
});

describe.each([
  [[]],
  [[0]],
  [0],
  [{ id: 2, text: 'other' }],
  [{ success: true, failed: [{ id: 7, error: 'locked' }] }],
  [{ status: 'ok', failed: 2 }],
  [{ message: '0 records saved' }],
  [{ result: 'success', msg: '', ignored_parameters_unsupported: ['text'] }],
  [{ statusCode: 200, body: '{"error":"no access"}' }],
])('the unclear reply %j', (json) => {
  it('is warned of', async () => {
    const { notes, note, server, warnings } = await answering({ json }, false, false);
    await notes.save(note);
    expect(warnings).toEqual([expect.stringMatching(/^Note\.save.*nothing shows.*`strict`/)]);
    expect(server.requests).toHaveLength(2);
  });

  it.each([true, false])('is settled by a read under `strict` (done: %s)', async (isDone) => {
    const { notes, note } = await answering({ json }, isDone);
    const error = await notes.save(note).then(() => '', String);
    expect([/nothing shows/.test(error), isDirty(note)]).toEqual([!isDone, !isDone]);
  });
});

it.each<Answer>([
  { json: { result: { id: 1, text: 'old' } } },
  { json: { ok: true, payload: { items: [{ id: 1, text: 'old' }] } } },
  { status: 303, headers: { location: '/notes/1/edit' } },
])('finds the old value in %j', async (answer) => {
  const { notes, note } = await answering(answer, false);
  await expect(notes.save(note)).rejects.toThrow(/Note\.text was sent/);
  expect(isDirty(note)).toBe(true);
});

it.each([
  [{ id: 1, status: 422 }, true],
  [{ href: '/notes/1', status: 'HTTP/1.1 423 Locked' }, true],
  [{ id: 1, status: 200 }, false],
])('reads the result %j in a 207', async (result, isFailure) => {
  const { notes, note } = await answering({ status: 207, json: { results: [result] } }, !isFailure);
  const error = await notes.save(note).then(() => '', String);
  expect([/reports errors/.test(error), isDirty(note)]).toEqual([isFailure, isFailure]);
});

it.each([true, false])(
  'asks whether a delete that echoes a failed job was done: %s',
  async (isDone) => {
    const { notes } = await answering({ json: { id: 1, status: 'failed', error: 'x' } }, isDone);
    expect(
      await notes.delete(1).then(
        () => true,
        () => false,
      ),
    ).toBe(isDone);
  },
);

it('doubts another text after a write by id, but not one that the server has made unique', async () => {
  const { notes } = await answering({ json: { id: 1, text: 'draft-2' } }, false);
  await expect(notes.update(1, { text: 'final' })).rejects.toThrow(/Note\.text was sent/);
  expect(await notes.update(1, { text: 'draft' })).toMatchObject({ text: 'draft-2' });
});

describe.each<Answer>([
  { json: { name: 'CastError', message: 'Cast to Number failed' } },
  { json: { name: 'PrismaClientKnownRequestError', code: 'P2025' } },
  { json: { success: 0 } },
  { json: { acknowledged: false } },
  { json: { httpStatus: 'CONFLICT' } },
  { json: { data: [] } },
  { json: { data: false } },
  { json: { result: 'noop' } },
  { json: { status: 'not_modified' } },
  { json: { id: 1, message: 'Not yours' } },
  { body: 'Please sign in', headers: { 'content-type': 'text/plain' } },
])('the reply %j, which is neither record nor acknowledgement', (answer) => {
  it.each([true, false])('is settled by a read under `strict` (done: %s)', async (isDone) => {
    const { notes, note } = await answering(answer, isDone);
    const outcomes = [];
    for (const write of [() => notes.save(note), () => notes.delete(1)])
      outcomes.push(
        await write().then(
          () => 'done',
          () => 'failed',
        ),
      );
    expect([outcomes, isDirty(note)]).toEqual([Array(2).fill(isDone ? 'done' : 'failed'), !isDone]);
  });

  it('is loud without `strict`, with no further request', async () => {
    const { notes, note, server, warnings } = await answering(answer, false, false);
    const errors = await notes.save(note).then(
      () => 0,
      () => 1,
    );
    expect([errors + warnings.length, server.requests.length]).toEqual([1, 2]);
  });
});

describe('a reply in words of its own', () => {
  const answer = { json: { verdict: 'zorp' } };

  it('passes quietly without `strict`', async () => {
    const { notes, note, server, warnings } = await answering(answer, true, false);
    await notes.save(note);
    expect([warnings, server.requests.length]).toEqual([[], 2]);
  });

  it('does not confirm a create, unless the key was chosen and the record is there', async () => {
    const { notes } = await answering(answer, true);
    await expect(notes.insert({ text: 'a' })).rejects.toThrow(/whether it was created/);
    expect(await notes.insert({ id: 1, text: 'b' })).toMatchObject({ id: 1, text: 'b' });
  });

  it('is trusted with a 202', async () => {
    const { notes, note, server } = await answering({ ...answer, status: 202 }, false);
    await notes.save(note);
    expect(server.requests).toHaveLength(2);
  });

  it.each([
    [{ deleted_at: '2024-01-01' }, true],
    [{ status: 'trash' }, true],
    [{ deleted_at: null, deletable: true }, false],
  ])('confirms a delete that leaves %j: %s', async (marks, isGone) => {
    const { api } = await start({ strict: true }, ({ method }) =>
      method === 'GET' ? { json: { id: 1, ...marks } } : answer,
    );
    expect(
      await api.manager.delete(Note, 1).then(
        () => true,
        () => false,
      ),
    ).toBe(isGone);
  });

  it('throws for a resource that cannot be read', async () => {
    @Resource({ path: '/notes', operations: ['update'] })
    class Blind {
      @Field() id: number;
      @Field() text: string;
    }
    const { api, server } = await start({ strict: true }, () => answer);
    await expect(api.manager.update(Blind, 1, { text: 'a' })).rejects.toThrow(/nothing shows/);
    expect(server.lines()).toEqual(['PATCH /notes/1']);
  });
});

it.each<Answer>([
  { status: 204 },
  { json: {} },
  { json: true },
  { body: 'OK' },
  { json: { success: true, data: [] } },
  { json: { code: 0, msg: 'success', data: null } },
  { json: { message: 'Note updated successfully' } },
  { json: { status: 'queued' } },
  { json: { meta: { code: 200 }, data: null } },
])('takes %j for an acknowledgement under `strict`', async (answer) => {
  const { notes, note, server } = await answering(answer, false);
  await notes.save(note);
  expect(server.requests).toHaveLength(2);
});

describe.each([
  [303, '/notes', [{ id: 1, text: 'old' }, { id: 2 }]],
  [303, '/notes', [{ id: 1, text: 'old' }]],
  [303, '/login', { message: 'Please sign in' }],
  [303, '/gate', { ok: true }],
])('a %i to %s, which answers %j', (status, location, page) => {
  it.each([true, false])('is settled by a read under `strict` (done: %s)', async (isDone) => {
    let stored: object | undefined = { id: 1, text: 'old' };
    const { api } = await start({ strict: true }, ({ method, path, json }) => {
      if (path === location) return { json: page };
      if (method === 'GET') return stored ? { json: stored } : { status: 404 };
      if (isDone) stored = method === 'DELETE' ? undefined : { ...stored, ...(json as object) };
      return { status, headers: { location } };
    });
    const notes = api.getRepository(Note);
    for (const write of [() => notes.update(1, { text: 'new' }), () => notes.delete(1)])
      expect(await write().then(() => 'done', String)).toMatch(isDone ? /^done$/ : /nothing shows/);
  });
});

describe('the headers of an empty reply', () => {
  it.each([
    [200, { 'grpc-status': '7' }],
    [202, { 'x-amzn-waf-action': 'challenge' }],
    [204, { 'x-error-code': 'E42' }],
    [200, { 'x-status': '403' }],
  ])('fail a %i with %j', async (status, headers) => {
    const { manager } = (await start({}, () => ({ status, headers }))).api;
    await expect(manager.update(Note, 1, { text: 'a' })).rejects.toThrow(/reports a failure/);
    await expect(manager.delete(Note, 1)).rejects.toThrow(/reports a failure/);
    await expect(manager.findById(Note, 1)).rejects.toThrow(/reports a failure/);
  });

  it('pass if they report none', async () => {
    const headers = { 'grpc-status': '0', 'x-error': 'none', 'x-cache': 'Error from cloudfront' };
    const { api, server } = await start({ strict: true }, () => ({ status: 204, headers }));
    await api.manager.delete(Note, 1);
    expect(server.lines()).toEqual(['DELETE /notes/1']);
  });
});

it.each([
  [200, { code: 11000, keyPattern: { text: 1 } }, 1],
  [200, { messages: [{ status: '4', 'error-text': 'Bad Credentials' }] }, 1],
  [200, { success: true, result: [{ status: 'skipped' }] }, 1],
  [200, { success: true, message: 'Thank you' }, 0],
  [201, { message: 'Thank you' }, 0],
])('a create that gets %i %j warns %i times', async (status, json, count) => {
  const logger = memoryLogger();
  const { manager } = (await start({ logger }, () => ({ status, json }))).api;
  await manager.save(manager.create(Note, { text: 'a' }));
  expect(logger.warnings).toHaveLength(count);
});

it.each([
  ['tokenName', 1],
  ['passwordHint', 1],
  ['apiToken', 0],
  ['secretAccessKey', 0],
])('an edit of %s that the reply does not show warns %i times', async (name, count) => {
  class Key {}
  Field(() => Number)(Key.prototype, 'id');
  Field(() => String)(Key.prototype, name);
  Resource('/keys')(Key);
  const logger = memoryLogger();
  const { manager } = (await start({ logger }, () => ({ json: { id: 1, [name]: 'old' } }))).api;
  await manager.save(Object.assign(await manager.findById(Key, 1), { [name]: 'new' }));
  expect(logger.warnings).toHaveLength(count);
});
