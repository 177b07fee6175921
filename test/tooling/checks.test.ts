import { mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root, writeFiles } from '../support/files';
import { attempt } from '../support/run';

// Each of these starts a compiler.
jest.setTimeout(300_000);

let folder: string;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'restorm-check-'));
});
afterEach(() => rmSync(folder, { recursive: true }));

function check(script: string, files: Record<string, unknown>, ...args: string[]) {
  writeFiles(folder, files);
  return attempt(process.execPath, [join(root, 'scripts', script), ...args], { cwd: folder });
}

describe('the import check', () => {
  it('passes imports that point down', async () => {
    const files = {
      'index.ts': "export * from './http';",
      'http/a/b.ts': "import axios from 'axios'; import '../../errors'; // import '../../manager'",
      'nestjs/a.ts': "import '@nestjs/common'; import '..'; import 'restorm';",
    };
    expect(await check('check-imports.js', files, '.')).toMatchObject({ ok: true });
  });

  it('names every import that does not', async () => {
    const lines = [
      "import type { A } from '../manager/a';",
      "export * from '../cache';",
      "type B = import('../dialects/b').B;",
      "void import('..');",
      "import 'restorm';",
      "import type { AxiosError } from 'axios';",
      "require('@nestjs/core');",
    ];
    const files = { 'entity/a.ts': lines.join('\n'), 'utils/a.ts': '' };
    const { ok, output } = await check('check-imports.js', files, '.');
    expect(ok).toBe(false);
    expect(output).toContain("entity/a.ts:1: imports '../manager/a', but manager is above entity");
    expect(output.match(/^entity\/a\.ts:\d/gm)).toHaveLength(lines.length);
    expect(output).toContain('utils/a.ts: is in none of the layers');
  });
});

describe('the check of the manual', () => {
  it("joins a page's blocks, and reports an error by page and line", async () => {
    const page = [
      ...['```ts', "import { RestormError } from 'restorm';", '```'],
      ...['```sh', 'npm test', '```'],
      ...['```ts', 'const code: number = new RestormError().code;', '```'],
    ];
    const { ok, output } = await check('check-docs.js', { 'a.md': page.join('\n') }, 'a.md');
    expect(ok).toBe(false);
    expect(output).toBe("a.md:8: Type 'string' is not assignable to type 'number'.\n");
  });
});

describe('the API check', () => {
  it('passes after an update, and fails on a change and on a hidden `any`', async () => {
    symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
    const compilerOptions = {
      declaration: true,
      rootDir: 'src',
      lib: ['ES2022'],
      skipLibCheck: true,
    };
    const project = {
      'package.json': { name: 'sample', exports: { '.': { types: './dist/index.d.ts' } } },
      'tsconfig.json': { compilerOptions, include: ['src'] },
      'src/index.ts': "import type { B } from './b'; export const a: B = { b: 'any' };",
      'src/b.ts': "export interface B { b: 'any' }",
    };
    expect(await check('check-api.js', project, '--update')).toMatchObject({ ok: true });
    expect(readFileSync(join(folder, 'api/sample.api.md'), 'utf8')).toContain('const a: B');
    expect(await check('check-api.js', {})).toMatchObject({ ok: true });

    const changed = await check('check-api.js', { 'src/b.ts': 'export interface B { b: any }' });
    expect(changed.ok).toBe(false);
    expect(changed.output).toContain('api/sample.api.md is out of date');
    expect(changed.output).toContain('`any` is public in: b: any;');
  });
});
