import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { LimitExceededError, ResponseParseError } from '../errors';
import { parseBody } from './formats/parse-body';
import type { HttpResponse } from './message';
import type { Limits } from './options';
import type { RequestContext } from './request-context';

type Head = Pick<HttpResponse, 'status' | 'headers' | 'url' | 'cache'>;

/** Whether a status is 2xx. */
export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

/** Parses a reply's text. One that does not parse is left without a body, for middleware to mend. */
export function readText(
  head: Head,
  text: string,
  limits: Required<Limits>,
  context: RequestContext,
): HttpResponse {
  const { status, headers, url, cache } = head;
  const response: HttpResponse = { status, headers, text, body: undefined, url, cache };
  if (context.formats.expect === false || text === '') return response;
  if (!isSuccess(status)) return Object.assign(response, readRefusal(response, limits));
  const parsed = parse(response, context.formats.expect, limits, context);
  return 'problem' in parsed ? response : Object.assign(response, parsed);
}

/** A download as a reply, with the kind of body that the caller asked for. */
export async function readDownload(
  head: Head,
  content: Buffer | Readable,
  kind: 'buffer' | 'stream',
): Promise<HttpResponse> {
  const body = Buffer.isBuffer(content)
    ? kind === 'buffer'
      ? content
      : Readable.from([content], { objectMode: false })
    : kind === 'stream'
      ? content
      : await buffer(content);
  return { ...head, text: '', body };
}

/** The body of a reply that is not a success: parsed if it can be, else its text. */
export function readRefusal(
  { headers, text }: HttpResponse,
  limits: Required<Limits>,
): Pick<HttpResponse, 'body' | 'format'> {
  try {
    const contentType = headers['content-type'];
    const parsed = parseBody(text, { contentType, expect: 'any', maxDepth: limits.depth });
    if (!('problem' in parsed)) return parsed;
  } catch (error) {
    // The status says more than the depth of the body that came with it.
    if (!(error instanceof LimitExceededError)) throw error;
  }
  return { body: text, format: 'text' };
}

/** Throws for a successful reply that is still unparsed after middleware has had its turn. */
export function requireParsed(
  response: HttpResponse,
  limits: Required<Limits>,
  context: RequestContext,
): void {
  const { expect } = context.formats;
  if (expect === false || response.body !== undefined || response.text === '') return;
  const parsed = parse(response, expect, limits, context);
  if (!('problem' in parsed)) return;
  // The problem quotes the start of the text, and a credential that was cut short would not be found.
  const masked = parse(
    { ...response, text: context.redactor.text(response.text) },
    expect,
    limits,
    context,
  );
  const problem = 'problem' in masked ? masked.problem : context.redactor.text(parsed.problem);
  throw new ResponseParseError(`${answered(response, context)}, but ${problem}.`, response);
}

function parse(
  response: HttpResponse,
  expect: 'json' | 'xml' | 'any',
  limits: Required<Limits>,
  context: RequestContext,
): ReturnType<typeof parseBody> {
  try {
    const contentType = response.headers['content-type'];
    return parseBody(response.text, { contentType, expect, maxDepth: limits.depth });
  } catch (error) {
    if (!(error instanceof LimitExceededError)) throw error;
    throw new LimitExceededError(`${answered(response, context)}. ${error.message}`, error.limit);
  }
}

function answered({ status, url }: HttpResponse, context: RequestContext): string {
  return `${context.describe({ method: context.plan.method, url })} answered ${status}`;
}
