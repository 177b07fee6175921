// Compares the public API of each entry point with its report in api/, and refuses any `any`.
// Usage: check-api.js [--update], from the package's root.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { basename, join, resolve } = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const ts = require('typescript');

const update = process.argv.includes('--update');
const manifest = require(resolve('package.json'));

/** The first declaration file under an entry of `exports`, however its conditions are nested. */
function typesOf(target) {
  if (typeof target === 'string') return /\.d\.[cm]?ts$/.test(target) ? target : undefined;
  return Object.values(target ?? {})
    .map(typesOf)
    .find(Boolean);
}

/** Writes the report of one entry point into `scratch`, and returns its path. */
function extract(name, entry, scratch) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: process.cwd(),
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: {
        // The package check compiles the declarations in full.
        skipLibCheck: true,
        overrideTsconfig: {
          files: [entry],
          compilerOptions: {
            target: 'ES2022',
            lib: ['ES2023'],
            module: 'node16',
            types: ['node'],
            strict: true,
            skipLibCheck: true,
          },
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: scratch,
        reportTempFolder: join(scratch, 'temp'),
        // Users depend on the types that a signature mentions, exported or not.
        includeForgottenExports: true,
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: true,
    messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
  });
  if (!succeeded) throw new Error(`The API of ${name} could not be extracted.`);
  return join(scratch, `${name}.api.md`);
}

function linesWithAny(report) {
  const code = report.slice(report.indexOf('```ts') + 5, report.lastIndexOf('```'));
  const source = ts.createSourceFile('report.d.ts', code, ts.ScriptTarget.Latest);
  const lines = [];
  (function visit(node) {
    if (node.kind === ts.SyntaxKind.AnyKeyword) {
      lines.push(code.split('\n')[source.getLineAndCharacterOfPosition(node.end).line].trim());
    }
    ts.forEachChild(node, visit);
  })(source);
  return lines;
}

function faultsOf(fresh) {
  const committed = join('api', basename(fresh));
  const report = fs.readFileSync(fresh, 'utf8');
  const faults = linesWithAny(report).map((line) => `${committed}: \`any\` is public in: ${line}`);
  if (update) {
    fs.mkdirSync('api', { recursive: true });
    fs.writeFileSync(committed, report);
  } else if (!fs.existsSync(committed) || fs.readFileSync(committed, 'utf8') !== report) {
    spawnSync('diff', ['-uN', committed, fresh], { stdio: 'inherit' });
    faults.push(`${committed} is out of date. If the change is meant, run: npm run api:update`);
  }
  return faults;
}

// Inside the package, so that the declarations find its dependencies.
const scratch = resolve(fs.mkdtempSync('.api-'));
try {
  const tsc = [require.resolve('typescript/bin/tsc'), '--emitDeclarationOnly'];
  const { status } = spawnSync(process.execPath, [...tsc, '--outDir', join(scratch, 'dist')], {
    stdio: 'inherit',
  });
  const faults = status === 0 ? [] : ['The source does not compile.'];
  for (const [subpath, target] of Object.entries(manifest.exports)) {
    if (subpath === './package.json') continue;
    const types = typesOf(target);
    const name = manifest.name + subpath.slice(1).replaceAll('/', '-');
    if (types) faults.push(...faultsOf(extract(name, join(scratch, types), scratch)));
    else faults.push(`The entry point "${subpath}" names no types.`);
  }

  for (const fault of faults) console.error(fault);
  if (faults.length > 0) process.exitCode = 1;
  else console.log(update ? 'The reports in api/ are updated.' : 'The API matches api/.');
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
