import type { CallCacheOptions } from '../../cache/options';
import type { Auth } from '../../http/auth/auth';
import type { ArrayFormat, BodyType, Params } from '../../http/message';
import type { RetryOptions } from '../../http/options';

/** Who a request is made for. */
export interface Identity {
  /** Added to the request. `undefined` removes one that a farther setting gave. */
  headers?: Record<string, string | undefined>;
  /** Path variables first; what no path uses goes into the query. */
  params?: Params;
  /** `false` sends none. */
  auth?: Auth | false;
}

/**
 * What a scope adds to its requests. The top level goes to the default service alone, so that one
 * API's credentials never reach another; other services are named in `services`.
 */
export interface ScopeContext extends Identity {
  /** The `headers`, `params` and `auth` for each named service. None by default. */
  services?: Record<string, Identity>;
}

/** Settings for one call. They win over those of the endpoint, scope, resource and service. */
export interface CallOptions extends Identity {
  /**
   * `false` bypasses the cache, `'refresh'` refetches, and `{ ttl }` overrides the configured
   * `ttl`.
   */
  cache?: CallCacheOptions;
  /** Milliseconds for each attempt, to its last byte. */
  timeout?: number;
  /** Merged over the resource's and service's `retry`. `false` makes one attempt. */
  retry?: RetryOptions | false;
  /** Sends an `Idempotency-Key`, generated or the given one, which lets any method be retried. */
  idempotencyKey?: boolean | string;
  /** How the request body is encoded. As configured for the resource or service by default. */
  bodyType?: BodyType;
  /**
   * How arrays are written in the query or a form. As configured for the resource or service by
   * default.
   */
  arrayFormat?: ArrayFormat;
  /** Stops the call, waits included. It then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** What the requests of a scope have cost so far. */
export interface Stats {
  /** Requests made, whether the network or the cache answered. */
  requests: number;
  /** Those answered without a request of their own to the server. */
  cacheHits: number;
  /** Attempts beyond each request's first. */
  retries: number;
  /** Requests that ended in an error. */
  errors: number;
  /** The sum of the requests' durations, in milliseconds. */
  duration: number;
}
