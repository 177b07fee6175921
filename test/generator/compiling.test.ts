// One compiler run serves several clients, since each run first reads all of restorm.
import { join } from 'node:path';
import ts from 'typescript';
import { root, writeFiles } from '../support/files';
import { filesIn, generate, load } from '../support/generated';
import { serveRoutes } from '../support/loopback';
import {
  crud,
  document,
  id,
  list,
  object,
  operation,
  query,
  ref,
  text,
  tracker,
} from './documents';

const USAGE = `
import { In, MoreThanOrEqual } from 'restorm';
import { createClient, type Issue, type User } from './index.js';

const api = createClient({ baseUrl: '', credentials: { token: 't' } });
const params = { projectId: 1 };

export async function allowed(): Promise<[Issue[], User | null, Buffer, string[], Date | undefined]> {
  const issue = await api.issues.findByIdOrFail(7, { params, relations: { assignee: true } });
  issue.state = 'added-later';
  await api.issues.save(issue);
  await api.issues.insert({ title: 'a', assignee: api.users.ref(1), place: { zipCode: '1' } }, { params });
  await api.issues.update(7, { state: 'closed' }, { params });
  await api.issues.move({ projectId: 1, issueNumber: 7, toProject: 2 });
  await api.settings.findOneOrFail({ params });
  await api.projects.delete([1, 2]);
  return [
    await api.issues.find({
      params: { projectId: 1, search: 'x' },
      where: { state: 'open', weight: MoreThanOrEqual(1) },
      order: { weight: 'DESC' },
    }),
    issue.assignee.value,
    await api.projects.download({ id: 1 }),
    await api.projects.setLabels({ id: 1 }, { body: ['a'] }),
    (await api.ops.getHealth()).upSince,
  ];
}

export function forbidden(issue: Issue) {
${[
  'api.issues.create({ kind: "lacks a title" })',
  'api.issues.create({ title: "a", weight: 1 })',
  'api.issues.create({ title: "a", state: "open" })',
  'api.projects.insert({ id: 1, name: "a" })',
  'api.issues.merge(issue, { kind: "only in a create" })',
  'api.issues.merge(issue, { state: "lost" })',
  'issue.weight = 1',
  'api.issues.find({ params, where: { title: "a" } })',
  'api.issues.find({ params, where: { state: In(["open"]) } })',
  'api.issues.find({ params, order: { title: "ASC" } })',
  'api.projects.findBy({ name: "a" })',
  'api.issues.delete',
  'api.users.save',
  'api.settings.findById',
  'api.issues.find({ params: { projectId: 1, serch: "x" } })',
  'api.projects.find({ params: { search: "x" } })',
  'api.issues.move({ projectId: 1, issueNumber: 7, toProject: 2, dryRum: true })',
  'api.ops.getHealth({ verbose: true })',
  'api.issues.find()',
  'api.issues.findById(7)',
  'api.issues.insert({ title: "a" })',
  'api.issues.move({ projectId: 1, toProject: 2 })',
  'api.issues.findById("7", { params })',
  'api.issues.find({ params: { projectId: "1" } })',
  'api.projects.download({ id: "1" })',
  'api.projects.setLabels({ id: 1 }, { body: [1] })',
  'createClient({ baseUrl: "", credentials: { password: "a" } })',
  'createClient({})',
]
  .map((line) => `  // @ts-expect-error\n  ${line};`)
  .join('\n')}
}
`;

/** Text that would end a comment, a string or a line, or be read as a directive. */
const BREAKOUT =
  '*/ globalThis.escaped = 1; /* \' " ` ${globalThis.escaped = 1} \\\u2028\n@ts-expect-error';
const keys = [
  'constructor',
  '__proto__',
  '',
  'then',
  'a-b',
  'a_b',
  'aB',
  '+1',
  '-1',
  '名前',
  'new',
  BREAKOUT,
];
const awkward = object({
  id,
  ...Object.fromEntries(keys.map((key) => [key, { ...text, description: BREAKOUT }])),
  choice: { enum: [BREAKOUT, 'a', 'b', 'c', 'd'] },
  broken: { ...text, pattern: '(/' },
  slashed: { ...text, pattern: `^/'\n$` },
  nested: ref('../../Function'.replaceAll('/', '~1')),
  tree: ref('Tree'),
});
const names = [
  'Repository',
  'Collection',
  'Page',
  'Error',
  'Date',
  'Object',
  'Field',
  'Record',
  'Con',
  'Index',
];
const hostile = {
  ...document(
    {
      ...Object.assign({}, ...names.map((name) => crud(`/${name}s`, name, [query(BREAKOUT)]))),
      "/it's/{a b}/{a b}": {
        post: operation(ref('Tree'), awkward, {
          operationId: BREAKOUT,
          summary: BREAKOUT,
          tags: ['../../x'],
        }),
        get: operation(awkward, undefined, {
          tags: ['dataSource'],
          parameters: keys.filter(Boolean).map((key) => query(key)),
        }),
      },
    },
    {
      ...Object.fromEntries(names.map((name) => [name, { ...awkward, description: BREAKOUT }])),
      '../../Function': object({ self: ref('..~1..~1Function'), string: ref('string') }),
      string: object({ String: text }),
      Tree: { oneOf: [text, list(ref('Tree')), { additionalProperties: ref('Tree') }, awkward] },
    },
    {
      securitySchemes: {
        [BREAKOUT]: { type: 'apiKey', in: 'cookie', name: BREAKOUT },
        app: {
          type: 'oauth2',
          flows: { clientCredentials: { tokenUrl: `https://a.example/${BREAKOUT}` } },
        },
        basic: { type: 'http', scheme: 'basic' },
      },
    },
  ),
  info: { title: BREAKOUT },
  servers: [{ url: `https://a.example/${BREAKOUT}` }],
};

function errorsIn(folders: string[], settings: object): string[] {
  const { options } = ts.convertCompilerOptionsFromJson(
    {
      strict: true,
      target: 'ES2022',
      lib: ['ES2023'],
      module: 'node16',
      experimentalDecorators: true,
      isolatedModules: true,
      noUnusedLocals: true,
      declaration: true,
      types: ['node'],
      typeRoots: [join(root, 'node_modules/@types')],
      paths: { restorm: [join(root, 'src/index.ts')] },
      ...settings,
    },
    root,
  );
  const files = folders.flatMap((folder) =>
    Object.keys(filesIn(folder)).flatMap((path) =>
      path.endsWith('.ts') ? join(folder, path) : [],
    ),
  );
  const host = ts.createCompilerHost(options);
  const program = ts.createProgram(files, options, host);
  return files
    .map((path) => program.getSourceFile(path)!)
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ])
    .map((each) => ts.formatDiagnostic(each, host));
}

it.each([true, false])(
  'compiles as CommonJS and ESM, and its types refuse what the document forbids (metadata: %s)',
  async (emitDecoratorMetadata) => {
    const folders = [];
    for (const type of ['commonjs', 'module']) {
      const [usual, odd] = [await generate(tracker), await generate(hostile)];
      writeFiles(usual, { 'package.json': { type }, 'usage.ts': USAGE });
      writeFiles(odd, { 'package.json': { type } });
      folders.push(usual, odd);
    }
    expect(errorsIn(folders, { emitDecoratorMetadata })).toEqual([]);
  },
  180_000,
);

it("keeps a document's text out of code and paths", async () => {
  const folder = await generate(hostile);
  for (const path of Object.keys(filesIn(folder)))
    expect(path).toMatch(
      /^(README\.md|\.restorm-manifest\.json|((entities|models|endpoints)\/)?[a-z\d-]+\.ts)$/,
    );
  const row = {
    id: 1,
    constructor: 'c',
    'a-b': '1',
    a_b: '2',
    aB: '3',
    '+1': 'up',
    [BREAKOUT]: 'x',
  };
  const server = await serveRoutes({ 'GET /Dates/1': row });
  const client = load(folder).createClient({ baseUrl: server.url });
  const found = await client.dates.findByIdOrFail(1);
  expect(
    Object.values(found)
      .filter((each) => each !== undefined)
      .sort(),
  ).toEqual(Object.values(row).sort());
  expect('escaped' in globalThis).toBe(false);
});

it('ends its imports as the config says', async () => {
  const files = filesIn(await generate(tracker, { importExtension: '' }));
  expect(files['index.ts']).toContain("from './entities/issue';");
});
