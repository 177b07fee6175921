// Builds and installs what the benchmark needs, then runs it. README.md lists the arguments.
const { spawnSync } = require('node:child_process');
const { cpSync, rmSync } = require('node:fs');
const { createRequire } = require('node:module');
const { join } = require('node:path');

const root = join(__dirname, '..');
const modules = join(__dirname, 'node_modules');
const args = process.argv.slice(2);

function run(command, ...rest) {
  const { status } = spawnSync(command, rest, { cwd: __dirname, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

/** A second copy would have its own decorator registry, or give a contender another HTTP client. */
function checkSingleCopies() {
  const users = ['restorm', ...Object.keys(require('./package.json').dependencies)];
  for (const shared of ['axios', 'class-transformer', 'class-validator', 'reflect-metadata']) {
    const seen = users.map((user) => createRequire(join(modules, user, 'x.js')).resolve(shared));
    const copies = new Set([require.resolve(shared), ...seen]);
    if (copies.size > 1) throw new Error(`${shared} is installed twice: ${[...copies].join(', ')}`);
  }
}

if (!args.includes('--no-build')) {
  run(process.execPath, join(root, 'scripts/build.js'));
  // A development dependency puts npm 6 on a script's PATH, so take the npm that started this.
  const npm = process.env.npm_execpath ? [process.execPath, process.env.npm_execpath] : ['npm'];
  run(...npm, 'ci', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error');
  // The built package, where a user has it. Its dependencies are found in the checkout above.
  for (const part of ['package.json', 'dist'])
    cpSync(join(root, part), join(modules, 'restorm', part), { recursive: true });
  rmSync(join(__dirname, 'dist'), { recursive: true, force: true });
  run(process.execPath, require.resolve('typescript/bin/tsc'), '-p', __dirname);
}
checkSingleCopies();
run(process.execPath, 'dist/harness/main.js', ...args.filter((arg) => arg !== '--no-build'));
