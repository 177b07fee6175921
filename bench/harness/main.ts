// Runs each case in a process of its own, so that none inherits another's heap or compiled code.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cases } from '../cases';
import { duration, type Figure } from './figures';
import { settings } from './settings';
import { table } from './table';

async function runCase(name: string): Promise<Figure[] | undefined> {
  const { heapCap } = cases[name]!;
  const flags = process.argv.slice(2).filter((arg) => arg.startsWith('--'));
  const child = fork(require.resolve('./run-case'), [name, ...flags], {
    execArgv: ['--expose-gc', ...(heapCap ? [`--max-old-space-size=${heapCap}`] : [])],
    // axios would send even loopback requests through a proxy that the environment names.
    env: Object.fromEntries(Object.entries(process.env).filter(([key]) => !/_proxy$/i.test(key))),
    timeout: 600_000,
  });
  let figures: Figure[] | undefined;
  child.on('message', (message) => (figures = message as Figure[]));
  await once(child, 'close');
  return figures;
}

async function main(): Promise<void> {
  const known = Object.keys(cases);
  const unknown = settings.names.find((name) => !known.includes(name));
  if (unknown) {
    console.error(`There is no case "${unknown}". Choose from ${known.join(', ')}.`);
    process.exit(2);
  }
  const results = new Map<string, Figure[]>();
  const failed: string[] = [];
  for (const name of settings.names.length > 0 ? settings.names : known) {
    const started = performance.now();
    const figures = await runCase(name);
    if (figures) results.set(name, figures);
    else failed.push(name);
    console.error(
      `${name} ${figures ? 'ran' : 'FAILED'} in ${duration(performance.now() - started)}`,
    );
  }
  if (!settings.smoke && !settings.profile) console.log(`\n${table(results)}`);
  if (failed.length > 0) {
    console.error(`\nFailed: ${failed.join(', ')}`);
    process.exitCode = 1;
  }
}

void main();
