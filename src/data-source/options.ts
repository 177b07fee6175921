import type { CacheOptions } from '../cache/options';
import type { Dialect, Pagination } from '../dialects/dialect';
import type { Auth } from '../http/auth/auth';
import type { AxiosOption } from '../http/delivery/axios-option';
import type { Logger } from '../http/logger';
import type { ArrayFormat, BodyType, Params } from '../http/message';
import type { Middleware } from '../http/middleware';
import type { Tracer } from '../http/observability/tracer';
import type {
  CircuitBreakerOptions,
  Limits,
  RateLimitOptions,
  RetryOptions,
} from '../http/options';
import type { Transport } from '../http/wire';
import '../metadata/options';

/** One API. Times are in milliseconds. `@Resource` takes the same options, as overrides. */
export interface ServiceOptions {
  /**
   * Where the API is. It may be a URI template, filled from `params`, and may hold
   * `user:password@`. Of several, the later ones take over when the earlier fail.
   */
  baseUrl: string | readonly string[];
  /** How the API names keys, wraps records, filters and pages. `rest()` by default. */
  dialect?: Dialect;
  /** Sent with every request. A function is called for each call. */
  headers?: Record<string, string | undefined> | (() => Record<string, string | undefined>);
  /** Path variables, and query parameters where no path uses them. A function is called for each call. */
  params?: Params | (() => Params);
  /**
   * The credentials for every request. None by default; on a resource, `false` turns off the
   * service's.
   *
   * @example
   * `auth: bearerAuth(token)`
   */
  auth?: Auth | false;
  /** For each attempt, to its last byte. 30,000 by default; `Infinity` for none. */
  timeout?: number;
  /**
   * How failed requests are retried. Three attempts by default, for idempotent methods; `false` for
   * one.
   */
  retry?: RetryOptions | false;
  /**
   * Sends a generated `Idempotency-Key` with each POST and PATCH, which lets them be retried.
   * `false` by default.
   */
  idempotencyKey?: boolean;
  /**
   * The HTTP cache. By default it is in memory, and obeys the server's cache headers; `false` turns
   * it off.
   *
   * @example
   * `cache: { ttl: 60_000 }`
   */
  cache?: CacheOptions | false;
  /**
   * Functions that wrap each request. The first is the outermost, and a resource's run inside its
   * service's. None by default.
   */
  middleware?: readonly Middleware[];
  /**
   * Bounds on a reply's size and depth, and on pages and redirects. See `Limits` for the defaults.
   */
  limits?: Limits;
  /** How many requests run at once. The rest wait their turn. 32 by default. */
  concurrency?: number;
  /**
   * Limits how many attempts start in a window of time. The rest wait. Off by default.
   *
   * @example
   * `rateLimit: { requests: 100, per: 60_000 }`
   */
  rateLimit?: RateLimitOptions | false;
  /** Fails requests at once while a base URL keeps failing. Off by default. */
  circuitBreaker?: CircuitBreakerOptions | boolean;
  /**
   * Other origins that links and redirects may lead to. They get no credentials. None by default.
   */
  allowedOrigins?: readonly string[];
  /** Corrects each link and redirect, for an API that reports the wrong host behind a proxy. */
  rewriteLink?: (url: string) => string | URL;
  /** How request bodies are encoded. The dialect's way by default. */
  bodyType?: BodyType;
  /** How lists are written in queries and forms. The dialect's way by default. */
  arrayFormat?: ArrayFormat;
  /**
   * Runs class-validator on loaded entities too, to catch an API that has drifted. `false` by
   * default.
   */
  validateReplies?: boolean;
  /**
   * Turns doubts into errors. Where restorm cannot be sure that a result is right, it logs one
   * warning for each resource and cause; with `strict` it throws instead. `false` by default.
   */
  strict?: boolean;
  /** Your own axios instance, or the config for one: agents, a proxy, an adapter. */
  axios?: AxiosOption;
  /** Stands in for the network, or wraps it. It sees each attempt as sent, credentials included. */
  transport?: Transport;
  /** Gets a line for each request at `debug`. By default only warnings are written, to the console. */
  logger?: Logger;
  /**
   * Also logs the headers and bodies of each attempt, with credentials masked. `false` by default.
   */
  verbose?: boolean;
  /** Makes an OpenTelemetry span of each request, and passes its context to the server. */
  tracer?: Tracer;
}

/** The default service's options, and any further services. */
export interface DataSourceOptions extends Partial<ServiceOptions> {
  /**
   * More APIs, chosen by `@Resource({ service })`. They inherit the top level's `timeout`, `retry`,
   * `cache`, `limits`, `concurrency`, `validateReplies`, `strict`, `transport`, `logger`, `verbose` and
   * `tracer`, and nothing that could hold a credential.
   */
  services?: Record<string, ServiceOptions>;
}

declare module '../metadata/options' {
  interface ResourceOptions extends Partial<ServiceOptions> {
    /**
     * How this resource's list is paged, in place of the dialect's `pagination`. `false` declares
     * that the list comes whole, which ends the warnings that it may be only a first page.
     *
     * @example
     * `@Resource({ path: '/events', pagination: cursor({ param: 'after' }) })`
     */
    pagination?: Pagination | false;
  }
}
