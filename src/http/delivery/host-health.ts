import { LRUCache } from 'lru-cache';
import { NetworkError } from '../../errors';
import type { Logger } from '../logger';
import type { Redactor } from '../observability/redactor';
import type { CircuitBreakerOptions } from '../options';

/** For how many milliseconds a base URL that failed is passed over for a later one. */
const AVOID_FOR = 30_000;
/** A base URL that is a template can stand for any number of hosts. */
const REMEMBERED_HOSTS = 1000;

/** A request was not sent because every base URL has been failing. */
export class CircuitOpenError extends NetworkError {
  override readonly code: string = 'CIRCUIT_OPEN';
}

/** Which base URLs have been failing: the memory of both failover and the circuit breaker. */
export class HostHealth {
  readonly #troubles = new LRUCache<string, { failures: number; at: number }>({
    max: REMEMBERED_HOSTS,
  });
  readonly #threshold: number;
  readonly #cooldown: number;

  constructor(
    breaker: CircuitBreakerOptions | boolean | undefined,
    private readonly logger: Logger,
  ) {
    const { failures = 5, cooldown = 10_000 } = typeof breaker === 'object' ? breaker : {};
    this.#threshold = breaker ? failures : Infinity;
    this.#cooldown = cooldown;
  }

  /**
   * The base URL for the next attempt: the first that has not failed lately, else the one that
   * failed longest ago. Throws if every circuit is open.
   */
  choose(bases: readonly string[], describe: () => string): string {
    const now = performance.now();
    let best: { base: string; trouble: { failures: number; at: number } } | undefined;
    for (const base of bases) {
      const trouble = this.#troubles.get(base);
      if (!trouble) return base;
      const rest = now - trouble.at;
      if (trouble.failures >= this.#threshold && rest < this.#cooldown) continue;
      const recovered = rest >= AVOID_FOR;
      if (recovered || !best || trouble.at < best.trouble.at) best = { base, trouble };
      if (recovered) break;
    }
    if (!best) {
      throw new CircuitOpenError(
        `${describe()} was not sent: the circuit breaker is open after ${this.#threshold} ` +
          `failures in a row. It lets a request through every ${this.#cooldown} ms.`,
      );
    }
    // This attempt is the trial. Starting the clock again holds back the others until it ends.
    best.trouble.at = now;
    return best.base;
  }

  /** Closes the base URL's circuit. */
  succeeded(base: string): void {
    this.#troubles.delete(base);
  }

  /** Counts a broken connection, a timeout or a 5xx status against the base URL. */
  failed(base: string, redactor: Redactor): void {
    const failures = (this.#troubles.get(base)?.failures ?? 0) + 1;
    this.#troubles.set(base, { failures, at: performance.now() });
    if (failures === this.#threshold) {
      this.logger.warn(
        `The circuit breaker for ${redactor.url(base)} opened after ${failures} failures in a row.`,
      );
    }
  }
}
