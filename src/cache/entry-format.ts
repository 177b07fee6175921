import type { HeaderMap } from '../http/message';
import { digest } from './digest';
import { Entry, type Provenance } from './entry';
import type { Stored, Variants } from './store';

/** A released format, described in docs/cache.md. Any change to what it means needs a new number. */
const VERSION = 1;

interface Envelope {
  readonly v: number;
  /** Covers the key too, so that a value which turns up under another user's key is refused. */
  readonly sum: string;
  /** JSON as text, which every keyv serializer hands back exactly as it was summed. */
  readonly data: string;
}

interface ReplyData extends Provenance {
  readonly status: number;
  readonly headers: HeaderMap;
  /** In Base64. */
  readonly body: string;
}

/** The value to keep under `key` in a shared store. */
export function encodeEntry(key: string, stored: Stored): Envelope {
  const data = JSON.stringify(stored instanceof Entry ? toData(stored) : stored);
  return { v: VERSION, sum: digest(key + data), data };
}

/** Opens a value from a shared store; `undefined` if it is damaged or of another version. */
export function decodeEntry(key: string, value: unknown): Stored | undefined {
  const { v, sum, data } = (value ?? {}) as Partial<Record<keyof Envelope, unknown>>;
  if (v !== VERSION || typeof data !== 'string' || sum !== digest(key + data)) return undefined;
  const parsed = JSON.parse(data) as ReplyData | Variants;
  if ('vary' in parsed) return parsed;
  const { status, headers, body, ...provenance } = parsed;
  return new Entry({ status, headers, bytes: Buffer.from(body, 'base64') }, provenance);
}

function toData({ status, headers, bytes, provenance }: Entry): ReplyData {
  return { status, headers, body: bytes.toString('base64'), ...provenance };
}
