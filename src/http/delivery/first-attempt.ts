import type { WireRequest, WireResponse } from '../wire';

const UNDER_WAY = /outstanding|in[ _-]?(progress|flight)|(being|still|currently) process/i;
const KEY_IS_BUSY = /idempoten[^.]{0,40}(in[ _-]?use|locked|concurrent)/i;

/**
 * Whether a 409 says that the server is still at work on an earlier request with this
 * `Idempotency-Key`. `maybe` is a 409 that does not say, after an attempt whose outcome is unknown.
 */
export function meetsFirstAttempt(
  request: WireRequest,
  { status, headers, bytes }: WireResponse,
  maybeApplied: boolean,
): 'yes' | 'maybe' | 'no' {
  if (status !== 409 || request.headers['idempotency-key'] === undefined) return 'no';
  // The server marks the stored result of the first attempt, which is final.
  if (Object.keys(headers).some((name) => /^(x-)?idempoten.*replay/.test(name))) return 'no';
  const text = bytes.toString('utf8', 0, 2000);
  if (KEY_IS_BUSY.test(text) || (/idempoten/i.test(text) && UNDER_WAY.test(text))) return 'yes';
  if (!maybeApplied) return 'no';
  return headers['retry-after'] !== undefined ? 'yes' : 'maybe';
}
