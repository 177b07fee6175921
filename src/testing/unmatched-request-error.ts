import { RestormError } from '../errors';

/** A `FakeApi` had no answer to a request. It is no `NetworkError`, so nothing retries or covers it. */
export class UnmatchedRequestError extends RestormError {
  override name = 'UnmatchedRequestError';
  override readonly code: string = 'UNMATCHED_REQUEST';

  constructor(message = '', options?: { cause?: unknown }) {
    super(message, options);
    // A test's report is meant to have several lines, which the base class would escape.
    this.stack = this.stack?.replace(this.message, () => message);
    this.message = message;
  }
}
