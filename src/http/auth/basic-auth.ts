import { ConfigurationError } from '../../errors';
import type { Auth } from './auth';

/**
 * HTTP Basic authentication. The text is sent as given, in UTF-8, with no URL encoding.
 *
 * @example
 * basicAuth('app', 'secret');
 */
export function basicAuth(user: string, password: string): Auth {
  if (typeof user !== 'string' || typeof password !== 'string') {
    throw new ConfigurationError(
      "basicAuth takes a user and a password, both text. Pass '' for one that is empty.",
    );
  }
  if (user.includes(':')) {
    throw new ConfigurationError(
      'The user of basicAuth cannot hold ":", since the server would split it there.',
    );
  }
  const authorization = `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  return { authorize: () => ({ headers: { authorization }, reusable: true }) };
}
