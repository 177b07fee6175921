// Checks that imports point down the layers and form no large cycle. Type imports count too.
// Usage: check-imports.js [source folder]
const { readdirSync, readFileSync } = require('node:fs');
const { join, posix, sep } = require('node:path');
const ts = require('typescript');

/** From the top down. `index` is the main entry point, src/index.ts. */
const LAYERS = [
  'generator',
  'nestjs',
  'testing',
  'undici',
  'index',
  'data-source',
  'manager',
  'dialects',
  'mapping',
  'cache',
  'http',
  'entity',
  'query',
  'decorators',
  'metadata',
  'errors',
];

/** The folders of manager/, from the top down. The files directly in manager/ are above them all. */
const MANAGER_FOLDERS = ['endpoints', 'writing', 'loading', 'reading', 'linkage', 'context'];

/** The neutral contracts, which are all that manager/ may import from dialects/. */
const DIALECT_CONTRACTS = ['dialects/dialect.ts', 'dialects/query.ts'];

/** The most files that may all reach each other through imports. */
const MAX_CYCLE = 5;

/** Packages that only one layer may know. */
const CONFINED = [
  { pattern: /^js-yaml(\/|$)/, layer: 'generator' },
  { pattern: /^axios(\/|$)/, layer: 'http' },
  { pattern: /^undici(\/|$)/, layer: 'undici' },
  { pattern: /^(@nestjs\/|rxjs(\/|$))/, layer: 'nestjs' },
];

function layerOf(path) {
  return path.split('/')[0].replace(/\.[cm]?[jt]s$/, '') || 'index';
}

/** The path under src/ that a specifier leads to, or `undefined` for a package. */
function targetOf(file, specifier) {
  if (/^restorm(\/|$)/.test(specifier)) return specifier.slice('restorm/'.length);
  if (!specifier.startsWith('.')) return undefined;
  return posix.join(posix.dirname(file), specifier).replace(/^\.\/?$/, '');
}

/** The source file that a path under src/ stands for, or the path itself if there is none. */
function resolve(target) {
  const stem = target.replace(/\.[cm]?[jt]s$/, '');
  const candidates = [`${stem}.ts`, `${stem}.mts`, `${stem}.cts`, posix.join(target, 'index.ts')];
  return candidates.find((file) => files.includes(file)) ?? target;
}

/** The folder of manager/ that holds a file, or `undefined` for a file directly in manager/. */
function managerFolderOf(file) {
  const [, name, ...rest] = file.split('/');
  return rest.length > 0 ? name : undefined;
}

function faultOf(file, { specifier, target }) {
  const from = layerOf(file);
  if (target === undefined) {
    const rule = CONFINED.find(({ pattern }) => pattern.test(specifier));
    return rule && rule.layer !== from ? `only ${rule.layer}/ may import it` : undefined;
  }
  const to = layerOf(target);
  if (!LAYERS.includes(to)) return 'it is in none of the layers';
  if (LAYERS.indexOf(to) < LAYERS.indexOf(from)) return `${to} is above ${from}`;
  return from === 'manager' ? managerFaultOf(file, target) : undefined;
}

function managerFaultOf(file, target) {
  if (/^(dialects|http\/formats)(\/|$)/.test(target) && !DIALECT_CONTRACTS.includes(target)) {
    return 'manager may know no wire format';
  }
  if (layerOf(target) !== 'manager') return undefined;
  const [from, to] = [file, target].map(managerFolderOf);
  if (to && !MANAGER_FOLDERS.includes(to)) return "it is in none of manager's folders";
  if (MANAGER_FOLDERS.indexOf(to) >= MANAGER_FOLDERS.indexOf(from)) return undefined;
  return `${to ? `manager/${to}` : target} is above manager/${from}`;
}

function faultsIn(file, imports) {
  if (!LAYERS.includes(layerOf(file))) {
    return [`${file}: is in none of the layers listed in scripts/check-imports.js`];
  }
  const inner = layerOf(file) === 'manager' && managerFolderOf(file);
  if (inner && !MANAGER_FOLDERS.includes(inner)) {
    return [`${file}: is in none of manager's folders listed in scripts/check-imports.js`];
  }
  return imports.flatMap((each) => {
    const fault = faultOf(file, each);
    return fault ? [`${file}:${each.line}: imports '${each.specifier}', but ${fault}`] : [];
  });
}

function importsOf(file) {
  const text = readFileSync(join(folder, file), 'utf8');
  const source = ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
  const imports = [];
  (function visit(node) {
    if (isSpecifier(node)) {
      const line = source.getLineAndCharacterOfPosition(node.getStart()).line + 1;
      const path = targetOf(file, node.text);
      imports.push({
        specifier: node.text,
        line,
        target: path === undefined ? path : resolve(path),
      });
    }
    ts.forEachChild(node, visit);
  })(source);
  return imports;
}

/** The shortest chain of imports from `start` to each file that it reaches, itself included. */
function chainsFrom(start, graph) {
  const chains = new Map();
  const queue = [[start]];
  for (const chain of queue) {
    for (const { target } of graph.get(chain.at(-1))) {
      if (!graph.has(target) || chains.has(target)) continue;
      chains.set(target, [...chain, target]);
      queue.push(chains.get(target));
    }
  }
  return chains;
}

/** One fault for each strongly connected component of more than `MAX_CYCLE` files. */
function cycleFaults(graph) {
  const chains = new Map(files.map((file) => [file, chainsFrom(file, graph)]));
  const reaches = (from, to) => chains.get(from).has(to);
  return files.flatMap((file) => {
    const members = files.filter((other) => reaches(file, other) && reaches(other, file));
    if (members.length <= MAX_CYCLE || members[0] !== file) return [];
    const [shortest] = members
      .map((member) => chains.get(member).get(member))
      .sort((a, b) => a.length - b.length);
    const lines = [
      `${members.length} files form an import cycle, and at most ${MAX_CYCLE} may:`,
      ...members,
      `Its shortest loop is ${shortest.join(' -> ')}`,
    ];
    return [lines.join('\n  ')];
  });
}

function isSpecifier(node) {
  if (!ts.isStringLiteralLike(node)) return false;
  const { parent } = node;
  return (
    parent.moduleSpecifier === node ||
    ts.isExternalModuleReference(parent) ||
    ts.isImportTypeNode(parent.parent) ||
    (ts.isCallExpression(parent) && /^(import|require)$/.test(parent.expression.getText()))
  );
}

const folder = process.argv[2] ?? join(__dirname, '..', 'src');
const files = readdirSync(folder, { recursive: true })
  .filter((file) => /\.[cm]?ts$/.test(file))
  .map((file) => file.replaceAll(sep, '/'))
  .sort();
const graph = new Map(files.map((file) => [file, importsOf(file)]));
const faults = [...files.flatMap((file) => faultsIn(file, graph.get(file))), ...cycleFaults(graph)];

for (const fault of faults) console.error(fault);
if (faults.length > 0) process.exitCode = 1;
else
  console.log(
    `Imports point down in all ${files.length} files, with no cycle of more than ${MAX_CYCLE}.`,
  );
