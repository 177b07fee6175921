import { createHash, randomUUID } from 'node:crypto';
import { Authorization } from '../auth/authorization';
import type { HeaderMap } from '../message';
import type { WireRequest, WireResponse } from '../wire';
import type { Hop } from './attempt';
import { isIdempotent, isReplayable, sendWithRetries } from './retry';

type Way = Omit<Hop, 'authorization' | 'axiosUser' | 'history'>;

/**
 * Takes a request to one URL: through the cache as its user, and once more if a 401 leads to new
 * credentials. Resolves with the reply, and with the URL cleared of credentials.
 */
export async function sendHop(
  request: WireRequest,
  way: Way,
): Promise<{ response: WireResponse; url: string }> {
  const { callConfig, context, anonymous, meant } = way;
  const { network } = callConfig.policy;
  const auth = anonymous ? undefined : callConfig.auth;
  // These go on below the cache, so that they do not split it.
  const added = anonymous ? undefined : ownHeaders(request, way);
  const history = { maybeApplied: false };

  for (let refreshed = false; ; refreshed = true) {
    const authorization = auth && (await Authorization.obtain(auth, request, callConfig, context));
    const axiosUser = { identity: network.identity, isChanged: false };
    const hop = { context, callConfig, anonymous, meant, authorization, axiosUser, history };
    const url = authorization?.strip(request.url) ?? request.url;
    const identity = (authorization?.identity ?? '') + axiosUser.identity;
    const response = await callConfig.throughCache(
      url === request.url ? request : { ...request, url },
      { identity, axiosUser, meant, history, redactor: context.redactor },
      (outgoing) =>
        sendWithRetries(
          added ? { ...outgoing, headers: { ...outgoing.headers, ...added } } : outgoing,
          hop,
        ),
    );
    const renewed = response.status === 401 && !refreshed && (await authorization?.refresh());
    if (!renewed || !isReplayable(request)) return { response, url };
    context.retries++;
  }
}

function ownHeaders(request: WireRequest, way: Way): HeaderMap | undefined {
  const { traceHeaders } = way.context;
  const key = idempotencyKey(request, way);
  return key ? { ...traceHeaders, 'idempotency-key': key } : traceHeaders;
}

function idempotencyKey(
  request: WireRequest,
  { callConfig, context, meant }: Way,
): string | undefined {
  const { method, url, headers } = request;
  const setting = callConfig.idempotencyKey;
  if (!setting || isIdempotent(meant)) return undefined;
  if (typeof setting === 'string') return setting;
  const keys = (context.idempotencyKeys ??= new Map<string, string>());
  const line = `${method} ${url} ${fingerprint(request)}`;
  const key = headers['idempotency-key'] ?? keys.get(line) ?? randomUUID();
  keys.set(line, key);
  return key;
}

/** Tells two writes to one URL apart. A stream cannot be read ahead, so its length must do. */
function fingerprint({ headers, body }: WireRequest): string | undefined {
  if (!Buffer.isBuffer(body)) return headers['content-length'];
  // A multipart body gets a new boundary each time that it is encoded.
  const boundary = /boundary=(.+)/.exec(headers['content-type'] ?? '')?.[1];
  const content = boundary ? body.toString('latin1').replaceAll(boundary, '') : body;
  return createHash('sha256').update(content).digest('base64');
}
