import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { join } from 'node:path';
import jsonServer from 'json-server';
import { root } from '../../support/files';
import { attempt, run } from '../../support/run';
import { commandsOf, filesOf } from './manual';
import type { Project } from './project';

/** The pages that build the gateway. */
const PAGES = ['tutorial.md', 'graphql.md', 'deployment.md'];

/** What `nest new --strict` sets, of the options that bear on these files. */
const compilerOptions = {
  module: 'nodenext',
  target: 'ES2023',
  strict: true,
  isolatedModules: true,
  declaration: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
  types: ['node', 'jest'],
  rootDir: 'src',
  outDir: 'dist',
};

const portOf = (server: Server) => (server.address() as AddressInfo).port;

/** Builds the manual's gateway from the pages themselves, in a project that has NestJS. */
export function describeTutorial(getProject: () => Project): void {
  describe('the gateway that the manual builds', () => {
    const files = Object.assign({}, ...PAGES.map(filesOf)) as Record<string, string>;
    let cwd: string;

    beforeAll(async () => {
      const project = getProject();
      cwd = join(project.folder, 'gateway');
      const module = files['src/app.module.ts'].replace('controllers: [', '$&HealthController, ');
      const all = {
        ...files,
        'src/app.module.ts': `import { HealthController } from './health.controller';\n${module}`,
        'package.json': { type: 'commonjs' },
        'tsconfig.json': { compilerOptions, include: ['src'] },
      };
      for (const [path, content] of Object.entries(all))
        project.write({ [`gateway/${path}`]: content });
      await project.run('tsc', ['-p', 'gateway']);
    });

    it('passes its own tests, over REST and GraphQL', async () => {
      const config = JSON.stringify({ rootDir: 'dist', testRegex: 'spec\\.js$', transform: {} });
      const jest = [join(root, 'node_modules/jest/bin/jest.js'), '-i', '--config', config];
      const { ok, output } = await attempt('node', jest, { cwd });
      expect(output).toMatch(/Tests: +6 passed, 6 total/);
      expect(ok).toBe(true);
    });

    it("prints what the tutorial shows, and reports the blog's health", async () => {
      const router = jsonServer.router(JSON.parse(files['db.json']));
      const blog = jsonServer.create().use(router).listen(0, '127.0.0.1');
      await once(blog, 'listening');
      const gateway = await start(cwd, `http://127.0.0.1:${portOf(blog)}`);
      try {
        const commands = commandsOf('tutorial.md');
        expect(commands).toHaveLength(6);
        for (const { command, output } of commands) {
          const local = command.replace('http://127.0.0.1:3000', gateway.url);
          expect(await run('sh', ['-c', local], { env: { no_proxy: '127.0.0.1' } })).toBe(output);
        }
        expect((await fetch(`${gateway.url}/health`)).status).toBe(200);
        blog.close().closeAllConnections();
        expect((await fetch(`${gateway.url}/health`)).status).toBe(503);
      } finally {
        blog.close();
        await gateway.stop();
      }
    });
  });
}

async function start(cwd: string, BLOG_URL: string) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const PORT = String(portOf(probe));
  await once(probe.close(), 'close');

  const child = spawn('node', ['dist/main.js'], { cwd, env: { ...process.env, BLOG_URL, PORT } });
  const closed = once(child, 'close');
  let log = '';
  child.stdout.resume();
  child.stderr.on('data', (chunk) => (log += chunk));

  // Nest logs that it has started before it listens.
  const url = `http://127.0.0.1:${PORT}`;
  while (!(await fetch(url).catch(() => undefined))) {
    if (child.exitCode !== null) throw new Error(`The gateway did not start:\n${log}`);
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  return { url, stop: () => (child.kill(), closed) };
}
