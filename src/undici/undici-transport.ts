import { randomUUID } from 'node:crypto';
import { certificateOf } from '../http/delivery/certificate';
import { transportOver } from '../http/delivery/http-client';
import type { Transport } from '../http/wire';
import { checkOptions, type UndiciOptions } from './options';
import { Pools } from './pools';

/**
 * A `transport` that sends with undici in place of axios, for less CPU a request. Timeouts, retries,
 * limits and errors are the same. Each service has its own connections, which `destroy` closes.
 *
 * @example
 * new DataSource({ baseUrl: 'https://blog.example', transport: undiciTransport() });
 */
export function undiciTransport(options: UndiciOptions = {}): Transport {
  checkOptions(options);
  const own = { ...options, tls: options.tls && { ...options.tls } };
  return transportOver({ identity: identityOf(own), open: () => new Pools(own) });
}

function identityOf({ dispatcher, tls, proxy }: UndiciOptions): string {
  // A dispatcher hides its certificate and its socket, so it shares cache entries with no other.
  if (dispatcher) return randomUUID();
  const { username, password } = proxy ? new URL(proxy) : { username: '', password: '' };
  const certificate = tls?.cert || tls?.pfx || tls?.secureContext ? certificateOf(tls) : '';
  const parts = [certificate, username, password, tls?.path];
  return parts.some(Boolean) ? JSON.stringify(parts) : '';
}
