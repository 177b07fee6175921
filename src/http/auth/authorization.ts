import { AuthenticationError, ConfigurationError, RestormError, TimeoutError } from '../../errors';
import { addHeaders } from '../headers';
import type { CallConfig } from '../call-config';
import type { RequestContext } from '../request-context';
import { addQuery, editQuery } from '../urls';
import { withDeadline } from '../waiting';
import type { WireRequest } from '../wire';
import type { Auth, Credentials } from './auth';

type Authorize = (request: WireRequest, callConfig?: CallConfig) => ReturnType<Auth['authorize']>;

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
    private readonly callConfig: CallConfig,
    private readonly context: RequestContext,
  ) {}

  /** Asks `auth` who a request is from. */
  static async obtain(
    auth: Auth,
    request: WireRequest,
    callConfig: CallConfig,
    context: RequestContext,
  ): Promise<Authorization> {
    return new Authorization(
      auth,
      await ask(auth, request, callConfig, context),
      request,
      callConfig,
      context,
    );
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
        : await ask(this.auth, request, this.callConfig, this.context);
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
    const { credentials, request, callConfig, context } = this;
    if (!credentials.refresh) return false;
    return (await bounded(() => credentials.refresh!(), request, callConfig, context)) !== false;
  }
}

async function ask(
  auth: Auth,
  request: WireRequest,
  callConfig: CallConfig,
  context: RequestContext,
) {
  const { authorize } = auth as { authorize: Authorize };
  const step = () =>
    toldOfService.has(authorize) ? authorize(request, callConfig) : auth.authorize(request);
  const credentials = await bounded(step, request, callConfig, context);
  if (typeof credentials !== 'object' || credentials === null) {
    throw new ConfigurationError(
      `The \`auth\` of ${context.describe(request)} gave nothing. ` +
        'Its `authorize` must return `{ headers }`, `{ params }` or `{}`.',
    );
  }
  context.redactor.addCredentials(credentials);
  return credentials;
}

/** Runs a step of an `auth`, and keeps a token server that never answers from hanging the request. */
function bounded<T>(
  step: () => T | Promise<T>,
  request: WireRequest,
  { timeout, policy }: CallConfig,
  context: RequestContext,
): T | Promise<T> {
  const fail = (error: unknown): never => {
    throw asAuthenticationError(error, request, context);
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
      `${context.describe(request)} got no credentials from its \`auth\` within ${timeout} ms.`,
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
  context: RequestContext,
  source = '`auth`',
): unknown {
  if (error instanceof AuthenticationError || error instanceof ConfigurationError) return error;
  const { isAxiosError, name, message } = Object(error) as Error & { isAxiosError?: boolean };
  const isFetchFailure = name === 'TypeError' && message === 'fetch failed';
  if (!(error instanceof RestormError) && !isAxiosError && !isFetchFailure) return error;
  return new AuthenticationError(
    `${context.describe(request)} got no credentials from its ${source}: ${context.redactor.text(message)}`,
    // An axios error holds its request, with the client's secret.
    isAxiosError ? undefined : { cause: error },
  );
}

function without(params: Record<string, string>, url: string): string {
  return editQuery(url, (name, pair) => (Object.hasOwn(params, name) ? undefined : pair));
}
