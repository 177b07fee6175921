import { isPlainObject } from '../../entity/plain-object';
import { checkChoice, checkOptionNames, misdeclared } from '../../metadata/misdeclared';
import type { CallConfig } from '../call-config';
import type { Auth, Credentials } from './auth';
import { serviceAuth } from './authorization';
import { withSecret, type Secret } from './secret';
import { TokenEndpoint, type Token } from './token-endpoint';

/** Options of `oauth2`. */
export interface OAuth2Options {
  /** The authorization server's token endpoint, as an absolute URL. */
  tokenUrl: string;
  /** The id under which the client is registered at the authorization server. */
  clientId: string;
  /** A function is called for each token request, so the secret can be rotated. */
  clientSecret: Secret;
  /** A list, or text with spaces between the scopes. The server's default if absent. */
  scope?: string | readonly string[];
  /** More fields for the token request, such as `audience` or `resource`. */
  params?: Record<string, string>;
  /**
   * Where the id and the secret go: in an `Authorization: Basic` header, or in the body. By default
   * the header is tried first, and the way that worked is kept.
   */
  clientAuth?: 'basic' | 'body';
}

const OPTIONS = ['tokenUrl', 'clientId', 'clientSecret', 'scope', 'params', 'clientAuth'];
/** A token is renewed this many milliseconds before it expires, or halfway through a shorter life. */
const MARGIN = 30_000;

/**
 * The OAuth 2.0 client credentials grant. It gets a token on first use, shares it between all requests,
 * and renews it shortly before it expires and after a 401. Make it once, not for each request.
 *
 * @example
 * const auth = oauth2({ tokenUrl: 'https://id.example/token', clientId, clientSecret, scope: 'read' });
 */
export function oauth2(options: OAuth2Options): Auth {
  const { tokenUrl, clientId, clientSecret, scope, params, clientAuth } = check({ ...options });
  const readSecret = withSecret(clientSecret, 'The clientSecret of oauth2', (secret) => secret);
  const scopes = [scope ?? []].flat().join(' ');
  const fields = { ...params, grant_type: 'client_credentials', ...(scopes && { scope: scopes }) };
  const endpoint = new TokenEndpoint(tokenUrl, clientId, fields, clientAuth);
  // The client is the same whatever its token, so a renewal empties no cache.
  const identity = JSON.stringify(['oauth2', tokenUrl, clientId, fields]);
  let current: Token | undefined;
  let pending: Promise<Token> | undefined;

  const credentials = (token: Token): Credentials => ({
    headers: { authorization: `Bearer ${token.value}` },
    identity,
    reusable: true,
    refresh() {
      // A 401 for an earlier token says nothing of its successor.
      if (current === token) current = undefined;
    },
  });

  const renew = async (callConfig: CallConfig | undefined): Promise<Token> => {
    try {
      return (current = await endpoint.request(await readSecret(), callConfig));
    } catch (error) {
      if (current && Date.now() < current.expiresAt) return current;
      throw error;
    }
  };

  return serviceAuth((_request, callConfig) => {
    if (callConfig?.authPolicy === false)
      return { headers: { authorization: 'Bearer fake-token' }, identity, reusable: true };
    if (current && !isDue(current)) return credentials(current);
    pending ??= renew(callConfig).finally(() => (pending = undefined));
    return pending.then(credentials);
  });
}

function isDue({ askedAt, expiresAt }: Token): boolean {
  return Date.now() >= expiresAt - Math.min(MARGIN, (expiresAt - askedAt) / 2);
}

function check(options: OAuth2Options): OAuth2Options {
  const { tokenUrl, clientId, scope = [], params = {}, clientAuth } = options;
  const place = 'oauth2';
  const isText = (value: unknown) => typeof value === 'string';
  checkOptionNames(place, options, OPTIONS);
  checkChoice(place, 'clientAuth', clientAuth, ['basic', 'body']);
  if (!/^https?:\/\/[^/?#@]+([/?]|$)/i.test(String(tokenUrl)) || !URL.canParse(tokenUrl))
    throw misdeclared(place, 'tokenUrl must be an absolute http(s) URL, with no user or password.');
  if (!isText(clientId) || clientId === '')
    throw misdeclared(place, 'clientId must be text that is not empty. Check its variable.');
  if (![scope].flat().every(isText))
    throw misdeclared(place, "scope must be text or a list of it, such as ['read', 'write'].");
  if (!isPlainObject(params) || !Object.values(params).every(isText))
    throw misdeclared(place, "params must have text values, such as { audience: 'shop' }.");
  const taken = ['grant_type', 'client_id', 'client_secret', 'scope'].find(
    (name) => name in params,
  );
  if (taken) throw misdeclared(place, `it sets ${taken} itself. Take that out of params.`);
  return options;
}
