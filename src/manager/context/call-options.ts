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
  services?: Record<string, Identity>;
}

/** Settings for one call. They win over those of the endpoint, scope, resource and service. */
export interface CallOptions extends Identity {
  cache?: CallCacheOptions;
  /** Milliseconds for each attempt, to its last byte. */
  timeout?: number;
  retry?: RetryOptions | false;
  /** Sends an `Idempotency-Key`, generated or the given one, which lets any method be retried. */
  idempotencyKey?: boolean | string;
  bodyType?: BodyType;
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
