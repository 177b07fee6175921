import { HttpException } from '@nestjs/common';
import { STATUS_CODES } from 'node:http';
import { isDeclaredName } from '../decorators/dto-rules';
import {
  AuthenticationError,
  ConflictError,
  EntityValidationError,
  FlushError,
  HttpError,
  HydrationError,
  InvalidQueryError,
  LimitExceededError,
  MissingParameterError,
  NetworkError,
  NotFoundError,
  OptimisticLockError,
  ResponseParseError,
  type RestormError,
  TimeoutError,
  UntrustedUrlError,
} from '../errors';
import { InvalidDtoError } from '../mapping/to-dto';
import { RequestScope } from './request-scope';

/** No text here comes from an error's own message, which may quote an upstream URL or body. */
interface Reply {
  statusCode: number;
  message: string | string[];
  errors?: Record<string, string[]>;
  partial?: true;
}

const INTERNAL: Reply = { statusCode: 500, message: 'Internal server error' };
const BAD_GATEWAY: Reply = { statusCode: 502, message: 'An upstream service failed' };
const TIMEOUT: Reply = { statusCode: 504, message: 'An upstream service did not answer in time' };

const REFUSED = 'The record was refused';

const UPSTREAM_FAULTS = [
  AuthenticationError,
  HydrationError,
  InvalidDtoError,
  LimitExceededError,
  NetworkError,
  ResponseParseError,
  UntrustedUrlError,
];

/** Refusals that are about whoever's credentials were sent. */
const REFUSALS: Partial<Record<number, string>> = {
  401: 'Valid credentials are required',
  403: 'Access is denied',
  429: 'Too many requests',
};

/**
 * The exception that `RestormModule` answers one of restorm's errors with, for an exception filter
 * of your own. It shows no upstream URL or body, and has the error as its `cause`.
 */
export function toHttpException(error: RestormError): HttpException {
  const { statusCode, ...rest } = replyTo(error);
  const body = { statusCode, error: STATUS_CODES[statusCode], ...rest };
  return new HttpException(body, statusCode, { cause: error });
}

function replyTo(error: unknown): Reply {
  if (error instanceof FlushError) return replyToFlush(error);
  if (UPSTREAM_FAULTS.some((fault) => error instanceof fault)) return BAD_GATEWAY;
  if (error instanceof EntityValidationError) return replyToInvalid(error);
  if (error instanceof InvalidQueryError)
    return { statusCode: 400, message: error.messages, errors: error.errors };
  if (error instanceof HttpError) return replyToStatus(error);
  if (error instanceof TimeoutError) return TIMEOUT;
  if (error instanceof MissingParameterError)
    return { statusCode: 400, message: `${error.parameter} is missing or not valid` };
  // A hook may throw one in the middle of a flush.
  if (error instanceof HttpException)
    return { statusCode: error.getStatus(), message: error.message };
  return INTERNAL;
}

function replyToStatus(error: HttpError): Reply {
  if (error instanceof NotFoundError) return { statusCode: 404, message: 'No such record' };
  if (error instanceof OptimisticLockError)
    return { statusCode: 409, message: 'The record has changed since it was read' };
  if (error instanceof ConflictError)
    return { statusCode: 409, message: 'The change conflicts with the present state' };

  const { status, url } = error;
  const refusal = REFUSALS[status];
  // If the application's own key is refused, a 401 would only log out an innocent caller.
  if (refusal && RequestScope.current?.speaksForCaller(url))
    return { statusCode: status, message: refusal };
  if (status === 422) return { statusCode: 400, message: REFUSED };
  if (status === 429) return { statusCode: 503, message: 'An upstream service is busy' };
  return status === 408 || status === 504 ? TIMEOUT : BAD_GATEWAY;
}

function replyToInvalid(error: EntityValidationError): Reply {
  const { errors, messages } = error.source === 'server' ? withoutUpstreamText(error) : error;
  return { statusCode: 400, message: messages, errors };
}

/**
 * Keeps what a server says of each field. Other keys, and what it says under them, may be any text
 * of its body, such as a stack trace. The error does not know its class, so any class's field will do.
 */
function withoutUpstreamText({ entityName, errors }: EntityValidationError): EntityValidationError {
  const shown = new Map<string, string[]>();
  for (const [path, texts] of Object.entries(errors)) {
    const steps = path.split('.');
    const end = steps.findIndex((step, at) => !isDeclaredName(step) && !(at && /^\d+$/.test(step)));
    const known = end < 0 ? path : steps.slice(0, end).join('.');
    const masked = texts.map((text) => text.replace(/\w+:\/\/\S+/g, '[URL]'));
    shown.set(known, known === '' ? [REFUSED] : [...(shown.get(known) ?? []), ...masked]);
  }
  return new EntityValidationError(entityName, Object.fromEntries(shown), 'server');
}

/** Answers for the gravest failure, and says if some of the writes stand all the same. */
function replyToFlush({ done, failed }: FlushError): Reply {
  const replies = failed.map(({ error }) => replyTo(error));
  const [gravest = INTERNAL] = replies.sort((a, b) => b.statusCode - a.statusCode);
  return done.length > 0 ? { ...gravest, partial: true } : gravest;
}
