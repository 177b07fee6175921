// Where two parts of a document describe one name differently.
import { filesIn, generate, load } from '../support/generated';
import { serve } from '../support/loopback';
import {
  crud,
  document,
  id,
  integer,
  list,
  object,
  operation,
  query,
  ref,
  text,
  variable,
} from './documents';

const day = { ...text, format: 'date' };
const time = { ...text, format: 'date-time' };

async function client(
  paths: Record<string, unknown>,
  schemas: Record<string, unknown>,
  reply: unknown,
) {
  const server = await serve(() => ({ json: reply }));
  const folder = await generate(document(paths, schemas));
  const api = load(folder).createClient({ baseUrl: server.url });
  const last = () => {
    const request = server.requests.at(-1)!;
    return { ...request, query: Object.fromEntries(request.query) };
  };
  return { api, last, readme: filesIn(folder)['README.md'] };
}

const jobs = (method: string, body: unknown, parameters: unknown[] = [], created = body) => ({
  '/jobs': { post: operation(ref('Job'), created) },
  '/jobs/{id}': {
    parameters: [variable('id')],
    get: operation(ref('Job')),
    [method]: operation(ref('Job'), body, { parameters }),
  },
});

it('is loud at a full page of plain values, unless the call chooses one', async () => {
  const parameters = [query('limit', { ...integer, default: 3 })];
  const paths = {
    '/words': { get: operation(list(text), undefined, { parameters, operationId: 'top' }) },
  };
  const words = ['a', 'b', 'c'];
  const { api } = await client(paths, {}, words);
  await expect(api.words.top({})).rejects.toThrow('GET /words > pagination');
  expect(await api.words.top({ limit: 3 })).toEqual(words);
  words.pop();
  expect(await api.words.top({})).toEqual(['a', 'b']);
});

it('sends a date as the write takes it, at any depth', async () => {
  const Job = object({ id, due: time, ends: day, slot: object({ on: time }) });
  const body = object({ due: day, ends: time, slot: object({ on: day }) });
  const shown = { id: 1, due: '2024-05-06T00:00:00Z', ends: '2024-05-06' };
  const { api, last, readme } = await client(jobs('patch', body), { Job }, shown);
  const at = new Date('2024-05-06');
  await api.jobs.insert({ due: at, ends: at, slot: { on: at } });
  expect(last().json).toEqual({
    due: '2024-05-06',
    ends: at.toISOString(),
    slot: { on: '2024-05-06' },
  });
  expect(readme).toContain('"slot.on" is read as date-time and written as date');
  shown.due = '2024-05-06T22:00:00Z';
  expect((await api.jobs.findById(1)).due).toEqual(new Date(shown.due));
});

it('reports where an update differs from the class', async () => {
  const Job = object({ id, due: time, steps: list(object({ note: text, name: text })) });
  const body = object({
    due: day,
    steps: list(object({ name: text, urgent: { type: 'boolean' } })),
  });
  const { api, last, readme } = await client(
    jobs('patch', body, [], ref('Job')),
    { Job },
    { id: 1 },
  );
  expect(readme).toContain('"due" is sent as date-time, not as date');
  expect(readme).toContain('"steps.note" is sent, though its schema lacks');
  expect(readme).toContain('Replies do not show "steps.urgent"');
  await api.jobs.update(1, { steps: [{ name: 'a', urgent: true }] });
  expect(last().json).toEqual({ steps: [{ name: 'a', urgent: true }] });
});

it('keeps a parameter of another format out of `where`', async () => {
  const paths = crud('/jobs', 'Job', [query('due', day)]);
  const { api, last, readme } = await client(paths, { Job: object({ id, due: time }) }, []);
  await expect(api.jobs.findBy({ due: new Date(0) })).rejects.toThrow('due');
  await api.jobs.find({ params: { due: '2024-05-06' } });
  expect(last().query).toEqual({ due: '2024-05-06' });
  expect(readme).toContain('"due" goes in');
});

it('gives neither the query nor the body a name that they share', async () => {
  const post = operation(undefined, object({ to: text }), {
    parameters: [query('to')],
    operationId: 'send',
  });
  const { api, last, readme } = await client({ '/mail': { post } }, {}, {});
  await expect(api.mail.send({ to: 'a' })).rejects.toThrow('toQuery, toBody');
  await api.mail.send({ toQuery: 'a', toBody: 'b' });
  expect(last()).toMatchObject({ query: { to: 'a' }, json: { to: 'b' } });
  expect(readme).toContain('"to" in the body is given as');
});

it('refuses an update whose query would reset a field by default', async () => {
  const flag = { type: 'boolean', default: false };
  const paths = jobs('put', object({ name: text }), [query('live', flag), query('notify', flag)]);
  const Job = object({ id, name: text, live: flag });
  const { api, last } = await client(paths, { Job }, { id: 1, live: true });
  const job = Object.assign(await api.jobs.findById(1), { name: 'b' });
  await expect(api.jobs.save(job)).rejects.toThrow('needs "live"');
  await api.jobs.save(job, { params: { live: job.live } });
  expect(last()).toMatchObject({ method: 'PUT', query: { live: 'true' } });
});

it.each([[['start', 'limit', 'offset']], [['start', 'limit']]])(
  'does not page %j by a field',
  async (names) => {
    const paths = crud(
      '/jobs',
      'Job',
      names.map((name) => query(name, integer)),
    );
    const { api, last } = await client(paths, { Job: object({ id, start: integer }) }, []);
    await api.jobs.findBy({ start: 77 });
    expect(last().query).toMatchObject({ start: '77' });
  },
);

it('reports the patterns that become no rule', async () => {
  const like = (pattern: string) => ({ ...text, pattern });
  const Job = object({
    id,
    a: like('\\Ax\\z'),
    b: like('^x$'),
    c: object({ d: like('[[:alpha:]]') }),
  });
  const { readme } = await client(crud('/jobs', 'Job'), { Job }, {});
  expect(readme!.match(/(?<=The pattern of ")\w/g)).toEqual(['a', 'd']);
});
