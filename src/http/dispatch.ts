import { sendHop } from './delivery/send-hop';
import { decodeText } from './formats/decode-text';
import { encodeBody } from './formats/encode-body';
import { queryString } from './formats/query-string';
import { isNeutral, pickHeaders } from './headers';
import type { HeaderMap, HttpRequest, HttpResponse } from './message';
import { runMiddleware } from './middleware-chain';
import { readDownload, readText } from './read-reply';
import { checkRedirects, isFollowable, isRedirect, redirected } from './redirects';
import type { CallConfig } from './call-config';
import type { RequestContext } from './request-context';
import { destinationOf } from './trust';
import { addMissingQuery } from './urls';
import { withoutOwnCredentials, withoutSecretParams } from './url-credentials';
import type { WireRequest } from './wire';

/** Takes a request through middleware and redirects to its decoded reply, whatever the status. */
export function dispatch(
  request: HttpRequest,
  callConfig: CallConfig,
  context: RequestContext,
): Promise<HttpResponse> {
  // A service's middleware may put credentials anywhere, so it never sees a link that leads away.
  const own = destinationOf(request.url, callConfig, context) === 'own';
  const configured = own ? callConfig.policy.middleware : [];
  const chain = context.plan.middleware ? [...configured, context.plan.middleware] : configured;
  if (chain.length === 0) return follow(request, callConfig, context);
  return runMiddleware(chain, request, callConfig, context, (last) =>
    follow(last, callConfig, context),
  );
}

/** Sends a request, and those that its redirects ask for. */
async function follow(
  first: HttpRequest,
  callConfig: CallConfig,
  context: RequestContext,
  redirectsBefore?: number,
): Promise<HttpResponse> {
  for (let request = first, redirects = redirectsBefore ?? 0; ;) {
    context.redactor.addSuspects(request.headers);
    context.redactor.addUrl(request.url);
    const destination = destinationOf(request.url, callConfig, context);
    const isFirst = request === first;
    if (destination !== 'own') {
      request = { ...request, url: await withoutOwnCredentials(request.url, callConfig, context) };
    }
    if (typeof destination === 'object') {
      // The middleware of two services could pass a request back and forth for ever.
      const passedOn = redirectsBefore !== undefined && isFirst;
      if (passedOn) checkRedirects(++redirects, request, callConfig, context);
      return handOver(request, destination.open(), context, redirects);
    }

    const anonymous = destination === 'anonymous';
    const headers = anonymous ? pickHeaders(request.headers, isNeutral) : request.headers;
    const sent = encode(request, headers, context);
    // A write stays one when middleware turns it into a GET, for an API that knows no other method.
    const meant =
      request.method === 'GET' && redirects === 0 ? context.plan.method : request.method;
    const { response, url } = await sendHop(sent, { callConfig, context, anonymous, meant });
    const isSentOn = context.plan.redirect !== 'manual' && isRedirect(response);
    if (isSentOn && isFollowable(request, response, callConfig, context)) {
      checkRedirects(++redirects, request, callConfig, context);
      request = redirected(request, sent, response, callConfig, context);
      continue;
    }
    const { status, bytes, cache = 'bypass' } = response;
    // The headers are copied because the cache may hand the same reply to other callers.
    const head = {
      status,
      headers: { ...response.headers },
      url: withoutSecretParams(url, callConfig),
      cache,
    };
    const download = context.plan.download?.(status);
    if (download) return readDownload(head, response.stream ?? bytes, download);
    const text = decodeText(bytes, response.headers['content-type']);
    return readText(head, text, callConfig.policy.limits, context);
  }
}

/** Gives a request to the service that it is for, with that service's credentials alone. */
function handOver(
  request: HttpRequest,
  callConfig: CallConfig,
  context: RequestContext,
  redirects: number,
): Promise<HttpResponse> {
  context.redactor.addSuspects(callConfig.suspects);
  const handed = {
    ...request,
    url: addMissingQuery(
      request.url,
      queryString(callConfig.standingParams, context.formats.arrayFormat),
    ),
    headers: { ...callConfig.headers, ...pickHeaders(request.headers, isNeutral) },
  };
  const { middleware } = callConfig.policy;
  return runMiddleware(middleware, handed, callConfig, context, (last) =>
    follow(last, callConfig, context, redirects),
  );
}

function encode(request: HttpRequest, headers: HeaderMap, context: RequestContext): WireRequest {
  const { method, url } = request;
  const { signal, formats } = context;
  if (request.body === undefined) return { method, url, headers: unframed(headers), signal };
  const bodyType = request.bodyType ?? formats.bodyType;
  const { body, contentType, length } = encodeBody(request.body, {
    bodyType,
    arrayFormat: formats.arrayFormat,
    decimals: context.plan.decimals,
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
