import type { RateLimitOptions } from '../options';
import { sleep, type Signals } from '../waiting';
import { Semaphore } from './semaphore';

// Not p-throttle 4: with a limit of 5 per 100 ms, it starts 15 at once after a 400 ms stall.

/** A sliding window over the latest starts. It holds a timer only while someone waits. */
export class RateLimiter {
  readonly #queue = new Semaphore(1);
  /** A ring, whose oldest entry is at `#next`. */
  readonly #starts: number[] = [];
  #next = 0;

  constructor(private readonly options: RateLimitOptions) {}

  /** Resolves when one more attempt may start. */
  turn(signals: Signals): Promise<void> {
    const { requests, per = 1000 } = this.options;
    return this.#queue.run(signals, async () => {
      const due = (this.#starts[this.#next] ?? -Infinity) + per;
      // A timer may fire a little early.
      while (performance.now() < due) await sleep(Math.ceil(due - performance.now()), signals);
      this.#starts[this.#next] = performance.now();
      this.#next = (this.#next + 1) % requests;
    });
  }
}
