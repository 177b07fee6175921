import { STATUS_CODES } from 'node:http';
import {
  ClientError,
  ConflictError,
  ForbiddenError,
  HttpError,
  NotFoundError,
  OptimisticLockError,
  RateLimitError,
  ServerError,
  UnauthorizedError,
} from '../errors';
import type { HttpResponse } from './message';
import { redactorOf, type Redactor } from './observability/redactor';

const CLASSES: Partial<Record<number, typeof HttpError>> = {
  401: UnauthorizedError,
  403: ForbiddenError,
  404: NotFoundError,
  409: ConflictError,
  410: NotFoundError,
  412: OptimisticLockError,
  429: RateLimitError,
};
/** The keys under which servers explain a refusal. */
const EXPLAINING = ['title', 'detail', 'message', 'error', 'error_description', 'errors'];
/** Other keys that explain it, by their last word: `msg`, `errmsg`, `error_message`, `ShortMessage`. */
const EXPLAINING_WORD = /(msg|message|description|reason|error)s?$/i;
const LONGEST_EXPLANATION = 300;

/** The error for a reply that is not a success, with the server's own explanation in its message. */
export function statusError(
  method: string,
  response: Pick<HttpResponse, 'status' | 'headers' | 'body' | 'url'>,
  redactor = redactorOf(response),
): HttpError {
  const { status, headers, body } = response;
  const general = status >= 500 ? ServerError : status >= 400 ? ClientError : HttpError;
  const phrase = STATUS_CODES[status];
  const explanation =
    status === 302 && headers.location !== undefined
      ? 'A write is not repeated at another URL after a 302, so it may or may not have been carried out. The server should answer 303 if it was, or 307 to have it sent on.'
      : [301, 307, 308].includes(status) && headers.location !== undefined && method !== 'GET'
        ? 'A write is not repeated at a URL that may be another record, a collection or a login page. If the record has moved, read it at its new URL and write that.'
        : explanationOf(body, redactor, phrase);
  const message =
    `${method} ${redactor.brief(response.url)} failed with ${status}${phrase ? ` ${phrase}` : ''}` +
    (explanation ? `: ${explanation}` : '');
  const details = { method, url: redactor.url(response.url), status, headers, body };
  return redactor.attachTo(new (CLASSES[status] ?? general)(message, details));
}

/** What a body says of a failure, on one line and without credentials. */
export function explanationOf(body: unknown, redactor: Redactor, except?: string): string {
  const sentences = new Set(explain(body, 0).filter((sentence) => sentence !== except));
  const text = redactor.text([...sentences].join('; ')).replace(/[\s\p{Cc}]+/gu, ' ');
  return text.length > LONGEST_EXPLANATION ? `${text.slice(0, LONGEST_EXPLANATION)}…` : text;
}

function explain(value: unknown, depth: number): string[] {
  if (typeof value === 'string') {
    const text = value.trim();
    // A page of markup explains nothing in one line.
    return text === '' || text.startsWith('<') ? [] : [text];
  }
  if (typeof value !== 'object' || value === null || depth > 4) return [];
  const within = (parts: unknown[]) => parts.flatMap((part) => explain(part, depth + 1));
  if (Array.isArray(value)) return within(value.slice(0, 5));
  const body = value as Record<string, unknown>;
  const usual = within(EXPLAINING.map((key) => body[key]));
  if (usual.length > 0) return usual;

  const entries = Object.entries(body).slice(0, 20);
  const others = within(
    entries.flatMap(([key, each]) => (EXPLAINING_WORD.test(key) ? [each] : [])),
  );
  // FastAPI's messages do not name their parameter.
  const place = Array.isArray(body.loc) ? body.loc.findLast(isText) : undefined;
  if (others.length > 0) return place ? others.map((text) => `${place}: ${text}`) : others;
  // Messages by parameter, as Django REST framework gives them.
  const isByKey = entries.every(([, each]) => Array.isArray(each) && each.every(isText));
  return isByKey
    ? entries.flatMap(([key, each]) => within([each]).map((text) => `${key}: ${text}`))
    : [];
}

function isText(value: unknown): value is string {
  return typeof value === 'string';
}
