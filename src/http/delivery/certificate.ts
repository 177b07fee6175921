import { createHash, randomUUID } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';

type Presented = Pick<ConnectionOptions, 'cert' | 'pfx' | 'secureContext'>;

const certificates = new WeakMap<Presented, string>();

/** A digest of the client certificate that a connection presents. */
export function certificateOf(options: Presented | undefined): string | undefined {
  if (!options) return undefined;
  let digest = certificates.get(options);
  if (digest === undefined) {
    const { cert, pfx, secureContext } = options;
    // A secure context hides its certificate, so it shares entries with no other agent.
    const text = JSON.stringify([cert, pfx, secureContext && randomUUID()]);
    certificates.set(options, (digest = createHash('sha256').update(text).digest('base64')));
  }
  return digest;
}
