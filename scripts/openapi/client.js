// Generates, compiles and loads clients in a scratch project, with the checkout's dist/ as restorm.
const { spawnSync } = require('node:child_process');
const { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const ts = require('typescript');

const root = join(__dirname, '..', '..');

/** ESM with decorator metadata is the strictest way to load classes that refer to each other. */
const { options } = ts.convertCompilerOptionsFromJson(
  {
    strict: true,
    target: 'ES2022',
    lib: ['ES2023'],
    module: 'node16',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    isolatedModules: true,
    verbatimModuleSyntax: true,
    noUnusedLocals: true,
    skipLibCheck: true,
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
  },
  root,
);

function createProject() {
  const project = mkdtempSync(join(tmpdir(), 'restorm-clients-'));
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(root, join(project, 'node_modules/restorm'));

  symlinkSync(
    join(root, 'node_modules/class-validator'),
    join(project, 'node_modules/class-validator'),
  );
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  return project;
}

/** Gives the exit code and what the command printed. */
async function generate(document, out) {
  const lines = [];
  const terminal = { log: (line) => lines.push(line), error: (line) => lines.push(line) };
  const { run } = require('../../dist/generator/command');
  const code = await run(['generate', document, '--out', out], terminal);
  return { code, output: lines.join('\n') };
}

const libraries = new Map();

/** Writes JavaScript beside the sources, and gives the compiler's errors. */
function compile(out) {
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getSourceFile = (path, ...rest) => {
    if (path.startsWith(out)) return getSourceFile(path, ...rest);
    if (!libraries.has(path)) libraries.set(path, getSourceFile(path, ...rest));
    return libraries.get(path);
  };
  const program = ts.createProgram([join(out, 'index.ts')], options, host);
  const errors = ts.getPreEmitDiagnostics(program);
  if (errors.length === 0) program.emit();
  return errors.map((each) => ts.formatDiagnostic(each, host).trim());
}

/** Builds a client in a process of its own, which has restorm check every class. Gives any error. */
function load(out) {
  const script = `(await import('./index.js')).createClient({ baseUrl: 'http://127.0.0.1' });`;
  const args = ['--input-type=module', '--eval', script];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: out, encoding: 'utf8' });
  return status === 0 ? undefined : (/^\w*Error.*/m.exec(stderr)?.[0] ?? stderr);
}

module.exports = { compile, createProject, generate, load };
