import { STATUS_CODES } from 'node:http';
import { parseHttpDate } from '../http/http-date';
import type { WireResponse } from '../http/wire';
import type { Entry } from './entry';
import { type Directives, parseSeconds } from './header-syntax';
import type { CacheOptions } from './options';

const DAY = 86_400_000;

/** Statuses that may be stored without the server's leave (RFC 9110, 15.1). */
const CACHEABLE_BY_DEFAULT = new Set([200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501]);

/** The options that bear on freshness, with the call's `ttl` in place. */
export type Policy = Pick<CacheOptions, 'ttl' | 'overrideHeaders' | 'revalidate' | 'heuristic'>;

/** Serve an entry as it is; serve it although stale; do so and renew it; or ask the server first. */
export type Verdict = 'fresh' | 'stale' | 'stale-while-revalidate' | 'ask';

/** Decides what an entry is good for, given the `Cache-Control` that the request `asked` with. */
export function judge(entry: Entry, policy: Policy, asked: Directives, now: number): Verdict {
  if (mustAsk(entry, policy, asked)) return 'ask';
  const left = freshnessLeft(entry, policy, now);
  const maxAge = parseSeconds(asked.get('max-age'));
  const isImmutable = left > 0 && entry.directives.has('immutable');
  if (maxAge !== undefined && entry.age(now) >= maxAge && !isImmutable) return 'ask';
  if (left < (parseSeconds(asked.get('min-fresh')) ?? -Infinity)) return 'ask';
  if (left > 0) return 'fresh';
  if (entry.directives.has('must-revalidate')) return 'ask';
  if (-left < allowance(entry.directives, 'stale-while-revalidate')) {
    return 'stale-while-revalidate';
  }
  return asked.get('max-stale') === '' || -left < allowance(asked, 'max-stale') ? 'stale' : 'ask';
}

/** Whether an entry may stand in for a server that failed (RFC 5861, 4). */
export function coversError(entry: Entry, policy: Policy, asked: Directives, now: number): boolean {
  if (mustAsk(entry, policy, asked) || entry.directives.has('must-revalidate')) return false;
  const allowed = Math.max(
    allowance(entry.directives, 'stale-if-error'),
    allowance(asked, 'stale-if-error'),
  );
  return allowed > 0 && -freshnessLeft(entry, policy, now) < allowed;
}

/** A quick test that spares most uncacheable replies the cost of becoming an entry. */
export function mayBeWorthKeeping({ headers }: WireResponse, policy: Policy): boolean {
  return Boolean(
    policy.ttl ||
    policy.revalidate ||
    headers['cache-control'] ||
    headers.etag ||
    headers.expires ||
    headers['last-modified'],
  );
}

/** How long a new entry is of use to a store; 0 if it must not be stored, or never will be of use. */
export function retention(entry: Entry, policy: Policy): number {
  if (!isStorable(entry)) return 0;
  const probed = entry.isSuccess && typeof policy.revalidate === 'object';
  if (probed) return policy.ttl ?? DAY;
  const forValidation = entry.conditions() ? DAY : 0;
  if (mustAsk(entry, policy)) return forValidation;
  const grace = Math.max(
    allowance(entry.directives, 'stale-while-revalidate'),
    allowance(entry.directives, 'stale-if-error'),
  );
  const left = freshnessLeft(entry, policy, entry.provenance.receivedAt);
  return Math.min(Math.max(0, left + Math.max(grace, forValidation)), horizon(policy));
}

/** The longest that an entry is kept, and so how long the tags of items and paths are. */
export function horizon({ ttl = 0 }: Policy): number {
  return Math.max(7 * DAY, 2 * ttl);
}

/** RFC 9111, 3. */
function isStorable({ status, directives, statedLifetime }: Entry): boolean {
  if (status < 200 || status === 304) return false;
  if (directives.has('must-understand')) {
    if (!(status in STATUS_CODES)) return false;
  } else if (directives.has('no-store')) return false;
  return (
    statedLifetime !== undefined ||
    CACHEABLE_BY_DEFAULT.has(status) ||
    directives.has('public') ||
    directives.has('private')
  );
}

function mustAsk(entry: Entry, policy: Policy, asked?: Directives): boolean {
  if (policy.revalidate || asked?.has('no-cache')) return true;
  return entry.directives.has('no-cache') && !(policy.overrideHeaders && hasTtl(entry, policy));
}

/** Negative once the entry is stale. */
function freshnessLeft(entry: Entry, policy: Policy, now: number): number {
  if (hasTtl(entry, policy) && (policy.overrideHeaders || entry.statedLifetime === undefined)) {
    return policy.ttl - entry.residence(now);
  }
  const lifetime = entry.statedLifetime ?? (policy.heuristic ? heuristicLifetime(entry) : 0);
  return lifetime - entry.age(now);
}

/** `ttl` never keeps a refusal or a failure alive. */
function hasTtl(entry: Entry, policy: Policy): policy is Policy & { ttl: number } {
  return policy.ttl !== undefined && entry.isSuccess;
}

function heuristicLifetime(entry: Entry): number {
  const modified = parseHttpDate(entry.headers['last-modified']);
  return modified === undefined ? 0 : Math.min(DAY, Math.max(0, entry.date - modified) / 10);
}

function allowance(directives: Directives, name: string): number {
  return parseSeconds(directives.get(name)) ?? 0;
}
