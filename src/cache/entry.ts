import { parseHttpDate } from '../http/http-date';
import type { CacheResult, HeaderMap } from '../http/message';
import type { WireResponse } from '../http/wire';
import { type Directives, listMembers, parseDirectives, parseSeconds } from './header-syntax';

/** Headers of one connection (RFC 9111, 3.1), and cookies, which are credentials. */
const NOT_STORED = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'set-cookie',
  'set-cookie2',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** Headers that describe the stored bytes, which a 304 does not replace (RFC 9111, 3.2). */
const OF_THE_BYTES = [
  'content-digest',
  'content-encoding',
  'content-length',
  'content-md5',
  'content-range',
];

/** When a reply was fetched, and the tokens that its tags had before that. */
export interface Provenance {
  readonly requestedAt: number;
  readonly receivedAt: number;
  readonly tokens: readonly string[];
}

/** A reply as the cache holds it, with what its headers say about its age and lifetime. */
export class Entry {
  readonly status: number;
  readonly headers: Readonly<HeaderMap>;
  readonly bytes: Buffer;
  readonly directives: Directives;
  /** How long the server said that it stays fresh, if it said. */
  readonly statedLifetime: number | undefined;
  #aged: HeaderMap | undefined;
  readonly #initialAge: number;

  constructor(
    { status, headers, bytes }: WireResponse,
    readonly provenance: Provenance,
  ) {
    this.status = status;
    this.headers = storedHeaders(headers);
    this.bytes = bytes;
    this.directives = parseDirectives(headers['cache-control']);
    this.statedLifetime = this.#readLifetime();
    // Age and delay alone (RFC 9111, 4.2.3): comparing Date with our clock would add their skew.
    const delay = provenance.receivedAt - provenance.requestedAt;
    this.#initialAge = (parseSeconds(listMembers(headers.age)[0]) ?? 0) + delay;
  }

  get isSuccess(): boolean {
    return this.status < 300;
  }

  /** When it was made, by the server's clock. */
  get date(): number {
    return parseHttpDate(this.headers.date) ?? this.provenance.receivedAt;
  }

  /** Milliseconds since it arrived. */
  residence(now: number): number {
    return Math.max(0, now - this.provenance.receivedAt);
  }

  /** Milliseconds since the origin made or last confirmed it. */
  age(now: number): number {
    return this.#initialAge + this.residence(now);
  }

  /** The headers that ask the server whether it still holds, if it has a validator. */
  conditions(): HeaderMap | undefined {
    const { etag, 'last-modified': modified } = this.headers;
    if (!this.isSuccess || !(etag || modified)) return undefined;
    return {
      ...(etag && { 'if-none-match': etag }),
      ...(modified && { 'if-modified-since': modified }),
    };
  }

  /** The full reply that a 304 stands for, or `undefined` if the 304 is about another version. */
  confirmedBy(notModified: WireResponse): WireResponse | undefined {
    const [ours, theirs] = [this.headers.etag, notModified.headers.etag];
    if (ours && theirs && ours.replace(/^W\//, '') !== theirs.replace(/^W\//, '')) return undefined;
    const { age, date, ...kept } = this.headers;
    const updates = { ...notModified.headers };
    for (const name of OF_THE_BYTES) delete updates[name];
    return { status: this.status, headers: { ...kept, ...updates }, bytes: this.bytes };
  }

  /** The reply to give a caller, with its present `Age`. */
  toResponse(cache: CacheResult, now: number): WireResponse {
    // V8 copies an object quickly only if no key is added to the copy.
    const headers = { ...(this.#aged ??= { age: '', ...this.headers }) };
    headers.age = String(Math.floor(this.age(now) / 1000));
    return { status: this.status, headers, bytes: this.bytes, cache };
  }

  /** An unreadable lifetime means already stale (RFC 9111, 4.2.1 and 5.3). */
  #readLifetime(): number | undefined {
    const maxAge = this.directives.get('max-age');
    if (maxAge !== undefined) return parseSeconds(maxAge) ?? 0;
    if (this.headers.expires === undefined) return undefined;
    return Math.max(0, (parseHttpDate(this.headers.expires) ?? 0) - this.date);
  }
}

function storedHeaders(headers: Readonly<HeaderMap>): HeaderMap {
  const ofConnection = listMembers(headers.connection?.toLowerCase());
  const stored: HeaderMap = {};
  for (const [name, value] of Object.entries(headers)) {
    if (!NOT_STORED.has(name) && !ofConnection.includes(name)) stored[name] = value;
  }
  return stored;
}
