/**
 * What restorm uses of a `Keyv`. It is spelled out because keyv's CommonJS and ESM typings
 * declare two classes that are not assignable to each other.
 */
export interface KeyvStore {
  readonly store: unknown;
  get(key: string): Promise<unknown>;
  set(key: string, value: unknown, ttl?: number): Promise<boolean>;
  delete(key: string): Promise<boolean>;
}

/** Checks a cached reply by asking the server for the records that changed after it. */
export interface ChangedSince {
  /** The query parameter that takes the time, such as `'updated_since'`. */
  changedSince: string;
  /** Writes the time for that parameter. ISO 8601 in UTC by default. */
  format?: (since: Date) => string;
}

/** Options of the HTTP cache, for a service or a resource. Times are in milliseconds. */
export interface CacheOptions {
  /** A `Keyv` to keep entries in, which processes can share. This process's memory by default. */
  store?: KeyvStore;
  /** The most bytes that the default store holds. 32 MiB by default. */
  maxSize?: number;
  /**
   * How long a successful reply stays fresh when its headers do not say. `Infinity` keeps it until
   * a write or `api.cache.clear`.
   */
  ttl?: number;
  /**
   * Lets `ttl` win over the server's `max-age`, `Expires` and `no-cache`, but never `no-store`.
   * `false` by default.
   */
  overrideHeaders?: boolean;
  /** Asks the server on every read whether the cached reply still holds. */
  revalidate?: 'always' | ChangedSince;
  /**
   * Keeps a reply with only `Last-Modified` fresh for a tenth of its age, up to a day. `false` by
   * default.
   */
  heuristic?: boolean;
  /**
   * Which requests share entries. With `'headers'`, the default, they must agree in credentials and
   * in every header that is not neutral. With `'vary'`, in credentials and what `Vary` names.
   */
  partition?: 'headers' | 'vary';
  /** How long to wait for `store` before going on without it. 500 by default. */
  timeout?: number;
}

/**
 * The cache for one call. `false` neither reads nor stores; `'refresh'` asks the server and stores
 * its reply; `{ ttl }` replaces the configured `ttl`. A write invalidates in every case.
 */
export type CallCacheOptions = false | 'refresh' | { ttl: number };
