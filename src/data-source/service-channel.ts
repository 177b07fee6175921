import type { HttpCache } from '../cache/http-cache';
import type { CacheSubject } from '../cache/subject';
import { MissingParameterError } from '../errors';
import { addHeaders } from '../http/headers';
import type { HeaderMap, HttpResponse, Params } from '../http/message';
import { send, type Ending } from '../http/send';
import type { Neighbour, CallConfig } from '../http/call-config';
import { RequestContext, type Formats } from '../http/request-context';
import type { CallOptions, Identity, Stats } from '../manager/context/call-options';
import type { Channel, Exchange, Route } from '../manager/context/gateway';
import { supply } from './check-options';
import { nearestAuth } from './nearest-auth';
import { resolveRetry, type ServiceConfig } from './service-config';

/** What a channel needs of the data source around it. */
export interface Surroundings {
  readonly cache: HttpCache;
  /** What the route's scope gives to a service. */
  identity(route: Route, service: string): Identity | undefined;
  /** The data source's services. */
  configs(): Iterable<ServiceConfig>;
}

/** A service with the settings of one call laid over it: scope, then endpoint, then call. */
export class ServiceChannel implements Channel {
  readonly service;
  readonly dialect;
  readonly pagination;
  readonly params: Params;
  readonly bodyType;
  readonly arrayFormat;
  readonly concurrency;
  readonly limits;
  readonly validateReplies;
  readonly strict;
  readonly logger;
  // Private in fact, so that logging something that holds a channel shows no credential.
  readonly #config: ServiceConfig;
  readonly #route: Route;
  readonly #surroundings: Surroundings;
  readonly #scope: Identity | undefined;
  readonly #headers: HeaderMap;
  readonly #allParams: Params;
  readonly #standingParams: Params;

  constructor(config: ServiceConfig, route: Route, surroundings: Surroundings) {
    const { policy, options, dialect, owner, baseUrls } = config;
    const { endpoint, call } = route;
    this.#config = config;
    this.#route = route;
    this.#surroundings = surroundings;
    this.#scope = surroundings.identity(route, policy.service);

    const headers = addHeaders({}, dialect.headers);
    // The format that a dialect asks for is that of its records, not of a file.
    if (endpoint?.downloads) headers.accept = '*/*';
    for (const level of config.suppliers) {
      addHeaders(headers, supply(level.headers, 'headers', owner));
    }
    for (const level of [this.#scope, endpoint, call]) addHeaders(headers, level?.headers);
    this.#headers = headers;
    const standing = standingParams(config, this.#scope);
    this.#allParams = { ...standing, ...endpoint?.params, ...call?.params };
    this.#standingParams = without(standing, baseUrls.variables);
    this.params = without(this.#allParams, baseUrls.variables);

    this.service = policy.service;
    this.dialect = dialect;
    this.pagination = config.pagination ?? dialect.pagination;
    this.bodyType = this.#nearest('bodyType') ?? options.bodyType ?? dialect.bodyType;
    this.arrayFormat = this.#nearest('arrayFormat') ?? options.arrayFormat ?? dialect.arrayFormat;
    this.concurrency = policy.slots.size;
    this.limits = policy.limits;
    this.validateReplies = options.validateReplies ?? false;
    this.strict = options.strict ?? false;
    this.logger = policy.logger;
  }

  get site(): Channel['site'] {
    return { service: this.service, baseUrl: this.#config.baseUrls.expand(this.#allParams)[0] };
  }

  async send(exchange: Exchange): Promise<HttpResponse> {
    const { stats } = this.#route;
    const context = new RequestContext(exchange, this.#formats(exchange), this.#nearest('signal'));
    const own = this.#callConfig(exchange.subject);
    const callConfig = this.#config.intercept?.(own, context) ?? own;
    return await send(callConfig, context, stats && ((ending) => count(stats, ending, context)));
  }

  #nearest<Name extends keyof CallOptions>(name: Name): CallOptions[Name] {
    return this.#route.call?.[name] ?? this.#route.endpoint?.[name];
  }

  #formats({ body, parse }: Exchange): Formats {
    const { dialect, bodyType, arrayFormat } = this;
    const contentType = bodyType === dialect.bodyType ? dialect.contentType : undefined;
    // Whoever passes a string without asking for JSON does not expect to see it quoted.
    const isText = typeof body === 'string' && bodyType === 'json' && !this.#nearest('bodyType');
    return {
      bodyType: isText ? 'text' : bodyType,
      contentType,
      arrayFormat,
      expect: parse ?? dialect.format,
    };
  }

  #callConfig(subject: CacheSubject | undefined): CallConfig {
    const config = this.#config;
    const { policy, options } = config;
    const { endpoint, call } = this.#route;
    const timeout = this.#nearest('timeout') ?? config.timeout;
    // An interceptor can send each user's token unseen, so caching under one must be asked for.
    const blind = options.cache === undefined && policy.network.isIntercepted;
    return {
      policy,
      bases: config.baseUrls.expand(this.#allParams),
      headers: this.#headers,
      standingParams: this.#standingParams,
      suspects: this.#suspects(),
      auth: nearestAuth([call, endpoint, this.#scope], config.auth),
      timeout,
      retry:
        this.#nearest('retry') === undefined
          ? config.retry
          : resolveRetry(options, endpoint ?? {}, call ?? {}),
      idempotencyKey: this.#nearest('idempotencyKey') ?? options.idempotencyKey ?? false,
      throughCache: (request, sender, next) =>
        this.#surroundings.cache.handle(
          request,
          {
            options: blind ? false : config.cache,
            call: this.#nearest('cache'),
            subject,
            sender,
            logger: policy.logger,
            timeout,
          },
          next,
        ),
      neighbours: () =>
        [...this.#surroundings.configs()].map((other) => this.#neighbour(other, subject)),
    };
  }

  #suspects(): Params {
    const { baseUrls, policy } = this.#config;
    const { suspects } = policy.network;
    if (!suspects && baseUrls.variables.length === 0) return this.#standingParams;
    const inBase = baseUrls.variables.map((name) => [name, this.#allParams[name]] as const);
    return { ...suspects, ...this.#standingParams, ...Object.fromEntries(inBase) };
  }

  #neighbour(config: ServiceConfig, subject: CacheSubject | undefined): Neighbour {
    const { service } = config.policy;
    const { context } = this.#route;
    // A call's credentials and idempotency key are for its own service; the rest hold anywhere.
    const call = {
      timeout: this.#nearest('timeout'),
      retry: this.#nearest('retry'),
      cache: this.#nearest('cache'),
    };
    const route: Route = service === this.service ? this.#route : { context, call };
    const open = () => new ServiceChannel(config, route, this.#surroundings).#callConfig(subject);
    const { baseUrls } = config;
    if (baseUrls.variables.length === 0) return { bases: baseUrls.expand({}), open };
    try {
      return { bases: open().bases, open };
    } catch (error) {
      // Without its variables, the service has no address that a link could be at.
      if (error instanceof MissingParameterError) return { bases: [], open };
      throw error;
    }
  }
}

function standingParams({ suppliers, owner }: ServiceConfig, scope: Identity | undefined): Params {
  let params: Params = {};
  for (const level of suppliers) {
    if (level.params) params = { ...params, ...supply(level.params, 'params', owner) };
  }
  return scope?.params ? { ...params, ...scope.params } : params;
}

/** Drops the named parameters, and those that a nearer level removed with `undefined`. */
function without(params: Params, names: readonly string[]): Params {
  const entries = Object.entries(params);
  if (entries.length === 0) return params;
  return Object.fromEntries(
    entries.filter(([name, value]) => value !== undefined && !names.includes(name)),
  );
}

function count(stats: Stats, { duration, cache, failed }: Ending, context: RequestContext): void {
  stats.requests++;
  stats.duration += duration;
  stats.retries += context.retries;
  if (failed) stats.errors++;
  if (cache === 'hit' || cache === 'stale' || cache === 'shared') stats.cacheHits++;
}
