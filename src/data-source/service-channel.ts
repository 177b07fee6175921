import type { HttpCache } from '../cache/http-cache';
import type { CacheSubject } from '../cache/subject';
import { MissingParameterError } from '../errors';
import { addHeaders } from '../http/headers';
import type { HeaderMap, HttpResponse, Params } from '../http/message';
import { send, type Ending } from '../http/send';
import type { Neighbour, Target } from '../http/target';
import { Trip, type Formats } from '../http/trip';
import type { CallOptions, Identity, Stats } from '../manager/context/call-options';
import type { Channel, Exchange, Route } from '../manager/context/gateway';
import { supply } from './check-options';
import { nearestAuth } from './nearest-auth';
import { resolveRetry, type Profile } from './profile';

/** What a channel needs of the data source around it. */
export interface Surroundings {
  readonly cache: HttpCache;
  /** What the route's scope gives to a service. */
  identity(route: Route, service: string): Identity | undefined;
  /** The data source's services. */
  profiles(): Iterable<Profile>;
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
  readonly #profile: Profile;
  readonly #route: Route;
  readonly #surroundings: Surroundings;
  readonly #scope: Identity | undefined;
  readonly #headers: HeaderMap;
  readonly #allParams: Params;
  readonly #standingParams: Params;

  constructor(profile: Profile, route: Route, surroundings: Surroundings) {
    const { policy, options, dialect, owner, baseUrls } = profile;
    const { endpoint, call } = route;
    this.#profile = profile;
    this.#route = route;
    this.#surroundings = surroundings;
    this.#scope = surroundings.identity(route, policy.service);

    const headers = addHeaders({}, dialect.headers);
    // The format that a dialect asks for is that of its records, not of a file.
    if (endpoint?.downloads) headers.accept = '*/*';
    for (const level of profile.suppliers) {
      addHeaders(headers, supply(level.headers, 'headers', owner));
    }
    for (const level of [this.#scope, endpoint, call]) addHeaders(headers, level?.headers);
    this.#headers = headers;
    const standing = standingParams(profile, this.#scope);
    this.#allParams = { ...standing, ...endpoint?.params, ...call?.params };
    this.#standingParams = without(standing, baseUrls.variables);
    this.params = without(this.#allParams, baseUrls.variables);

    this.service = policy.service;
    this.dialect = dialect;
    this.pagination = profile.pagination ?? dialect.pagination;
    this.bodyType = this.#nearest('bodyType') ?? options.bodyType ?? dialect.bodyType;
    this.arrayFormat = this.#nearest('arrayFormat') ?? options.arrayFormat ?? dialect.arrayFormat;
    this.concurrency = policy.slots.size;
    this.limits = policy.limits;
    this.validateReplies = options.validateReplies ?? false;
    this.strict = options.strict ?? false;
    this.logger = policy.logger;
  }

  get site(): Channel['site'] {
    return { service: this.service, baseUrl: this.#profile.baseUrls.expand(this.#allParams)[0] };
  }

  async send(exchange: Exchange): Promise<HttpResponse> {
    const { stats } = this.#route;
    const trip = new Trip(exchange, this.#formats(exchange), this.#nearest('signal'));
    const own = this.#target(exchange.subject);
    const target = this.#profile.intercept?.(own, trip) ?? own;
    return await send(target, trip, stats && ((ending) => count(stats, ending, trip)));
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

  #target(subject: CacheSubject | undefined): Target {
    const profile = this.#profile;
    const { policy, options } = profile;
    const { endpoint, call } = this.#route;
    const timeout = this.#nearest('timeout') ?? profile.timeout;
    // An interceptor can send each user's token unseen, so caching under one must be asked for.
    const blind = options.cache === undefined && policy.network.isIntercepted;
    return {
      policy,
      bases: profile.baseUrls.expand(this.#allParams),
      headers: this.#headers,
      standingParams: this.#standingParams,
      suspects: this.#suspects(),
      auth: nearestAuth([call, endpoint, this.#scope], profile.auth),
      timeout,
      retry:
        this.#nearest('retry') === undefined
          ? profile.retry
          : resolveRetry(options, endpoint ?? {}, call ?? {}),
      idempotencyKey: this.#nearest('idempotencyKey') ?? options.idempotencyKey ?? false,
      throughCache: (request, sender, next) =>
        this.#surroundings.cache.handle(
          request,
          {
            options: blind ? false : profile.cache,
            call: this.#nearest('cache'),
            subject,
            sender,
            logger: policy.logger,
            timeout,
          },
          next,
        ),
      neighbours: () =>
        [...this.#surroundings.profiles()].map((other) => this.#neighbour(other, subject)),
    };
  }

  #suspects(): Params {
    const { baseUrls, policy } = this.#profile;
    const { suspects } = policy.network;
    if (!suspects && baseUrls.variables.length === 0) return this.#standingParams;
    const inBase = baseUrls.variables.map((name) => [name, this.#allParams[name]] as const);
    return { ...suspects, ...this.#standingParams, ...Object.fromEntries(inBase) };
  }

  #neighbour(profile: Profile, subject: CacheSubject | undefined): Neighbour {
    const { service } = profile.policy;
    const { context } = this.#route;
    // A call's credentials and idempotency key are for its own service; the rest hold anywhere.
    const call = {
      timeout: this.#nearest('timeout'),
      retry: this.#nearest('retry'),
      cache: this.#nearest('cache'),
    };
    const route: Route = service === this.service ? this.#route : { context, call };
    const open = () => new ServiceChannel(profile, route, this.#surroundings).#target(subject);
    const { baseUrls } = profile;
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

function standingParams({ suppliers, owner }: Profile, scope: Identity | undefined): Params {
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

function count(stats: Stats, { duration, cache, failed }: Ending, trip: Trip): void {
  stats.requests++;
  stats.duration += duration;
  stats.retries += trip.retries;
  if (failed) stats.errors++;
  if (cache === 'hit' || cache === 'stale' || cache === 'shared') stats.cacheHits++;
}
