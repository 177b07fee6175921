import { Readable } from 'node:stream';
import { RestormError, TimeoutError } from '../../errors';
import type { AttemptSignal } from '../attempt-signal';
import type { CallConfig } from '../call-config';
import type { RequestContext } from '../request-context';
import { interruptible, withDeadline } from '../waiting';
import type { WireRequest, WireResponse } from '../wire';
import { clientFailure, tooLarge, translateFailure } from './network-failure';

/**
 * Takes over the `stream` of a reply, within the attempt that got it. If the caller wants a stream for
 * this status, it waits for the first byte, so that a failure before it can be retried. Otherwise it
 * reads the stream into `bytes`.
 */
export async function openDownload(
  response: WireResponse,
  request: WireRequest,
  { callConfig, context }: { callConfig: CallConfig; context: RequestContext },
  attemptSignal: AttemptSignal,
): Promise<WireResponse> {
  const { stream: source, ...whole } = response;
  if (!source) return response;
  // Failures reach the reader through the iterator.
  source.on('error', () => undefined);
  if (attemptSignal.aborted) source.destroy();
  attemptSignal.addEventListener('abort', () => source.destroy());
  const chunks = source[Symbol.asyncIterator]() as AsyncIterator<Uint8Array | string, undefined>;
  const next = async (): Promise<Buffer | null> => {
    try {
      const { done, value } = await chunks.next();
      return done ? null : Buffer.isBuffer(value) ? value : Buffer.from(value);
    } catch (error) {
      if (error instanceof RestormError) throw error;
      throw translateFailure(clientFailure(error, response), request, Infinity, context);
    }
  };

  if (response.status >= 300 || context.plan.download?.(response.status) !== 'stream') {
    const { size } = callConfig.policy.limits;
    const parts: Buffer[] = [];
    for (let length = 0, part = await next(); part; part = await next()) {
      parts.push(part);
      if ((length += part.length) > size) throw tooLarge(context.describe(request), size);
    }
    return { ...whole, bytes: Buffer.concat(parts) };
  }

  const first = await next();
  const { timeout, policy } = callConfig;
  const stalled = () =>
    new TimeoutError(
      `The download of ${context.describe(request)} got no more bytes within ${timeout} ms. ` +
        'Raise `timeout` if the server needs longer.',
    );
  const stream = new Readable({
    // The clock runs only while the reader waits, so a slow reader is never timed out.
    read() {
      withDeadline(timeout, [], stalled, next).then(
        (chunk) => this.push(chunk),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      source.destroy();
      done(error);
    },
  });
  stream.push(first);
  // As with Node's own replies, a failure that nobody listens for does not end the process.
  stream.on('error', () => undefined);
  interruptible<void>([request.signal, policy.lifetime], (resolve) => {
    stream.once('close', resolve);
  }).catch((reason: Error) => stream.destroy(reason));
  (context.streams ??= []).push(stream);
  return { ...whole, stream };
}

/**
 * Call this when a request has ended, with the body that its caller gets. It closes the streams that a
 * retry, a failure or middleware left unread. Middleware may also have piped one into the body.
 */
export function releaseStreams({ streams }: RequestContext, body: unknown): void {
  if (!streams) return;
  const release = () => streams.forEach((each) => each.destroy());
  if (!(body instanceof Readable) || body.destroyed) return release();
  body.once('close', release);
  const last = streams.at(-1)!;
  if (last === body) return streams.forEach((each) => each !== body && each.destroy());
  // `pipe` passes no failure on, and the reader would wait for ever.
  body.on('error', () => undefined);
  if (last.errored) body.destroy(last.errored);
  else last.once('error', (error) => body.destroy(error));
}
