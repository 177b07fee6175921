import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import { parseBody } from '../http/formats/parse-body';
import type { CallConfig } from '../http/call-config';
import type { RequestContext } from '../http/request-context';
import { isBelow } from '../http/urls';
import type { WireRequest } from '../http/wire';

/** One attempt at a request, as the server would have got it. */
export interface Call {
  /** `'default'`, or a name from `services`. */
  readonly service: string;
  /** The HTTP method. */
  readonly method: string;
  /** The absolute URL, with its query. */
  readonly url: string;
  /** The path below the base URL, still encoded. */
  readonly path: string;
  /** A parameter that is repeated is a list. */
  readonly query: Readonly<Record<string, string | string[]>>;
  /** By lower-case name, credentials included. */
  readonly headers: Readonly<Record<string, string>>;
  /** JSON and XML are parsed. Anything else is text, or a `Buffer` if it is not UTF-8. */
  readonly body: unknown;
}

/** A call with what is known around it. */
export interface Arrival {
  readonly call: Call;
  /** With any streamed body read. */
  readonly request: WireRequest & { readonly body?: Buffer };
  /** The base URL that the request is below, or else its origin. */
  readonly base: string;
  readonly callConfig: CallConfig;
  readonly context: RequestContext;
}

/** Reads a request to its last byte. */
export async function receive(
  sent: WireRequest,
  callConfig: CallConfig,
  context: RequestContext,
): Promise<Arrival> {
  const { method, url, headers } = sent;
  const body =
    !sent.body || Buffer.isBuffer(sent.body) ? sent.body : await buffer(sent.body.open());
  const { origin, searchParams } = new URL(url);
  const base = callConfig.bases.find((each) => isBelow(url, each)) ?? origin;
  const query = [...new Set(searchParams.keys())].map((name) => {
    const values = searchParams.getAll(name);
    return [name, values.length > 1 ? values : values[0]!] as const;
  });
  const call: Call = {
    service: callConfig.policy.service,
    method,
    url,
    path: url.slice(base.length).replace(/\?.*/s, '') || '/',
    query: Object.fromEntries(query),
    headers: { ...headers },
    body: body && readable(body, headers['content-type']),
  };
  return { call, request: { ...sent, body }, base, callConfig, context };
}

/** The forms in which a pattern may give a call's path: below the base URL, whole, or as a URL. */
export function spellingsOf({ path, url }: Call): string[] {
  const { origin, pathname } = new URL(url);
  return [path, pathname, origin + pathname];
}

function readable(bytes: Buffer, contentType: string | undefined): unknown {
  if (!isUtf8(bytes)) return bytes;
  const text = bytes.toString();
  if (!/^[^;]*(json|xml)/i.test(contentType ?? '')) return text;
  const parsed = parseBody(text, { contentType, expect: 'any', maxDepth: Infinity });
  return 'body' in parsed ? parsed.body : text;
}
