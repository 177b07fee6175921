/** A bound on a figure. */
export type Target = { atMost: number } | { atLeast: number } | { above: number };

/** One line of the table. */
export interface Figure {
  label: string;
  value: number;
  /** Follows the value and the target, as in `4x faster`. */
  unit: string;
  target?: Target;
  /** The absolute numbers behind the value. */
  detail: string;
}

/** Three significant digits, or all the whole ones. */
export const rounded = (value: number) =>
  (Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString('en');

/** A time in milliseconds, with its unit. */
export const duration = (ms: number) => (ms < 1 ? `${rounded(ms * 1000)} µs` : `${rounded(ms)} ms`);

/** A size in bytes, with its unit. */
export const megabytes = (bytes: number) => `${rounded(bytes / 1e6)} MB`;

/** A contender's medians. Times are in milliseconds for one call, and the heap is in bytes. */
export interface Medians {
  name: string;
  time: number;
  cpu: number;
  heap: number;
}

const MEASURES = {
  time: { unit: 'x the time', show: duration },
  cpu: { unit: 'x the CPU', show: duration },
  heap: { unit: 'x the heap', show: megabytes },
};

/** How many times the other's cost restorm has. */
export function cost(
  measure: keyof typeof MEASURES,
  [ours, other]: [Medians, Medians],
  label: string,
  target?: Target,
): Figure {
  const { unit, show } = MEASURES[measure];
  const detail = [ours, other].map((each) => `${each.name} ${show(each[measure])}`).join(', ');
  return { label, value: ours[measure] / other[measure], unit, target, detail };
}

/** How many times faster than the other restorm is. */
export function speedUp(pair: [Medians, Medians], label: string, target?: Target): Figure {
  const figure = cost('time', pair, label, target);
  return { ...figure, value: 1 / figure.value, unit: 'x faster' };
}
