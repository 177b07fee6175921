import { isKeyed } from '../cache/keys';
import type { ServiceOptions } from '../data-source/options';
import { DEFAULT_SERVICE, splitServices } from '../data-source/split-services';
import { isPlainObject } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import type { Identity } from '../manager/context/call-options';
import { givenContext } from './given-context';
import { dataSourceOptions, type IncomingRequest, type RestormModuleOptions } from './options';

/** These describe the caller's own connection or body, and would corrupt another request. */
const UNFORWARDABLE =
  /^(host|connection|keep-alive|upgrade|expect|te|transfer-encoding|content-(length|type|encoding))$/;

/** These say something of a caller, but not who it is. */
const DESCRIPTIVE = /^(accept|user-agent$|forwarded$|x-forwarded-(for|host|proto)$|x-real-ip$)/;

/** What one data source passes on of each caller, and to which of its services. */
export class CallerPolicy {
  readonly #services: Map<string, ServiceOptions>;
  readonly #forwarded = new Map<string, string[]>();
  readonly #context: RestormModuleOptions['context'];

  constructor(options: RestormModuleOptions) {
    const { forwardHeaders = {}, context } = options;
    this.#services = splitServices(dataSourceOptions(options));
    if (context !== undefined && typeof context !== 'function') {
      throw new ConfigurationError('`context` must be a function of the request.');
    }
    this.#context = context;

    const lists: [string | undefined, unknown][] = isPlainObject(forwardHeaders)
      ? Object.entries(forwardHeaders)
      : [[undefined, forwardHeaders]];
    for (const [service, names] of lists) {
      this.#forwarded.set(this.#service(service, 'forwardHeaders'), headerNames(names));
    }
  }

  /** The request's identity at each service that is given one. */
  identities(request: IncomingRequest): Record<string, Identity> {
    const identities: Record<string, Identity> = {};
    for (const [service, names] of this.#forwarded) {
      // An absent header is passed on as absent, or a stranger would get the service's own.
      const headers = names.map((name) => [name, textOf(request.headers[name])] as const);
      identities[service] = { headers: Object.fromEntries(headers) };
    }
    const { services = {}, ...top } = givenContext(this.#context?.(request));
    const given: [string | undefined, Identity | undefined][] = Object.entries(services);
    if (Object.values(top).some((value) => value !== undefined)) given.unshift([undefined, top]);
    for (const [name, identity] of given) {
      const service = this.#service(name, 'context');
      const earlier = identities[service];
      identities[service] = {
        headers: { ...earlier?.headers, ...identity?.headers },
        params: { ...earlier?.params, ...identity?.params },
        auth: identity?.auth ?? earlier?.auth,
      };
    }
    return identities;
  }

  /** Whether a URL belongs to a service that these identities give the caller's credentials. */
  speaksForCaller(identities: Record<string, Identity>, url: string): boolean {
    // One service's base URL may lie below another's, and then the longer is the URL's own.
    const reaches = [...this.#services].map(([service, { baseUrl }]) => ({
      identity: identities[service] ?? {},
      reach: Math.max(...[baseUrl].flat().map((base) => reachOf(base, url))),
    }));
    const longest = Math.max(1, ...reaches.map(({ reach }) => reach));
    return reaches.some(
      ({ identity, reach }) =>
        reach === longest &&
        (identity.auth !== undefined || identifyingHeaders(identity).length > 0),
    );
  }

  /** Checks a service's name. Without one, gives the default service's. */
  #service(name: string | undefined, option: string): string {
    const names = [...this.#services.keys()];
    const service = name ?? (names.length === 1 ? names[0]! : DEFAULT_SERVICE);
    if (this.#services.has(service)) return service;
    const fault =
      name === undefined
        ? `There is no default service, so \`${option}\` must name the services that it is for.`
        : `There is no service "${name}", which \`${option}\` names.`;
    throw new ConfigurationError(`${fault} There are: "${names.join('", "')}".`);
  }
}

function identifyingHeaders({ headers = {} }: Identity): string[] {
  return Object.keys(headers)
    .map((name) => name.toLowerCase())
    .filter((name) => isKeyed(name, undefined) && !DESCRIPTIVE.test(name));
}

function headerNames(list: unknown): string[] {
  if (!Array.isArray(list) || !list.every((name) => typeof name === 'string')) {
    throw new ConfigurationError(
      "`forwardHeaders` must be a list such as ['authorization'], or one for each service.",
    );
  }
  const names = list.map((name) => name.toLowerCase());
  const refused = names.find((name) => UNFORWARDABLE.test(name));
  if (refused) {
    throw new ConfigurationError(
      `"${refused}" describes the caller's own request, and cannot be passed on. Remove it from \`forwardHeaders\`.`,
    );
  }
  return names;
}

function textOf(value: string | string[] | undefined): string | undefined {
  return Array.isArray(value) ? value.join(', ') : value;
}

/**
 * How much of a URL is the base URL; 0 if it is not below it. A base URL may hold credentials and
 * template variables, which an error's URL does not.
 */
function reachOf(base: string, url: string): number {
  const literals = base
    .replace(/\/\/[^/]*@/, '//')
    .replace(/^(http:\/\/[^/]+):80\b|^(https:\/\/[^/]+):443\b/, '$1$2')
    .replace(/\/*(\?[^}]*)?$/, '')
    .split(/\{[^}]*\}/);
  const pattern = literals.map((text) => text.replace(/[^\w]/g, '\\$&')).join('[^?]*?');
  return new RegExp(`^${pattern}(?=[/?]|$)`, 'i').exec(url)?.[0].length ?? 0;
}
