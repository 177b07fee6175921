import { sendHop } from './delivery/send-hop';
import { decodeText } from './formats/decode-text';
import { encodeBody } from './formats/encode-body';
import { queryString } from './formats/query-string';
import { isNeutral, pickHeaders } from './headers';
import type { HeaderMap, HttpRequest, HttpResponse } from './message';
import { runMiddleware } from './middleware-chain';
import { readDownload, readText } from './read-reply';
import { checkRedirects, isFollowable, isRedirect, redirected } from './redirects';
import type { Target } from './target';
import type { Trip } from './trip';
import { destinationOf } from './trust';
import { addMissingQuery } from './urls';
import { withoutOwnCredentials, withoutSecretParams } from './url-credentials';
import type { WireRequest } from './wire';

/** Takes a request through middleware and redirects to its decoded reply, whatever the status. */
export function dispatch(request: HttpRequest, target: Target, trip: Trip): Promise<HttpResponse> {
  // A service's middleware may put credentials anywhere, so it never sees a link that leads away.
  const own = destinationOf(request.url, target, trip) === 'own';
  const configured = own ? target.policy.middleware : [];
  const chain = trip.plan.middleware ? [...configured, trip.plan.middleware] : configured;
  if (chain.length === 0) return follow(request, target, trip);
  return runMiddleware(chain, request, target, trip, (last) => follow(last, target, trip));
}

/** Sends a request, and those that its redirects ask for. */
async function follow(
  first: HttpRequest,
  target: Target,
  trip: Trip,
  redirectsBefore?: number,
): Promise<HttpResponse> {
  for (let request = first, redirects = redirectsBefore ?? 0; ;) {
    trip.redactor.addSuspects(request.headers);
    trip.redactor.addUrl(request.url);
    const destination = destinationOf(request.url, target, trip);
    const isFirst = request === first;
    if (destination !== 'own') {
      request = { ...request, url: await withoutOwnCredentials(request.url, target, trip) };
    }
    if (typeof destination === 'object') {
      // The middleware of two services could pass a request back and forth for ever.
      const passedOn = redirectsBefore !== undefined && isFirst;
      if (passedOn) checkRedirects(++redirects, request, target, trip);
      return handOver(request, destination.open(), trip, redirects);
    }

    const anonymous = destination === 'anonymous';
    const headers = anonymous ? pickHeaders(request.headers, isNeutral) : request.headers;
    const sent = encode(request, headers, trip);
    // A write stays one when middleware turns it into a GET, for an API that knows no other method.
    const meant = request.method === 'GET' && redirects === 0 ? trip.plan.method : request.method;
    const { response, url } = await sendHop(sent, { target, trip, anonymous, meant });
    const isSentOn = trip.plan.redirect !== 'manual' && isRedirect(response);
    if (isSentOn && isFollowable(request, response, target, trip)) {
      checkRedirects(++redirects, request, target, trip);
      request = redirected(request, sent, response, target, trip);
      continue;
    }
    const { status, bytes, cache = 'bypass' } = response;
    // The headers are copied because the cache may hand the same reply to other callers.
    const head = {
      status,
      headers: { ...response.headers },
      url: withoutSecretParams(url, target),
      cache,
    };
    const download = trip.plan.download?.(status);
    if (download) return readDownload(head, response.stream ?? bytes, download);
    const text = decodeText(bytes, response.headers['content-type']);
    return readText(head, text, target.policy.limits, trip);
  }
}

/** Gives a request to the service that it is for, with that service's credentials alone. */
function handOver(
  request: HttpRequest,
  target: Target,
  trip: Trip,
  redirects: number,
): Promise<HttpResponse> {
  trip.redactor.addSuspects(target.suspects);
  const handed = {
    ...request,
    url: addMissingQuery(request.url, queryString(target.standingParams, trip.formats.arrayFormat)),
    headers: { ...target.headers, ...pickHeaders(request.headers, isNeutral) },
  };
  const { middleware } = target.policy;
  return runMiddleware(middleware, handed, target, trip, (last) =>
    follow(last, target, trip, redirects),
  );
}

function encode(request: HttpRequest, headers: HeaderMap, trip: Trip): WireRequest {
  const { method, url } = request;
  const { signal, formats } = trip;
  if (request.body === undefined) return { method, url, headers: unframed(headers), signal };
  const bodyType = request.bodyType ?? formats.bodyType;
  const { body, contentType, length } = encodeBody(request.body, {
    bodyType,
    arrayFormat: formats.arrayFormat,
    decimals: trip.plan.decimals,
    contentType:
      headers['content-type'] ?? (bodyType === formats.bodyType ? formats.contentType : undefined),
  });
  const described: HeaderMap = { ...unframed(headers), 'content-type': contentType };
  const known = Buffer.isBuffer(body) ? body.length : (length ?? headers['content-length']);
  if (known !== undefined) described['content-length'] = String(known);
  return { method, url, headers: described, body, signal };
}

/**
 * Headers that are passed on from an incoming request describe its body, not ours. The server would
 * wait for those bytes, or take them from the next request on the connection.
 */
function unframed(headers: HeaderMap): HeaderMap {
  if (!('content-length' in headers || 'transfer-encoding' in headers)) return headers;
  return pickHeaders(headers, (name) => name !== 'content-length' && name !== 'transfer-encoding');
}
