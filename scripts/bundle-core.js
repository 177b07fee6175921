// Bundles the main entry point into `core.js`, since finding, opening and linking hundreds of files is
// most of what they cost at start-up. The other entry points stay as tsc wrote them. Each core file
// that they import becomes a stub, through which they reach the same one copy.
const { existsSync, readdirSync, readFileSync, rmSync } = require('node:fs');
const { dirname, join, relative, resolve } = require('node:path');
const { rollup } = require('rollup');
const ts = require('typescript');
const { guardSpreads } = require('./guard-spreads');

const STUB = '\0stub:';
const APART = /^(generator|nestjs|testing|undici)[\\/]/;

/** The file that a relative import names. */
function fileOf(importer, path, extension) {
  const stem = resolve(dirname(importer), path);
  return existsSync(stem + extension) ? stem + extension : join(stem, `index${extension}`);
}

/** Replaces the core's JavaScript in a build with the bundle and its stubs. */
async function bundleCore(source, dist, compilerOptions) {
  const compiled = readdirSync(dist, { recursive: true }).filter((name) => name.endsWith('.js'));
  const imported = compiled
    .filter((name) => APART.test(name))
    .flatMap((name) =>
      [...readFileSync(join(dist, name), 'utf8').matchAll(/\brequire\("(\.[^"]*)"\)/g)].map(
        ([, path]) => relative(dist, fileOf(join(dist, name), path, '.js')),
      ),
    );
  const stubs = ['index.js', ...imported.filter((name) => !APART.test(name))].map((name) =>
    name.replace(/\.js$/, ''),
  );
  const options = { ...compilerOptions, module: 'es2022', removeComments: true };
  const bundle = await rollup({
    input: Object.fromEntries(stubs.map((name) => [name, STUB + name])),
    treeshake: false,
    onwarn({ code, message }) {
      if (code !== 'CIRCULAR_DEPENDENCY') throw new Error(message);
    },
    plugins: {
      name: 'typescript',
      resolveId(path, importer) {
        if (!importer) return path;
        const from = importer.startsWith(STUB) ? join(source, 'index.ts') : importer;
        return path.startsWith('.') && fileOf(from, path, '.ts');
      },
      load(id) {
        if (id.startsWith(STUB))
          return `export * from ${JSON.stringify(`./${id.slice(STUB.length)}`)};`;
        const code = readFileSync(id, 'utf8');
        return guardSpreads(ts.transpileModule(code, { compilerOptions: options }).outputText);
      },
    },
  });
  for (const name of compiled) if (!APART.test(name)) rmSync(join(dist, name));
  await bundle.write({
    dir: dist,
    format: 'cjs',
    manualChunks: (id) => (id.startsWith(STUB) ? undefined : 'core'),
    chunkFileNames: 'core.js',
    hoistTransitiveImports: false,
    // As tsc does with `esModuleInterop`.
    interop: 'compat',
    esModule: true,
    generatedCode: { preset: 'es2015', symbols: false },
    plugins: {
      name: 'ascii',
      // One character beyond Latin-1 would double the size of the whole text in memory.
      renderChunk: (code) =>
        code.replace(
          /[\x80-\uffff]/g,
          (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
        ),
    },
  });
}

module.exports = { bundleCore };
