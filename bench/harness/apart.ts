// A contender in a process of its own. A scope turns on Node's promise hooks for its whole process,
// and a peer that shared the process would be made to pay for them.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { sample, type Contender, type Elsewhere, type Rules } from './race';
import { settings } from './settings';

/** Calls a module's export with `args` in a new process, and races the contender that it gives. */
export function apart(file: string, name: string, ...args: unknown[]): Contender | Elsewhere {
  if (settings.profile) return build(file, name, args);
  const child = fork(__filename, process.argv.slice(2));
  child.once('exit', (code) => {
    throw new Error(`The process of ${name} stopped with code ${code}.`);
  });
  const named = once(child, 'message');
  child.send([file, name, args]);
  const entry: Elsewhere = {
    name,
    async sample(round, rules) {
      [entry.name] = await named;
      child.send([round, rules]);
      return (await once(child, 'message'))[0];
    },
  };
  return entry;
}

function build(file: string, name: string, args: unknown[]): Contender {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the parent names the module
  return require(file)[name](...args);
}

if (require.main === module) {
  process.on('disconnect', () => process.exit());
  process.once('message', (spec: Parameters<typeof build>) => {
    const entry = build(...spec);
    process.on('message', async ([round, rules]: [number, Rules]) => {
      process.send!(await sample(entry, round, rules));
    });
    process.send!(entry.name);
  });
}
