import { AuthenticationError, ConfigurationError, RestormError, TimeoutError } from '../../errors';
import { addHeaders } from '../headers';
import type { Target } from '../target';
import type { Trip } from '../trip';
import { addQuery, editQuery } from '../urls';
import { withDeadline } from '../waiting';
import type { WireRequest } from '../wire';
import type { Auth, Credentials } from './auth';

type Authorize = (request: WireRequest, target?: Target) => ReturnType<Auth['authorize']>;

const toldOfService = new WeakSet<Authorize>();

/** An `Auth` of restorm's own that is also given the service, to send a request by way of it. */
export function serviceAuth(authorize: Authorize): Auth {
  toldOfService.add(authorize);
  return { authorize };
}

/** For how many milliseconds a signature made for the cache lookup still serves the first attempt. */
const FRESH_FOR = 5000;

/**
 * The credentials of one request. They are read before the cache, which must know the user, and
 * put on below it, for each attempt.
 */
export class Authorization {
  #freshUntil = performance.now() + FRESH_FOR;

  private constructor(
    private readonly auth: Auth,
    private readonly credentials: Credentials,
    private readonly request: WireRequest,
    private readonly target: Target,
    private readonly trip: Trip,
  ) {}

  /** Asks `auth` who a request is from. */
  static async obtain(
    auth: Auth,
    request: WireRequest,
    target: Target,
    trip: Trip,
  ): Promise<Authorization> {
    return new Authorization(auth, await ask(auth, request, target, trip), request, target, trip);
  }

  /** The same for every request of one user, and for no other's. */
  get identity(): string {
    const { identity, headers, params } = this.credentials;
    return identity ?? JSON.stringify([headers, params]);
  }

  /** The query parameters that the credentials consist of. */
  get params(): Credentials['params'] {
    return this.credentials.params;
  }

  /** An attempt with credentials on it. A signature is made anew for each. */
  async applyTo(request: WireRequest): Promise<WireRequest> {
    const fresh = request.url === this.request.url && performance.now() < this.#freshUntil;
    this.#freshUntil = 0;
    const { headers, params } =
      this.credentials.reusable || fresh
        ? this.credentials
        : await ask(this.auth, request, this.target, this.trip);
    const url = params
      ? addQuery(without(params, request.url), new URLSearchParams(params).toString())
      : request.url;
    return { ...request, url, headers: addHeaders({ ...request.headers }, headers) };
  }

  /** The URL without the credentials that a server copied into a link. */
  strip(url: string): string {
    return this.credentials.params ? without(this.credentials.params, url) : url;
  }

  /** Renews the credentials after a 401. Resolves with whether to try again. */
  async refresh(): Promise<boolean> {
    const { credentials, request, target, trip } = this;
    if (!credentials.refresh) return false;
    return (await bounded(() => credentials.refresh!(), request, target, trip)) !== false;
  }
}

async function ask(auth: Auth, request: WireRequest, target: Target, trip: Trip) {
  const { authorize } = auth as { authorize: Authorize };
  const step = () =>
    toldOfService.has(authorize) ? authorize(request, target) : auth.authorize(request);
  const credentials = await bounded(step, request, target, trip);
  if (typeof credentials !== 'object' || credentials === null) {
    throw new ConfigurationError(
      `The \`auth\` of ${trip.describe(request)} gave nothing. ` +
        'Its `authorize` must return `{ headers }`, `{ params }` or `{}`.',
    );
  }
  trip.redactor.addCredentials(credentials);
  return credentials;
}

/** Runs a step of an `auth`, and keeps a token server that never answers from hanging the request. */
function bounded<T>(
  step: () => T | Promise<T>,
  request: WireRequest,
  { timeout, policy }: Target,
  trip: Trip,
): T | Promise<T> {
  const fail = (error: unknown): never => {
    throw asAuthenticationError(error, request, trip);
  };
  let given: T | Promise<T>;
  try {
    given = step();
  } catch (error) {
    return fail(error);
  }
  if (typeof (given as Partial<Promise<T>> | undefined)?.then !== 'function') return given;
  const result = Promise.resolve(given).catch(fail);
  // If a signal has aborted already, nothing below would hear of a later failure.
  result.catch(() => undefined);
  const late = () =>
    new TimeoutError(
      `${trip.describe(request)} got no credentials from its \`auth\` within ${timeout} ms.`,
    );
  return withDeadline(timeout, [request.signal, policy.lifetime], late, () => result);
}

/**
 * The failure of a request for credentials would pass for that of the request that needs them: a 404
 * for a missing record. An error of the application's own is its to catch, and stays as it is.
 */
export function asAuthenticationError(
  error: unknown,
  request: Pick<WireRequest, 'method' | 'url'>,
  trip: Trip,
  source = '`auth`',
): unknown {
  if (error instanceof AuthenticationError || error instanceof ConfigurationError) return error;
  const { isAxiosError, name, message } = Object(error) as Error & { isAxiosError?: boolean };
  const isFetchFailure = name === 'TypeError' && message === 'fetch failed';
  if (!(error instanceof RestormError) && !isAxiosError && !isFetchFailure) return error;
  return new AuthenticationError(
    `${trip.describe(request)} got no credentials from its ${source}: ${trip.redactor.text(message)}`,
    // An axios error holds its request, with the client's secret.
    isAxiosError ? undefined : { cause: error },
  );
}

function without(params: Record<string, string>, url: string): string {
  return editQuery(url, (name, pair) => (Object.hasOwn(params, name) ? undefined : pair));
}
