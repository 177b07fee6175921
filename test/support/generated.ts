import { transformSync } from '@swc/core';
import {
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from '../../src/generator/command';
import { root, writeFiles } from './files';

/** A generated client, whose types exist only once it has been generated. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Generated = any;

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** A project with these files, from which the checkout's packages resolve. */
export function scratch(files: Record<string, unknown> = {}): string {
  const folder = mkdtempSync(join(tmpdir(), 'restorm-generated-'));
  folders.push(folder);
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  writeFiles(folder, files);
  return folder;
}

/** Runs `restorm` with these arguments. */
export async function restorm(...args: string[]) {
  const lines: string[] = [];
  const print = (line: string) => lines.push(line);
  const code = await run(args, { log: print, error: print });
  return { code, output: lines.join('\n') };
}

/** Generates a client from a URL or from a document, and gives its folder. */
export async function generate(document: string | object, config?: object): Promise<string> {
  const project = scratch({
    'api.json': document,
    ...(config && { 'client/restorm.config.json': config }),
  });
  const source = typeof document === 'string' ? document : join(project, 'api.json');
  const { code, output } = await restorm('generate', source, '--out', join(project, 'client'));
  if (code !== 0) throw new Error(output);
  return join(project, 'client');
}

/** Compiles a generated client with swc, and gives what its index.ts exports. */
export function load(folder: string): Generated {
  for (const [path, source] of Object.entries(filesIn(folder))) {
    if (!path.endsWith('.ts')) continue;
    const { code } = transformSync(source, {
      module: { type: 'commonjs' },
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: { legacyDecorator: true, decoratorMetadata: true },
      },
    });
    writeFileSync(join(folder, path.replace(/ts$/, 'js')), code);
  }
  return jest.requireActual(join(folder, 'index.js'));
}

/** The text of every file below a folder. */
export function filesIn(folder: string): Record<string, string> {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
  return Object.fromEntries(
    files.map((path) => [path.slice(folder.length + 1), readFileSync(path, 'utf8')]),
  );
}
