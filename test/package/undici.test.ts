import { serve } from '../support/loopback';
import { compilers, createProject, type Project, tarball } from './support/project';

const program = `
  import { DataSource } from 'restorm';
  import { undiciTransport, type UndiciOptions } from 'restorm/undici';

  const options: UndiciOptions = { connections: 2 };
  const baseUrl = 'http://127.0.0.1:' + process.argv[2];
  const api = new DataSource({ baseUrl, transport: undiciTransport(options) });
  // The data source is not destroyed: idle connections must let the process end.
  void api.at('health').get();`;

let project: Project;
beforeAll(async () => {
  project = await createProject([tarball, 'undici@7', ...compilers]);
});

it.each(['commonjs', 'module'])(
  'restorm/undici compiles and runs in a %s project',
  async (type) => {
    const server = await serve(() => ({ json: {} }));
    project.write({
      [`${type}/package.json`]: { type },
      [`${type}/main.ts`]: program,
      [`${type}/tsconfig.json`]: {
        compilerOptions: { target: 'ES2022', module: 'node16', types: ['node'], strict: true },
      },
    });
    await project.run('tsc', ['-p', type]);
    await project.run('node', [`${type}/main.js`, new URL(server.url).port]);
    expect(server.requests).toMatchObject([
      { url: '/health', headers: { 'user-agent': 'undici' } },
    ]);
  },
);
