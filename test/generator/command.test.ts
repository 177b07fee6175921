import { dump } from 'js-yaml';
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../support/files';
import { filesIn, generate, load, restorm, scratch } from '../support/generated';
import { serveRoutes } from '../support/loopback';
import { crud, document, id, object, operation, ref, text, tracker } from './documents';

const Thing = object({ id, name: text });
const things = document(crud('/things', 'Thing'), { Thing });
const withThing = (schema: unknown) => document(crud('/things', 'Thing'), { Thing: schema });

function project(files: Record<string, unknown>) {
  const folder = scratch(files);
  const out = join(folder, 'out');
  const run = (source: string, ...more: string[]) =>
    restorm(
      'generate',
      source.startsWith('http') ? source : join(folder, source),
      '--out',
      out,
      ...more,
    );
  return { folder, out, run };
}

describe('the command line', () => {
  it('has help, and refuses what it does not know', async () => {
    expect(await restorm('--help')).toEqual({
      code: 0,
      output: expect.stringContaining('--include'),
    });
    for (const args of [[], ['generate', 'a.json'], ['make', 'a.json', '--out', 'x']])
      expect(await restorm(...args)).toEqual({ code: 2, output: expect.stringContaining('Usage') });
    expect(await restorm('generate', '--outt')).toEqual({
      code: 2,
      output: expect.stringContaining('--outt'),
    });
  });

  it('ends with a summary, and accounts for every operation in the README', async () => {
    const { out, run } = project({ 'api.json': tracker });
    expect((await run('api.json')).output).toContain(
      'Of 20 operations: 13 repository methods, 7 endpoints, 0 skipped',
    );
    const files = filesIn(out);
    for (const [path, item] of Object.entries(tracker.paths)) {
      for (const method of Object.keys(item!).filter((key) => key !== 'parameters'))
        expect(files['README.md']).toContain(`| ${method.toUpperCase()} ${path} |`);
    }
    expect(files['README.md']).toMatch(
      /```mermaid\nerDiagram[^`]*"Issue" }o--o\| "User" : "assignee"/,
    );
    expect(files['entities/project.ts']).toContain('/** A body of work. */');
  });

  it('includes a subset by tag or by path', async () => {
    const { out, run } = project({ 'api.json': tracker });
    await run('api.json', '--include', 'People', '--include', '/health');
    expect(Object.keys(filesIn(out)).filter((path) => path.includes('/'))).toEqual([
      'endpoints/ops.ts',
      'entities/user.ts',
    ]);
    expect(await run('api.json', '--include', '/heal')).toEqual({
      code: 2,
      output: '--include /heal: no operation has that tag or path.',
    });
  });

  it('checks a folder without writing to it', async () => {
    const { out, run } = project({
      'a.json': things,
      'b.json': withThing(object({ id, size: text })),
    });
    expect((await run('a.json', '--check')).code).toBe(1);
    expect(existsSync(out)).toBe(false);
    await run('a.json');
    const before = filesIn(out);
    expect((await run('a.json', '--check')).code).toBe(0);
    expect(await run('b.json', '--check')).toEqual({
      code: 1,
      output: expect.stringContaining('entities/thing.ts'),
    });
    expect(filesIn(out)).toEqual(before);
    writeFileSync(join(out, 'index.ts'), before['index.ts'].replaceAll('\n', '\r\n'));
    expect((await run('a.json', '--check')).code).toBe(0);
  });
});

describe('the output folder', () => {
  const files = { 'a.json': things, 'b.json': document(crud('/parts', 'Part'), { Part: Thing }) };

  it('loses what is no longer generated, and nothing else', async () => {
    const { out, run } = project({ ...files, 'out/entities/mine.ts': 'mine' });
    await run('a.json');
    await run('b.json');
    expect(Object.keys(filesIn(join(out, 'entities')))).toEqual(['mine.ts', 'part.ts']);
  });

  it('keeps a file that the command did not write, even under --force', async () => {
    const { out, run } = project({ ...files, 'out/README.md': 'mine' });
    expect(await run('a.json', '--force')).toEqual({
      code: 2,
      output: expect.stringContaining('did not write README.md'),
    });
    expect(filesIn(out)).toEqual({ 'README.md': 'mine' });
  });

  it('lets no name pass to another resource, until --force', async () => {
    const admin = crud('/admin/things', 'Thing');
    const { out, run } = project({
      'a.json': document(admin, { Thing }),
      'b.json': document({ ...admin, ...crud('/things', 'Thing') }, { Thing }),
      'moved.json': document(crud('/v2/things', 'Thing'), { Thing }),
    });
    await run('moved.json');
    expect((await run('a.json')).code).toBe(0);
    const before = filesIn(out);
    expect(await run('b.json')).toEqual({
      code: 2,
      output: expect.stringContaining('entities/thing.ts (/admin/things to /things)'),
    });
    expect(filesIn(out)).toEqual(before);
    expect((await run('b.json', '--force')).code).toBe(0);
    expect((await run('b.json', '--include', '/admin')).code).toBe(2);
  });

  it('keeps an edit of a generated file, until --force', async () => {
    const { out, run } = project(files);
    await run('a.json');
    appendFileSync(join(out, 'entities/thing.ts'), '// mine');
    const before = filesIn(out);
    expect(await run('b.json')).toEqual({
      code: 2,
      output: expect.stringContaining('entities/thing.ts changed'),
    });
    expect(filesIn(out)).toEqual(before);
    expect((await run('b.json', '--force')).code).toBe(0);
  });

  it('trusts no manifest that names other files, and writes through no link', async () => {
    const listed = project({
      ...files,
      'out/.restorm-manifest.json': { files: { '../a.json': '' } },
    });
    expect((await listed.run('a.json', '--force')).output).toContain('it is damaged');
    const { folder, out, run } = project({ ...files, 'other/keep': '' });
    mkdirSync(out);
    symlinkSync(join(folder, 'other'), join(out, 'entities'));
    expect((await run('a.json')).output).toContain('it is a link');
    expect(filesIn(join(folder, 'other'))).toEqual({ keep: '' });
  });

  it.each([
    ['thing.ts', { resources: { '/things': { name: 'Widget' } } }, 'No entity has that name now'],
    ['things.ts', {}, 'Rename the file to thing.ts'],
  ])('refuses custom/%s where the client would not use it', async (name, config, message) => {
    const { run } = project({
      ...files,
      'out/restorm.config.json': config,
      [`out/custom/${name}`]: `import { ThingRepository as Generated } from '../entities/thing.js';
        export class ThingRepository extends Generated {}`,
    });
    expect(await run('a.json')).toEqual({ code: 2, output: expect.stringContaining(message) });
  });

  it('is refused if it is a file', async () => {
    const { run } = project({ ...files, out: 'text' });
    expect((await run('a.json')).output).toContain('it must name a folder');
  });

  it('uses a repository from custom/, and never rewrites it', async () => {
    const custom = `import { ThingRepository as Generated } from '../entities/thing.js';
      export class ThingRepository extends Generated { answer() { return 42; } }`;
    const { out, run } = project({ ...files, 'out/custom/thing.ts': custom });
    await run('a.json');
    expect(filesIn(out)['custom/thing.ts']).toBe(custom);
    const { createClient, ThingRepository } = load(out);
    const { things } = createClient({ baseUrl: 'http://127.0.0.1' });
    expect(things.answer()).toBe(42);
    expect(things).toBeInstanceOf(ThingRepository);
  });
});

describe('input', () => {
  const yaml = dump(tracker);
  const utf16 = Buffer.from(`\ufeff${yaml}`, 'utf16le');
  let clean: Record<string, string>;
  beforeAll(async () => void (clean = filesIn(await generate(tracker))));

  it.each([
    ['JSON with a byte-order mark', Buffer.from(`\ufeff${JSON.stringify(tracker)}`)],
    ['YAML with aliases', Buffer.from(yaml)],
    ['CRLF', Buffer.from(yaml.replaceAll('\n', '\r\n'))],
    ['UTF-16LE', utf16],
    ['UTF-16BE', Buffer.from(utf16).swap16()],
    ['UTF-16 without a mark', utf16.subarray(2)],
  ])('gives the same client from %s', async (_, bytes) => {
    const { folder, out, run } = project({});
    writeFileSync(join(folder, 'api'), bytes);
    await run('api');
    expect(filesIn(out)).toEqual(clean);
  });

  it('gives the same client from a URL', async () => {
    const server = await serveRoutes({ 'GET /api.json': tracker });
    expect(filesIn(await generate(`${server.url}/api.json`))).toEqual(clean);
    await expect(generate(`${server.url}/gone?key=secret`)).rejects.toThrow(
      /\/gone: the server answered \d+\.$/,
    );
  });

  it('reads a document in several files, with merge keys', async () => {
    const { out, run } = project({
      'api.yaml': 'openapi: 3.0.3\npaths:\n  /things/{id}: { $ref: paths/thing.yaml }',
      'paths/thing.yaml': dump({ get: operation({ $ref: '../schemas/thing.yaml' }) }),
      'schemas/thing.yaml':
        'x-base: &base { id: { type: integer } }\nproperties:\n  <<: *base\n  size: { $ref: "size.json#/Size" }',
      'schemas/size.json': { Size: object({ width: text }) },
    });
    await run('api.yaml');
    expect(filesIn(out)['entities/thing.ts']).toMatch(/id!: number;[^]*size\?: Size;/);
  });

  const chain = Object.fromEntries(
    Array.from({ length: 5000 }, (_, n) => [
      `S${n}`,
      n < 4999 ? { allOf: [ref(`S${n + 1}`), Thing] } : Thing,
    ]),
  );
  const laughs = Array.from(
    { length: 12 },
    (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`).join()}]`,
  );
  it.each([
    ['no API description', { name: 'package' }, 'bad: it is no API description'],
    ['an empty file', '', 'no API description'],
    ['another version', { swagger: '1.2' }, 'version 1.2 is not supported'],
    ['no operations', document({}), 'no operation'],
    ['broken YAML', 'openapi: 3.0.0\npaths:\n  a: [\nb: 1', /bad:\d:\d: it cannot be read/],
    ['broken JSON', '{\n"openapi": "3.0.0"\n"paths": {}}', 'bad:3:1: it cannot be read'],
    [
      'a dangling $ref',
      withThing(object({ id, part: ref('Part') })),
      'bad#/components/schemas/Thing/properties/part: the $ref "#/components/schemas/Part" points at nothing',
    ],
    ['a $ref to an inherited key', withThing(ref('constructor')), 'points at nothing'],
    [
      'a $ref to a missing file',
      withThing({ $ref: 'gone.yaml' }),
      'gone.yaml: there is no such file',
    ],
    ['a loop of $refs', withThing(ref('Thing')), 'leads only to more of its kind'],
    ['a long chain of allOf', document(crud('/things', 'S0'), chain), 'more than 500 levels'],
    ['deep JSON', `{"a":${'['.repeat(50_000)}${']'.repeat(50_000)}}`, 'more than 100 levels'],
    ['deep YAML', `a: ${'['.repeat(50_000)}${']'.repeat(50_000)}`, /100/],
    ['an alias that holds itself', 'a: &a [*a]', 'more than 100 levels'],
    [
      'aliases that expand to billions',
      ['a0: &a0 [x]', ...laughs].join('\n'),
      'more than 5,000,000 values',
    ],
  ])('refuses %s, and leaves the old output whole', async (_, bad, message) => {
    const { out, run } = project({ good: things, bad });
    await run('good');
    const before = filesIn(out);
    const { code, output } = await run('bad');
    expect(output).toMatch(message);
    expect(code).toBe(2);
    expect(filesIn(out)).toEqual(before);
  });

  it('refuses a file past the size limit', async () => {
    const { folder, run } = project({ big: '' });
    truncateSync(join(folder, 'big'), 65 * 2 ** 20);
    expect((await run('big')).output).toContain('larger than 64 MiB');
  });

  it('lets no $ref leave the folder unless asked', async () => {
    const { folder, run } = project({
      'thing.json': Thing,
      'api/up.json': withThing({ $ref: '../thing.json' }),
      'api/link.json': withThing({ $ref: 'near.json' }),
    });
    symlinkSync(join(folder, 'thing.json'), join(folder, 'api/near.json'));
    for (const source of ['api/up.json', 'api/link.json']) {
      expect((await run(source)).output).toContain("leaves the document's folder");
      expect((await run(source, '--follow-refs')).code).toBe(0);
    }
  });

  it('fetches no $ref unless asked, and lets no fetched document read a file', async () => {
    const { folder, run } = project({ 'thing.json': Thing });
    const server = await serveRoutes({
      'GET /thing': Thing,
      'GET /api': withThing({ $ref: `file://${folder}/thing.json` }),
    });
    writeFiles(folder, { api: withThing({ $ref: `${server.url}/thing` }) });
    expect((await run('api')).output).toContain('would be fetched');
    expect(server.requests).toEqual([]);
    expect((await run('api', '--follow-refs')).code).toBe(0);
    expect((await run(`${server.url}/api`, '--follow-refs')).output).toContain(
      'is not an HTTP URL',
    );
  });

  it('skips and reports an operation with a fault', async () => {
    const faulty = {
      '/a': { get: { parameters: [{ in: 'query' }] }, put: 'no', post: { responses: [] } },
      '/b/{id': { get: operation() },
      '/c/../d': { get: operation() },
      '/e': {
        get: operation(undefined, undefined, { servers: [{ url: 'https://other.example' }] }),
      },
    };
    const { out, run } = project({ api: document({ ...things.paths, ...faulty }, { Thing }) });
    expect((await run('api')).output).toContain('5 repository methods, 0 endpoints, 6 skipped');
    expect(filesIn(out)['README.md']).toContain(
      '| GET /a | One of its parameters lacks "name" or "in". |',
    );
  });
});

it.each([
  [{ resources: { '/projects': { name: 'Plan' } } }, 0],
  [{ operations: { 'GET /projects': false } }, 0],
  [{ schemas: { Project: { name: 'Plan' } } }, 0],
  [{ resources: { '/projectz': { name: 'Plan' } } }, 2],
  [{ resources: { '/users/{id}': { name: 'Person' } } }, 2],
  [{ operations: { 'PUT /projects': false } }, 2],
  [{ schemas: { Projekt: { name: 'Plan' } } }, 2],
])('checks %j against the whole document under --include', async (config, code) => {
  const { run } = project({ 'api.json': tracker, 'out/restorm.config.json': config });
  expect(await run('api.json', '--include', '/users')).toMatchObject({ code });
});

it('names a schema after the decoded name of its file', async () => {
  const from = document({ '/me': { get: operation({ $ref: 'caf%C3%A9%20owner.json' }) } });
  const { out, run } = project({ 'api.json': from, 'café owner.json': Thing });
  await run('api.json');
  expect(Object.keys(filesIn(out))).toContain('models/cafe-owner.ts');
});

it.each([
  ['<!DOCTYPE html><html><style>a: b: c</style>', 'an HTML page'],
  ['\n<!-- Swagger UI -->\n<html lang="en"></html>', 'an HTML page'],
  ['<?xml version="1.0"?><definitions/>', 'XML'],
])('says what %j is', async (page, kind) => {
  expect(await project({ docs: page }).run('docs')).toEqual({
    code: 2,
    output: expect.stringContaining(`it is ${kind}, not JSON or YAML`),
  });
});
