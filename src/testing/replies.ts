import { TimeoutError } from '../errors';
import { translateFailure } from '../http/delivery/network-failure';
import { encodeBody } from '../http/formats/encode-body';
import { addHeaders } from '../http/headers';
import type { WireResponse } from '../http/wire';
import type { Arrival } from './call';

/** The ways in which a request gets no reply. */
export const FAILURES = ['refused', 'reset', 'timeout'] as const;
export type Failure = (typeof FAILURES)[number];

/** A reply on the wire. Text and bytes go as they are, and any other body as JSON. */
export function wireReply(status: number, body?: unknown, given?: object): WireResponse {
  const headers = addHeaders({}, given);
  if (body === undefined) return { status, headers, bytes: Buffer.alloc(0) };
  if (typeof body === 'string') return { status, headers, bytes: Buffer.from(body) };
  if (ArrayBuffer.isView(body)) {
    return { status, headers, bytes: Buffer.from(body.buffer, body.byteOffset, body.byteLength) };
  }
  const json = encodeBody(body, { bodyType: 'json', arrayFormat: 'repeat' });
  return {
    status,
    headers: { 'content-type': json.contentType, ...headers },
    bytes: json.body as Buffer,
  };
}

/** The error that such a failure of the real network gives, so that retries treat it the same. */
export function failureError(failure: Failure, { request, context }: Arrival): unknown {
  if (failure === 'timeout') {
    return new TimeoutError(`${context.describe(request)} got no reply in time (simulated).`);
  }
  const code = failure === 'refused' ? 'ECONNREFUSED' : 'ECONNRESET';
  const cause = { isAxiosError: true, code, message: `${code} (simulated)` };
  return translateFailure(cause, request, Infinity, context);
}
