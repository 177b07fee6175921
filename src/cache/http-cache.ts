import type { Logger } from '../http/logger';
import type { Sender } from '../http/call-config';
import { abortable, LONGEST_DELAY } from '../http/waiting';
import type { WireHandler, WireRequest, WireResponse } from '../http/wire';
import { cachedRead, labelled } from './cached-read';
import { Flights } from './flights';
import { horizon, type Policy } from './freshness';
import { parseDirectives } from './header-syntax';
import { EVERYTHING, tagsOfRecords, tagsOfWrite } from './tags';
import { MemoryStore } from './memory-store';
import type { CacheOptions, CallCacheOptions, KeyvStore } from './options';
import { SharedStore } from './shared-store';
import type { Access, Store } from './store';
import type { CacheSubject } from './subject';

const DEFAULT_SIZE = 32 * 2 ** 20;
const DEFAULT_TIMEOUT = 500;

/** Methods that change nothing. Any other, known or not, is a write (RFC 9111, 4.4). */
const SAFE_METHODS = new Set('GET HEAD OPTIONS TRACE QUERY SEARCH PROPFIND REPORT'.split(' '));

/**
 * Statuses that show a write was not carried out. Others may follow an attempt that was, or show,
 * as 404, 409 and 412 do, that the cached record is no longer the server's.
 */
const REFUSALS = new Set([400, 401, 403, 405, 406, 413, 415, 422]);

/** A request with a condition of its own wants the server's verdict on it. */
const CONDITIONS = [
  'if-match',
  'if-modified-since',
  'if-none-match',
  'if-range',
  'if-unmodified-since',
];

/** What the cache needs to know about a request, besides the request. */
export interface CacheContext {
  /** The same object for every call of a service or resource. */
  readonly options: CacheOptions | false;
  readonly call?: CallCacheOptions;
  readonly subject?: CacheSubject;
  readonly sender: Sender;
  readonly logger: Logger;
  /** The call's timeout for one attempt. */
  readonly timeout: number;
}

/** A data source's private HTTP cache (RFC 9111), over every store that its options name. */
export class HttpCache {
  /** By Keyv or, for memory, by size; each with the options that first named it. */
  readonly #stores = new Map<KeyvStore | number, { store: Store; options: CacheOptions }>();
  readonly #storeOf = new WeakMap<CacheOptions, Store>();
  readonly #flights = new Flights();
  readonly #closed = new AbortController();

  /**
   * Makes the options' store known. Writes invalidate in every known store, so a
   * service's must be registered before a write that has caching off.
   */
  register(options: CacheOptions | false): void {
    if (options !== false) this.#open(options);
  }

  /** Answers a read if it can, and outdates what a write touches. */
  async handle(
    request: WireRequest,
    context: CacheContext,
    next: WireHandler,
  ): Promise<WireResponse> {
    const { options, call, sender } = context;
    request.signal?.throwIfAborted();
    if (this.#closed.signal.aborted) return labelled(await next(request), 'bypass');
    if (!SAFE_METHODS.has(sender.meant)) return this.#write(request, context, next);

    const asked = parseDirectives(request.headers['cache-control'] ?? request.headers.pragma);
    if (options === false || call === false || asked.has('no-store') || !isPlainGet(request)) {
      return labelled(await next(request), 'bypass');
    }
    const policy = typeof call === 'object' ? { ...options, ttl: call.ttl } : options;
    return cachedRead({
      request,
      subject: context.subject,
      credentials: sender.identity,
      axiosUser: sender.axiosUser,
      redactor: sender.redactor,
      store: this.#open(options),
      partition: options.partition,
      access: accessFor(options, policy, context.logger),
      policy,
      asked,
      refresh: call === 'refresh',
      timeout: context.timeout,
      next,
      flights: this.#flights,
      closed: this.#closed.signal,
    });
  }

  /** Outdates a record and its resource's lists; without an id the resource; without a target all. */
  async clear(
    options: CacheOptions | false,
    target: Pick<CacheSubject, 'resource' | 'id'> | undefined,
    logger: Logger,
  ): Promise<void> {
    if (this.#closed.signal.aborted) return;
    this.register(options);
    await this.#invalidate(target ? tagsOfRecords(target) : [EVERYTHING], options, logger);
  }

  /** Stops background work and frees the memory. A Keyv stays connected: it is the user's. */
  async destroy(): Promise<void> {
    if (this.#closed.signal.aborted) return;
    this.#closed.abort();
    await Promise.all([...this.#stores.values()].map(({ store }) => store.close()));
  }

  async #write(request: WireRequest, context: CacheContext, next: WireHandler) {
    const { options, subject, logger, sender } = context;
    this.register(options);
    let response: WireResponse | undefined;
    const outdate = () =>
      this.#invalidate(
        tagsOfWrite({ ...request, method: sender.meant }, subject, response),
        options,
        logger,
      );
    try {
      // An abort frees the caller at once, and its next read must not find the old entry.
      response = await abortable(next(request), request.signal, () => void outdate());
      return labelled(response, 'bypass');
    } finally {
      const isRefused = response && REFUSALS.has(response.status) && !sender.history.maybeApplied;
      if (!isRefused) await outdate();
    }
  }

  /** In every store, since a resource that includes this one may be cached in another. */
  async #invalidate(tags: string[], options: CacheOptions | false, logger: Logger): Promise<void> {
    const own = options ? this.#storeOf.get(options) : undefined;
    await Promise.all(
      [...this.#stores.values()].map(({ store, options: first }) => {
        const terms = options && store === own ? options : first;
        return store.invalidate(tags, accessFor(terms, terms, logger));
      }),
    );
  }

  #open(options: CacheOptions): Store {
    let store = this.#storeOf.get(options);
    if (store) return store;
    const source = options.store ?? options.maxSize ?? DEFAULT_SIZE;
    store = this.#stores.get(source)?.store;
    if (!store) {
      store = typeof source === 'number' ? new MemoryStore(source) : SharedStore.open(source);
      this.#stores.set(source, { store, options });
    }
    this.#storeOf.set(options, store);
    return store;
  }
}

function isPlainGet({ method, body, headers }: WireRequest): boolean {
  return method === 'GET' && body === undefined && !CONDITIONS.some((name) => name in headers);
}

function accessFor(options: CacheOptions, policy: Policy, logger: Logger): Access {
  const timeout = Math.min(options.timeout ?? DEFAULT_TIMEOUT, LONGEST_DELAY);
  return { timeout, tagLifetime: horizon(policy), logger };
}
