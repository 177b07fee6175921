import { ConfigurationError } from '../errors';
import type { DataSourceOptions, ServiceOptions } from './options';
import { layOver } from './service-config';

/** The name of the service that the top level of the options describes. */
export const DEFAULT_SERVICE = 'default';

/** The options that say how to operate, rather than what one API is or who is calling it. */
const INHERITED = new Set<string>([
  'timeout',
  'retry',
  'cache',
  'limits',
  'concurrency',
  'validateReplies',
  'strict',
  'transport',
  'logger',
  'verbose',
  'tracer',
] satisfies (keyof ServiceOptions)[]);

/** Each service's whole options, by name. */
export function splitServices(options: DataSourceOptions): Map<string, ServiceOptions> {
  const { services = {}, baseUrl, ...top } = options;
  const given = Object.entries(top).filter(([, value]) => value !== undefined);
  const split = new Map<string, ServiceOptions>();

  if (baseUrl !== undefined) {
    if (DEFAULT_SERVICE in services) {
      throw new ConfigurationError(
        'Both `baseUrl` and `services.default` describe the default service. Keep one of them.',
      );
    }
    split.set(DEFAULT_SERVICE, { ...top, baseUrl });
  } else {
    if (Object.keys(services).length === 0) {
      throw new ConfigurationError(
        "The data source needs a `baseUrl`, such as 'https://blog.example/api', or `services`.",
      );
    }
    const stray = given.find(([name]) => !INHERITED.has(name));
    if (stray) {
      throw new ConfigurationError(
        `The option \`${stray[0]}\` would have no effect: services do not inherit it, and ` +
          'without a `baseUrl` there is no default service. Move it into `services`.',
      );
    }
  }

  const inherited = Object.fromEntries(given.filter(([name]) => INHERITED.has(name)));
  for (const [name, own] of Object.entries(services)) {
    split.set(name, layOver({ ...inherited, baseUrl: own.baseUrl }, own));
  }
  return split;
}
