// Checks that imports point down the layers. Usage: check-imports.js [source folder]
const { readdirSync, readFileSync } = require('node:fs');
const { join, posix, sep } = require('node:path');
const ts = require('typescript');

/** From the top down. `index` is the main entry point, src/index.ts. */
const LAYERS = [
  'nestjs',
  'testing',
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

/** Packages that only one layer may know. */
const CONFINED = [
  { pattern: /^axios(\/|$)/, layer: 'http' },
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

function faultOf(file, specifier) {
  const from = layerOf(file);
  const target = targetOf(file, specifier);
  if (target === undefined) {
    const rule = CONFINED.find(({ pattern }) => pattern.test(specifier));
    return rule && rule.layer !== from ? `only ${rule.layer}/ may import it` : undefined;
  }
  const to = layerOf(target);
  if (!LAYERS.includes(to)) return 'it is in none of the layers';
  return LAYERS.indexOf(to) < LAYERS.indexOf(from) ? `${to} is above ${from}` : undefined;
}

function faultsIn(folder, file) {
  if (!LAYERS.includes(layerOf(file))) {
    return [`${file}: is in none of the layers listed in scripts/check-imports.js`];
  }
  const text = readFileSync(join(folder, file), 'utf8');
  const source = ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
  const faults = [];
  (function visit(node) {
    const fault = isSpecifier(node) && faultOf(file, node.text);
    if (fault) {
      const { line } = source.getLineAndCharacterOfPosition(node.getStart());
      faults.push(`${file}:${line + 1}: imports '${node.text}', but ${fault}`);
    }
    ts.forEachChild(node, visit);
  })(source);
  return faults;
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
  .map((file) => file.replaceAll(sep, '/'));
const faults = files.flatMap((file) => faultsIn(folder, file));

for (const fault of faults) console.error(fault);
if (faults.length > 0) process.exitCode = 1;
else console.log(`Imports point down in all ${files.length} files.`);
