import type { HeaderMap } from '../http/message';
import type { WireRequest } from '../http/wire';
import { digest } from './digest';
import { listMembers } from './header-syntax';
import type { CacheOptions } from './options';

/** Headers that differ between requests without naming a user or selecting content. */
const NEUTRAL = new Set([
  'b3',
  'cache-control',
  'correlation-id',
  'idempotency-key',
  'newrelic',
  'pragma',
  'request-id',
  'sentry-trace',
  'traceparent',
  'tracestate',
  'uber-trace-id',
  'x-amzn-trace-id',
  'x-b3-flags',
  'x-b3-parentspanid',
  'x-b3-sampled',
  'x-b3-spanid',
  'x-b3-traceid',
  'x-cloud-trace-context',
  'x-correlation-id',
  'x-datadog-parent-id',
  'x-datadog-sampling-priority',
  'x-datadog-trace-id',
  'x-request-id',
  'x-trace-id',
]);

/** Credentials, and the two headers that select content without `Vary` ever naming them. */
const ALWAYS_KEYED = /auth|cookie|credential|jwt|key|passw|secret|session|token|^host$|^range$/;

type Partition = CacheOptions['partition'];

/** Whether a request header is part of the key, whatever the reply's `Vary` says. */
export function isKeyed(name: string, partition: Partition): boolean {
  return !NEUTRAL.has(name) && (partition !== 'vary' || ALWAYS_KEYED.test(name));
}

/** The key that requests of one partition to one URL have in common. */
export function requestKey(
  request: WireRequest,
  credentials: string,
  partition: Partition,
): string {
  const parts = [request.url, credentials];
  for (const name of Object.keys(request.headers).sort()) {
    if (isKeyed(name, partition)) parts.push(name, request.headers[name] ?? '');
  }
  return digest(JSON.stringify(parts));
}

/** The key of the variant that a request's values for the headers in `names` select. */
export function variantKey(
  key: string,
  names: readonly string[],
  headers: Readonly<HeaderMap>,
): string {
  const values = names.map((name) =>
    Object.hasOwn(headers, name) ? normalize(name, headers[name] ?? '') : null,
  );
  return digest(JSON.stringify([key, names, values]));
}

/** Removes only the differences that the header's syntax makes meaningless (RFC 9111, 4.1). */
function normalize(name: string, value: string): string {
  if (!['accept-language', 'accept-encoding', 'accept-charset'].includes(name)) return value;
  // Order stays: many servers break ties between equal weights by it.
  return listMembers(value.toLowerCase()).join();
}
