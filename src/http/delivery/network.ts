import { Agent as HttpAgent, type ClientRequest } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { finished, PassThrough, type Readable } from 'node:stream';
import { isAnyArrayBuffer } from 'node:util/types';
import axios, { Axios, type AxiosRequestConfig, type InternalAxiosRequestConfig } from 'axios';
import type { AttemptSignal } from '../attempt-signal';
import { addHeaders } from '../headers';
import type { HeaderMap, Params } from '../message';
import { isLoopback } from '../urls';
import type { StreamedBody, WireRequest, WireResponse } from '../wire';
import { identityOf, suspectsOf } from './axios-identity';
import { interceptorsOf, sendThrough, type Instance } from './axios-instance';
import type { AxiosOption } from './axios-option';
import { withDecodableCodings } from './content-coding';
import { clientOfRequest, type Connections, type HttpClient } from './http-client';
import { NodeTransport, type Requester } from './node-transport';

/** An idle connection is dropped before the 5 s at which many servers drop it, unannounced. */
const IDLE = 4000;
/** axios sets this TCP keep-alive on every request. A different one would cost system calls each time. */
const PROBE_AFTER = 60_000;
const POOL = { keepAlive: true, keepAliveMsecs: PROBE_AFTER, timeout: IDLE };

// With no instance to honour, the adapter is called directly: merging configs is much of axios's cost.
const adapter = axios.getAdapter('http');

/** The user of the application's axios that the cache keyed a request by. */
export interface AxiosUser {
  readonly identity: string;
  /** Set if the request may have gone out as someone else, so that its reply fits no key. */
  isChanged: boolean;
}

interface User {
  readonly anonymous: boolean;
  readonly axiosUser: AxiosUser;
}

/** Sends bytes with axios, or with a client in its place, and takes bytes back, over pooled connections. */
export class Network {
  // Node unrefs a pool's idle sockets, so they never keep the process alive.
  readonly #pools = { httpAgent: new HttpAgent(POOL), httpsAgent: new HttpsAgent(POOL) };
  readonly #instance: Instance | undefined;
  readonly #connections = new Map<HttpClient, Connections>();

  constructor(
    option: AxiosOption | undefined,
    readonly client?: HttpClient,
  ) {
    this.#instance =
      typeof option === 'function'
        ? option
        : option && new Axios({ adapter: 'http', ...option } as AxiosRequestConfig);
  }

  /** Who the application's axios speaks as, and to which socket, as text for the cache's key. */
  get identity(): string {
    return this.#instance ? identityOf(this.#instance) : (this.client?.identity ?? '');
  }

  /** What the application's axios adds by itself, any of which may be a credential. */
  get suspects(): Params | undefined {
    return this.#instance && suspectsOf(this.#instance);
  }

  /** Whether an interceptor may add credentials that restorm cannot see. */
  get isIntercepted(): boolean {
    return this.#instance !== undefined && interceptorsOf(this.#instance, 'request').length > 0;
  }

  /**
   * Rejects with axios's own error, which holds credentials and must go no further. An `anonymous`
   * request takes the instance's way to the network, but not its headers or interceptors.
   * `attemptSignal` takes the place of the request's signal.
   */
  send(
    request: WireRequest,
    maxSize: number,
    user: User,
    attemptSignal?: AttemptSignal,
  ): Promise<WireResponse> {
    const client = clientOfRequest(request) ?? this.client;
    if (!client) return this.#sendWithAxios(request, maxSize, user, attemptSignal);
    // The cache cannot see the client of a wrapped transport.
    if (client.identity !== user.axiosUser.identity) user.axiosUser.isChanged = true;
    let connections = this.#connections.get(client);
    if (!connections) this.#connections.set(client, (connections = client.open()));
    const { body } = request;
    const signal = attemptSignal ?? request.signal;
    return !body || Buffer.isBuffer(body)
      ? connections.send(request, body, maxSize, signal)
      : uploading(body, (stream) => connections.send(request, stream, maxSize, signal));
  }

  async #sendWithAxios(
    request: WireRequest,
    maxSize: number,
    { anonymous, axiosUser }: User,
    attemptSignal?: AttemptSignal,
  ): Promise<WireResponse> {
    const instance = anonymous ? undefined : this.#instance;
    const defaults = this.#instance?.defaults;
    // The instance's defaults can be edited while a request waits for its turn.
    if (instance && identityOf(instance) !== axiosUser.identity) axiosUser.isChanged = true;
    const { body } = request;
    const stream = body && !Buffer.isBuffer(body) ? body.open() : undefined;
    let unreadable: { error: unknown } | undefined;
    stream?.on('error', (error) => (unreadable = { error }));
    const transport = new NodeTransport(
      maxSize,
      request.stream === true,
      instance?.defaults.transport as Requester | undefined,
      instance?.defaults.timeout,
    );
    const config: AxiosRequestConfig = {
      method: request.method,
      url: request.url,
      headers: withDecodableCodings(stream ? framed(request) : request.headers),
      data: stream ?? body,
      signal:
        attemptSignal && !this.#instance
          ? attemptSignal
          : (attemptSignal?.toSignal() ?? request.signal),
      responseType: 'arraybuffer',
      maxRedirects: 0,
      maxContentLength: maxSize === Infinity ? -1 : maxSize,
      validateStatus: null,
      transport,
      httpAgent: (defaults?.httpAgent as unknown) ?? this.#pools.httpAgent,
      httpsAgent: (defaults?.httpsAgent as unknown) ?? this.#pools.httpsAgent,
      // A proxy named by the environment cannot reach this machine's loopback.
      proxy: defaults?.proxy ?? (isLoopback(request.url) ? false : undefined),
    };
    try {
      const response = await (instance
        ? sendThrough(instance, config, () => (axiosUser.isChanged = true))
        : adapter(config as InternalAxiosRequestConfig));
      // A server may answer before it has read the upload, which would leave the connection open.
      const upload = stream && (response.request as Partial<ClientRequest> | undefined);
      if (upload?.writableEnded === false) upload.destroy?.();
      const reply = {
        status: response.status,
        headers: addHeaders({}, response.headers),
        bytes: toBytes(response.data),
      };
      const { download } = transport;
      // An interceptor may have answered in the download's place.
      if (download && reply.bytes.length === 0) return { ...reply, stream: download };
      download?.destroy();
      return reply;
    } catch (error) {
      transport.download?.destroy();
      // A file that cannot be read is no fault of the network's, and no retry would mend it.
      throw unreadable ? unreadable.error : error;
    } finally {
      stream?.destroy();
    }
  }

  /** Closes the pooled connections. The application's own agents are left alone. */
  destroy(): void {
    this.#pools.httpAgent.destroy();
    this.#pools.httpsAgent.destroy();
    for (const connections of this.#connections.values()) connections.destroy();
  }
}

/** The headers of a streamed upload. Node would send a DELETE's or a GET's with nothing to mark its end. */
function framed({ method, headers }: WireRequest): HeaderMap {
  const isFramed = 'content-length' in headers || ['POST', 'PUT', 'PATCH'].includes(method);
  return isFramed ? headers : { ...headers, 'transfer-encoding': 'chunked' };
}

/** Opens a streamed body for `send`, and closes it once there is a reply. */
async function uploading(
  body: StreamedBody,
  send: (stream: Readable) => Promise<WireResponse>,
): Promise<WireResponse> {
  const source = body.open();
  // The client may destroy its stream with an error of the network's, so it is not given the source.
  const stream = source.pipe(new PassThrough()).on('error', () => undefined);
  let unreadable: { error: unknown } | undefined;
  const stopWatching = finished(source, { writable: false }, (error) => {
    if (!error) return;
    unreadable = { error };
    stream.destroy(error);
  });
  try {
    return await send(stream);
  } catch (error) {
    throw unreadable ? unreadable.error : error;
  } finally {
    stopWatching();
    source.on('error', () => undefined).destroy();
    stream.destroy();
  }
}

/** Another adapter, or an interceptor, may give text or a parsed value rather than bytes. */
function toBytes(data: unknown): Buffer {
  if (Buffer.isBuffer(data)) return data;
  if (data == null) return Buffer.alloc(0);
  if (isAnyArrayBuffer(data)) return Buffer.from(data);
  return Buffer.from(typeof data === 'string' ? data : JSON.stringify(data));
}
