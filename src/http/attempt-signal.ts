/**
 * Tells one piece of work to stop. It has as much of an `AbortSignal` as axios reads, since making
 * a real one for every attempt is a measurable part of a request's cost.
 */
export class AttemptSignal {
  aborted = false;
  reason: unknown;
  #listeners: (() => void)[] = [];

  addEventListener(_type: string, listener: () => void): void {
    this.#listeners.push(listener);
  }

  removeEventListener(_type: string, listener: () => void): void {
    this.#listeners = this.#listeners.filter((other) => other !== listener);
  }

  /** Calls the listeners, the first time only. */
  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners) listener();
  }

  /** A real signal that follows this one, for the application's code. Call it before any abort. */
  toSignal(): AbortSignal {
    const controller = new AbortController();
    this.#listeners.push(() => controller.abort(this.reason));
    return controller.signal;
  }
}
