import { interruptible, type Signals } from '../waiting';

// Not p-limit 3 or cockatiel 3: they run a queued task in another caller's async context (scope).

/** Lets a fixed number of tasks run at once, in the order that they came. A wait can be aborted. */
export class Semaphore {
  readonly #waiting = new Set<() => void>();
  #running = 0;

  constructor(readonly size: number) {}

  /** Runs `task` in the caller's async context, once a place is free. */
  async run<T>(signals: Signals, task: () => Promise<T>): Promise<T> {
    if (this.#running < this.size) this.#running++;
    else await this.#turn(signals);
    try {
      return await task();
    } finally {
      this.#passOn();
    }
  }

  #turn(signals: Signals): Promise<void> {
    return interruptible(signals, (admit) => {
      this.#waiting.add(admit);
      return () => this.#waiting.delete(admit);
    });
  }

  #passOn(): void {
    const admit = this.#waiting.size > 0 && this.#waiting.values().next().value;
    if (admit) {
      this.#waiting.delete(admit);
      admit();
    } else {
      this.#running--;
    }
  }
}
