import type { Auth } from '../http/auth/auth';
import type { Identity } from '../manager/call-options';

/**
 * The `auth` of the nearest level that has one. It stands back where a still nearer level gives an
 * `Authorization` header itself: a user's token must not turn into the service's.
 *
 * @param levels - Call, endpoint and scope, in that order.
 */
export function nearestAuth(
  levels: readonly (Identity | undefined)[],
  standing: Auth | false | undefined,
): Auth | undefined {
  let isSigned = false;
  let auth = standing;
  for (const level of levels) {
    if (level?.auth !== undefined) {
      auth = level.auth;
      break;
    }
    isSigned ||= hasAuthorization(level?.headers);
  }
  if (!auth || !isSigned) return auth || undefined;
  const farther = auth;
  return {
    async authorize(request) {
      const credentials = await farther.authorize(request);
      return hasAuthorization(credentials?.headers) ? {} : credentials;
    },
  };
}

function hasAuthorization(headers: Identity['headers']): boolean {
  for (const name in headers)
    if (headers[name] != null && name.toLowerCase() === 'authorization') return true;
  return false;
}
