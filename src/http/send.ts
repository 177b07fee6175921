import { ClientError, ResponseParseError } from '../errors';
import { asAuthenticationError } from './auth/authorization';
import { releaseStreams } from './delivery/download';
import { dispatch } from './dispatch';
import { queryString } from './formats/query-string';
import { addHeaders } from './headers';
import type { HttpRequest, HttpResponse } from './message';
import { summaryLine } from './observability/log-lines';
import { requestChannel, type RequestEvent } from './observability/request-event';
import type { RequestSpan } from './observability/tracing';
import { isSuccess, readRefusal, requireParsed } from './read-reply';
import { isRedirect, redirectsTo } from './redirects';
import { failingHeader, reportedFailures } from './refusal';
import { statusError } from './status-error';
import type { CallConfig } from './call-config';
import type { RequestContext } from './request-context';
import { destinationOf, normalizeUrl, resolveLink } from './trust';
import { addMissingQuery, addQuery, isAbsolute, isBelow, isOtherPath, joinUrl } from './urls';
import { abortable } from './waiting';

/** How a request ended. */
export type Ending = Pick<RequestEvent, 'duration' | 'cache'> & { readonly failed: boolean };

/** Makes one request, from its plan to a parsed reply or an error, and reports how it went. */
export async function send(
  callConfig: CallConfig,
  context: RequestContext,
  onEnd?: (ending: Ending) => void,
): Promise<HttpResponse> {
  const { policy } = callConfig;
  const { plan, signal } = context;
  const { method, entity, operation } = plan;
  const started = performance.now();
  context.redactor.addSuspects(callConfig.suspects);
  if (plan.secretKeys?.length) context.redactor.addSecretKeys(plan.secretKeys, plan.body);
  if (callConfig.auth && (plan.link || isAbsolute(plan.url))) context.redactor.awaitCredentials();
  let url = plan.url;
  let span: RequestSpan | undefined;
  const startSpan = () =>
    policy.tracing?.start({
      service: policy.service,
      entity,
      operation,
      method,
      url: context.redactor.url(url),
    });
  let response: HttpResponse | undefined;
  let failure: { error: unknown } | undefined;
  try {
    policy.lifetime.throwIfAborted();
    url = urlOf(callConfig, context);
    const headers = addHeaders({ ...callConfig.headers }, plan.headers);
    context.redactor.addSuspects(headers);
    span = startSpan();
    context.traceHeaders = span?.headers;
    const request: HttpRequest = { method, url, headers };
    if (plan.body !== undefined) {
      request.body = plan.body;
      request.bodyType = context.formats.bodyType;
    }
    const run = () => dispatch(request, callConfig, context);
    signal?.throwIfAborted();
    // Middleware does not know of the signal, and may be in a wait of its own.
    try {
      response = await abortable(span ? span.run(run) : run(), signal);
    } catch (error) {
      throw isOthersRefusal(error, url)
        ? asAuthenticationError(error, request, context, 'middleware, interceptor or transport')
        : error;
    }
    if (context.redirects) redirectsTo.set(response, context.redirects);
    return accept(context.redactor.attachTo(response), callConfig, context);
  } catch (error) {
    failure = { error };
    span ??= startSpan();
    throw error;
  } finally {
    releaseStreams(context, failure ? undefined : response?.body);
    const duration = performance.now() - started;
    const cache = response?.cache;
    onEnd?.({ duration, cache, failed: failure !== undefined });
    if (span || policy.logger.debug || requestChannel.hasSubscribers) {
      const event: RequestEvent = {
        service: policy.service,
        entity,
        operation,
        method,
        url: context.redactor.url(url),
        status: response?.status,
        duration,
        cache,
        attempts: context.attempts,
        ...failure,
      };
      span?.end(event);
      policy.logger.debug?.(summaryLine(event, context));
      requestChannel.publish(event);
    }
  }
}

/**
 * Whether middleware, an interceptor or a transport has let through the refusal of a request of its own,
 * as for a token. Its 404 would pass for a missing record, and its 422 for an invalid one.
 */
function isOthersRefusal(error: unknown, url: string): boolean {
  if (!(error instanceof ClientError) || [401, 408, 429].includes(error.status)) return false;
  // Middleware may also refuse this very request, or pass it on to another server.
  return isOtherPath(url, error.url ?? '');
}

function urlOf(callConfig: CallConfig, context: RequestContext): string {
  const { plan, formats } = context;
  const [first] = callConfig.bases;
  const hasQuery = plan.query !== undefined && Object.keys(plan.query).length > 0;
  const query = hasQuery ? queryString(plan.query, formats.arrayFormat) : '';
  if (!plan.link && !isAbsolute(plan.url)) {
    return addQuery(joinUrl(first, plan.url.replace(/#.*/s, '')), query);
  }
  const url = plan.link
    ? resolveLink(plan.url, `${first}/`, callConfig, context)
    : normalizeUrl(plan.url, first, context);
  if (destinationOf(url, callConfig, context) !== 'own') {
    if (plan.link || !plan.query) return url;
    // The call's own parameters were written for this URL. The standing ones were not.
    const { standingParams } = callConfig;
    const own = Object.entries(plan.query).filter(([key, value]) => standingParams[key] !== value);
    return addQuery(url, queryString(Object.fromEntries(own), formats.arrayFormat));
  }
  // A URL at any of the base URLs is moved to the first, so that it is cached once and can fail over.
  const base = callConfig.bases.find((candidate) => isBelow(url, candidate));
  const moved = base ? first + url.slice(base.length) : url;
  return plan.link ? addMissingQuery(moved, query) : addQuery(moved, query);
}

function accept(
  response: HttpResponse,
  { policy }: CallConfig,
  context: RequestContext,
): HttpResponse {
  const { method, throwOnError, redirect } = context.plan;
  if (isSuccess(response.status)) {
    if (context.plan.entity && throwOnError !== false) refuseFailingHeader(response, context);
    requireParsed(response, policy.limits, context);
    return response;
  }
  if (throwOnError === false || (redirect === 'manual' && isRedirect(response))) return response;
  const body = response.body ?? readRefusal(response, policy.limits).body;
  const error = statusError(method, { ...response, body }, context.redactor);
  if (context.redirects) redirectsTo.set(error, context.redirects);
  throw error;
}

/** An empty reply would pass for a write that was made, or for no record, so its headers have to agree. */
function refuseFailingHeader(response: HttpResponse, { plan, redactor }: RequestContext): void {
  const isEmpty = !plan.download && /^\s*(\{\s*\}|\[\s*\]|null)?\s*$/.test(response.text);
  const name = isEmpty && failingHeader(response.headers);
  if (!name) return;
  const error = new ResponseParseError(
    `${plan.method} ${redactor.brief(response.url)} has status ${response.status}, but its header ${name} reports a failure. ` +
      'If that header means no failure here, remove it in middleware.',
    response,
  );
  reportedFailures.add(error);
  throw redactor.attachTo(error);
}
