import type { Policy, CallConfig } from '../call-config';
import { RequestContext, type Formats } from '../request-context';
import type { WireRequest, WireResponse } from '../wire';
import { HostHealth } from './host-health';
import { Network } from './network';
import { sendWithRetries } from './retry';
import { Semaphore } from './semaphore';

/** Several calls wait for such a request, so the short `timeout` of the first must not end it. */
const SHORTEST_TIMEOUT = 10_000;
const FORMATS: Formats = {
  bodyType: 'form',
  contentType: undefined,
  arrayFormat: 'repeat',
  expect: false,
};

/**
 * Sends a request of an `auth`, which must be safe to repeat. It takes the service's `transport`, agents,
 * proxy and retries. It gets none of its headers, middleware or logs of bodies, follows no redirect, and
 * waits for no slot, which the requests that need its result may all be holding.
 */
export function sendAside(
  request: WireRequest,
  given: CallConfig | undefined,
): Promise<WireResponse> {
  const service = given ?? (standalone ??= standaloneTarget());
  const policy: Policy = {
    ...(service.authPolicy || service.policy),
    slots: new Semaphore(1),
    verbose: false,
    strict: false,
    warned: new Set(),
  };
  const { method, url } = request;
  const context = new RequestContext({ method, url, operation: 'auth' }, FORMATS, undefined);
  context.redactor.addSuspects(request.headers);
  return sendWithRetries(request, {
    context,
    callConfig: { ...service, policy, timeout: Math.max(service.timeout, SHORTEST_TIMEOUT) },
    anonymous: true,
    meant: 'GET',
    authorization: undefined,
    axiosUser: { identity: '', isChanged: false },
    history: { maybeApplied: false },
  });
}

let standalone: CallConfig | undefined;

/** For an `auth` that another one calls, and that is therefore told of no service. */
function standaloneTarget(): CallConfig {
  const logger = { warn: () => undefined };
  return {
    policy: {
      service: '',
      middleware: [],
      limits: { size: 2 ** 20, depth: 200, pages: 1, redirects: 0 },
      allowedOrigins: [],
      network: new Network(undefined),
      slots: new Semaphore(1),
      health: new HostHealth(undefined, logger),
      logger,
      verbose: false,
      strict: false,
      warned: new Set(),
      lifetime: new AbortController().signal,
    },
    bases: [''],
    headers: {},
    standingParams: {},
    suspects: {},
    auth: undefined,
    timeout: SHORTEST_TIMEOUT,
    retry: { attempts: 1, delay: 0, maxDelay: 0, statuses: [] },
    idempotencyKey: false,
    throughCache: (request, _sender, next) => next(request),
    neighbours: () => [],
  };
}
