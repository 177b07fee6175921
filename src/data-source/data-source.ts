import { AsyncLocalStorage } from 'node:async_hooks';
import type { HttpResponse } from '../http/message';
import type { CallOptions, ScopeContext } from '../manager/context/call-options';
import type {
  Endpoint,
  Returns,
  ServiceEndpointOptions,
} from '../manager/endpoints/endpoint-types';
import { followLink } from '../manager/endpoints/links';
import { EntityManager } from '../manager/entity-manager';
import { HandleLoader } from '../manager/handle-loader';
import type { Repository, RepositoryClass } from '../manager/repository';
import { Runtime } from '../manager/context/runtime';
import { Scope } from '../manager/context/scope';
import type { Class, EntityClass } from '../metadata/options';
import { cacheControl, type CacheControl } from './cache-control';
import type { DataSourceOptions } from './options';
import { RawPath } from './raw-path';
import { rawRequest, type RequestOptions } from './raw-request';
import { Services } from './services';

const servicesBySource = new WeakMap<object, Services>();

/** A data source's services, for `restorm/testing`; `undefined` for anything else. */
export function servicesOf(dataSource: DataSource): Services | undefined {
  return servicesBySource.get(dataSource);
}

/**
 * One or more APIs, and the way to their repositories. It needs no initializing.
 *
 * @example
 * const api = new DataSource({ baseUrl: 'https://blog.example/api', dialect: django() });
 * const articles = api.getRepository(Article);
 */
export class DataSource {
  /** Works in the scope that is current at each call; outside any, it keeps nothing between calls. */
  readonly manager: EntityManager;
  /** Clears cached replies by entity, by resource or all at once. */
  readonly cache: CacheControl;
  readonly #services: Services;
  readonly #runtime: Runtime;
  readonly #scopes = new AsyncLocalStorage<Scope>();

  constructor(options: DataSourceOptions) {
    this.#services = new Services(options);
    servicesBySource.set(this, this.#services);
    this.#runtime = new Runtime(this.#services, (session) => new HandleLoader(session));
    this.manager = new EntityManager(this.#runtime, () => this.#scopes.getStore());
    this.cache = cacheControl(this.#runtime);
  }

  /** The one instance of a class that extends `Repository.for(Entity)`. */
  getRepository<R extends Pick<Repository<object>, 'manager' | 'target'>>(
    repository: RepositoryClass<R>,
  ): R;
  /** The repository of an entity class. Throws `ConfigurationError` if the class is misdeclared. */
  getRepository<T extends object>(target: EntityClass<T>): Repository<T>;
  getRepository(target: RepositoryClass<object> | EntityClass): object {
    return this.manager.getRepository(target as EntityClass);
  }

  /** A manager that is a scope of its own, with an identity map and a unit of work, until it is dropped. */
  createEntityManager(context: ScopeContext = {}): EntityManager {
    const scope = new Scope(context);
    return new EntityManager(this.#runtime, () => scope);
  }

  /**
   * Runs `fn`, and the async work that it starts, with these credentials, one identity map and one
   * unit of work. A nested scope inherits nothing. Nothing is flushed automatically.
   *
   * @example
   * await api.scope({ auth: bearerAuth(token) }, async (manager) => {
   *   const post = await posts.findByIdOrFail(1);
   *   post.title = 'New';
   *   await manager.flush();
   * });
   */
  scope<T>(context: ScopeContext, fn: (manager: EntityManager) => T): T {
    return this.#scopes.run(new Scope(context), fn, this.manager);
  }

  /**
   * Sends any request with a service's settings, and returns the whole response.
   *
   * @example
   * const { status, body } = await api.request({ url: '/health', throwOnError: false });
   */
  request(options: RequestOptions): Promise<HttpResponse> {
    const scope = this.#scopes.getStore();
    return rawRequest(this.#runtime, { context: scope?.context, stats: scope?.stats }, options);
  }

  /**
   * Declares a request that belongs to no entity, and gives the function that sends it.
   *
   * @example
   * const search = api.endpoint({ path: '/search', input: Search, returns: [Hit] });
   * const hits = await search({ text: 'orm' }, { take: 20 });
   */
  endpoint<const O extends ServiceEndpointOptions>(options: O): Endpoint<never, O> {
    const send = this.manager.endpoint(undefined, options);
    this.#services.require(options.service, `the endpoint ${options.path}`);
    return send as Endpoint<never, O>;
  }

  /** Any path, with no declarations: `api.at('users', 18, 'cars').get()`. */
  at(...segments: (string | number | bigint)[]): RawPath {
    return new RawPath(segments, (options) => this.request(options));
  }

  /** GETs one of an entity's `linksOf` as a list of a class. `params` fill a templated link. */
  follow<T extends object>(
    entity: object,
    rel: string,
    returns: readonly [Class<T>],
    options?: CallOptions,
  ): Promise<T[]>;
  /** GETs one of an entity's `linksOf` as an instance of a class. */
  follow<T extends object>(
    entity: object,
    rel: string,
    returns: Class<T>,
    options?: CallOptions,
  ): Promise<T>;
  /** GETs one of an entity's `linksOf`, and gives the parsed body. */
  follow(entity: object, rel: string, returns?: undefined, options?: CallOptions): Promise<unknown>;
  follow(
    entity: object,
    rel: string,
    returns?: Returns,
    options: CallOptions = {},
  ): Promise<unknown> {
    return followLink(entity, rel, returns, options);
  }

  /** Stops the requests that are under way, closes the connections, and refuses later calls. */
  destroy(): Promise<void> {
    return this.#services.destroy();
  }
}
