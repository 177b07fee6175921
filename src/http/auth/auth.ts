import type { WireRequest } from '../wire';

/** What an `Auth` adds to a request. */
export interface Credentials {
  /** Headers to add to the request. */
  headers?: Record<string, string>;
  /** Query parameters. They replace any of the same name. */
  params?: Record<string, string>;
  /**
   * Tells this user from every other in the cache. By default `headers` and `params` do; give it
   * when they change from request to request, as a signature does.
   */
  identity?: string;
  /**
   * Called when the server answers 401. Afterwards `authorize` is asked again and the request is
   * repeated, once. Resolve with `false` to let the 401 stand.
   */
  refresh?(): boolean | void | Promise<boolean | void>;
  /** @internal They do not depend on the request, so every attempt can use them. */
  reusable?: boolean;
}

/**
 * Proves who a request is from. `basicAuth`, `bearerAuth`, `apiKeyAuth`, `hmacAuth` and `oauth2` make the
 * common kinds.
 *
 * @example
 * const auth: Auth = { authorize: () => ({ headers: { authorization: `Token ${token}` } }) };
 */
export interface Auth {
  /** Sees the request with its body encoded, after middleware, and again before each retry. */
  authorize(request: WireRequest): Credentials | Promise<Credentials>;
}
