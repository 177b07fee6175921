// Generates, compiles and loads clients of public documents, and reports what became of each.
// Usage: survey.js named | constructs | sample [--seed 1] [--count 200] [--only text] [--keep]
const { rmSync } = require('node:fs');
const { join } = require('node:path');
const { parseArgs } = require('node:util');
const { compile, createProject, generate, load } = require('./client');
const { constructs, named, sample } = require('./documents');

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seed: { type: 'string', default: '1' },
    count: { type: 'string', default: '200' },
    only: { type: 'string', default: '' },
    keep: { type: 'boolean' },
  },
});
const sets = { named, constructs, sample: () => sample(values.seed, Number(values.count)) };
const SUMMARY = /: (\d+) repository methods?, (\d+) endpoints?, (\d+) skipped/;

async function tryOne(document, out) {
  const { code, output } = await generate(document, out);
  if (code !== 0) return ['refused', output];
  const errors = compile(out);
  if (errors.length > 0) return ['FAILED', `${errors.length} errors. ${errors[0].slice(0, 600)}`];
  const error = load(out);
  return error ? ['FAILED', error] : ['ok', output.split('\n')[0]];
}

async function main() {
  const documents = sets[positionals[0] ?? 'sample']().filter(([name]) =>
    new RegExp(values.only).test(name),
  );
  const project = createProject();
  const outcomes = { ok: 0, refused: 0, FAILED: 0, CRASHED: 0 };
  const totals = [0, 0, 0];
  for (const [name, document] of documents) {
    const out = join(project, name.replace(/\W/g, '-'));
    const [outcome, detail] = await tryOne(document, out).catch((error) => [
      'CRASHED',
      error.stack,
    ]);
    outcomes[outcome]++;
    if (outcome === 'ok')
      SUMMARY.exec(detail)
        .slice(1)
        .forEach((count, at) => (totals[at] += Number(count)));
    console.log(`${outcome.padEnd(7)} ${name}: ${detail}`);
  }
  const all = totals[0] + totals[1] + totals[2];
  const [methods, endpoints, skips] = totals.map(
    (each) => `${each} (${((100 * each) / all).toFixed(1)}%)`,
  );
  console.log(
    `\nOf ${documents.length} documents, ${outcomes.ok} generate, compile and load, ${outcomes.refused} are refused, ` +
      `${outcomes.FAILED} do not compile or load, and ${outcomes.CRASHED} crash.\n` +
      `Of their ${all} operations, ${methods} are repository methods, ${endpoints} endpoints and ${skips} skipped.`,
  );
  if (values.keep) console.log(`The clients are in ${project}.`);
  else rmSync(project, { recursive: true });
  if (outcomes.FAILED + outcomes.CRASHED > 0) process.exitCode = 1;
}

void main();
