import type { WireRequest, WireResponse } from '../http/wire';
import type { Entry } from './entry';

const HTML_START = /^\s*<(?:!doctype html|html)/i;

/**
 * Whether a reply is trouble on the way rather than news of the resource. It then leaves the store
 * as it is: the `stored` entry may yet have to stand in, and `ttl` must not make the trouble last.
 */
export function isPassingFailure(
  request: WireRequest,
  { status, headers, bytes }: WireResponse,
  stored: Entry | undefined,
): boolean {
  if (status >= 500 || status === 429 || status === 408) return stored?.isSuccess === true;
  // A proxy's login or maintenance page, which comes with a 200.
  return (
    status === 200 &&
    headers['content-type']?.includes('html') === true &&
    !request.headers.accept?.includes('html') &&
    !('expires' in headers || /max-age/i.test(headers['cache-control'] ?? '')) &&
    HTML_START.test(bytes.toString('utf8', 0, 200))
  );
}
