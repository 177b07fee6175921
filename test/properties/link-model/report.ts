import { simplestSettings } from './settings';

/** A result as its settings, its steps with their requests, and what went wrong. */
export function describeResult(result, { replies = false } = {}) {
  const { sequence, trace, verdict, detail, conflicting } = result;
  const { settings, seed } = sequence;
  const lines = trace.flatMap(({ statement, request, reply }) =>
    statement
      ? [`  ${statement}`]
      : [`      ${request}`, ...(replies && reply ? [`        ${reply}`] : [])],
  );
  return [
    `${verdict}${conflicting ? ', with conflicting edits' : ''}: --server ${settings.name} --seed ${seed}`,
    [...Object.keys(simplestSettings), ...(settings.linked ? ['linked'] : [])]
      .map((name) => `${name}=${settings[name]}`)
      .join(' '),
    ...lines,
    ...(detail ? [detail] : []),
  ].join('\n');
}

/** Counts the results of one server. */
export class Tally {
  sequences = 0;
  conflicting = 0;
  /** The seeds for each verdict, apart for sequences with conflicting edits. */
  private readonly seeds = new Map<string, number[]>();
  readonly refusals = new Map<string, { plain: number; conflicting: number; seed: number }>();

  add({ sequence: { seed }, verdict, conflicting, detail }) {
    this.sequences++;
    if (conflicting) this.conflicting++;
    const key = `${verdict} ${conflicting}`;
    if (!this.seeds.has(key)) this.seeds.set(key, []);
    this.seeds.get(key).push(seed);
    if (verdict !== 'refused') return;
    const message = detail
      .replace(/http:\/\/[\d.:]+/g, '')
      .replace(/\b\d\d?\b/g, 'N')
      .slice(0, 170);
    const counts = this.refusals.get(message) ?? { plain: 0, conflicting: 0, seed };
    if (!conflicting && counts.plain === 0) counts.seed = seed;
    counts[conflicting ? 'conflicting' : 'plain']++;
    this.refusals.set(message, counts);
  }

  seedsOf(verdict, conflicting) {
    return this.seeds.get(`${verdict} ${conflicting}`) ?? [];
  }

  /** A row of the summary table. */
  row() {
    const share = (verdict, conflicting) => {
      const { length } = this.seedsOf(verdict, conflicting);
      const total = conflicting ? this.conflicting : this.sequences - this.conflicting;
      return `${length} (${((100 * length) / (total || 1)).toFixed(1)}%)`;
    };
    return {
      sequences: this.sequences,
      conflicting: this.conflicting,
      'wrong, no conflict': share('wrong', false),
      'wrong, conflict': share('wrong', true),
      crashed: this.seedsOf('crashed', false).length + this.seedsOf('crashed', true).length,
      'refused, no conflict': share('refused', false),
      'refused, conflict': share('refused', true),
    };
  }

  /** The share of the sequences without conflicting edits that were refused. */
  get refusalRate() {
    return this.seedsOf('refused', false).length / (this.sequences - this.conflicting || 1);
  }
}

export const maxRefusalRate = 0.02;
