import { cpSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root, writeFiles } from '../../support/files';
import { run } from '../../support/run';

const scratch = process.env.PACKAGE_SCRATCH!;

/** What `npm pack` made of the working tree. */
export const tarball = join(scratch, 'restorm.tgz');
/** A repository that holds the working tree, with nothing built. */
export const gitUrl = `git+${pathToFileURL(join(scratch, 'repository'))}`;

/** A user's project, outside the checkout. */
export interface Project {
  folder: string;
  write(files: Record<string, unknown>): void;
  /** Copies a folder, given from the checkout's root, into the project. */
  copy(from: string, to: string): void;
  /** Runs `node`, `npm` or a tool that the project installed, and returns what it printed. */
  run(program: string, args: string[], env?: Record<string, string>): Promise<string>;
}

/** Names a package at the version that this checkout has installed. */
export function pinned(name: string): string {
  const manifest = readFileSync(join(root, 'node_modules', name, 'package.json'), 'utf8');
  return `${name}@${JSON.parse(manifest).version}`;
}

/** Makes an empty project and installs `packages`, such as `[tarball, pinned('tsx')]`. */
export async function createProject(packages: string[]): Promise<Project> {
  const folder = mkdtempSync(join(scratch, 'project-'));
  const project: Project = {
    folder,
    write: (files) => writeFiles(folder, files),
    copy: (from, to) => cpSync(join(root, from), join(folder, to), { recursive: true }),
    run(program, args, env) {
      const isGlobal = program === 'node' || program === 'npm';
      const path = isGlobal ? program : join(folder, 'node_modules', '.bin', program);
      return run(path, args, { cwd: folder, env });
    },
  };
  project.write({ 'package.json': { name: 'scratch', private: true } });
  await project.run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages]);
  return project;
}

/** What a user needs beside restorm to compile and run TypeScript. */
export const compilers = ['typescript', 'tsx', '@types/node'].map(pinned);
