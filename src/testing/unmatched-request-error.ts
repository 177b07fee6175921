import { RestormError } from '../errors';

/** A `FakeApi` had no answer to a request. It is no `NetworkError`, so nothing retries or covers it. */
export class UnmatchedRequestError extends RestormError {
  override name = 'UnmatchedRequestError';
  override readonly code: string = 'UNMATCHED_REQUEST';
}
