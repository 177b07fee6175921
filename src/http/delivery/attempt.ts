import { Readable } from 'node:stream';
import { ConfigurationError, ResponseParseError, TimeoutError } from '../../errors';
import type { Authorization } from '../auth/authorization';
import type { AttemptSignal } from '../attempt-signal';
import { addHeaders, checkHeaders } from '../headers';
import { replyLines, requestLines } from '../observability/log-lines';
import type { CallConfig } from '../call-config';
import type { RequestContext } from '../request-context';
import { withDeadline } from '../waiting';
import type { WireRequest, WireResponse } from '../wire';
import { isStillZstd } from './content-coding';
import { openDownload } from './download';
import type { AxiosUser } from './network';
import { tooLarge, translateFailure } from './network-failure';

const SUCCESSES = [200, 201, 202, 203, 206];

/** The way of a request to one URL. A redirect starts another. */
export interface Hop {
  readonly context: RequestContext;
  readonly callConfig: CallConfig;
  /** Whether the URL is at one of the `allowedOrigins`, which get no credentials. */
  readonly anonymous: boolean;
  /** The method that says what the request does: its own, unless it is a write dressed as a GET. */
  readonly meant: string;
  readonly authorization: Authorization | undefined;
  readonly axiosUser: AxiosUser;
  /** Whether a failed attempt may have taken effect. It outlasts a change of credentials. */
  readonly history: { maybeApplied: boolean };
}

/** Sends a request once, with its credentials, and within `timeout` to the last byte, or a stream's first. */
export async function attempt(bare: WireRequest, hop: Hop): Promise<WireResponse> {
  const { context, callConfig, authorization } = hop;
  const { policy, timeout } = callConfig;
  const { size } = policy.limits;
  const request = authorization ? await authorization.applyTo(bare) : bare;
  checkHeaders(request.headers);

  const network = (outgoing: WireRequest, attemptSignal?: AttemptSignal) =>
    policy.network.send(outgoing, size, hop, attemptSignal).catch((error: unknown) => {
      throw translateFailure(error, bare, size, context);
    });
  const late = () =>
    new TimeoutError(
      `${context.describe(bare)} got no complete reply within ${timeout} ms. ` +
        'Raise `timeout` if the server needs longer.',
    );
  const response = await withDeadline(
    timeout,
    [bare.signal, policy.lifetime],
    late,
    (attemptSignal) => {
      context.attempts++;
      if (policy.verbose) policy.logger.debug?.(...requestLines(request, context));
      if (isStreamed(context)) return download(request, bare, hop, network, attemptSignal);
      if (!policy.transport) return network(request, attemptSignal);
      const outgoing = { ...request, signal: attemptSignal.toSignal() };
      const reply = policy.transport(outgoing, (last) => network(last));
      return Promise.resolve(reply).then((given) => checkReply(given, bare, context));
    },
  );
  if (response.bytes.length > size) throw tooLarge(context.describe(bare), size);
  if (policy.verbose) policy.logger.debug?.(...replyLines(request, response, context));
  if (response.status < 300 && isStillZstd(response)) {
    throw new ResponseParseError(
      `The reply to ${context.describe(bare)} has the Content-Encoding zstd, which this version of ` +
        'Node cannot undo. Take zstd out of the Accept-Encoding header.',
      { ...response, text: '' },
    );
  }
  return response;
}

/** Whether any success of the request is read as a stream. */
function isStreamed({ plan: { download } }: RequestContext): boolean {
  return download !== undefined && SUCCESSES.some((status) => download(status) === 'stream');
}

/** One attempt at a streamed download, up to its first byte. */
async function download(
  request: WireRequest,
  bare: WireRequest,
  hop: Hop,
  network: (request: WireRequest, attemptSignal?: AttemptSignal) => Promise<WireResponse>,
  attemptSignal: AttemptSignal,
): Promise<WireResponse> {
  const { transport } = hop.callConfig.policy;
  if (!transport)
    return openDownload(
      await network({ ...request, stream: true }, attemptSignal),
      bare,
      hop,
      attemptSignal,
    );

  const opened: Readable[] = [];
  const release = () => opened.forEach((each) => each.destroy());
  attemptSignal.addEventListener('abort', release);
  const outgoing = { ...request, stream: true, signal: attemptSignal.toSignal() };
  const given = await transport(outgoing, async (last) => {
    const response = await network(last);
    if (response.stream) opened.push(response.stream);
    return response;
  });
  const reply = checkReply(given, bare, hop.context);
  const { stream, bytes, status } = reply;
  // Either would pass an empty or unedited body off as the download.
  const isLost = stream
    ? bytes.length > 0
    : opened.length > 0 && bytes.length === 0 && status < 300;
  if (isLost || (stream && !(stream instanceof Readable))) {
    throw new ConfigurationError(
      `The \`transport\` lost the download of ${hop.context.describe(bare)}. Return the reply's \`stream\`, a Readable, ` +
        'with empty `bytes`; or get the bytes with `network({ ...request, stream: false })`.',
    );
  }
  if (stream) stream.once('close', release);
  else release();
  return openDownload(reply, bare, hop, attemptSignal);
}

function checkReply(
  reply: WireResponse,
  request: WireRequest,
  context: RequestContext,
): WireResponse {
  if (Number.isInteger(reply?.status) && Buffer.isBuffer(reply.bytes)) {
    return { ...reply, headers: addHeaders({}, reply.headers) };
  }
  throw new ConfigurationError(
    `The \`transport\` gave no reply for ${context.describe(request)}. ` +
      'Return what `network(request)` gives, or `{ status, headers, bytes }` with a Buffer.',
  );
}
