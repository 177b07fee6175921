import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { tracker } from '../generator/documents';
import { root } from '../support/files';
import { run } from '../support/run';
import { addBlog, expectJob, type Setup } from './support/blog';
import { compilers, createProject, type Project, tarball } from './support/project';

const REQUIRE =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

let project: Project;
beforeAll(async () => {
  project = await createProject([tarball, ...compilers]);
});

describe('the tarball', () => {
  const tool = (name: string) => join(root, 'node_modules', '.bin', name);

  it('passes publint', async () => {
    expect(await run(tool('publint'), ['run', tarball, '--strict'])).toContain('All good');
  });

  it('has the right types under every module resolution', async () => {
    expect(await run(tool('attw'), [tarball, '--no-definitely-typed'])).toContain('No problems');
  });

  it('holds the build and nothing else of the checkout', () => {
    const files = readdirSync(join(project.folder, 'node_modules/restorm'));
    expect(files.filter((name) => name !== 'node_modules').sort()).toEqual([
      'LICENSE',
      'README.md',
      'dist',
      'package.json',
    ]);
  });

  it('brings no optional peer, so the programs below compile and run without them', () => {
    const installed = readdirSync(join(project.folder, 'node_modules'));
    expect(installed).toContain('class-validator');
    expect(installed.filter((name) => /^(@nestjs|@opentelemetry|rxjs|undici)$/.test(name))).toEqual(
      [],
    );
  });

  it('has the restorm command, which importing restorm does not load', async () => {
    project.write({
      'api.json': tracker,
      'loaded.cjs': `require('restorm');
        console.log(Object.keys(require.cache).filter((path) => /dist.generator|js-yaml/.test(path)));`,
    });
    const command = join(project.folder, 'node_modules/.bin/restorm');
    const args = ['generate', 'api.json', '--out', 'generated'];
    expect(await run(command, args, { cwd: project.folder })).toContain('4 entities');
    expect(await project.run('node', ['loaded.cjs'])).toBe('[]\n');
  });

  it('gives import and require the very same exports', async () => {
    project.write({
      'both.mjs': `
        import { createRequire } from 'node:module';
        import * as imported from 'restorm';
        const required = createRequire(import.meta.url)('restorm');
        const differing = Object.keys(required).filter((name) => imported[name] !== required[name]);
        console.log(typeof imported.DataSource, differing);`,
    });
    expect(await project.run('node', ['both.mjs'])).toBe('function []\n');
  });
});

describe.each<Setup>([
  { type: 'commonjs', useDefineForClassFields: false },
  { type: 'commonjs', useDefineForClassFields: true },
  { type: 'module', useDefineForClassFields: false },
  { type: 'module', useDefineForClassFields: true },
])('a $type project with useDefineForClassFields: $useDefineForClassFields', (setup) => {
  let folder: string;
  beforeAll(async () => {
    folder = addBlog(project, setup);
    // With skipLibCheck off, this also checks the published declarations.
    await project.run('tsc', ['-p', folder]);
    compileWithSwc(folder, setup);
  });

  describe.each(['author-first', 'post-first'])('with circular entities loaded %s', (entry) => {
    it.each(['tsc', 'swc'])('runs the main job compiled by %s', (compiler) =>
      expectJob(project, setup.type, 'node', [`${folder}/${compiler}/${entry}.js`]),
    );

    it('runs the main job where generated code is forbidden', () => {
      const args = ['--disallow-code-generation-from-strings', `${folder}/tsc/${entry}.js`];
      return expectJob(project, setup.type, 'node', args);
    });

    it('runs the main job as a minified bundle', async () => {
      const outfile = `${folder}/bundle/${entry}.${setup.type === 'module' ? 'mjs' : 'cjs'}`;
      const flags = ['--bundle', '--platform=node', '--minify', '--keep-names'];
      if (setup.type === 'module') flags.push('--format=esm', `--banner:js=${REQUIRE}`);
      await project.run('esbuild', [`${folder}/src/${entry}.ts`, ...flags, `--outfile=${outfile}`]);
      await expectJob(project, setup.type, 'node', [outfile]);
    });

    it('runs the main job under tsx', () => {
      const args = ['--tsconfig', `${folder}/tsconfig.json`, `${folder}/src/${entry}.ts`];
      return expectJob(project, setup.type, 'tsx', args);
    });
  });
});

describe('a project that compiles standard decorators', () => {
  const advice = /ConfigurationError: .*"experimentalDecorators": true/;
  beforeAll(() =>
    project.write({
      'standard/tsconfig.json': { compilerOptions: { target: 'ES2022', module: 'node16' } },
      'standard/post.ts': `
        import { Field, Resource } from 'restorm';
        @Resource('/posts') export class Post { @Field() id!: number; }`,
    }),
  );

  it('is told the fix when compiled by tsc', async () => {
    await project.run('tsc', ['-p', 'standard', '--noCheck']);
    await expect(project.run('node', ['standard/post.js'])).rejects.toThrow(advice);
  });

  it('is told the fix under tsx', async () => {
    const args = ['--tsconfig', 'standard/tsconfig.json', 'standard/post.ts'];
    await expect(project.run('tsx', args)).rejects.toThrow(advice);
  });
});

function compileWithSwc(folder: string, { type, useDefineForClassFields }: Setup): void {
  const sources = join(project.folder, folder, 'src');
  for (const name of readdirSync(sources)) {
    const { code } = transformSync(readFileSync(join(sources, name), 'utf8'), {
      module: { type: type === 'module' ? 'es6' : 'commonjs' },
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields },
      },
    });
    project.write({ [`${folder}/swc/${name.replace(/ts$/, 'js')}`]: code });
  }
}
