import { parseHttpDate } from '../http-date';
import type { RetryOptions } from '../options';
import type { WireResponse } from '../wire';

/**
 * The milliseconds to wait after a number of failures: between half of the doubled delay and all
 * of it, so that clients that failed together do not return together.
 */
export function backOff(failures: number, { delay, maxDelay }: Required<RetryOptions>): number {
  const full = Math.min(delay * 2 ** Math.min(failures - 1, 50), maxDelay);
  return full / 2 + (Math.random() * full) / 2;
}

/** The milliseconds that the server asked to be left alone for; 0 if it did not. */
export function retryAfter({ headers }: WireResponse): number {
  const value = headers['retry-after']?.trim();
  if (!value) return 0;
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  // A date is measured against the server's own clock, which may differ from ours.
  const now = parseHttpDate(headers.date) ?? Date.now();
  // Some servers send ISO 8601 instead.
  return Math.max((parseHttpDate(value) ?? Date.parse(value)) - now, 0) || 0;
}
