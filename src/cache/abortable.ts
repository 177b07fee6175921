import { interruptible } from '../http/waiting';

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
