import { LimitExceededError } from '../../errors';

/** What a reader makes of a text. A problem reads on from "the body", as in `is not valid JSON`. */
export type Reading = { body: unknown } | { problem: string };

/** Converting digits to a bigint takes more than linear time, and no real id is this long. */
export const MAX_INTEGER_DIGITS = 1000;

/** Whatever the limit says, the code that walks a reply must not run out of call stack. */
export const STACK_SAFE_DEPTH = 2000;

/** An integer as a number where that is exact, else as a bigint. */
export function exactInteger(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) ? number : BigInt(digits);
}

/** The error for a reply that is nested too deep. */
export function tooDeep(maxDepth: number): LimitExceededError {
  const advice = maxDepth < STACK_SAFE_DEPTH ? ' If that is right, raise limits.depth.' : '';
  return new LimitExceededError(
    `The reply is nested more than ${maxDepth} levels deep.${advice}`,
    'depth',
  );
}
