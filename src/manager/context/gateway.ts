import type { CacheSubject } from '../../cache/subject';
import type { Dialect, Pagination } from '../../dialects/dialect';
import type { Site } from '../../entity/entity-state';
import type { Logger } from '../../http/logger';
import type { ArrayFormat, BodyType, HttpResponse, Params } from '../../http/message';
import type { Plan } from '../../http/request-context';
import type { ResourceOptions } from '../../metadata/options';
import type { CallOptions, ScopeContext, Stats } from './call-options';

/** The settings that apply to a call, from the farthest to the nearest. */
export interface Route {
  /** The default service if absent. */
  readonly service?: string;
  /** The entity's `@Resource` options. The same object on every call, so it can key a cache. */
  readonly resource?: ResourceOptions;
  readonly context?: ScopeContext;
  readonly endpoint?: CallOptions & { readonly downloads?: boolean };
  readonly call?: CallOptions;
  /** The scope's counters, which each request adds to. */
  readonly stats?: Stats;
}

/** One request, before settings are applied. */
export interface Exchange extends Plan {
  /** `false` leaves the body unparsed. `'any'` also takes formats other than the dialect's. */
  readonly parse?: false | 'any';
  readonly subject?: CacheSubject;
}

/** What holds for a service, whatever the call. */
export interface Service {
  readonly service: string;
  readonly dialect: Dialect;
  readonly strict: boolean;
  readonly logger: Logger;
}

/** A service with the settings of one call resolved. */
export interface Channel extends Service {
  /** The `params` of every level, merged, without those that the base URL took. `send` adds none. */
  readonly params: Params;
  /** Throws `MissingParameterError` if a variable of the base URL has no value. */
  readonly site: Site;
  /** The resource's own, or else the dialect's. */
  readonly pagination: Pagination;
  readonly bodyType: BodyType;
  readonly arrayFormat: ArrayFormat;
  /** How many requests the service runs at once. */
  readonly concurrency: number;
  readonly limits: { readonly pages: number; readonly depth: number };
  readonly validateReplies: boolean;
  /** Rejects with an `HttpError` for a status that is not 2xx, unless `throwOnError` is `false`. */
  send(exchange: Exchange): Promise<HttpResponse>;
}

/** The manager's way to the network. */
export interface Gateway {
  /** Throws `ConfigurationError` for an unknown service. */
  open(route: Route): Channel;
  /** A service as `open` would resolve them, without evaluating anything else. */
  describe(route: Pick<Route, 'service' | 'resource'>): Service;
  /** Outdates one record or one resource, or with no target everything, in every store in use. */
  clearCache(target?: {
    route: Pick<Route, 'service' | 'resource'>;
    resource: string;
    id?: string;
  }): Promise<void>;
}
