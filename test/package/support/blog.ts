import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import jsonServer from 'json-server';
import type { Project } from './project';

/** One way to set a project up. */
export interface Setup {
  type: 'commonjs' | 'module';
  useDefineForClassFields: boolean;
}

/** Copies the blog fixture into a folder of the project, set up as asked, and returns its name. */
export function addBlog(project: Project, { type, useDefineForClassFields }: Setup): string {
  const folder = `${type}-${useDefineForClassFields ? 'define' : 'assign'}`;
  project.copy('test/package/fixtures/blog', `${folder}/src`);
  project.write({
    [`${folder}/package.json`]: { type },
    [`${folder}/tsconfig.json`]: {
      compilerOptions: {
        target: 'ES2022',
        lib: ['ES2022'],
        module: 'node16',
        types: ['node'],
        rootDir: 'src',
        outDir: 'tsc',
        strict: true,
        skipLibCheck: false,
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
        useDefineForClassFields,
      },
      include: ['src'],
    },
  });
  return folder;
}

/** Runs the fixture's job against a fresh json-server, and checks what both sides saw. */
export async function expectJob(project: Project, type: string, program: string, args: string[]) {
  const post = { id: 1, title: 'First', tags: [], published_at: '2024-03-01T10:00:00Z' };
  const data = {
    authors: [
      { id: 1, name: 'Ada', pinned: post },
      { id: 2, name: 'Grace' },
    ],
    posts: [{ ...post, authorId: 1, editorId: 2 }],
    fences: [{ id: 1, height: 2 }],
  };
  const writes: unknown[] = [];
  const app = jsonServer.create();
  app.use(jsonServer.bodyParser);
  app.use(({ method, url, body }, _response, next) => {
    if (method !== 'GET') writes.push([method, url, { ...body }]);
    next();
  });
  app.use(jsonServer.router(data));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');

  try {
    const API_URL = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    expect(await project.run(program, args, { API_URL })).toBe(`done in ${type}\n`);
  } finally {
    server.close();
  }
  expect(writes).toEqual([
    ['PATCH', '/posts/1', { tags: ['news'] }],
    ['POST', '/posts', { title: 'Second', tags: [], authorId: 1 }],
    ['DELETE', '/posts/2', {}],
    ['PATCH', '/authors/1', { name: 'Ada L.' }],
  ]);
}
