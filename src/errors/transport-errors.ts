import { RestormError } from './restorm-error';

/** An attempt did not finish, to its last byte, within `timeout`. */
export class TimeoutError extends RestormError {
  override name = 'TimeoutError';
  override readonly code: string = 'TIMEOUT';
}

/** No complete reply arrived: the connection failed or broke. */
export class NetworkError extends RestormError {
  override name = 'NetworkError';
  override readonly code: string = 'NETWORK';
}

/**
 * `auth` could not get credentials, as when the token endpoint is down or refuses. The failure is
 * the `cause`, and says nothing of the record that was asked for.
 */
export class AuthenticationError extends RestormError {
  override name = 'AuthenticationError';
  override readonly code: string = 'AUTHENTICATION';
}

/** A reply was larger or deeper, or a chain of pages or redirects longer, than `limits` allows. */
export class LimitExceededError extends RestormError {
  override name = 'LimitExceededError';
  override readonly code: string = 'LIMIT_EXCEEDED';

  constructor(
    message: string,
    /** Which of the `limits` was passed. */
    readonly limit: 'size' | 'depth' | 'pages' | 'redirects',
  ) {
    super(message);
  }
}

/** A link or redirect leads to an origin that is neither a service nor in `allowedOrigins`. */
export class UntrustedUrlError extends RestormError {
  override name = 'UntrustedUrlError';
  override readonly code: string = 'UNTRUSTED_URL';
}
