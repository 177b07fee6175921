import { unescape } from 'node:querystring';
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
 * Whether a redirect can be followed. A write to a record is repeated only at another URL of the same
 * record, since the server may be pointing at its parent, at its successor or at a login page. A URL that may be
 * the record's under a new name is followed with a warning, unless `strict` is on.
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
  const [old, moved] = [segmentsOf(from), segmentsOf(to)];
  const base = callConfig.bases.find((each) => isBelow(url, each));
  const start = base ? segmentsOf(new URL(`${base}/-`)).length - 1 : 0;
  const own = old.slice(start);
  const params = [...from.searchParams].filter(([name]) => !(name in callConfig.standingParams));
  if (!own.some(hasDigit)) {
    // A POST to a collection names no record, and nor does a raw request to a path such as `/upload`.
    if (!isEdit) return true;
    const isRaw = !context.plan.entity && method !== 'DELETE' && own.length <= 1 && !params[0];
    if (isRaw && moved.length > 0 && (status !== 302 || !hasDigit(moved.at(-1)!))) return true;
  }
  // A 302 back to the same URL means "done, see the record".
  if (status === 302 && from.origin + from.pathname === to.origin + to.pathname) return false;
  const isOtherOrigin = from.origin !== to.origin;
  const keepsQuery = params.every(([name, value]) => to.searchParams.has(name, value));
  if (keepsQuery && isSameRecord(old, moved, start)) return true;

  const { strict, warned, logger } = callConfig.policy;
  if (strict || status === 302 || !(keepsQuery || isOtherOrigin)) return false;
  if (isOtherRecord(old, moved, start, isOtherOrigin)) return false;
  const cause = `redirect ${context.plan.entity}`;
  if (!warned.has(cause))
    logger.warn(
      `${context.describe({ method, url })} was redirected to ${context.redactor.brief(to.href)} and is repeated there, ` +
        'though that may be another record. Use the new URL in `baseUrl` or the `path`; `strict` refuses such a redirect.',
    );
  warned.add(cause);
  return true;
}

/**
 * Whether a new path is plainly not a renamed form of the old one: it is above it, has another id under the
 * same name, or lacks the record's id. Another origin, such as a file store, may have ids of its own.
 */
function isOtherRecord(
  old: string[],
  moved: string[],
  start: number,
  isOtherOrigin: boolean,
): boolean {
  const hasRival = old.some(
    (name, at) =>
      moved.includes(name) && areRivalIds(old[at + 1], idIn(moved[moved.lastIndexOf(name) + 1])),
  );
  const id = old.slice(start).findLast(hasDigit);
  const lacksId = id !== undefined && !moved.map(idIn).includes(idIn(id));
  return moved.every((each, at) => each === old[at]) || hasRival || (lacksId && !isOtherOrigin);
}

const hasDigit = (segment: string) => /\d/.test(segment);

/** A segment without its slug: `/posts/1-first-post` is post 1. */
const idIn = (segment = '') => /^\d+(?=-\p{L})/u.exec(segment)?.[0] ?? segment;

/** The segments of a path, without a format's suffix and without `api` or a version such as `v2` or `api/2`. */
function segmentsOf({ pathname }: URL): string[] {
  const all = unescape(pathname.replace(/(\.json|\.xml)?\/?$/, ''))
    .split('/')
    .filter(Boolean);
  const isPrefix = (segment = '') => /^(api|rest|v|version)$/i.test(segment);
  return all.filter(
    (segment, at) =>
      at === all.length - 1 ||
      !(
        isPrefix(segment) ||
        /^v\d+(\.\d+)*((alpha|beta)\d*)?$/i.test(segment) ||
        (/^[\d.-]+$/.test(segment) && (at === 0 || isPrefix(all[at - 1])))
      ),
  );
}

/**
 * Whether two paths end in the same collection and id, and no parent that both name has another id.
 *
 * @param start - How many of the `old` segments are the base URL's.
 */
function isSameRecord(old: string[], moved: string[], start: number): boolean {
  const id = old.findLastIndex((segment, at) => at >= start && hasDigit(segment));
  // OData's `Items(1)` has its collection and its id in one segment.
  const named = id < 0 ? Math.max(start, old.length - 2) : old[id]!.includes('(') ? id : id - 1;
  const tail = old.slice(Math.max(0, Math.min(named, old.length - 1)));
  if (tail.length === 0) return moved.length === 0;
  const end = moved.slice(-tail.length);
  const isSame = (segment: string, other = '', isName = false) =>
    segment === other ||
    (isName && segment.toLowerCase() === other.toLowerCase()) ||
    segment === idIn(other);
  if (!tail.every((segment, at) => isSame(segment, end[at], at === 0 && tail.length > 1)))
    return false;
  const parents = moved.slice(0, -tail.length);
  return old.slice(0, -tail.length - 1).every((name, at) => {
    const other = parents.includes(name) ? parents[parents.indexOf(name) + 1] : undefined;
    if (other === undefined || isSame(old[at + 1]!, other)) return true;
    return at < start && !areRivalIds(old[at + 1], other);
  });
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
