import { LRUCache } from 'lru-cache';
import { ConfigurationError } from '../../errors';
import type { Auth, Credentials } from './auth';
import { checkSecret, withSecret, type Secret } from './secret';

/** Options of `bearerAuth`. */
export interface BearerOptions {
  /**
   * Called once when a token is refused, however many requests it was refused for. Return the new
   * token, or nothing if the token function gives it from now on.
   */
  refresh?: Refresh;
  /**
   * What entitles the user to a new token, such as the refresh token or the session's id. Every
   * `bearerAuth` in the process that has this value and is refused the same token shares one
   * refresh, so that one can be made for each incoming request.
   */
  sharedBy?: string;
}

type Refresh = (refused: string) => string | void | Promise<string | void>;

/** What became of one token that the application gave. */
interface Renewal {
  token: string;
  /** How many refreshes have ended, well or not. */
  round: number;
  latest?: Promise<void>;
  runningSince?: number;
}

const REMEMBERED_USERS = 10_000;
/** After this many milliseconds a refresh is taken to hang, and another may start. */
const PATIENCE = 30_000;

/** The refreshes that began lately under a `sharedBy`, so that a late 401 finds its own too. */
const recentRefreshes = new LRUCache<string, Promise<string | void>>({
  maxSize: REMEMBERED_USERS,
  sizeCalculation: () => 1,
  ttl: PATIENCE,
});

/**
 * Sends `Authorization: Bearer`. A token function is called for each request, so one `bearerAuth`
 * can serve many users.
 *
 * @example
 * bearerAuth(() => session.accessToken, { refresh: () => renew(session) });
 */
export function bearerAuth(token: Secret, options?: BearerOptions): Auth {
  const { refresh: own, sharedBy } = { ...options };
  const what = 'The token of bearerAuth';
  if (own === undefined) return { authorize: withSecret(token, what, bearer) };
  if (typeof own !== 'function') {
    throw new ConfigurationError('The `refresh` of bearerAuth must be a function.');
  }
  if (sharedBy !== undefined && (typeof sharedBy !== 'string' || sharedBy === '')) {
    throw new ConfigurationError('The `sharedBy` of bearerAuth must be text that is not empty.');
  }
  const refresh = sharedBy === undefined ? own : shared(own, sharedBy);
  // Keyed by token, as that is all that tells users apart. Bounded by size rather than by `max`,
  // which would allocate every slot for each scope's own bearerAuth.
  const renewals = new LRUCache<string, Renewal>({
    maxSize: REMEMBERED_USERS,
    sizeCalculation: () => 1,
  });

  const renew = async (renewal: Renewal) => {
    renewal.runningSince = Date.now();
    try {
      const fresh = await refresh(renewal.token);
      if (fresh !== undefined) renewal.token = checkSecret(fresh, 'The result of `refresh`');
    } finally {
      renewal.runningSince = undefined;
      renewal.round++;
    }
  };

  const credentials = (given: string): Credentials => {
    const { token: current = given, round = 0 } = renewals.get(given) ?? {};
    return {
      ...bearer(current),
      refresh() {
        const renewal = renewals.get(given) ?? { token: current, round };
        renewals.set(given, renewal);
        const running = Date.now() - (renewal.runningSince ?? -Infinity) < PATIENCE;
        // A 401 that arrives after its round has ended shares that round's outcome.
        if (renewal.round === round && !running) renewal.latest = renew(renewal);
        return renewal.latest;
      },
    };
  };
  return { authorize: withSecret(token, what, credentials) };
}

/** The refused token alone is no key: whoever had kept an expired one would be given its successor. */
function shared(refresh: Refresh, sharedBy: string): Refresh {
  return (refused) => {
    const key = JSON.stringify([sharedBy, refused]);
    const known = recentRefreshes.get(key);
    if (known) return known;
    const outcome = Promise.resolve(refresh(refused));
    recentRefreshes.set(key, outcome);
    outcome.catch(() => recentRefreshes.peek(key) === outcome && recentRefreshes.delete(key));
    return outcome;
  };
}

function bearer(token: string): Credentials {
  return { headers: { authorization: `Bearer ${token}` }, reusable: true };
}
