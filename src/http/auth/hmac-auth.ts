import { createHash, createHmac } from 'node:crypto';
import { ConfigurationError } from '../../errors';
import type { WireRequest } from '../wire';
import type { Auth } from './auth';
import { checkSecret } from './secret';

/** Options of `hmacAuth`. */
export interface HmacOptions {
  /** The access id, which is sent. */
  id: string;
  /** The shared secret, which is not. */
  secret: string;
  /** `sha256` by default. */
  digest?: 'sha1' | 'sha256';
  /** Whether the query is signed along with the path, as by api_auth 2.5. `true` by default. */
  signQuery?: boolean;
}

const SCHEMES = { sha1: 'APIAuth', sha256: 'APIAuth-HMAC-SHA256' };
/** The server checks these methods' content hash even when the body is empty. */
const WITH_CONTENT = new Set(['POST', 'PUT', 'PATCH']);

/**
 * Signs each request as Ruby's api_auth expects.
 *
 * @example
 * hmacAuth({ id: '1044', secret: 'shared secret' });
 */
export function hmacAuth(options: HmacOptions): Auth {
  const { id, secret, digest = 'sha256', signQuery = true } = { ...options };
  checkSecret(id, 'The id of hmacAuth');
  checkSecret(secret, 'The secret of hmacAuth');
  if (!Object.hasOwn(SCHEMES, digest)) {
    throw new ConfigurationError("The digest of hmacAuth must be 'sha1' or 'sha256'.");
  }
  return {
    async authorize(request) {
      const hash = await contentHash(request);
      const date = request.headers.date ?? new Date().toUTCString();
      const { pathname, search } = new URL(request.url);
      const target = signQuery ? pathname + search : pathname;
      const canonical = [request.method, request.headers['content-type'], hash, target, date];
      const signature = createHmac(digest, secret).update(canonical.join(',')).digest('base64');
      return {
        headers: {
          date,
          ...(hash && { 'x-authorization-content-sha256': hash }),
          authorization: `${SCHEMES[digest]} ${id}:${signature}`,
        },
        identity: JSON.stringify(['hmac', id, secret]),
      };
    },
  };
}

async function contentHash({ method, body }: WireRequest): Promise<string | undefined> {
  if (body === undefined && !WITH_CONTENT.has(method)) return undefined;
  const hash = createHash('sha256');
  if (Buffer.isBuffer(body)) {
    hash.update(body);
  } else if (body) {
    if (!body.replayable) {
      throw new ConfigurationError(
        'hmacAuth must read a body to sign it, and a stream can be read only once. ' +
          'Pass a Buffer or a Blob, such as fs.openAsBlob gives.',
      );
    }
    for await (const chunk of body.open()) hash.update(chunk as Buffer);
  }
  return hash.digest('base64');
}
