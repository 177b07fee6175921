import { ResponseParseError } from '../errors';
import { exactDecimals, withSpelledDecimals, type Decimals } from './formats/exact-decimals';
import type { HeaderMap, HttpResponse } from './message';
import { readsAsRefusal, reportedFailures } from './refusal';

export type { Decimals };

/** For the error about a write's reply that has an id, a count or a flag under its root: that value as text. */
export const rootValues = new WeakMap<object, string>();

/** Whether such a value says that nothing was written. */
export function deniesWrite(value: string): boolean {
  return /^(false|0|-\d+)$/.test(value);
}

/**
 * Whether a reply that could not be parsed still confirms a write. Many servers answer `OK`, `true`
 * or nothing. A 200 with a page of HTML may be a login form, and then nothing has been saved.
 */
export function isAcknowledgement(error: ResponseParseError): boolean {
  const { status, headers, body } = error;
  const value = rootValues.get(error);
  if (value !== undefined) return !deniesWrite(value);
  if (reportedFailures.has(error) || (!/^\s*[<{[]/.test(body) && readsAsRefusal(body)))
    return false;
  // Express and PHP label any text as HTML.
  const type = headers['content-type'] ?? 'text/plain';
  const isText = /^text\/html/i.test(type) ? !/<[a-z!/]/i.test(body) : /^text\/plain/i.test(type);
  const isPlain = isText && !/^\s*[<{[]/.test(body);
  const isLiteral = /^\s*(true|\d+|"[^"]*"|\[\s*\d*\s*\]|\{\s*\})\s*$/.test(body);
  return [201, 202, 204].includes(status) || (status === 200 && isPlain) || isLiteral;
}

/** Whether a path is one that login pages usually have. */
export function isLoginPath(path: string): boolean {
  return /\/(log[-_]?in|sign[-_]?in|sso|authorize|sessions?\/new)(\.\w+)?\/?$/i.test(path);
}

/** The id that is all of a body, as in `42`, `[42]` or a quoted UUID. Words such as `OK` have no digit. */
export function bareId(body: string): string | undefined {
  const [, id] = /^\s*\[?\s*"?([\w-]{1,64})"?\s*\]?\s*$/.exec(body) ?? [];
  return id !== undefined && /\d/.test(id) && !/^(0|-\d+)$/.test(id) ? id : undefined;
}

/** The ETag that a compressing server has made weak, or has given a suffix such as Apache's `-gzip`. */
export function uncompressedTag(etag: string): string {
  return etag.replace(/^W\//, '').replace(/[-;]+(gzip|br|deflate|zstd)"$/, '"');
}

/** Whether a key of a reply's body is one of RFC 9457's own, which describe the problem and name no field. */
export function describesProblem(
  { headers, body }: { headers: Readonly<HeaderMap>; body: unknown },
  key: unknown,
): boolean {
  return (
    /^application\/problem\+/i.test(headers['content-type'] ?? '') &&
    (key === 'title' || key === 'type' || key === 'instance') &&
    typeof (body as Record<string, unknown> | undefined)?.[key] === 'string'
  );
}

/** Throws for a reply that is text where records were due. */
export function refuseText(response: HttpResponse, subject: string): void {
  if (response.format !== 'text') return;
  const what = /^\s*</.test(response.text) ? 'an HTML page' : 'plain text';
  throw new ResponseParseError(`${subject} is ${what}, where JSON or XML was due.`, response);
}

/** Whether a format puts every document inside a root element, so that no body is a bare record. */
export function hasRootElement(format: string | undefined): boolean {
  return format === 'xml';
}

/** The numbers of a reply that parsing has rounded, with their exact spelling. */
export function roundedIn({ format, text }: HttpResponse): Decimals | undefined {
  return format === 'json' ? exactDecimals(text) : undefined;
}

/** A reply's body with its decimals as the server spelled them; `undefined` if that changes none. */
export function spelledBody({ format, body, text }: HttpResponse): unknown {
  return format === 'json' ? withSpelledDecimals(body, text) : undefined;
}
