import type { Bag } from './plain-object';

/** Which values are copied as they are. `scalar` is any of the other three. */
export type CopiedType = 'string' | 'number' | 'boolean' | 'scalar';

/** One property of a copy. */
export interface CopyStep {
  readonly from: string;
  readonly to: string;
  /** Without it, every value is left to the caller. */
  readonly type: CopiedType | undefined;
}

/**
 * Copies properties in order, from the step `start` up to the first whose value is not of its type.
 * Each value is also stored in `cells`, at `at` plus its step's index.
 *
 * @returns The index of that step, which is left to the caller; or -1 if all are done.
 */
export type Copy = (
  source: Bag,
  target: Bag,
  start: number,
  cells?: unknown[],
  at?: number,
) => number;

/** Whether a value is of a type. JSON gives `Infinity` for a number out of range, so that is none. */
function isOfType(type: CopiedType | undefined, value: unknown): boolean {
  // V8 compiles `typeof` to a quick check only where it is compared with a constant.
  if (typeof value === 'string') return type === 'string' || type === 'scalar';
  if (typeof value === 'boolean') return type === 'boolean' || type === 'scalar';
  return (type === 'number' || type === 'scalar') && Number.isFinite(value);
}

const TESTS: Record<CopiedType, string> = {
  string: 'typeof value === "string"',
  number: 'Number.isFinite(value)',
  boolean: 'typeof value === "boolean"',
  scalar: 'typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)',
};

/**
 * Builds a `Copy` as a function of its own, with the names in its code. V8 can then cache where each
 * property is, which it cannot for a loop that serves every class. Names enter the code only as JSON
 * strings. Where the runtime forbids generated code, the loop does the same work.
 */
export function compileCopy(steps: readonly CopyStep[]): Copy {
  const cases = steps.map(({ from, to, type }, index) =>
    type
      ? `case ${index}:
           value = source[${JSON.stringify(from)}];
           if (!(${TESTS[type]})) return ${index};
           target[${JSON.stringify(to)}] = value;
           if (cells) cells[at + ${index}] = value;`
      : `case ${index}: return ${index};`,
  );
  try {
    const code = `"use strict"; let value; switch (start) { ${cases.join('\n')} } return -1;`;
    // eslint-disable-next-line no-new-func -- names enter the code only as JSON strings
    return new Function('source', 'target', 'start', 'cells', 'at', code) as Copy;
  } catch {
    return (source, target, start, cells, at = 0) => {
      for (let index = start; index < steps.length; index++) {
        const { from, to, type } = steps[index]!;
        const value = type && source[from];
        if (!isOfType(type, value)) return index;
        target[to] = value;
        if (cells) cells[at + index] = value;
      }
      return -1;
    };
  }
}
