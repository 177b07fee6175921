import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/files';
import { serve } from '../support/loopback';
import { attempt } from '../support/run';
import { packagesOf } from './support/manual';
import { createProject, pinned, type Project, tarball } from './support/project';
import { describeTutorial } from './support/tutorial';

const NEST = ['common', 'core', 'platform-express', 'platform-fastify', 'swagger', 'testing'];

/** What the manual's gateway installs, and what its tests get from `nest new`. */
const GATEWAY = [
  ...['tutorial.md', 'graphql.md'].flatMap(packagesOf),
  'supertest@7',
  '@types/supertest@7',
];

async function upstream(): Promise<Record<string, string>> {
  const { url } = await serve(({ path, headers, json }) => {
    if (path !== '/notes/1') return { status: 404, json: {} };
    const note = { id: 1, title: 'One', tags: ['a'], reader: headers.authorization };
    return { json: { ...note, ...(json as object) } };
  });
  return { UPSTREAM: url };
}

describe.each([11, 12])('an application on NestJS %i', (major) => {
  let project: Project;
  beforeAll(async () => {
    project = await createProject([
      tarball,
      ...NEST.map((name) => `@nestjs/${name}@${major}`),
      ...['typescript', '@types/node', '@types/jest', 'rxjs'].map(pinned),
      ...(major === 11 ? GATEWAY : []),
    ]);
    for (const type of ['commonjs', 'module']) {
      project.copy('test/package/fixtures/nest', type);
      project.write({
        [`${type}/package.json`]: { type },
        [`${type}/tsconfig.json`]: tsconfig({ module: 'nodenext', outDir: 'dist' }),
      });
      await project.run('tsc', ['-p', type]);
    }
  });

  it.each(['commonjs', 'module'])('boots, serves and ends by itself as %s', async (type) => {
    const output = await project.run('node', [`${type}/dist/main.js`], await upstream());
    expect(output).toBe('Served on Express and Fastify\n');
  });

  // On Node 20, jest cannot require NestJS 12 itself, so its applications are tested as ESM.
  it.each(major === 11 ? ['commonjs', 'module'] : ['module'])(
    'passes its jest tests as %s',
    async (type) => {
      const config = JSON.stringify({ rootDir: 'dist', transform: {} });
      const jest = [join(root, 'node_modules/jest/bin/jest.js'), '-i', '--config', config];
      const flags = type === 'module' ? ['--experimental-vm-modules'] : [];
      const options = { cwd: join(project.folder, type), env: await upstream() };
      const { ok, output } = await attempt('node', [...flags, ...jest], options);
      expect(output).toMatch(/Tests: +2 passed, 2 total/);
      expect(ok).toBe(true);
    },
  );

  it('gives import and require the same tokens, and loads no Nest for the core', async () => {
    project.write({
      'both.mjs': `
        import { createRequire } from 'node:module';
        const require = createRequire(import.meta.url);
        require('restorm');
        const loaded = Object.keys(require.cache).filter((path) => path.includes('@nestjs'));
        class Note {}
        const imported = (await import('restorm/nestjs')).getRepositoryToken(Note);
        console.log(loaded, imported === require('restorm/nestjs').getRepositoryToken(Note));`,
    });
    expect(await project.run('node', ['both.mjs'])).toBe('[] true\n');
  });

  if (major === 11) {
    describeTutorial(() => project);

    it('compiles under the oldest TypeScript that the README names', async () => {
      const [, oldest] = /TypeScript (\d\.\d) or later/.exec(
        readFileSync(join(root, 'README.md'), 'utf8'),
      );
      project.write({ 'commonjs/oldest.json': tsconfig({ module: 'nodenext', noEmit: true }) });
      const args = ['exec', '--yes', `--package=typescript@${oldest}`, '--', 'tsc'];
      expect(await project.run('npm', [...args, '--version'])).toContain(`Version ${oldest}.`);
      expect(await project.run('npm', [...args, '-p', 'commonjs/oldest.json'])).toBe('');
    });

    it('compiles under node10 resolution', async () => {
      const old = { module: 'commonjs', moduleResolution: 'node10', ignoreDeprecations: '6.0' };
      project.write({ 'commonjs/node10.json': tsconfig({ ...old, noEmit: true }) });
      expect(await project.run('tsc', ['-p', 'commonjs/node10.json'])).toBe('');
    });
  }
});

function tsconfig(options: object): object {
  const decorators = { experimentalDecorators: true, emitDecoratorMetadata: true };
  const base = { target: 'ES2022', strict: true, skipLibCheck: true, types: ['node', 'jest'] };
  return { compilerOptions: { ...base, ...decorators, ...options }, include: ['*.ts'] };
}
