// Compiles src/ into an empty dist/, so that no file of an earlier build is ever packed.
const { spawnSync } = require('node:child_process');
const { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const ts = require('typescript');
const { compilerOptions } = require('../tsconfig.json');
const { bundleCore } = require('./bundle-core');
const { guardSpreads } = require('./guard-spreads');

const root = join(__dirname, '..');
rmSync(join(root, 'dist'), { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc'), '-p', root], {
  stdio: 'inherit',
});
process.exitCode = tsc.status ?? 1;
if (tsc.status === 0) {
  for (const name of readdirSync(join(root, 'dist'), { recursive: true })) {
    const file = join(root, 'dist', name);
    if (name.endsWith('.js')) writeFileSync(file, guardSpreads(readFileSync(file, 'utf8')));
  }
  buildNestModules();
  void bundleCore(join(root, 'src'), join(root, 'dist'), compilerOptions);
}

/**
 * NestJS 12 is ESM-only, and jest cannot `require` that. So each file of the NestJS entry gets an
 * ES module beside it, over the same CommonJS core.
 */
function buildNestModules() {
  const [source, output] = ['src', 'dist'].map((folder) => join(root, folder, 'nestjs'));
  // One copy of this, or `import` and `require` would give different tokens.
  const shared = ['tokens'];
  const names = readdirSync(source)
    .map((file) => file.replace(/\.ts$/, ''))
    .filter((name) => !shared.includes(name));

  const fileOf = (path) => {
    if (names.some((name) => path === `./${name}`)) return `${path}.mjs`;
    return existsSync(join(output, `${path}.js`)) ? `${path}.js` : `${path}/index.js`;
  };
  const write = (file, code) =>
    writeFileSync(
      join(output, file),
      code.replace(/ from '(\.[^']*)';$/gm, (_, path) => ` from '${fileOf(path)}';`),
    );
  const options = { compilerOptions: { ...compilerOptions, module: 'es2022' } };
  for (const name of names) {
    const code = readFileSync(join(source, `${name}.ts`), 'utf8');
    write(`${name}.mjs`, ts.transpileModule(code, options).outputText);
    write(`${name}.d.mts`, readFileSync(join(output, `${name}.d.ts`), 'utf8'));
  }
}
