import { NetworkError, TimeoutError } from '../errors';
import type { CacheResult } from '../http/message';
import type { Redactor } from '../http/observability/redactor';
import { abortable } from '../http/waiting';
import type { Sender } from '../http/call-config';
import type { WireHandler, WireRequest, WireResponse } from '../http/wire';
import { isByteRange, partOf } from './byte-range';
import { changesUrl, listsNothing } from './changed-since';
import { Entry } from './entry';
import { Flight, type Flights } from './flights';
import { coversError, judge, mayBeWorthKeeping, type Policy, retention } from './freshness';
import { type Directives, parseDirectives } from './header-syntax';
import { requestKey } from './keys';
import { isPassingFailure } from './passing-failure';
import { type Address, Slot } from './slot';

/** The statuses that `stale-if-error` covers (RFC 5861, 4). */
const SERVER_FAILURES = new Set([500, 502, 503, 504]);

/** Everything that one cacheable GET works with. */
export interface Read extends Address {
  readonly policy: Policy;
  /** The request's own `Cache-Control`. */
  readonly asked: Directives;
  /** The caller wants a new reply, whatever is stored or in flight. */
  readonly refresh: boolean;
  /** The attempt timeout, which callers must have in common to share a request. */
  readonly timeout: number;
  readonly axiosUser: Sender['axiosUser'];
  readonly redactor: Redactor;
  readonly next: WireHandler;
  readonly flights: Flights;
  /** Aborts when the cache is destroyed. */
  readonly closed: AbortSignal;
}

/** Answers a GET from the store, from a request in flight, or from the server. */
export async function cachedRead(read: Read): Promise<WireResponse> {
  const { request, policy, asked } = read;
  const { range } = request.headers;
  const part = isByteRange(range) && !read.refresh && (await fromWholeReply(read, range));
  if (part) return part;

  const slot = await abortable(Slot.open(read), request.signal);
  const entry = read.refresh ? undefined : slot?.entry;
  if (slot && entry) {
    const now = Date.now();
    const verdict = judge(entry, policy, asked, now);
    if (verdict === 'stale-while-revalidate') renewInBackground(read, slot);
    if (verdict !== 'ask') return entry.toResponse(verdict === 'fresh' ? 'hit' : 'stale', now);
  }
  if (asked.has('only-if-cached')) {
    return { status: 504, headers: {}, bytes: Buffer.alloc(0), cache: 'miss' };
  }
  if (!slot) return labelled(await read.next(request), 'bypass');

  const standIn = () =>
    entry && coversError(entry, policy, asked, Date.now())
      ? entry.toResponse('stale', Date.now())
      : undefined;
  try {
    const response = await joinOrFetch(read, slot, request.signal);
    return (SERVER_FAILURES.has(response.status) && standIn()) || response;
  } catch (error) {
    const isOutage = error instanceof NetworkError || error instanceof TimeoutError;
    const stale = isOutage && !request.signal?.aborted && standIn();
    if (stale) return stale;
    throw error;
  }
}

/** The same reply, saying what the cache did. */
export function labelled(
  { status, headers, bytes, stream }: WireResponse,
  cache: CacheResult,
): WireResponse {
  return stream ? { status, headers, bytes, stream, cache } : { status, headers, bytes, cache };
}

async function fromWholeReply(read: Read, range: string): Promise<WireResponse | undefined> {
  const { range: _range, ...headers } = read.request.headers;
  const request = { ...read.request, headers };
  const whole = (await abortable(Slot.open({ ...read, request }), request.signal))?.entry;
  const now = Date.now();
  if (!whole || judge(whole, read.policy, read.asked, now) !== 'fresh') return undefined;
  return partOf(whole.toResponse('hit', now), range);
}

function renewInBackground(read: Read, slot: Slot): void {
  if (read.flights.find(flightKey(read, slot), flightTerms(read, slot))) return;
  joinOrFetch(read, slot, read.closed).catch(() => {
    // The caller has its answer. The first read past the stale window meets the failure itself.
    read.access.logger.debug?.('restorm: a stale cache entry could not be renewed.');
  });
}

async function joinOrFetch(read: Read, slot: Slot, signal?: AbortSignal): Promise<WireResponse> {
  signal?.throwIfAborted();
  const key = flightKey(read, slot);
  const terms = flightTerms(read, slot);
  const mayJoin = !read.refresh && !read.asked.has('no-cache') && !read.asked.has('max-age');
  const joined = mayJoin && read.flights.find(key, terms);
  if (joined) {
    const response = await joined.wait(signal);
    // Visitors who are not yet logged in look alike, and must not be given one session.
    const { 'set-cookie': cookie, ...headers } = response.headers;
    const isPersonal = cookie && parseDirectives(headers['cache-control']).has('no-store');
    if (!isPersonal && !joined.isPrivate) return { ...response, headers, cache: 'shared' };
  }
  const flight = new Flight(terms, signal !== undefined, (own) => fetch(read, slot, key, own));
  read.flights.add(key, flight);
  return flight.wait(signal);
}

/** No `Vary` is known before the reply, so only requests alike in every header may share it. */
function flightKey({ request, credentials, partition }: Read, slot: Slot): string {
  return partition === 'vary' ? requestKey(request, credentials, 'headers') : slot.key;
}

/** A write changes the tokens, in whichever process it was made, so later reads do not join. */
function flightTerms(read: Read, slot: Slot): string {
  return `${read.timeout} ${slot.tokens.join()}`;
}

async function fetch(read: Read, slot: Slot, key: string, flight: Flight): Promise<WireResponse> {
  const request = flight.signal ? { ...read.request, signal: flight.signal } : read.request;
  const known = read.refresh ? undefined : slot.entry;
  if (known && (await isUnchanged(read, request, known))) {
    return known.toResponse('revalidated', Date.now());
  }
  const requestedAt = Date.now();
  const response = await askServer(request, known, read.next);
  const provenance = { requestedAt, receivedAt: Date.now(), tokens: slot.tokens };
  flight.isPrivate = read.axiosUser?.isChanged ?? false;
  if (flight.isPrivate) return response;
  if (flight.isOvertaken || isPassingFailure(request, response, slot.entry)) return response;
  read.flights.overtake(key, flight);
  const entry = mayBeWorthKeeping(response, read.policy) && new Entry(response, provenance);
  const lifetime = entry ? retention(entry, read.policy) : 0;
  if (entry && lifetime > 0 && !wouldExpose(read, entry)) await slot.fill(entry, lifetime);
  else if (slot.entry) await slot.empty();
  return response;
}

/** Whether keeping an entry would put a credential where others can read it. */
function wouldExpose({ store, redactor, access, request }: Read, entry: Entry): boolean {
  if (!store.isShared || !redactor.isEchoedIn(entry)) return false;
  access.logger.debug?.(
    `restorm: the reply of ${redactor.brief(request.url)} repeats a credential, and is not stored.`,
  );
  return true;
}

async function isUnchanged({ policy, next }: Read, request: WireRequest, entry: Entry) {
  const { revalidate, ttl = Infinity } = policy;
  if (typeof revalidate !== 'object' || !entry.isSuccess) return false;
  if (entry.residence(Date.now()) >= ttl || request.headers.range !== undefined) return false;
  const changes = await next({ ...request, url: changesUrl(request.url, entry, revalidate) });
  // An item's URL usually ignores the parameter, and answers with the record as it is now.
  const isSame = changes.status === entry.status && changes.bytes.equals(entry.bytes);
  return isSame || listsNothing(request.url, changes);
}

/** Asks for the reply, on condition that it differs from a known one. */
async function askServer(
  request: WireRequest,
  known: Entry | undefined,
  next: WireHandler,
): Promise<WireResponse> {
  const conditions = known?.conditions();
  if (known && conditions) {
    const response = await next({ ...request, headers: { ...request.headers, ...conditions } });
    if (response.status !== 304) return labelled(response, 'miss');
    const confirmed = known.confirmedBy(response);
    if (confirmed) return labelled(confirmed, 'revalidated');
  }
  return labelled(await next(request), 'miss');
}
