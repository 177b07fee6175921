import type { ConnectionOptions } from 'node:tls';
import type { Dispatcher } from 'undici';
import { count, either, having, rule, shape } from '../data-source/option-rules';
import { isBag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';

/** How `undiciTransport` connects. Timeouts, retries and limits stay options of the service. */
export interface UndiciOptions {
  /** The most connections to one origin. By default only the service's `concurrency` bounds them. */
  connections?: number;
  /** Milliseconds to connect, within the service's `timeout`. 10,000 by default. */
  connectTimeout?: number;
  /**
   * The URL of a proxy for every request, with any credentials in it, or `false` for none. By default
   * `http_proxy`, `https_proxy` and `no_proxy` are honoured, except for loopback addresses.
   */
  proxy?: string | false;
  /** Options of `tls.connect` for the server, such as `ca`, `cert` and `key`. */
  tls?: ConnectionOptions;
  /** Your own undici dispatcher, in place of all the other options. `destroy` leaves it open. */
  dispatcher?: Dispatcher;
}

const isProxyUrl = (value: unknown) =>
  typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value);

const OPTIONS = shape({
  connections: count(1),
  connectTimeout: count(1),
  proxy: either([false], rule('an HTTP or HTTPS URL, or false', isProxyUrl)),
  tls: rule('an object', isBag),
  dispatcher: having('dispatch', 'an undici dispatcher, such as an Agent'),
});

/** Throws `ConfigurationError` for an option that is unknown, wrong or would have no effect. */
export function checkOptions(options: UndiciOptions): void {
  OPTIONS(options, '', 'undiciTransport');
  const { dispatcher, ...others } = options;
  const [ignored] = Object.entries(others).find(([, value]) => value !== undefined) ?? [];
  if (dispatcher && ignored) {
    throw new ConfigurationError(
      `undiciTransport cannot apply \`${ignored}\` to your \`dispatcher\`. Set it on the dispatcher.`,
    );
  }
}
