import { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { AttemptSignal } from '../http/attempt-signal';
import { decodedBody, isAnnouncedTooLarge } from '../http/delivery/content-coding';
import { clientFailure, isBadCoding, sizeFailure } from '../http/delivery/network-failure';
import type { HeaderMap } from '../http/message';
import type { WireRequest, WireResponse } from '../http/wire';

type Controller = Dispatcher.DispatchController;
type RawHeaders = Record<string, string | string[] | undefined>;

/** The headers of which `node:http` keeps the first, if a reply repeats them. */
const SINGLE =
  /^(age|content-(length|type)|etag|expires|last-modified|location|retry-after|server)$/;
const EMPTY = Buffer.alloc(0);

/** Stands for `ECONNRESET` while an error passes through undici. */
export const RESET = 'RESTORM_RESET';
const CUT: unknown[] = [RESET, 'UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH'];

/** Takes one reply from undici. A body that is neither coded nor streamed needs no stream. */
export class Exchange implements Dispatcher.DispatchHandler {
  #controller: Controller | undefined;
  #status = 0;
  #headers: HeaderMap = {};
  #chunks: Buffer[] = [];
  #length = 0;
  /** The body as it comes, if it is to be decoded or streamed. */
  #source: Readable | undefined;
  /** The end of the chain of decoders, while it is read into `#chunks`. */
  #body: Readable | undefined;
  /** Whether undici is done with the request. */
  #hasEnded = false;
  #hasFailed = false;
  readonly #onAbort = () => this.#fail(this.signal!.reason);

  constructor(
    private readonly request: WireRequest,
    private readonly maxSize: number,
    private readonly signal: AttemptSignal | AbortSignal | undefined,
    private readonly resolve: (response: WireResponse) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    signal?.addEventListener('abort', this.#onAbort);
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    // A request that was called off while it waited for a connection must not go out.
    if (this.#hasFailed) this.#hangUp();
  }

  onResponseStart(controller: Controller, status: number, raw: RawHeaders): void {
    if (status < 200) return;
    const headers = (this.#headers = headerMap(raw));
    this.#status = status;
    // These have no body, whatever their Content-Length, which undici would go on to check.
    if (this.request.method === 'HEAD' || status === 204 || status === 304) return this.#finish();
    const codings = headers['content-encoding'];
    const isDownload = this.request.stream === true && status < 300;
    if (codings || isDownload) this.#source = this.#openSource(controller);
    const decoded = codings ? decodedBody(this.#source!, codings) : undefined;
    // A coding that this Node cannot undo is reported once the bytes have come.
    const streams = isDownload && (decoded || !/zstd/i.test(codings ?? ''));
    const body = (decoded ?? this.#source)?.on('error', () => undefined);
    if (!streams && isAnnouncedTooLarge(headers, this.maxSize)) {
      return this.#fail(sizeFailure(this.maxSize));
    }
    if (decoded) delete headers['content-encoding'];
    if (!streams) return body && this.#collect(body);
    if (decoded) delete headers['content-length'];
    this.#succeed({ status, headers, bytes: EMPTY, stream: body });
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (!this.#source) this.#add(chunk);
    else if (!this.#source.push(chunk)) controller.pause();
  }

  onResponseEnd(): void {
    this.#hasEnded = true;
    if (this.#source) this.#source.push(null);
    else this.#finish();
  }

  onResponseError(_controller: Controller, error: Error): void {
    this.#hasEnded = true;
    const cause = asNodeError(error, this.#controller !== undefined);
    this.#source?.destroy(cause);
    this.#fail(clientFailure(cause));
  }

  #openSource(controller: Controller): Readable {
    return new Readable({
      highWaterMark: 64 * 1024,
      read: () => controller.resume(),
      destroy: (error, done) => {
        this.#hangUp();
        done(error);
      },
    }).on('error', () => undefined);
  }

  #collect(body: Readable): void {
    body.on('data', (chunk: Buffer) => this.#add(chunk));
    body.on('end', () => this.#finish());
    body.on('error', (error) => {
      // The status of a failure says more than its body, so as much as was decoded will do.
      if (this.#status >= 300 && isBadCoding(error)) this.#finish();
      else this.#fail(clientFailure(error, { status: this.#status, headers: this.#headers }));
    });
    this.#body = body;
  }

  #add(chunk: Buffer): void {
    if ((this.#length += chunk.length) > this.maxSize) this.#fail(sizeFailure(this.maxSize));
    else this.#chunks.push(chunk);
  }

  #finish(): void {
    // The copy also frees the socket's buffer, of which a chunk is a slice.
    const bytes = Buffer.concat(this.#chunks);
    this.#chunks = [];
    this.#succeed({ status: this.#status, headers: this.#headers, bytes });
  }

  #succeed(response: WireResponse): void {
    this.signal?.removeEventListener('abort', this.#onAbort);
    this.resolve(response);
  }

  #fail(error: unknown): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    this.#chunks = [];
    this.signal?.removeEventListener('abort', this.#onAbort);
    this.reject(error);
    this.#body?.destroy();
    this.#hangUp();
  }

  #hangUp(): void {
    if (!this.#hasEnded) this.#controller?.abort(new Error('The reply is no longer wanted.'));
  }
}

function headerMap(raw: RawHeaders): HeaderMap {
  const headers: HeaderMap = {};
  for (const name in raw) {
    const value = raw[name]!;
    if (typeof value === 'string') headers[name] = trim(value);
    else headers[name] = SINGLE.test(name) ? trim(value[0]!) : value.map(trim).join(', ');
  }
  return headers;
}

/** undici keeps the spaces after a header's value. `trimEnd` would also take a UTF-8 byte 0xA0. */
function trim(value: string): string {
  let end = value.length;
  while (value[end - 1] === ' ' || value[end - 1] === '\t') end--;
  return value.slice(0, end);
}

/** Gives undici's own failures the codes that `node:http` has for them. */
function asNodeError(error: NodeJS.ErrnoException, hasStarted: boolean): NodeJS.ErrnoException {
  const { code, message } = error;
  const isCut = CUT.includes(code);
  const same = isCut ? 'ECONNRESET' : code === 'UND_ERR_CONNECT_TIMEOUT' ? 'ETIMEDOUT' : code;
  // undici starts a request only once it has a connection, so none of it was sent before that.
  return Object.assign(new Error(message), {
    code: same,
    syscall: hasStarted ? 'read' : 'connect',
  });
}
