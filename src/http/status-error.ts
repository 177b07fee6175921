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
import { redactorOf } from './observability/redactor';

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
  const sentences = new Set(explain(body, 0).filter((sentence) => sentence !== phrase));
  let explanation = redactor.text([...sentences].join('; ')).replace(/[\s\p{Cc}]+/gu, ' ');
  if (explanation.length > LONGEST_EXPLANATION) {
    explanation = `${explanation.slice(0, LONGEST_EXPLANATION)}…`;
  }
  const message =
    `${method} ${redactor.brief(response.url)} failed with ${status}${phrase ? ` ${phrase}` : ''}` +
    (explanation ? `: ${explanation}` : '');
  const details = { method, url: redactor.url(response.url), status, headers, body };
  return redactor.attachTo(new (CLASSES[status] ?? general)(message, details));
}

function explain(value: unknown, depth: number): string[] {
  if (typeof value === 'string') {
    const text = value.trim();
    // A page of markup explains nothing in one line.
    return text === '' || text.startsWith('<') ? [] : [text];
  }
  if (typeof value !== 'object' || value === null || depth > 4) return [];
  const parts = Array.isArray(value)
    ? (value.slice(0, 5) as unknown[])
    : EXPLAINING.map((key) => (value as Record<string, unknown>)[key]);
  return parts.flatMap((part) => explain(part, depth + 1));
}
