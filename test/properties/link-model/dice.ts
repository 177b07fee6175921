/**
 * Seeded choices. Each depends only on the seed, its label and the candidate, not on earlier draws.
 * A step therefore tends to choose the same records after the shrinker has removed other steps.
 */
export class Dice {
  constructor(private readonly seed: string) {}

  fork(label) {
    return new Dice(`${this.seed}/${label}`);
  }

  /** A number from 0 up to 1. */
  number(label) {
    const text = `${this.seed}/${label}`;
    let hash = 0x811c9dc5;
    for (let at = 0; at < text.length; at++) {
      hash = Math.imul(hash ^ text.charCodeAt(at), 0x85ebca6b);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0xc2b2ae35);
    return ((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32;
  }

  chance(label, probability) {
    return this.number(label) < probability;
  }

  shuffle<T>(label, candidates: T[], nameOf: (each: T) => string = String): T[] {
    return candidates
      .map((each) => ({ each, rank: this.number(`${label}/${nameOf(each)}`) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ each }) => each);
  }

  /** One of the candidates, or `undefined` if there are none. */
  pick<T>(label, candidates: T[], nameOf?: (each: T) => string): T {
    return this.shuffle(label, candidates, nameOf)[0];
  }

  /** One of the keys, with a probability in proportion to its value. */
  weighted(label, weights: Record<string, number>) {
    const entries = Object.entries(weights);
    let rest = this.number(label) * entries.reduce((sum, [, weight]) => sum + weight, 0);
    return entries.find(([, weight]) => (rest -= weight) < 0)[0];
  }
}
