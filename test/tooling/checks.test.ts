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

  /** Files that each import a type from the next, and the last from the first. */
  const ring = (folder: string, length: number) =>
    Object.fromEntries(
      Array.from({ length }, (_, index) => [
        `${folder}/${index}.ts`,
        `import type { A } from './${(index + 1) % length}';`,
      ]),
    );

  it('passes cycles of five files, even where one imports from another', async () => {
    const files = { ...ring('http', 5), ...ring('entity', 5) };
    files['http/0.ts'] += "import '../entity/0';";
    expect(await check('check-imports.js', files, '.')).toMatchObject({ ok: true });
  });

  it('names the files of a larger cycle once, and its shortest loop', async () => {
    const files = { ...ring('http', 5), 'http/a/index.ts': "export * from '../3.js';" };
    files['http/3.ts'] += "import './a';";
    const { ok, output } = await check('check-imports.js', files, '.');
    expect(ok).toBe(false);
    expect(output.trim().split('\n  ')).toEqual([
      '6 files form an import cycle, and at most 5 may:',
      ...Object.keys(files),
      'Its shortest loop is http/3.ts -> http/a/index.ts -> http/3.ts',
    ]);
  });

  describe('inside manager/', () => {
    const order = ['endpoints', 'writing', 'loading', 'reading', 'linkage', 'context'];

    it('passes imports that point down, and the contracts of a dialect', async () => {
      const files = {
        ...Object.fromEntries(
          order.map((name, index) => [
            `manager/${name}/a.ts`,
            `import '../${order[index + 1] ?? name}/a';`,
          ]),
        ),
        'manager/repository.ts': "import './entity-manager'; import './endpoints/a';",
        'manager/entity-manager.ts': "import '../dialects/dialect'; import '../dialects/query';",
        'dialects/dialect.ts': '',
        'dialects/query.ts': '',
      };
      expect(await check('check-imports.js', files, '.')).toMatchObject({ ok: true });
    });

    it('names type imports that point up, and a folder that is not listed', async () => {
      const above = ['repository', ...order.map((name) => `${name}/a`)];
      const files = {
        ...Object.fromEntries(
          order.map((name, index) => [
            `manager/${name}/a.ts`,
            `import type { A } from '../${above[index]}';`,
          ]),
        ),
        'manager/repository.ts': '',
        'manager/utils/a.ts': '',
      };
      const { ok, output } = await check('check-imports.js', files, '.');
      expect(ok).toBe(false);
      expect(output.match(/ is above /g)).toHaveLength(order.length);
      expect(output).toContain('but manager/repository.ts is above manager/endpoints');
      expect(output).toContain('but manager/linkage is above manager/context');
      expect(output).toContain("manager/utils/a.ts: is in none of manager's folders");
    });

    it('names every import of a wire format', async () => {
      const lines = [
        "import '../http/formats/xml-reader';",
        "import type { A } from '../dialects/reading/envelope';",
        "import '../dialects/querying/clauses';",
        "import '../dialects';",
      ];
      const { ok, output } = await check(
        'check-imports.js',
        { 'manager/a.ts': lines.join('\n') },
        '.',
      );
      expect(ok).toBe(false);
      expect(output.match(/but manager may know no wire format/g)).toHaveLength(lines.length);
    });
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
