import { fork } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

interface Result {
  id: string;
  kind: 'required' | 'optimal' | 'check';
  /** Absent if the test passed, and so did all that it depends on. */
  failure?: string;
}

let results: Result[];

beforeAll(async () => {
  const runner = fork(join(__dirname, 'http-cache-runner.mjs'), {
    execArgv: ['--import', 'tsx'],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    timeout: 280_000,
  });
  results = await new Promise((resolve, reject) => {
    runner.once('message', resolve);
    runner.once('close', (code) =>
      reject(new Error(`The suite ended with ${code} and no report.`)),
    );
  });
}, 300_000);

describe('http-cache-tests', () => {
  it.each([
    [125, 147, 'required'],
    [52, 68, 'optimal'],
  ])('passes at least %i of the %i %s tests', (floor, total, kind) => {
    const ofKind = results.filter((result) => result.kind === kind);
    const passed = ofKind.filter(({ failure }) => !failure).length;
    process.stdout.write(`http-cache-tests: ${passed} of ${ofKind.length} ${kind} tests pass\n`);
    expect(ofKind).toHaveLength(total);
    expect(passed).toBeGreaterThanOrEqual(floor);
  });

  it('fails only the tests that the manual explains', () => {
    const manual = readFileSync(join(__dirname, '../../docs/cache-conformance.md'), 'utf8');
    const failed = results.filter(({ kind, failure }) => kind !== 'check' && failure);
    expect(failed.filter(({ id }) => !manual.includes(`\`${id}\``))).toEqual([]);
  });
});
