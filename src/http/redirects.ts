import { areRivalIds } from '../entity/ids';
import { ConfigurationError, LimitExceededError } from '../errors';
import { isReplayable } from './delivery/retry';
import { pickHeaders } from './headers';
import type { HeaderMap, HttpRequest } from './message';
import type { CallConfig } from './call-config';
import type { Redirect, RequestContext } from './request-context';
import { resolveLink } from './trust';
import { isBelow } from './urls';
import type { WireRequest, WireResponse } from './wire';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/** The redirects that led to a reply, or to the error for one, if any did. */
export const redirectsTo = new WeakMap<object, readonly Redirect[]>();

/** Whether a reply sends the client to another URL. */
export function isRedirect({ status, headers }: Pick<WireResponse, 'status' | 'headers'>): boolean {
  return REDIRECTS.has(status) && headers.location !== undefined;
}

/**
 * Whether a redirect can be followed. A 302 after a PUT, a PATCH or a DELETE may mean "done, see
 * that page" as well as "send it there", so the write is repeated only at another URL of the same record.
 */
export function isFollowable(
  { method, url }: HttpRequest,
  { status, headers }: WireResponse,
  callConfig: CallConfig,
  context: RequestContext,
): boolean {
  const isEdit = ['PUT', 'PATCH', 'DELETE'].includes(method);
  if (status === 303 || !(isEdit || (method === 'POST' && status !== 302))) return true;
  const [from, to] = [url, resolveLink(locationIn(headers), url, callConfig, context)].map(
    (each) => new URL(each),
  ) as [URL, URL];
  if (namesOtherRecord(from, to)) return false;
  if (!isEdit) return true;
  // Whatever the status, a write of one record is not repeated on its whole collection.
  const parent = from.pathname.replace(/\/[^/]+\/?$/, '');
  if (status !== 302) return from.origin !== to.origin || to.pathname.replace(/\/$/, '') !== parent;
  // The URL of a raw request may be anything, and is taken for a record's if it ends in an id.
  if (!context.plan.entity && method !== 'DELETE' && !/\d[^/]*\/?$/.test(to.pathname)) return true;
  const bare = (path: string) => path.replace(/(\.json|\.xml)?\/?$/, '');
  const base = callConfig.bases.find((each) => isBelow(url, each));
  const own = bare(from.pathname).slice(base ? bare(new URL(base).pathname).length : 0);
  return (
    from.origin + from.pathname !== to.origin + to.pathname &&
    own !== '' &&
    bare(to.pathname).endsWith(own) &&
    [...from.searchParams].every(([name, value]) => to.searchParams.getAll(name).includes(value))
  );
}

/** Whether the last id in a path gives way to another of its form, under the same name: `/items/1` to `/v2/items/2`. */
function namesOtherRecord(from: URL, to: URL): boolean {
  const [old, moved] = [from, to].map(({ pathname }) =>
    pathname.replace(/\.(json|xml)$/, '').split('/'),
  ) as [string[], string[]];
  const at = old.findLastIndex((segment) => /\d/.test(segment));
  // A number at the root or after `/api` is a version.
  if (at < 2 || /^(api|rest|v|version)$/i.test(old[at - 1]!)) return false;
  const place = moved.lastIndexOf(old[at - 1]!);
  return place >= 0 && areRivalIds(old[at], moved[place + 1]);
}

/** Throws if a request has changed its URL more often than `limits.redirects` allows. */
export function checkRedirects(
  count: number,
  request: HttpRequest,
  callConfig: CallConfig,
  context: RequestContext,
): void {
  const limit = callConfig.policy.limits.redirects;
  if (count <= limit) return;
  throw new LimitExceededError(
    `${context.describe(request)} was redirected more than ${limit} times. ` +
      'Check the server for a loop, or raise `limits.redirects`.',
    'redirects',
  );
}

/** The request that a redirect asks for. */
export function redirected(
  request: HttpRequest,
  sent: WireRequest,
  { status, headers }: WireResponse,
  callConfig: CallConfig,
  context: RequestContext,
): HttpRequest {
  const url = resolveLink(locationIn(headers), request.url, callConfig, context);
  // Browsers also turn a POST into a GET on 301. That would report success for a write that the
  // server never made, such as one to a path that lacks its trailing slash.
  const seeOther = status === 303 || (status === 302 && request.method === 'POST');
  (context.redirects ??= []).push({ status, isSeeOther: seeOther });
  if (seeOther) {
    return {
      method: request.method === 'HEAD' ? 'HEAD' : 'GET',
      url,
      headers: pickHeaders(request.headers, (name) => !/^(content-|if-|idempotency-)/.test(name)),
    };
  }
  if (!isReplayable(sent)) {
    throw new ConfigurationError(
      `${context.describe(request)} was redirected to ${context.redactor.brief(url)}, but its body is a ` +
        'stream that can be read only once. Send it to that URL, or pass a Buffer or a Blob.',
    );
  }
  return { ...request, url };
}

/** Headers are read as Latin-1, so each byte of a raw UTF-8 path is escaped as it came. */
function locationIn({ location = '' }: HeaderMap): string {
  return location.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
