import { RestormError } from '../../errors';
import { decodeText } from '../formats/decode-text';
import type { RequestContext } from '../request-context';
import type { WireRequest, WireResponse } from '../wire';
import type { RequestEvent } from './request-event';

const SHOWN_CHARACTERS = 2000;
/** More is read than is shown, so that a secret is masked before the cut can split it. */
const READ_BYTES = 16_384;

/** One line for a finished request: `GET https://… 200 in 12 ms (Article.find, cache miss)`. */
export function summaryLine(event: RequestEvent, context: RequestContext): string {
  const notes = [
    event.entity ? `${event.entity}.${event.operation}` : event.operation,
    event.cache && event.cache !== 'bypass' && `cache ${event.cache}`,
    event.attempts > 1 && `${event.attempts} attempts`,
  ];
  return (
    `${context.describe(event)} ${event.status ?? failureName(event.error)} ` +
    `in ${Math.round(event.duration)} ms (${notes.filter(Boolean).join(', ')})`
  );
}

/** A word for an error. Its message is left out, since only restorm's own are free of credentials. */
export function failureName(error: unknown): string {
  if (error instanceof RestormError) return error.code;
  const name = (error as Partial<Error> | null | undefined)?.name;
  return typeof name === 'string' ? name : 'Error';
}

/** An attempt as it goes out, for the verbose log. */
export function requestLines(request: WireRequest, context: RequestContext): string[] {
  const headers = context.redactor.requestHeaders(request.headers);
  return [
    `> ${context.describe(request)}`,
    ...headers,
    ...bodyLines(request.body, request, context),
  ];
}

/** The reply to an attempt, for the verbose log. */
export function replyLines(
  request: WireRequest,
  response: WireResponse,
  context: RequestContext,
): string[] {
  const headers = context.redactor.replyHeaders(response.headers);
  const body = response.stream ? ['(a stream)'] : bodyLines(response.bytes, response, context);
  return [`< ${response.status} for ${context.describe(request)}`, ...headers, ...body];
}

function bodyLines(
  body: WireRequest['body'],
  { headers }: WireRequest | WireResponse,
  context: RequestContext,
): string[] {
  if (body === undefined) return [];
  if (!Buffer.isBuffer(body)) return ['(a stream)'];
  if (body.length === 0) return [];
  const type = headers['content-type'];
  if (!/json|xml|^text\/|urlencoded/i.test(type ?? '')) return [`(${body.length} bytes)`];
  const text = context.redactor.body(decodeText(body.subarray(0, READ_BYTES), type));
  const cut = text.length > SHOWN_CHARACTERS || body.length > READ_BYTES;
  return [`${text.slice(0, SHOWN_CHARACTERS)}${cut ? `… (${body.length} bytes)` : ''}`];
}
