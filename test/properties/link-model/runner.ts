import { FlushError, RestormError } from 'restorm';
import { Dice } from './dice';
import { Program, WrongState } from './program';
import { drawSettings, simplestSettings } from './settings';
import { finish, runStep } from './steps';

const timeLimit = 10_000;

/** A sequence is its settings and the numbers of its steps, each of which seeds that step. */
export function sequenceOf(server: string, seed: number) {
  const dice = new Dice(`${server} ${seed}`);
  const length = 4 + Math.floor(dice.number('length') * 9);
  const settings = drawSettings(dice.fork('settings'), server);
  return { seed, dice, settings, steps: Array.from({ length }, (_, index) => index) };
}

/**
 * Runs a sequence. The verdict is `right`, `wrong` (with no error), `refused` (a `RestormError`
 * that the test did not provoke) or `crashed` (any other error, or a hang).
 */
export async function run(server, sequence) {
  const { dice, settings, steps } = sequence;
  const trace = [];
  await server.reset(settings, trace);
  const program = new Program(server, settings, trace);
  const play = async () => {
    for (const step of steps) await runStep(program, dice.fork(step));
    await finish(program, dice.fork('finish'));
  };
  let timer;
  const hang = new Promise((_, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`The sequence did not end within ${timeLimit} ms`));
      program.abort();
    }, timeLimit);
  });
  const outcome = await Promise.race([play(), hang]).then(() => ({ verdict: 'right' }), judge);
  clearTimeout(timer);
  return { sequence, trace, conflicting: program.model.conflicting, ...outcome };
}

function judge(error) {
  if (error instanceof WrongState) return { verdict: 'wrong', detail: error.message };
  if (!(error instanceof RestormError))
    return { verdict: 'crashed', detail: error?.stack ?? error };
  const cause = error instanceof FlushError ? error.failed[0].error : error;
  return { verdict: 'refused', detail: `${cause.name}: ${cause.message}` };
}

export const isFailure = ({ verdict }) => verdict === 'wrong' || verdict === 'crashed';

/** Removes steps and simplifies settings for as long as the verdict stays the same. */
export async function shrink(server, result) {
  const { sequence } = result;
  const candidates = [
    ...sequence.steps.map((step) => ({ steps: sequence.steps.filter((each) => each !== step) })),
    ...Object.entries(simplestSettings)
      .filter(([name, value]) => sequence.settings[name] !== value)
      .map(([name, value]) => ({ settings: { ...sequence.settings, [name]: value } })),
  ];
  // Each attempt at a hang would take the whole time limit.
  if (result.detail?.includes('did not end within')) return result;
  for (const candidate of candidates) {
    const smaller = await run(server, { ...sequence, ...candidate });
    const isSame =
      smaller.verdict === result.verdict && (result.conflicting || !smaller.conflicting);
    if (isSame) return shrink(server, smaller);
  }
  return result;
}
