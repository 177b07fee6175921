import { ConfigurationError } from '../errors';
import type { HeaderMap } from './message';

const NAME = /^[!#$%&'*+.^_`|~\w-]+$/;
const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]/;

/** Headers that describe the message and cannot identify a user. */
const NEUTRAL = new Set([
  'accept',
  'accept-encoding',
  'accept-language',
  'cache-control',
  'content-encoding',
  'content-language',
  'content-length',
  'content-type',
  'if-match',
  'if-modified-since',
  'if-none-match',
  'if-range',
  'if-unmodified-since',
  'prefer',
  'range',
  'user-agent',
]);

/** Lays `headers` over `target` under lower-case names. `undefined` removes a header. */
export function addHeaders(target: HeaderMap, headers: object | undefined): HeaderMap {
  if (!headers) return target;
  for (const name of Object.keys(headers)) {
    const value = (headers as Record<string, unknown>)[name];
    if (value == null) delete target[name.toLowerCase()];
    else target[name.toLowerCase()] = Array.isArray(value) ? value.join(', ') : String(value);
  }
  return target;
}

/** Refuses what HTTP cannot carry, which axios would strip without a word. */
export function checkHeaders(headers: Readonly<HeaderMap>): void {
  for (const name in headers) {
    if (!NAME.test(name)) {
      throw new ConfigurationError(
        `A header's name may hold only letters, digits and marks such as "-". ` +
          `Check the one that starts with "${/^[\w-]*/.exec(name)?.[0]}".`,
      );
    }
    if (UNSENDABLE.test(headers[name] ?? '')) {
      throw new ConfigurationError(
        `The header "${name}" holds a line break, a control character or text outside Latin-1, ` +
          `which HTTP cannot carry. Encode the value, for example with encodeURIComponent.`,
      );
    }
  }
}

/** Whether a header is known to hold no credential. Any other might. */
export function isNeutral(name: string): boolean {
  return NEUTRAL.has(name);
}

/** The headers whose names pass the test. */
export function pickHeaders<V>(
  headers: Readonly<Record<string, V>>,
  test: (name: string) => boolean,
): Record<string, V> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => test(name)));
}

/** The headers without the conditions of a write, which are about one version of one record. */
export function withoutConditions<V>(headers: Readonly<Record<string, V>> = {}): Record<string, V> {
  return pickHeaders(headers, (name) => !/^if-(match|unmodified-since)$/i.test(name));
}
