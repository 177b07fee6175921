// Compiles the `ts` blocks of the manual, each page as one module. Usage: check-docs.js [page...]
const { existsSync, readdirSync, readFileSync } = require('node:fs');
const { join, relative, resolve } = require('node:path');
const ts = require('typescript');

const root = join(__dirname, '..');

/** What a new user's strict project would have, with `restorm` read from src/. */
const { options } = ts.convertCompilerOptionsFromJson(
  {
    strict: true,
    target: 'ES2022',
    lib: ['ES2023'],
    module: 'preserve',
    moduleDetection: 'force',
    experimentalDecorators: true,
    skipLibCheck: true,
    noEmit: true,
    types: ['node', 'jest'],
    typeRoots: [join(root, 'node_modules/@types')],
    paths: { restorm: [join(root, 'src')], 'restorm/*': [join(root, 'src/*')] },
  },
  root,
);

function allPages() {
  const docs = readdirSync(join(root, 'docs'), { recursive: true }).map((name) => `docs/${name}`);
  return ['README.md', ...docs]
    .map((name) => join(root, name))
    .filter((path) => path.endsWith('.md') && existsSync(path));
}

/** Blanks all but the code, so that a line of the module is the same line of the page. */
function codeOf(markdown) {
  let fence;
  const lines = markdown.split('\n').map((line) => {
    const [, marks, language] = /^\s*(`{3,}|~{3,})\s*([^\s`]*)[^`]*$/.exec(line) ?? [];
    if (!fence) {
      // A block with a title is a whole file of a project, which check:package builds and runs.
      const isCode = /^(ts|typescript)$/.test(language) && !line.includes(' title=');
      if (marks) fence = { marks, isCode };
    } else if (marks?.startsWith(fence.marks) && !language) {
      fence = undefined;
    } else if (fence.isCode) {
      return line;
    }
    return '';
  });
  return lines.join('\n');
}

const pages = process.argv.length > 2 ? process.argv.slice(2).map((p) => resolve(p)) : allPages();
// The modules stand in the root, where they find node_modules.
const modules = new Map(
  pages
    .map((page, index) => [
      join(root, `page-${index}.ts`),
      { page, code: codeOf(readFileSync(page, 'utf8')) },
    ])
    .filter(([, { code }]) => code.trim() !== ''),
);

const host = ts.createCompilerHost(options);
host.readFile = (path) => modules.get(resolve(path))?.code ?? ts.sys.readFile(path);
const program = ts.createProgram([...modules.keys()], options, host);

const faults = ts.formatDiagnostics(program.getOptionsDiagnostics(), host).split('\n').slice(0, -1);
for (const [path, { page }] of modules) {
  const file = program.getSourceFile(path);
  const found = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  for (const { start, messageText } of found) {
    const { line } = file.getLineAndCharacterOfPosition(start);
    const message = ts.flattenDiagnosticMessageText(messageText, '\n');
    faults.push(`${relative(process.cwd(), page)}:${line + 1}: ${message}`);
  }
}

for (const fault of faults) console.error(fault);
if (faults.length > 0) process.exitCode = 1;
else console.log(`The samples of ${modules.size} pages compile.`);
