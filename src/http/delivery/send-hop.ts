import { randomUUID } from 'node:crypto';
import { Authorization } from '../auth/authorization';
import type { HeaderMap } from '../message';
import type { Target } from '../target';
import type { Trip } from '../trip';
import type { WireRequest, WireResponse } from '../wire';
import { isIdempotent, isReplayable, sendWithRetries } from './retry';

/**
 * Takes a request to one URL: through the cache as its user, and once more if a 401 leads to new
 * credentials. Resolves with the reply, and with the URL cleared of credentials.
 */
export async function sendHop(
  request: WireRequest,
  target: Target,
  trip: Trip,
  anonymous: boolean,
): Promise<{ response: WireResponse; url: string }> {
  const { network } = target.policy;
  const auth = anonymous ? undefined : target.auth;
  // These go on below the cache, so that they do not split it.
  const added = anonymous ? undefined : ownHeaders(request, target, trip);
  const history = { maybeApplied: false };

  for (let refreshed = false; ; refreshed = true) {
    const authorization = auth && (await Authorization.obtain(auth, request, target, trip));
    const hop = { trip, target, anonymous, authorization, history };
    const url = authorization?.strip(request.url) ?? request.url;
    const identity = anonymous ? '' : (authorization?.identity ?? '') + network.identity;
    const response = await target.throughCache(
      url === request.url ? request : { ...request, url },
      identity,
      (outgoing) =>
        sendWithRetries(
          added ? { ...outgoing, headers: { ...outgoing.headers, ...added } } : outgoing,
          hop,
        ),
    );
    const renewed = response.status === 401 && !refreshed && (await authorization?.refresh());
    if (!renewed || !isReplayable(request)) return { response, url };
    trip.retries++;
  }
}

function ownHeaders(request: WireRequest, target: Target, trip: Trip): HeaderMap | undefined {
  const key = idempotencyKey(request, target.idempotencyKey, trip);
  return key ? { ...trip.traceHeaders, 'idempotency-key': key } : trip.traceHeaders;
}

function idempotencyKey(
  { method, url, headers }: WireRequest,
  setting: boolean | string,
  trip: Trip,
): string | undefined {
  if (!setting || isIdempotent(method)) return undefined;
  if (typeof setting === 'string') return setting;
  const keys = (trip.idempotencyKeys ??= new Map<string, string>());
  const line = `${method} ${url}`;
  const key = headers['idempotency-key'] ?? keys.get(line) ?? randomUUID();
  keys.set(line, key);
  return key;
}
