import { parseArgs } from 'node:util';
import { describeResult, maxRefusalRate, Tally } from './report';
import { isFailure, run, sequenceOf, shrink } from './runner';
import { Server } from './server';

const usage = `Usage: npm run test:model -- [options]
  --count N      sequences in all (20000)
  --first N      the first seed (1)
  --server NAME  json-server, fortune or django, or several with commas (those three);
                 or with a \`write\` option: fortune-link, django-urls, django-nested, rails-nested
  --where A=B    only sequences with these settings, such as relations=lazy,scope=none
  --show N       failures to shrink and print for each server (2)
  --seed N       print this one sequence in full, and then shrunk
  --replies      print the bodies of replies too
RESTORM_SRC names another source folder to test.`;

/** Django is the slowest, and gets the smallest share of a run. */
const shares = { 'json-server': 9, fortune: 9, django: 2 };
const usual = Object.keys(shares).join();
for (const name of ['django-urls', 'django-nested', 'rails-nested']) shares[name] = 2;
shares['fortune-link'] = 6;

const { values: options } = parseArgs({
  options: {
    count: { type: 'string', default: '20000' },
    first: { type: 'string', default: '1' },
    server: { type: 'string', default: usual },
    where: { type: 'string' },
    show: { type: 'string', default: '2' },
    seed: { type: 'string' },
    replies: { type: 'boolean' },
    help: { type: 'boolean' },
  },
});
const names = options.server.split(',');
const wanted = options.where?.split(',').map((pair) => pair.split('=')) ?? [];
const print = (result) => console.log(`${describeResult(result, options)}\n`);

async function runOne(server) {
  const result = await run(server, sequenceOf(server.name, Number(options.seed)));
  print(result);
  if (isFailure(result)) process.exitCode = 1;
  if (result.verdict === 'right') return;
  console.log('Shrunk:');
  print(await shrink(server, result));
}

async function runMany(server, total) {
  const sum = names.reduce((sum, name) => sum + shares[name], 0);
  const count = Math.round((Number(options.count) * shares[server.name]) / sum);
  const tally = new Tally();
  let toShow = Number(options.show);
  let passedOver = 0;
  for (let seed = Number(options.first); tally.sequences < count; seed++) {
    const sequence = sequenceOf(server.name, seed);
    if (wanted.some(([name, value]) => sequence.settings[name] !== value)) {
      if (++passedOver > 100_000 && tally.sequences === 0) break;
      continue;
    }
    const result = await run(server, sequence);
    tally.add(result);
    total.add(result);
    if (!isFailure(result)) continue;
    process.exitCode = 1;
    if (toShow-- > 0) print(await shrink(server, result));
  }
  return tally;
}

function printSeeds(name, tally) {
  for (const verdict of ['wrong', 'crashed']) {
    for (const conflicting of [false, true]) {
      const seeds = tally.seedsOf(verdict, conflicting).slice(0, 25).join(' ');
      if (seeds) console.log(`${name}, ${verdict}${conflicting ? ', conflict' : ''}: ${seeds}`);
    }
  }
  const refusals = [...tally.refusals].sort(([, a], [, b]) => b.plain - a.plain);
  if (refusals.length > 0) console.log(`${name}, refusals (no conflict / conflict, a seed):`);
  for (const [message, { plain, conflicting, seed }] of refusals) {
    console.log(`  ${plain} / ${conflicting}, seed ${seed}: ${message}`);
  }
  console.log();
}

async function main() {
  if (options.help || !names.every((name) => name in shares)) {
    process.exitCode = options.help ? 0 : 2;
    return console.log(usage);
  }
  const total = new Tally();
  const rows = {};
  for (const name of names) {
    const server = await Server.start(name);
    const started = Date.now();
    try {
      if (options.seed) {
        await runOne(server);
        continue;
      }
      const tally = await runMany(server, total);
      rows[name] = { ...tally.row(), seconds: Math.round((Date.now() - started) / 1000) };
      printSeeds(name, tally);
    } finally {
      await server.stop();
    }
  }
  if (options.seed) return;
  console.table({ ...rows, all: total.row() });
  if (total.refusalRate >= maxRefusalRate) process.exitCode = 1;
}

main();
