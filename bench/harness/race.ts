import { globalAgent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Medians } from './figures';
import { liveBytes } from './memory';
import { profiled } from './profile';
import { settings } from './settings';

/** One way to do a case's work. */
export interface Contender<Result = unknown> {
  name: string;
  /** For one that takes many seconds: it runs in only this many rounds, and warms up as it goes. */
  rounds?: number;
  /** Comes before each run, untimed. */
  prepare?(): Promise<void>;
  run(round: number): Promise<Result> | Result;
  /** Throws if the result is wrong. It follows every run, untimed. */
  check(result: Result, round: number): Promise<void> | void;
}

/** Infers the result's type for `check`. */
export const contender = <Result>(spec: Contender<Result>): Contender => spec;

/** A contender that is timed in another process. */
export interface Elsewhere extends Pick<Contender, 'name' | 'rounds'> {
  sample(round: number, rules: Rules): Promise<Sample>;
}

/** How a race is run. */
export interface Rules {
  rounds: number;
  warmUps: number;
  /**
   * How many small calls make a run. Garbage is then left to be collected as it would be in a
   * server. A run that is one big call starts on a clean heap, so as not to pay for the last one.
   */
  calls?: number;
  /** In how many rounds to measure the memory that the result keeps alive, which hardly varies. */
  weighings?: number;
  /** Follows every run of every contender, untimed. */
  afterEach?(): Promise<void>;
}

type Sample = Omit<Medians, 'name'>;

/** Times one run, and checks its result. */
export async function sample(entry: Contender, round: number, rules: Rules): Promise<Sample> {
  const { calls = 1, warmUps, weighings = 0 } = rules;
  const counts = round >= warmUps;
  // The result lives only here, since a local variable could outlast its last use.
  const held: unknown[] = [];
  await entry.prepare?.();
  if (rules.calls === undefined) await liveBytes();

  const timed = async () => {
    const [cpuBefore, started] = [process.cpuUsage(), performance.now()];
    held.push(await entry.run(round));
    const time = performance.now() - started;
    const { user, system } = process.cpuUsage(cpuBefore);
    return { time: time / calls, cpu: (user + system) / 1000 / calls };
  };
  const times = await (counts ? profiled(timed) : timed());

  await (async () => entry.check(held[0], round))().catch((cause: unknown) => {
    throw new Error(`${entry.name} gave a wrong result.`, { cause });
  });
  if (!counts || round >= warmUps + weighings) return { ...times, heap: NaN };
  // An idle socket of axios holds its last reply, whose strings would then not count as the result's.
  globalAgent.destroy();
  await sleep(50);
  await liveBytes();
  const holding = await liveBytes();
  held.length = 0;
  return { ...times, heap: holding - (await liveBytes()) };
}

function median(samples: Sample[], measure: keyof Sample): number {
  const sorted = samples
    .map((each) => each[measure])
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  return sorted[sorted.length >> 1] ?? NaN;
}

/**
 * Runs the contenders in turn, with another going first each round, and gives their medians.
 * List restorm first: a profile is of the first alone.
 */
export async function race<const Entries extends (Contender | Elsewhere)[]>(
  entries: Entries,
  given: Rules,
): Promise<{ [K in keyof Entries]: Medians }> {
  const rules = { ...given, ...(settings.smoke && { warmUps: 1, rounds: 1 }) };
  const samples = entries.map((): Sample[] => []);
  const running = settings.profile ? 1 : entries.length;
  for (let round = 0; round < rules.warmUps + rules.rounds; round++) {
    for (let turn = 0; turn < running; turn++) {
      const at = (round + turn) % running;
      const entry = entries[at]!;
      if (entry.rounds && (round < rules.warmUps || samples[at]!.length === entry.rounds)) continue;
      const taken = await ('run' in entry
        ? sample(entry, round, rules)
        : entry.sample(round, rules));
      await rules.afterEach?.();
      if (round >= rules.warmUps) samples[at]!.push(taken);
    }
  }
  return samples.map((taken, at) => ({
    name: entries[at]!.name,
    time: median(taken, 'time'),
    cpu: median(taken, 'cpu'),
    heap: median(taken, 'heap'),
  })) as { [K in keyof Entries]: Medians };
}
