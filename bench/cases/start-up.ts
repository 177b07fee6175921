// What `require` takes in a new process, without Node's own start.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cost, type Figure } from '../harness/figures';
import { race, type Elsewhere } from '../harness/race';

/** The dependencies and the required peers. */
const DEPENDENCIES = [
  'reflect-metadata',
  'class-transformer',
  'class-validator',
  'axios',
  'keyv',
  'lru-cache',
  'pluralize',
  'saxes',
];

function loader(name: string, modules: string[]): Elsewhere {
  const program = `
    const [before, started] = [process.cpuUsage(), performance.now()];
    const loaded = ${JSON.stringify(modules)}.map((each) => require(each));
    const [time, { user, system }] = [performance.now() - started, process.cpuUsage(before)];
    console.log(JSON.stringify({ time, cpu: (user + system) / 1000, count: loaded.length }));`;
  return {
    name,
    async sample() {
      const printed = execFileSync(process.execPath, ['-e', program], { cwd: __dirname });
      const { time, cpu, count } = JSON.parse(String(printed));
      assert.equal(count, modules.length);
      return { time, cpu, heap: NaN };
    },
  };
}

/** `require('restorm')`, beside the packages that it needs. */
export async function startUp(): Promise<Figure[]> {
  const pair = await race([loader('restorm', ['restorm']), loader('dependencies', DEPENDENCIES)], {
    rounds: 15,
    warmUps: 1,
  });
  return [cost('cpu', pair, "require('restorm'), beside its dependencies alone", { atMost: 1.2 })];
}
