import type { ServerResponse } from 'node:http';
import { pipeline, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';

const MIB = 2 ** 20;
const LEVELS = 5_000_000;

/** A list of just over 1 GiB, a mebibyte at a time. It states no length, so it must be counted. */
function* hugeList(encode: (text: string) => Buffer): Generator<Buffer> {
  const rows = encode('{"id":1},'.repeat(Math.ceil(MIB / 9)));
  yield encode('[');
  for (let sent = 0; sent < 1024; sent++) yield rows;
  yield encode('{"id":1}]');
}

const bodies = {
  oversized: () => hugeList(Buffer.from),
  // Gzip members in a row are one stream, of about 2 MB here.
  bomb: () => hugeList(gzipSync),
  deep: () => ['['.repeat(LEVELS), ']'.repeat(LEVELS)],
};

/** A reply that would exhaust a client that read it all. */
export type Hostile = keyof typeof bodies;

/** Streams such a reply for as long as the client reads. */
export function sendHostile(kind: Hostile, response: ServerResponse): void {
  response.setHeader('content-type', 'application/json');
  if (kind === 'bomb') response.setHeader('content-encoding', 'gzip');
  pipeline(Readable.from(bodies[kind]()), response, () => undefined); // The client should hang up.
}
