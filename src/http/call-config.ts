import type { Auth } from './auth/auth';
import type { HostHealth } from './delivery/host-health';
import type { AxiosUser, Network } from './delivery/network';
import type { RateLimiter } from './delivery/rate-limiter';
import type { Semaphore } from './delivery/semaphore';
import type { LineLogger } from './logger';
import type { HeaderMap, Params } from './message';
import type { Middleware } from './middleware';
import type { Redactor } from './observability/redactor';
import type { Tracing } from './observability/tracing';
import type { Limits, RetryOptions } from './options';
import type { Transport, WireHandler, WireRequest, WireResponse } from './wire';

/** The settings and shared state of a service, or of one of its resources, that no call changes. */
export interface Policy {
  readonly service: string;
  readonly middleware: readonly Middleware[];
  readonly limits: Required<Limits>;
  readonly allowedOrigins: readonly string[];
  readonly rewriteLink?: (url: string) => string | URL;
  readonly network: Network;
  readonly transport?: Transport;
  readonly slots: Semaphore;
  readonly rateLimiter?: RateLimiter;
  readonly health: HostHealth;
  readonly logger: LineLogger;
  readonly verbose: boolean;
  readonly strict: boolean;
  /** The causes that have been warned of, so that each is told once. */
  readonly warned: Set<string>;
  readonly tracing?: Tracing;
  /** Aborts when the data source is destroyed. */
  readonly lifetime: AbortSignal;
}

/** A service as one call sees it. */
export interface CallConfig {
  readonly policy: Policy;
  /** Expanded, without userinfo or a trailing slash. The first is the one that URLs are built on. */
  readonly bases: readonly [string, ...string[]];
  readonly headers: Readonly<HeaderMap>;
  /** The parameters set for every call, rather than for this one. Any may be a credential. */
  readonly standingParams: Params;
  /** Those, and whatever else may be a credential outside `headers` and `auth`, for masking. */
  readonly suspects: Params;
  readonly auth: Auth | undefined;
  /** For a request that `auth` makes, where it is not `policy`. `false` if none may be sent. */
  readonly authPolicy?: Policy | false;
  readonly timeout: number;
  readonly retry: Required<RetryOptions>;
  readonly idempotencyKey: boolean | string;
  throughCache(request: WireRequest, sender: Sender, next: WireHandler): Promise<WireResponse>;
  /** The services that a link or a redirect may lead to. */
  neighbours(): readonly Neighbour[];
}

/** What the cache cannot tell from a request itself. */
export interface Sender {
  /** A secret that tells this user from all others; `''` for none. */
  readonly identity: string;
  readonly axiosUser?: Readonly<AxiosUser>;
  /** The request's method, or that of the write which middleware has turned into a GET. */
  readonly meant: string;
  /** Whether an attempt that failed may have taken effect. */
  readonly history: { readonly maybeApplied: boolean };
  readonly redactor: Redactor;
}

/** A service whose settings are resolved only if a request goes there. */
export interface Neighbour {
  readonly bases: readonly string[];
  open(): CallConfig;
}
