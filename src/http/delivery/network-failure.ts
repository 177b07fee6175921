import { isAxiosError } from 'axios';
import { LimitExceededError, NetworkError, ResponseParseError, TimeoutError } from '../../errors';
import { addHeaders } from '../headers';
import type { RequestContext } from '../request-context';
import type { WireRequest, WireResponse } from '../wire';

/** The failures that come before a connection exists. */
const UNCONNECTED = new Set(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN']);
/** A certificate is refused in the handshake, before any of the request is written. */
const BAD_CERTIFICATE = /^(CERT_|ERR_TLS_CERT_|UNABLE_TO_(GET|VERIFY)_)|SELF_SIGNED_CERT/;
const BAD_CODING = /^(Z_|ERR__ERROR_|ERR_BROTLI|ZSTD_)/;

const unsent = new WeakSet<object>();

/** Whether the request is known not to have reached the server, so that any method can be repeated. */
export function wasNeverSent(error: unknown): boolean {
  return error instanceof NetworkError && unsent.has(error);
}

/** The error for a reply that is larger than `limits.size`. */
export function tooLarge(request: string, size: number): LimitExceededError {
  return new LimitExceededError(
    `The reply to ${request} is larger than ${size} bytes. ` +
      'Ask for smaller pages, or raise `limits.size`.',
    'size',
  );
}

/** Whether a decoder failed because of the data that it was given. */
export function isBadCoding({
  code = '',
}: Pick<NodeJS.ErrnoException, 'code' | 'message'>): boolean {
  return BAD_CODING.test(code);
}

/** A failure of a socket or a decoder, in the form that axios gives it and `translateFailure` takes. */
export function clientFailure(
  cause: unknown,
  response?: Pick<WireResponse, 'status' | 'headers'>,
): Error {
  const { code, message } = Object(cause) as NodeJS.ErrnoException;
  return Object.assign(new Error(message, { cause }), { isAxiosError: true, code, response });
}

/** The `clientFailure` for a body that passes `limits.size`. */
export function sizeFailure(maxSize: number): Error {
  return clientFailure(new Error(`maxContentLength size of ${maxSize} exceeded`));
}

/** Turns an error of axios into restorm's, keeping nothing of the request. Others pass as they are. */
export function translateFailure(
  error: unknown,
  request: WireRequest,
  maxSize: number,
  context: RequestContext,
): unknown {
  if (!isAxiosError(error)) return error;
  const line = context.describe(request);
  const code = error.code ?? '';
  const reason = context.redactor.text(error.message || code);
  if (reason.startsWith('maxContentLength')) return tooLarge(line, maxSize);
  // Connecting to a host with several addresses fails with one error for each.
  const cause = error.cause as
    (NodeJS.ErrnoException & { errors?: NodeJS.ErrnoException[] }) | undefined;
  const syscall = cause?.syscall ?? cause?.errors?.[0]?.syscall;
  // The system uses both codes too, and so does a mock's aborted request.
  const isOwnTimeout =
    !cause || /timeout/i.test(reason) || error.message === error.config?.timeoutErrorMessage;
  if ((code === 'ECONNABORTED' || code === 'ETIMEDOUT') && !syscall && isOwnTimeout) {
    return new TimeoutError(`${line} ran into the timeout of its axios instance: ${reason}.`);
  }
  if (isBadCoding(error) && error.response) {
    const { status, headers } = error.response;
    const problem =
      code === 'Z_BUF_ERROR'
        ? 'was cut off inside its Content-Encoding'
        : 'is not compressed as its Content-Encoding says';
    return new ResponseParseError(`The reply to ${line} ${problem}: ${reason}.`, {
      status,
      headers: addHeaders({}, headers),
      text: '',
    });
  }
  const neverSent = UNCONNECTED.has(code) || BAD_CERTIFICATE.test(code) || syscall === 'connect';
  const what = neverSent ? 'could not connect' : 'got no complete reply';
  const failure = new NetworkError(`${line} ${what}: ${reason}.`, {
    cause: Object.assign(new Error(reason), { code }),
  });
  if (neverSent) unsent.add(failure);
  return failure;
}
