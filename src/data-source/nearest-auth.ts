import type { Auth } from '../http/auth/auth';
import { isNeutral } from '../http/headers';
import type { Identity } from '../manager/context/call-options';

/**
 * The `auth` of the nearest level that has one. It stands back where a still nearer level sets or
 * removes a header that it would write: a user's token, or a stranger's lack of one, must not turn
 * into the service's.
 *
 * @param levels - Call, endpoint and scope, in that order.
 */
export function nearestAuth(
  levels: readonly (Identity | undefined)[],
  standing: Auth | false | undefined,
): Auth | undefined {
  const at = levels.findIndex((level) => level?.auth !== undefined);
  const auth = at < 0 ? standing : levels[at]!.auth;
  if (!auth) return undefined;
  const nearer = at < 0 ? levels : levels.slice(0, at);
  const named = nearer.flatMap((level) => credentialHeaders(level?.headers));
  if (named.length === 0) return auth;
  return {
    async authorize(request) {
      const credentials = await auth.authorize(request);
      return credentialHeaders(credentials?.headers).some((name) => named.includes(name))
        ? {}
        : credentials;
    },
  };
}

/** A signature also writes `Date` and `Content-Type`, which say nothing of who is calling. */
function credentialHeaders(headers: Identity['headers'] = {}): string[] {
  return Object.keys(headers)
    .map((name) => name.toLowerCase())
    .filter((name) => name !== 'date' && !isNeutral(name));
}
