import { ClientError } from '../errors';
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
import { statusError } from './status-error';
import type { Target } from './target';
import type { Trip } from './trip';
import { destinationOf, normalizeUrl, resolveLink } from './trust';
import { addMissingQuery, addQuery, isAbsolute, isBelow, joinUrl } from './urls';
import { abortable } from './waiting';

/** How a request ended. */
export type Ending = Pick<RequestEvent, 'duration' | 'cache'> & { readonly failed: boolean };

/** Makes one request, from its plan to a parsed reply or an error, and reports how it went. */
export async function send(
  target: Target,
  trip: Trip,
  onEnd?: (ending: Ending) => void,
): Promise<HttpResponse> {
  const { policy } = target;
  const { plan, signal } = trip;
  const { method, entity, operation } = plan;
  const started = performance.now();
  trip.redactor.addSuspects(target.suspects);
  if (plan.secretKeys?.length) trip.redactor.addSecretKeys(plan.secretKeys, plan.body);
  if (target.auth && (plan.link || isAbsolute(plan.url))) trip.redactor.awaitCredentials();
  let url = plan.url;
  let span: RequestSpan | undefined;
  const startSpan = () =>
    policy.tracing?.start({
      service: policy.service,
      entity,
      operation,
      method,
      url: trip.redactor.url(url),
    });
  let response: HttpResponse | undefined;
  let failure: { error: unknown } | undefined;
  try {
    policy.lifetime.throwIfAborted();
    url = urlOf(target, trip);
    const headers = addHeaders({ ...target.headers }, plan.headers);
    trip.redactor.addSuspects(headers);
    span = startSpan();
    trip.traceHeaders = span?.headers;
    const request: HttpRequest = { method, url, headers };
    if (plan.body !== undefined) {
      request.body = plan.body;
      request.bodyType = trip.formats.bodyType;
    }
    const run = () => dispatch(request, target, trip);
    signal?.throwIfAborted();
    // Middleware does not know of the signal, and may be in a wait of its own.
    try {
      response = await abortable(span ? span.run(run) : run(), signal);
    } catch (error) {
      throw isOthersRefusal(error, url)
        ? asAuthenticationError(error, request, trip, 'middleware, interceptor or transport')
        : error;
    }
    if (trip.redirects) redirectsTo.set(response, trip.redirects);
    return accept(trip.redactor.attachTo(response), target, trip);
  } catch (error) {
    failure = { error };
    span ??= startSpan();
    throw error;
  } finally {
    releaseStreams(trip, failure ? undefined : response?.body);
    const duration = performance.now() - started;
    const cache = response?.cache;
    onEnd?.({ duration, cache, failed: failure !== undefined });
    if (span || policy.logger.debug || requestChannel.hasSubscribers) {
      const event: RequestEvent = {
        service: policy.service,
        entity,
        operation,
        method,
        url: trip.redactor.url(url),
        status: response?.status,
        duration,
        cache,
        attempts: trip.attempts,
        ...failure,
      };
      span?.end(event);
      policy.logger.debug?.(summaryLine(event, trip));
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
  const [own, other] = [url, error.url ?? ''].map((each) =>
    each.replace(/^\w+:\/\/[^/]*|\?.*/gs, ''),
  );
  return !own!.endsWith(other!) && !other!.endsWith(own!);
}

function urlOf(target: Target, trip: Trip): string {
  const { plan, formats } = trip;
  const [first] = target.bases;
  const hasQuery = plan.query !== undefined && Object.keys(plan.query).length > 0;
  const query = hasQuery ? queryString(plan.query, formats.arrayFormat) : '';
  if (!plan.link && !isAbsolute(plan.url)) {
    return addQuery(joinUrl(first, plan.url.replace(/#.*/s, '')), query);
  }
  const url = plan.link
    ? resolveLink(plan.url, `${first}/`, target, trip)
    : normalizeUrl(plan.url, first, trip);
  if (destinationOf(url, target, trip) !== 'own') {
    if (plan.link || !plan.query) return url;
    // The call's own parameters were written for this URL. The standing ones were not.
    const { standingParams } = target;
    const own = Object.entries(plan.query).filter(([key, value]) => standingParams[key] !== value);
    return addQuery(url, queryString(Object.fromEntries(own), formats.arrayFormat));
  }
  // A URL at any of the base URLs is moved to the first, so that it is cached once and can fail over.
  const base = target.bases.find((candidate) => isBelow(url, candidate));
  const moved = base ? first + url.slice(base.length) : url;
  return plan.link ? addMissingQuery(moved, query) : addQuery(moved, query);
}

function accept(response: HttpResponse, { policy }: Target, trip: Trip): HttpResponse {
  const { method, throwOnError, redirect } = trip.plan;
  if (isSuccess(response.status)) {
    requireParsed(response, policy.limits, trip);
    return response;
  }
  if (throwOnError === false || (redirect === 'manual' && isRedirect(response))) return response;
  const body = response.body ?? readRefusal(response, policy.limits).body;
  const error = statusError(method, { ...response, body }, trip.redactor);
  if (trip.redirects) redirectsTo.set(error, trip.redirects);
  throw error;
}
