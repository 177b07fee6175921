import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { decodedBody, isAnnouncedTooLarge } from './content-coding';

/** The headers that no longer hold once a body is decoded. */
const DESCRIBES_CODED = ['content-encoding', 'content-length'];

/** What axios's Node adapter takes as its `transport`. */
export interface Requester {
  request(options: RequestOptions, onReply: (reply: IncomingMessage) => void): ClientRequest;
}

/**
 * Stands between axios and `node:http`, and so sees a reply's head before its body. It refuses a
 * `Content-Length` above the limit without the download, and undoes content codings strictly.
 */
export class NodeTransport implements Requester {
  /** The body of a success that is streamed. axios is given an empty one in its place. */
  download: Readable | undefined;

  constructor(
    private readonly maxSize: number,
    private readonly streams: boolean,
    /** The `transport` and `timeout` of the application's axios. */
    private readonly inner?: Requester,
    private readonly timeout?: number,
  ) {}

  request(options: RequestOptions, onReply: (reply: IncomingMessage) => void): ClientRequest {
    // axios times the connecting only when it chooses the transport itself.
    if (this.timeout) options.timeout = Number(this.timeout);
    const inner: Requester = this.inner ?? (options.protocol === 'https:' ? https : http);
    const request = inner.request(options, (reply) => {
      const { statusCode = 0, statusMessage, headers } = reply;
      const codings = headers['content-encoding'];
      const hasBody = options.method !== 'HEAD' && statusCode !== 204 && statusCode !== 304;
      if (this.streams && hasBody && statusCode < 300) {
        const decoded = codings ? decodedBody(reply, codings) : undefined;
        // A coding that this Node cannot undo is reported once the bytes have come.
        if (decoded || !/zstd/i.test(codings ?? '')) {
          if (decoded) for (const name of DESCRIBES_CODED) delete headers[name];
          this.download?.destroy();
          this.download = (decoded ?? reply).on('error', () => undefined);
          // A body with no length ends with its connection, so only the request hears of a reset.
          if (!headers['content-length'] && !headers['transfer-encoding'])
            request.on('error', (error) => reply.destroy(error));
          const empty = Readable.from([], { objectMode: false });
          return onReply(
            Object.assign(empty, { statusCode, statusMessage, headers }) as IncomingMessage,
          );
        }
      }
      if (hasBody && isAnnouncedTooLarge(headers, this.maxSize)) {
        // In axios's words for a body that passes the limit as it is read.
        return void request.destroy(new Error(`maxContentLength size of ${this.maxSize} exceeded`));
      }
      // The status of a failure says more than its body, so axios may decode as much as came.
      const body = codings && hasBody && statusCode < 300 && decodedBody(reply, codings);
      if (!body) return onReply(reply);
      delete headers['content-encoding'];
      onReply(Object.assign(body, { statusCode, statusMessage, headers }) as IncomingMessage);
    });
    return request;
  }
}
