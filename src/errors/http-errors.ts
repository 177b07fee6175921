import { RestormError } from './restorm-error';

/** What an `HttpError` keeps of the exchange. The URL holds no credential. */
export interface HttpErrorDetails {
  /** The HTTP method. */
  readonly method: string;
  /** The request's URL, with credentials masked. */
  readonly url: string;
  /** The HTTP status code. */
  readonly status: number;
  /** The response headers, by lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  /** The response body, parsed if possible. */
  readonly body: unknown;
}

/** The server answered with a status that is not a success. */
export class HttpError extends RestormError implements HttpErrorDetails {
  override name = 'HttpError';
  override readonly code: string = 'HTTP';
  /** The HTTP method. */
  readonly method: string;
  /** The request's URL, with credentials masked. */
  readonly url: string;
  /** The HTTP status code. */
  readonly status: number;
  /** With lower-case names. Not enumerable, so that logs do not show cookies. */
  declare readonly headers: Readonly<Record<string, string>>;
  /** Parsed if possible, else text. Not enumerable, since it may echo a credential. */
  declare readonly body: unknown;

  constructor(message: string, details: HttpErrorDetails) {
    super(message);
    this.method = details.method;
    this.url = details.url;
    this.status = details.status;
    Object.defineProperties(this, {
      headers: { value: details.headers },
      body: { value: details.body },
    });
  }
}

/** A 4xx status. */
export class ClientError extends HttpError {
  override name = 'ClientError';
  override readonly code: string = 'CLIENT_ERROR';
}

/** A 5xx status. */
export class ServerError extends HttpError {
  override name = 'ServerError';
  override readonly code: string = 'SERVER_ERROR';
}

/** Status 401. */
export class UnauthorizedError extends ClientError {
  override name = 'UnauthorizedError';
  override readonly code: string = 'UNAUTHORIZED';
}

/** Status 403. */
export class ForbiddenError extends ClientError {
  override name = 'ForbiddenError';
  override readonly code: string = 'FORBIDDEN';
}

/** Status 404 or 410, or no match for one of the `OrFail` methods. */
export class NotFoundError extends ClientError {
  override name = 'NotFoundError';
  override readonly code: string = 'NOT_FOUND';
}

/** Status 409. */
export class ConflictError extends ClientError {
  override name = 'ConflictError';
  override readonly code: string = 'CONFLICT';
}

/** The record changed on the server after it was read. The entity keeps its edits. */
export class OptimisticLockError extends ConflictError {
  override name = 'OptimisticLockError';
  override readonly code: string = 'OPTIMISTIC_LOCK';
}

/** Status 429. */
export class RateLimitError extends ClientError {
  override name = 'RateLimitError';
  override readonly code: string = 'RATE_LIMIT';
}
