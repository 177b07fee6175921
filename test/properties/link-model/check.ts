import { describeResult, maxRefusalRate, Tally } from './report';
import { isFailure, run, sequenceOf, shrink } from './runner';
import { Server } from './server';

/** Runs the first seeds on a server. Throws at the first failure, or if too many are refused. */
export async function checkSequences(name: string, count: number) {
  const server = await Server.start(name);
  const tally = new Tally();
  try {
    for (let seed = 1; seed <= count; seed++) {
      const result = await run(server, sequenceOf(name, seed));
      if (isFailure(result)) throw new Error(describeResult(await shrink(server, result)));
      tally.add(result);
    }
  } finally {
    await server.stop();
  }
  // A small sample strays from the true rate, so only the long run holds it to the limit itself.
  if (tally.refusalRate >= 2 * maxRefusalRate) {
    const seeds = tally.seedsOf('refused', false).join(', ');
    throw new Error(`Too many sequences with no conflicting edits were refused. Seeds: ${seeds}`);
  }
}

/** Replays sequences by their seeds. None may end wrong. */
export async function checkSeeds(name: string, seeds: number[]) {
  const server = await Server.start(name);
  try {
    const results = [];
    for (const seed of seeds) results.push(await run(server, sequenceOf(name, seed)));
    expect(results.filter(isFailure).map((result) => describeResult(result))).toEqual([]);
  } finally {
    await server.stop();
  }
}
