import { Readable } from 'node:stream';
import { isPlainObject } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import { encodeBody } from './formats/encode-body';
import { addHeaders } from './headers';
import type { HttpRequest, HttpResponse, Params } from './message';
import type { Middleware, MiddlewareReply } from './middleware';
import { readDownload, readText } from './read-reply';
import { roundedIn } from './reply-kinds';
import type { CallConfig } from './call-config';
import type { RequestContext } from './request-context';
import { normalizeUrl } from './trust';
import { isAbsolute, joinUrl } from './urls';

const baseUrls = new WeakMap<HttpRequest, string>();

/** The base URL of the service that handed this request to middleware. */
export function baseUrlOf(request: HttpRequest): string | undefined {
  return baseUrls.get(request);
}

/** Runs a request through middleware, from the first to the last, and then through `send`. */
export function runMiddleware(
  chain: readonly Middleware[],
  first: HttpRequest,
  callConfig: CallConfig,
  context: RequestContext,
  send: (request: HttpRequest) => Promise<HttpResponse>,
): Promise<HttpResponse> {
  const [base] = callConfig.bases;

  const run = async (index: number, request: HttpRequest): Promise<HttpResponse> => {
    const middleware = chain[index];
    if (!middleware) return send(request);
    // Each gets a copy, so that its edits are not made twice when an outer one calls `next` again.
    const own = { ...request, headers: { ...request.headers }, body: copyData(request.body) };
    baseUrls.set(own, base);
    let received: HttpResponse | undefined;
    const reply = await middleware(own, async (next = own) => {
      if (typeof next?.url !== 'string' || typeof next.method !== 'string') {
        throw new ConfigurationError(
          `Middleware passed on ${context.describe(request)} without its method or URL. ` +
            'Give `next` a whole request, such as `{ ...request, headers }`.',
        );
      }
      const url = isAbsolute(next.url) ? next.url : joinUrl(base, next.url);
      received = await run(index + 1, {
        ...next,
        method: next.method.toUpperCase(),
        url: url === request.url ? url : normalizeUrl(url, base, context),
        headers: addHeaders({}, next.headers),
      });
      return { ...received, headers: { ...received.headers } };
    });
    if (!Number.isInteger(reply?.status)) {
      throw new ConfigurationError(
        `Middleware gave no reply for ${context.describe(request)}. ` +
          'Return what `next(request)` gives, or `{ status, body }`.',
      );
    }
    return complete(reply, received, request, callConfig, context);
  };
  return run(0, first);
}

/** Fills in a reply, and brings `text` and `body` in line with whichever of them was changed. */
function complete(
  reply: MiddlewareReply,
  received: HttpResponse | undefined,
  request: HttpRequest,
  callConfig: CallConfig,
  context: RequestContext,
): HttpResponse | Promise<HttpResponse> {
  const { status, body, text, url = request.url, cache = 'bypass' } = reply;
  const head = { status, headers: addHeaders({}, reply.headers), url, cache };
  const download = context.plan.download?.(status);
  if (download) {
    const content = contentOf(reply, received);
    if (content) return readDownload(head, content, download);
    throw new ConfigurationError(
      `Middleware took the download of ${context.describe(request)} for parsed data. ` +
        'Have it pass on a `body` that is a Buffer or a Readable, or limit it with `route`.',
    );
  }
  const fromText = (source: string) => readText(head, source, callConfig.policy.limits, context);

  const newText = text !== undefined && text !== received?.text;
  if (body === undefined) {
    const cleared = !newText && received?.body !== undefined;
    return fromText(cleared ? '' : (text ?? ''));
  }
  if (text === undefined && (typeof body === 'string' || Buffer.isBuffer(body))) {
    return fromText(body.toString());
  }
  const newBody = body !== received?.body;
  if (newText && !newBody) return fromText(text);
  const kept = text !== undefined && (newText || !newBody);
  return {
    ...head,
    body,
    text: kept ? text : toJson(body, received),
    format: reply.format ?? 'json',
  };
}

/** What a reply from middleware holds, as the content of a download; `undefined` if it has lost that. */
function contentOf(
  { body, text }: MiddlewareReply,
  received: HttpResponse | undefined,
): Buffer | Readable | undefined {
  if (text && text !== received?.text && (body === undefined || body === received?.body))
    return Buffer.from(text);
  if (Buffer.isBuffer(body) || body instanceof Readable) return body;
  if (ArrayBuffer.isView(body)) return Buffer.from(body.buffer, body.byteOffset, body.byteLength);
  // Middleware that is written for records, as to unwrap an envelope, makes nonsense of a file.
  const wasDownload = Buffer.isBuffer(received?.body) || received?.body instanceof Readable;
  if (wasDownload && text !== undefined && typeof body !== 'string') return undefined;
  if (body === undefined) return Buffer.from(text ?? '');
  return Buffer.from(typeof body === 'string' ? body : toJson(body, received));
}

function toJson(body: unknown, received: HttpResponse | undefined): string {
  if (typeof body === 'string') return JSON.stringify(body);
  const decimals = received && roundedIn(received);
  return String(encodeBody(body, { bodyType: 'json', arrayFormat: 'repeat', decimals }).body);
}

/** Copies plain objects and arrays. Files, streams and dates are shared. */
function copyData(value: unknown, copies = new Map<object, unknown>()): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value);
  if (!isPlainObject(value) && !Array.isArray(value)) return value;
  const copy = (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Params;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = copyData(copy[key], copies);
  return copy;
}
