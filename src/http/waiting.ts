import { AttemptSignal } from './attempt-signal';

/** Signals of which any one stops a wait. */
export type Signals = readonly (AbortSignal | undefined)[];

/** The longest delay that a timer takes. A longer one would fire at once. */
export const LONGEST_DELAY = 2 ** 31 - 1;

type Stop = (reason: unknown) => void;

// One listener serves all of a signal's waits, since Node warns of a leak at the eleventh.
const waits = new WeakMap<AbortSignal, Set<Stop>>();

function stopWaits(this: AbortSignal): void {
  waits.get(this)?.forEach((stop) => stop(this.reason));
}

function watch(signal: AbortSignal, stop: Stop): void {
  let stops = waits.get(signal);
  if (!stops) waits.set(signal, (stops = new Set()));
  if (stops.size === 0) signal.addEventListener('abort', stopWaits);
  stops.add(stop);
}

/** Node never collects a signal from `AbortSignal.any` that has a listener and may yet abort. */
function unwatch(signal: AbortSignal, stop: Stop): void {
  const stops = waits.get(signal);
  if (stops?.delete(stop) && stops.size === 0) signal.removeEventListener('abort', stopWaits);
}

/** A controller whose signal nearly every wait watches, so that its listener is best left on. */
export function lastingController(): AbortController {
  const controller = new AbortController();
  watch(controller.signal, () => undefined);
  return controller;
}

/**
 * A promise that rejects with the reason of the first signal to abort. `start` begins the work,
 * and may return a function that calls it off.
 */
export function interruptible<T>(
  signals: Signals,
  start: (
    resolve: (value: T) => void,
    reject: (reason: unknown) => void,
  ) => ((reason: unknown) => void) | void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    for (const signal of signals) signal?.throwIfAborted();
    const leave = () => signals.forEach((signal) => signal && unwatch(signal, stop));
    const fail = (reason: unknown) => {
      leave();
      reject(reason);
    };
    let cancel: ReturnType<typeof start>;
    const stop = (reason: unknown) => {
      fail(reason);
      cancel?.(reason);
    };
    for (const signal of signals) if (signal) watch(signal, stop);
    try {
      cancel = start((value) => {
        leave();
        resolve(value);
      }, fail);
      // Starting the work may itself have aborted a signal.
      const aborted = signals.find((signal) => signal?.aborted);
      if (aborted) cancel?.(aborted.reason);
    } catch (error) {
      fail(error);
    }
  });
}

/** Stops waiting for `work`, without stopping it, when `signal` aborts. */
export function abortable<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
  onAbort?: () => void,
): Promise<T> {
  if (!signal) return work;
  // If the signal has aborted already, nothing below gets to handle a rejection of `work`.
  if (signal.aborted) work.catch(() => undefined);
  return interruptible([signal], (resolve, reject) => {
    work.then(resolve, reject);
    return onAbort;
  });
}

/** Waits, unless a signal aborts first. */
export function sleep(milliseconds: number, signals: Signals): Promise<void> {
  return interruptible(signals, (resolve) => {
    const timer = setTimeout(resolve, Math.min(milliseconds, LONGEST_DELAY));
    return () => clearTimeout(timer);
  });
}

/**
 * Runs `work` until it settles, the time is up or a signal aborts. The signal that `work` gets
 * tells it to stop, but the result does not wait for it to obey.
 */
export function withDeadline<T>(
  milliseconds: number,
  signals: Signals,
  timeoutError: () => Error,
  work: (attemptSignal: AttemptSignal) => T | Promise<T>,
): Promise<T> {
  return interruptible(signals, (resolve, reject) => {
    const attemptSignal = new AttemptSignal();
    const result = Promise.resolve(work(attemptSignal));
    const stop = (reason: unknown) => {
      clearTimeout(timer);
      reject(reason);
      attemptSignal.abort(reason);
    };
    const timer = setTimeout(() => stop(timeoutError()), Math.min(milliseconds, LONGEST_DELAY));
    result.then((value) => {
      clearTimeout(timer);
      resolve(value);
    }, stop);
    return stop;
  });
}
