import type { Readable } from 'node:stream';
import type { AttemptSignal } from '../attempt-signal';
import type { Transport, WireRequest, WireResponse } from '../wire';

/** An HTTP client that takes the place of axios. Each `Network` opens its own connections with it. */
export interface HttpClient {
  /** Who its connections speak as, as text for the cache's key; `''` for nobody. */
  readonly identity: string;
  open(): Connections;
}

/** The pooled connections of an `HttpClient`. */
export interface Connections {
  /**
   * Resolves with the reply, whatever its status, and with its content codings undone. Rejects with a
   * `clientFailure`, or with the reason of `signal`.
   */
  send(
    request: WireRequest,
    body: Buffer | Readable | undefined,
    maxSize: number,
    signal: AttemptSignal | AbortSignal | undefined,
  ): Promise<WireResponse>;
  destroy(): void;
}

const CLIENT = Symbol('HTTP client');
const clients = new WeakMap<Transport, HttpClient>();

/**
 * The `transport` that selects a client. A service that is given it sends with the client directly.
 * If the application wraps it, it marks each request for the network instead.
 */
export function transportOver(client: HttpClient): Transport {
  const transport: Transport = (request, network) => {
    const marked = { ...request, [CLIENT]: client };
    return network(marked);
  };
  clients.set(transport, client);
  return transport;
}

/** The client that a `transport` does no more than select. */
export function clientOfTransport(transport: Transport | undefined): HttpClient | undefined {
  return transport && clients.get(transport);
}

/** The client that a wrapped transport has marked a request for. */
export function clientOfRequest(request: WireRequest): HttpClient | undefined {
  return (request as { [CLIENT]?: HttpClient })[CLIENT];
}
