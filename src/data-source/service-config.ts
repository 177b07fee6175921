import type { CacheOptions } from '../cache/options';
import { UNPAGED, type Dialect, type Pagination } from '../dialects/dialect';
import { rest } from '../dialects/rest';
import { ConfigurationError } from '../errors';
import type { Auth } from '../http/auth/auth';
import { HostHealth } from '../http/delivery/host-health';
import { clientOfTransport } from '../http/delivery/http-client';
import { Network } from '../http/delivery/network';
import { RateLimiter } from '../http/delivery/rate-limiter';
import { Semaphore } from '../http/delivery/semaphore';
import { Tracing } from '../http/observability/tracing';
import type { Limits, RetryOptions } from '../http/options';
import type { Policy, CallConfig } from '../http/call-config';
import type { RequestContext } from '../http/request-context';
import type { ResourceOptions } from '../metadata/options';
import { BaseUrls } from './base-urls';
import type { ServiceOptions } from './options';
import { safeLogger } from './safe-logger';

const TIMEOUT = 30_000;
const CONCURRENCY = 32;
const LIMITS: Required<Limits> = { size: 128 * 2 ** 20, depth: 200, pages: 100_000, redirects: 10 };
const RETRY: Required<RetryOptions> = {
  attempts: 3,
  delay: 100,
  maxDelay: 30_000,
  statuses: [408, 429, 502, 503, 504],
};

/** The settings of a service, or of a resource within it, resolved once. */
export interface ServiceConfig {
  /** Names the service or the resource in messages. */
  readonly owner: string;
  /** The options of all levels, the nearer laid over the farther. */
  readonly options: ServiceOptions;
  /** The levels that may give `headers` and `params`, from the farthest. */
  readonly suppliers: readonly Partial<ServiceOptions>[];
  readonly baseUrls: BaseUrls;
  readonly dialect: Dialect;
  /** A resource's own, in place of the dialect's. */
  readonly pagination?: Pagination;
  readonly auth: Auth | false | undefined;
  readonly timeout: number;
  readonly retry: Required<RetryOptions>;
  readonly cache: CacheOptions | false;
  readonly policy: Policy;
  /** Set by a stand-in, to have the last word on where a request goes. */
  readonly intercept?: (callConfig: CallConfig, context: RequestContext) => CallConfig;
}

/** Lays nearer options over farther ones. `retry`, `cache` and `limits` are merged by key. */
export function layOver<T extends Partial<ServiceOptions>>(
  far: T,
  near: Partial<ServiceOptions>,
): T {
  const merged = { ...far, ...defined(near) };
  for (const name of ['retry', 'cache', 'limits'] as const) {
    const [farther, nearer] = [far[name], near[name]];
    if (farther && nearer) Object.assign(merged, { [name]: { ...farther, ...defined(nearer) } });
  }
  return merged;
}

/** The retry settings that the given levels come to, from the farthest. */
export function resolveRetry(...levels: Pick<ServiceOptions, 'retry'>[]): Required<RetryOptions> {
  const { retry = {} } = levels.reduce((far, near) => layOver(far, { retry: near.retry }));
  return { ...RETRY, ...(retry ? defined(retry) : { attempts: 1 }) };
}

/** Resolves a service's options. */
export function serviceConfig(
  service: string,
  options: ServiceOptions,
  lifetime: AbortSignal,
): ServiceConfig {
  const owner = service === 'default' ? 'the data source' : `the service "${service}"`;
  return resolve({ service, lifetime }, owner, options, options);
}

/** Resolves a resource's overrides. What it leaves alone, such as the rate limit, stays shared. */
export function resourceConfig(
  parent: ServiceConfig,
  owner: string,
  overrides: ResourceOptions,
): ServiceConfig {
  const { pagination } = overrides;
  return {
    ...resolve(parent.policy, owner, layOver(parent.options, overrides), overrides, parent),
    pagination: pagination === false ? UNPAGED : pagination,
  };
}

function resolve(
  { service, lifetime }: Pick<Policy, 'service' | 'lifetime'>,
  owner: string,
  options: ServiceOptions,
  own: Partial<ServiceOptions>,
  parent?: ServiceConfig,
): ServiceConfig {
  /** The parent's policy, unless this level sets one of the named options. */
  const unless = (...names: (keyof ServiceOptions)[]) =>
    names.some((name) => own[name] !== undefined) ? undefined : parent?.policy;
  const baseUrls = parent && !own.baseUrl ? parent.baseUrls : new BaseUrls(options.baseUrl, owner);
  const { rateLimit, tracer, verbose = false } = options;
  const logger = safeLogger(options.logger, verbose);
  const client = clientOfTransport(options.transport);
  if (client && options.axios) {
    throw new ConfigurationError(
      `The \`transport\` of ${owner} takes the place of axios, so its \`axios\` would be ignored. ` +
        'Give the proxy and TLS options to the transport, or leave one of the two out.',
    );
  }
  const shared = unless('axios')?.network;
  const network = shared && shared.client === client ? shared : new Network(options.axios, client);
  return {
    owner,
    options,
    suppliers: [...(parent?.suppliers ?? []), own],
    baseUrls,
    dialect: own.dialect ?? parent?.dialect ?? rest(),
    auth: own.auth ?? (own.baseUrl ? (baseUrls.auth ?? options.auth) : parent?.auth),
    timeout: options.timeout ?? TIMEOUT,
    retry: resolveRetry(options),
    cache: options.cache ?? {},
    policy: {
      service,
      lifetime,
      middleware: [...(parent?.policy.middleware ?? []), ...(own.middleware ?? [])],
      limits: { ...LIMITS, ...defined(options.limits ?? {}) },
      allowedOrigins: options.allowedOrigins?.map((origin) => new URL(origin).origin) ?? [],
      rewriteLink: options.rewriteLink,
      network,
      transport: client ? undefined : options.transport,
      slots: unless('concurrency')?.slots ?? new Semaphore(options.concurrency ?? CONCURRENCY),
      rateLimiter:
        unless('rateLimit')?.rateLimiter ?? (rateLimit ? new RateLimiter(rateLimit) : undefined),
      health: unless('circuitBreaker')?.health ?? new HostHealth(options.circuitBreaker, logger),
      logger,
      verbose,
      strict: options.strict ?? false,
      warned: new Set(),
      tracing: unless('tracer')?.tracing ?? (tracer && new Tracing(tracer)),
    },
  };
}

function defined<T extends object>(options: T): Partial<T> {
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries) as Partial<T>;
}
