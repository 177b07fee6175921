import { NetworkError, TimeoutError } from '../../errors';
import { failureName } from '../observability/log-lines';
import { isBelow } from '../urls';
import { sleep } from '../waiting';
import type { WireRequest, WireResponse } from '../wire';
import { attempt, type Hop } from './attempt';
import { backOff, retryAfter } from './back-off';
import { meetsFirstAttempt } from './first-attempt';
import { CircuitOpenError } from './host-health';
import { wasNeverSent } from './network-failure';

const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY', 'PUT', 'DELETE']);
/** The least wait, in milliseconds, before asking again for the result of a keyed write. */
const SHORTEST_POLL = 20;

/** How one attempt ended: with a reply, or with a failure that another attempt might not meet. */
type Outcome = { readonly base: string | undefined } & (
  | { readonly response: WireResponse; readonly error?: undefined }
  | { readonly response?: undefined; readonly error: NetworkError | TimeoutError }
);

/** Whether sending a request twice does no more than sending it once. */
export function isIdempotent(method: string): boolean {
  return IDEMPOTENT.has(method);
}

/** Whether the body can be sent a second time. */
export function isReplayable({ body }: Pick<WireRequest, 'body'>): boolean {
  return body === undefined || Buffer.isBuffer(body) || body.replayable;
}

/** Sends a request until it gets a final answer or runs out of attempts and base URLs. */
export async function sendWithRetries(request: WireRequest, hop: Hop): Promise<WireResponse> {
  const { context, callConfig, anonymous, history } = hop;
  const { retry, policy } = callConfig;
  const bases = !anonymous && isBelow(request.url, callConfig.bases[0]) ? callConfig.bases : [];
  const repeatable = isIdempotent(hop.meant) || (!anonymous && !!callConfig.idempotencyKey);
  let untried: readonly string[] = bases;
  let failures = 0;
  let last: Outcome | undefined;
  const polls = { count: 0, waited: 0 };

  for (;;) {
    try {
      last = await takeTurn(request, bases, hop);
    } catch (error) {
      // "Not sent" would hide that an earlier attempt was, and why it failed.
      if (last && error instanceof CircuitOpenError) return conclude(last);
      throw error;
    }
    const { base, response, error } = last;
    const meets = response ? meetsFirstAttempt(request, response, history.maybeApplied) : 'no';
    if (meets === 'yes' && retry.attempts > 1 && isReplayable(request)) {
      // Waiting for the result is no failure, so it uses up time rather than attempts.
      const wait = Math.max(retryAfter(response!), backOff(++polls.count, retry), SHORTEST_POLL);
      if ((polls.waited += wait) > retry.maxDelay)
        throw new TimeoutError(
          `${context.describe(request)} is still being carried out under its Idempotency-Key. ` +
            'Raise `retry.maxDelay` to wait longer, or repeat the call with the same `idempotencyKey`.',
        );
      await sleep(wait, [request.signal, policy.lifetime]);
      context.retries++;
      continue;
    }
    if (response && meets !== 'maybe' && !retry.statuses.includes(response.status)) {
      return history.maybeApplied ? settleRepeatedDelete(request, response) : response;
    }
    const neverSent = wasNeverSent(error);
    const canFailOver = untried.length > 1 && (!response || response.status >= 500);
    untried = untried.includes(base ?? '') ? untried.filter((other) => other !== base) : [];
    // Passing over a host that is down uses up no attempt, so failover works with retries off.
    if (!(neverSent && canFailOver)) failures++;
    const asked = response ? retryAfter(response) : 0;
    const wait = canFailOver ? 0 : Math.max(asked, backOff(failures, retry));
    const safe = (repeatable || neverSent) && isReplayable(request);
    if (!safe || failures >= retry.attempts || wait > retry.maxDelay) return conclude(last);
    // A gateway may answer with any 5xx status after the server behind it did the work.
    history.maybeApplied ||= response ? response.status >= 500 : !neverSent;
    policy.logger.debug?.(
      `${context.describe(request)} failed (${response?.status ?? failureName(error)}); ` +
        `trying again in ${Math.round(wait)} ms`,
    );
    if (wait > 0) await sleep(wait, [request.signal, policy.lifetime]);
    context.retries++;
  }
}

function conclude({ response, error }: Outcome): WireResponse {
  if (response) return response;
  throw error;
}

/** One attempt, once the concurrency and rate limits allow, at the healthiest base URL. */
function takeTurn(request: WireRequest, bases: readonly string[], hop: Hop): Promise<Outcome> {
  const { slots, rateLimiter, health, lifetime } = hop.callConfig.policy;
  const signals = [request.signal, lifetime];
  return slots.run(signals, async () => {
    if (rateLimiter && !hop.anonymous) await rateLimiter.turn(signals);
    const [first] = bases;
    const base = first && health.choose(bases, () => hop.context.describe(request));
    const moved = first && base !== first;
    try {
      const url = moved ? base + request.url.slice(first.length) : request.url;
      const response = await attempt(moved ? { ...request, url } : request, hop);
      if (base && response.status >= 500) health.failed(base, hop.context.redactor);
      else if (base) health.succeeded(base);
      return { base, response };
    } catch (error) {
      const passing = error instanceof NetworkError || error instanceof TimeoutError;
      if (!passing || request.signal?.aborted) throw error;
      if (base) health.failed(base, hop.context.redactor);
      return { base, error };
    }
  });
}

/** A DELETE whose reply was lost finds the record gone when it is repeated. That is a success. */
function settleRepeatedDelete(request: WireRequest, response: WireResponse): WireResponse {
  const gone = response.status === 404 || response.status === 410;
  if (request.method !== 'DELETE' || !gone) return response;
  return { status: 204, headers: {}, bytes: Buffer.alloc(0) };
}
