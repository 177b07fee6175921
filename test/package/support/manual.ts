import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../support/files';

const read = (page: string) => readFileSync(join(root, 'docs', page), 'utf8');

/** The files that a page tells its reader to create: the code blocks with a `title`, by that path. */
export function filesOf(page: string): Record<string, string> {
  const blocks = read(page).matchAll(/^```\w+ title="(.+)"\n([^]*?)^```$/gm);
  return Object.fromEntries([...blocks].map(([, path, content]) => [path, content]));
}

/** The commands that a page shows after a `$` prompt, each with the line that it prints. */
export function commandsOf(page: string): { command: string; output: string }[] {
  const pairs = read(page).matchAll(/^\$ (.+)\n(.+)$/gm);
  return [...pairs].map(([, command, output]) => ({ command, output }));
}

/** The registry packages in a page's `npm install` line. */
export function packagesOf(page: string): string[] {
  const [, names] = /^npm install (.+)$/m.exec(read(page))!;
  return names.split(' ').filter((name) => !name.endsWith('.tgz'));
}
