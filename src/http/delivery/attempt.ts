import { TimeoutError } from '../../errors';
import type { Authorization } from '../auth/authorization';
import type { Cutoff } from '../cutoff';
import { addHeaders, checkHeaders } from '../headers';
import { replyLines, requestLines } from '../observability/log-lines';
import type { Target } from '../target';
import type { Trip } from '../trip';
import { withDeadline } from '../waiting';
import type { WireRequest, WireResponse } from '../wire';
import { tooLarge, translateFailure } from './network-failure';

/** The way of a request to one URL. A redirect starts another. */
export interface Hop {
  readonly trip: Trip;
  readonly target: Target;
  /** Whether the URL is at one of the `allowedOrigins`, which get no credentials. */
  readonly anonymous: boolean;
  readonly authorization: Authorization | undefined;
  /** Whether a failed attempt may have taken effect. It outlasts a change of credentials. */
  readonly history: { maybeApplied: boolean };
}

/** Sends a request once, with its credentials, and within `timeout` to the last byte. */
export async function attempt(bare: WireRequest, hop: Hop): Promise<WireResponse> {
  const { trip, target, authorization, anonymous } = hop;
  const { policy, timeout } = target;
  const { size } = policy.limits;
  const request = authorization ? await authorization.applyTo(bare) : bare;
  checkHeaders(request.headers);

  const network = (outgoing: WireRequest, cutoff?: Cutoff) =>
    policy.network.send(outgoing, size, anonymous, cutoff).catch((error: unknown) => {
      throw translateFailure(error, bare, size, trip);
    });
  const late = () =>
    new TimeoutError(
      `${trip.describe(bare)} got no complete reply within ${timeout} ms. ` +
        'Raise `timeout` if the server needs longer.',
    );
  const response = await withDeadline(timeout, [bare.signal, policy.lifetime], late, (cutoff) => {
    trip.attempts++;
    if (policy.verbose) policy.logger.debug?.(requestLines(request, trip));
    if (!policy.transport) return network(request, cutoff);
    const outgoing = { ...request, signal: cutoff.toSignal() };
    return Promise.resolve(policy.transport(outgoing, (last) => network(last))).then((reply) => ({
      ...reply,
      headers: addHeaders({}, reply.headers),
    }));
  });
  if (response.bytes.length > size) throw tooLarge(trip.describe(bare), size);
  if (policy.verbose) policy.logger.debug?.(replyLines(request, response, trip));
  return response;
}
