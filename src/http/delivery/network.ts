import { createHash, randomUUID } from 'node:crypto';
import { Agent as HttpAgent, type ClientRequest } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { isAnyArrayBuffer } from 'node:util/types';
import axios, { Axios, type AxiosRequestConfig, type InternalAxiosRequestConfig } from 'axios';
import type { Cutoff } from '../cutoff';
import { addHeaders } from '../headers';
import type { Params } from '../message';
import type { WireRequest, WireResponse } from '../wire';
import type { AxiosOption } from './axios-option';

/** An idle connection is dropped before the 5 s at which many servers drop it, unannounced. */
const IDLE = 4000;
/** axios sets this TCP keep-alive on every request. A different one would cost system calls each time. */
const PROBE_AFTER = 60_000;
const POOL = { keepAlive: true, keepAliveMsecs: PROBE_AFTER, timeout: IDLE };
const LOOPBACK = /^https?:\/\/(localhost|127(\.\d+){3}|\[::1\])([:/?]|$)/i;

// With no instance to honour, the adapter is called directly: merging configs is much of axios's cost.
const adapter = axios.getAdapter('http');

/** Sends bytes with axios and takes bytes back, over pooled connections. */
export class Network {
  // Node unrefs a pool's idle sockets, so they never keep the process alive.
  readonly #pools = { httpAgent: new HttpAgent(POOL), httpsAgent: new HttpsAgent(POOL) };
  readonly #instance: InstanceType<typeof Axios> | undefined;

  constructor(option: AxiosOption | undefined) {
    this.#instance =
      typeof option === 'function'
        ? option
        : option && new Axios({ adapter: 'http', ...option } as AxiosRequestConfig);
  }

  /** Who the application's axios speaks as, and to which socket, as text for the cache's key. */
  get identity(): string {
    if (!this.#instance) return '';
    const { defaults } = this.#instance;
    const certificate = certificateOf(defaults.httpsAgent as HttpsAgent | undefined);
    const { headers, auth, socketPath } = defaults;
    return JSON.stringify([headers, auth, defaults.params, socketPath, certificate]);
  }

  /** What the application's axios adds by itself, any of which may be a credential. */
  get suspects(): Params | undefined {
    if (!this.#instance) return undefined;
    const { defaults } = this.#instance;
    const { headers, auth } = defaults as AxiosRequestConfig;
    const own = { ...(headers?.common as Params | undefined), ...headers };
    const pair = auth && Buffer.from(`${auth.username}:${auth.password}`).toString('base64');
    return {
      ...addHeaders({}, own),
      ...(defaults.params as Params | undefined),
      ...(pair && { authorization: `Basic ${pair}` }),
    };
  }

  /** Whether an interceptor may add credentials that restorm cannot see. */
  get isIntercepted(): boolean {
    const interceptors = this.#instance?.interceptors.request as { handlers?: unknown[] };
    return interceptors?.handlers?.some(Boolean) ?? false;
  }

  /**
   * Rejects with axios's own error, which holds credentials and must go no further. An `anonymous`
   * request takes the instance's way to the network, but not its headers or interceptors.
   * `cutoff` takes the place of the request's signal.
   */
  async send(
    request: WireRequest,
    maxSize: number,
    anonymous: boolean,
    cutoff?: Cutoff,
  ): Promise<WireResponse> {
    const defaults = this.#instance?.defaults;
    const { body } = request;
    const stream = body && !Buffer.isBuffer(body) ? body.open() : undefined;
    let unreadable: { error: unknown } | undefined;
    stream?.on('error', (error) => (unreadable = { error }));
    const config: AxiosRequestConfig = {
      method: request.method,
      url: request.url,
      headers: request.headers,
      data: stream ?? body,
      signal: cutoff && !this.#instance ? cutoff : (cutoff?.toSignal() ?? request.signal),
      responseType: 'arraybuffer',
      maxRedirects: 0,
      maxContentLength: maxSize === Infinity ? -1 : maxSize,
      validateStatus: null,
      httpAgent: (defaults?.httpAgent as unknown) ?? this.#pools.httpAgent,
      httpsAgent: (defaults?.httpsAgent as unknown) ?? this.#pools.httpsAgent,
      // A proxy named by the environment cannot reach this machine's loopback.
      proxy: defaults?.proxy ?? (LOOPBACK.test(request.url) ? false : undefined),
    };
    try {
      const response = await (this.#instance && !anonymous
        ? this.#instance.request({
            ...config,
            // `false` stops axios from labelling an absent body as a form.
            headers: { 'content-type': false, ...request.headers },
            // The instance's own `auth` would replace the credentials of a scope or a call.
            ...('authorization' in request.headers && { auth: null as never }),
            allowAbsoluteUrls: true,
            decompress: true,
            transformRequest: [],
            transformResponse: [],
          })
        : adapter(config as InternalAxiosRequestConfig));
      // A server may answer before it has read the upload, which would leave the connection open.
      const upload = stream && (response.request as Partial<ClientRequest> | undefined);
      if (upload?.writableEnded === false) upload.destroy?.();
      return {
        status: response.status,
        headers: addHeaders({}, response.headers),
        bytes: toBytes(response.data),
      };
    } catch (error) {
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
  }
}

const certificates = new WeakMap<HttpsAgent, string>();

/** A digest of the client certificate that an agent presents. */
function certificateOf(agent: HttpsAgent | undefined): string | undefined {
  if (!agent?.options) return undefined;
  let digest = certificates.get(agent);
  if (digest === undefined) {
    const { cert, pfx, secureContext } = agent.options;
    // A secure context hides its certificate, so it shares entries with no other agent.
    const text = JSON.stringify([cert, pfx, secureContext && randomUUID()]);
    certificates.set(agent, (digest = createHash('sha256').update(text).digest('base64')));
  }
  return digest;
}

/** Another adapter, or an interceptor, may give text or a parsed value rather than bytes. */
function toBytes(data: unknown): Buffer {
  if (Buffer.isBuffer(data)) return data;
  if (data == null) return Buffer.alloc(0);
  if (isAnyArrayBuffer(data)) return Buffer.from(data);
  return Buffer.from(typeof data === 'string' ? data : JSON.stringify(data));
}
