import { HttpCache } from '../cache/http-cache';
import { ConfigurationError } from '../errors';
import { lastingController } from '../http/waiting';
import type { Identity, ScopeContext } from '../manager/context/call-options';
import type { Channel, Gateway, Route, Service } from '../manager/context/gateway';
import type { ResourceOptions } from '../metadata/options';
import { classNameOf } from '../metadata/resolve-resource';
import {
  checkCallOptions,
  checkDataSourceOptions,
  checkResourceOptions,
  checkScopeContext,
} from './check-options';
import type { DataSourceOptions } from './options';
import { resourceConfig, serviceConfig, type ServiceConfig } from './service-config';
import { ServiceChannel, type Surroundings } from './service-channel';
import { DEFAULT_SERVICE, splitServices } from './split-services';
import { standIns } from './stand-in';

type Address = Pick<Route, 'service' | 'resource'>;

/** A data source's services, with the cache and the connections that they share. */
export class Services implements Gateway {
  readonly #services = new Map<
    string,
    { config: ServiceConfig; resources: Map<object, ServiceConfig> }
  >();
  /** Takes what names no service. Absent if there are several and none is the default. */
  readonly #fallback: string | undefined;
  readonly #checkedContexts = new WeakSet<ScopeContext>();
  readonly #lifetime = lastingController();
  readonly #cache = new HttpCache();
  readonly #surroundings: Surroundings = {
    cache: this.#cache,
    identity: ({ context }, service) => context && this.#identity(context, service),
    configs: () => Array.from(this.#services.values(), ({ config }) => config),
  };

  constructor(options: DataSourceOptions) {
    checkDataSourceOptions(options);
    const standIn = options.transport && standIns.get(options.transport);
    if (standIn) standIns.set(this, standIn);
    for (const [name, own] of splitServices(options)) {
      const config = serviceConfig(name, own, this.#lifetime.signal);
      this.#cache.register(config.cache);
      this.#services.set(name, { config, resources: new Map() });
    }
    const names = [...this.#services.keys()];
    this.#fallback = names.length === 1 ? names[0] : names.find((name) => name === DEFAULT_SERVICE);
  }

  open(route: Route): Channel {
    if (route.endpoint) checkCallOptions(route.endpoint, 'an endpoint');
    if (route.call) checkCallOptions(route.call, 'a call');
    return new ServiceChannel(this.#inEffect(route), route, this.#surroundings);
  }

  describe(route: Address): Service {
    const { policy, dialect, options } = this.#inEffect(route);
    return {
      service: policy.service,
      dialect,
      strict: options.strict ?? false,
      logger: policy.logger,
    };
  }

  /** Throws `ConfigurationError` unless there is such a service, or for `undefined` a default one. */
  require(service: string | undefined, who: string): void {
    this.#config({ service }, who);
  }

  /** Outdates one record or one resource, or with no target everything, in every store in use. */
  async clearCache(target?: { route: Address; resource: string; id?: string }): Promise<void> {
    const service = target ? target.route : { service: [...this.#services.keys()][0] };
    const { cache, policy } = this.#config(service);
    await this.#cache.clear(cache, target, policy.logger);
  }

  /** Stops the requests that are under way, closes the connections, and refuses later calls. */
  async destroy(): Promise<void> {
    this.#lifetime.abort(
      new ConfigurationError(
        'The data source has been destroyed. Await its calls before `destroy`, or make a new one.',
      ),
    );
    for (const { config, resources } of this.#services.values()) {
      for (const { policy } of [config, ...resources.values()]) policy.network.destroy();
    }
    await this.#cache.destroy();
  }

  #inEffect(route: Route): ServiceConfig {
    const config = this.#config(route);
    const { transport } = config.policy;
    const standIn = standIns.get(this) ?? (transport && standIns.get(transport));
    return standIn ? standIn(config, route) : config;
  }

  #config({ service, resource }: Address, asker = 'a request'): ServiceConfig {
    const name = service ?? resource?.service ?? this.#fallback;
    const found = name === undefined ? undefined : this.#services.get(name);
    if (!found) {
      const who = resource ? ownerOf(resource) : asker;
      throw new ConfigurationError(
        name === undefined
          ? `There is no default service, so ${who} must name its \`service\`: ${this.#names()}.`
          : `There is no service "${name}", which ${who} names. There are: ${this.#names()}.`,
      );
    }
    if (!resource) return found.config;
    let config = found.resources.get(resource);
    if (!config) {
      checkResourceOptions(resource, ownerOf(resource));
      config = resourceConfig(found.config, ownerOf(resource), resource);
      this.#cache.register(config.cache);
      found.resources.set(resource, config);
    }
    return config;
  }

  #identity(context: ScopeContext, service: string): Identity | undefined {
    if (!this.#checkedContexts.has(context)) this.#checkContext(context);
    const named = context.services?.[service];
    if (service !== this.#fallback) return named;
    if (!named) return context;
    return {
      headers: { ...context.headers, ...named.headers },
      params: { ...context.params, ...named.params },
      auth: named.auth ?? context.auth,
    };
  }

  #checkContext(context: ScopeContext): void {
    checkScopeContext(context);
    const unknown = Object.keys(context.services ?? {}).find((name) => !this.#services.has(name));
    if (unknown !== undefined) {
      throw new ConfigurationError(
        `There is no service "${unknown}", which a scope names. There are: ${this.#names()}.`,
      );
    }
    const { headers, params, auth } = context;
    const identifies = auth !== undefined || Object.keys({ ...headers, ...params }).length > 0;
    if (identifies && this.#fallback === undefined) {
      throw new ConfigurationError(
        "A scope's own headers, params and auth go to the default service, and there is none. " +
          `Put them under \`services\`, by name: ${this.#names()}.`,
      );
    }
    this.#checkedContexts.add(context);
  }

  #names(): string {
    return Array.from(this.#services.keys(), (name) => `"${name}"`).join(', ');
  }
}

function ownerOf(resource: ResourceOptions): string {
  return `the @Resource on ${classNameOf(resource) || 'a class without a name'}`;
}
