import { ConfigurationError } from '../../errors';
import type { Auth, Credentials } from './auth';
import { withSecret, type Secret } from './secret';

/** The key, and either the header or the query parameter that carries it. */
export type ApiKeyOptions = { key: Secret } & (
  { header: string; param?: never } | { param: string; header?: never }
);

/**
 * Sends a key in a header or a query parameter.
 *
 * @example
 * apiKeyAuth({ header: 'X-Api-Key', key: 'abc' });
 */
export function apiKeyAuth(options: ApiKeyOptions): Auth {
  const { header, param, key } = { ...options };
  const name = header ?? param;
  if (!name || (header !== undefined && param !== undefined)) {
    throw new ConfigurationError(
      'apiKeyAuth needs either `header` or `param`, to say where the key goes.',
    );
  }
  const place = header === undefined ? 'params' : 'headers';
  const credentials = (value: string): Credentials => ({
    [place]: { [name]: value },
    reusable: true,
  });
  return { authorize: withSecret(key, 'The key of apiKeyAuth', credentials) };
}
