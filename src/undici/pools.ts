import { setMaxListeners } from 'node:events';
import { unescape } from 'node:querystring';
import type { Readable } from 'node:stream';
import { Agent, buildConnector, EnvHttpProxyAgent, ProxyAgent, type Dispatcher } from 'undici';
import type { AttemptSignal } from '../http/attempt-signal';
import { withDecodableCodings } from '../http/delivery/content-coding';
import type { Connections } from '../http/delivery/http-client';
import type { HeaderMap } from '../http/message';
import { isLoopback } from '../http/urls';
import type { WireRequest, WireResponse } from '../http/wire';
import { Exchange, RESET } from './exchange';
import type { UndiciOptions } from './options';

/** undici manages the connection itself, and refuses these where they are passed on from a request. */
const HOP_BY_HOP = new Set(['expect', 'keep-alive', 'transfer-encoding', 'upgrade']);

/** One service's undici agents: the direct one, and one for each proxy that it has used. */
export class Pools implements Connections {
  readonly #options: UndiciOptions;
  /** By the proxy's URL, or `''`. */
  readonly #agents = new Map<string, Dispatcher>();
  /** Ends the sockets that are still connecting, which an agent's `destroy` leaves. */
  readonly #closing = new AbortController();

  constructor(options: UndiciOptions) {
    this.#options = options;
    setMaxListeners(0, this.#closing.signal);
  }

  send(
    request: WireRequest,
    body: Buffer | Readable | undefined,
    maxSize: number,
    signal: AttemptSignal | AbortSignal | undefined,
  ): Promise<WireResponse> {
    return new Promise((resolve, reject) => {
      if (signal?.aborted) throw signal.reason;
      const url = new URL(request.url);
      const dispatcher = this.#options.dispatcher ?? this.#agentFor(request.url, url.protocol);
      dispatcher.dispatch(
        {
          origin: url.origin,
          path: url.pathname + url.search,
          method: request.method,
          headers: headersOf(request, url),
          body,
          // The service's `timeout` is the only clock.
          headersTimeout: 0,
          bodyTimeout: 0,
        },
        new Exchange(request, maxSize, signal, resolve, reject),
      );
    });
  }

  destroy(): void {
    for (const agent of this.#agents.values()) agent.destroy().catch(() => undefined);
    this.#closing.abort();
  }

  #agentFor(url: string, protocol: string): Dispatcher {
    const { proxy = !isLoopback(url) && proxyInEnvironment(protocol) } = this.#options;
    const uri = proxy || '';
    let agent = this.#agents.get(uri);
    if (!agent) this.#agents.set(uri, (agent = this.#open(uri)));
    return agent;
  }

  #open(uri: string): Dispatcher {
    const { connections, connectTimeout = 10_000, proxy, tls } = this.#options;
    const socket = {
      timeout: connectTimeout === Infinity ? 0 : connectTimeout,
      signal: this.#closing.signal,
    };
    const connect = { ...tls, ...socket };
    const pool = { connections: connections === Infinity ? undefined : connections, connect };
    if (!uri) return new Agent({ ...pool, connect: reportingResets(buildConnector(connect)) });
    // As with axios, plain HTTP is forwarded, since many proxies tunnel only to port 443.
    const proxied = {
      ...pool,
      proxyTunnel: false,
      requestTls: connect,
      proxyTls: socket,
      // undici itself sends no user whose password is empty.
      token: basicCredentials(new URL(uri)),
    };
    return proxy
      ? new ProxyAgent({ ...proxied, uri })
      : new EnvHttpProxyAgent({ ...proxied, httpProxy: uri, httpsProxy: uri });
  }
}

/** undici takes a reset for the end of a body that has no length. Under another code, it is a failure. */
function reportingResets(connect: buildConnector.connector): buildConnector.connector {
  return (options, done) =>
    connect(options, (...outcome) => {
      outcome[1]?.prependListener('error', (error: NodeJS.ErrnoException) => {
        if (error.code === 'ECONNRESET') error.code = RESET;
      });
      done(...outcome);
    });
}

/** The proxy that the environment names for a protocol. `no_proxy` is left to the agent. */
function proxyInEnvironment(protocol: string): string | undefined {
  const { env } = process;
  const own =
    protocol === 'https:' ? env.https_proxy || env.HTTPS_PROXY : env.http_proxy || env.HTTP_PROXY;
  const proxy = own || env.all_proxy || env.ALL_PROXY;
  return proxy && !proxy.includes('://') ? `${protocol}//${proxy}` : proxy;
}

function headersOf(request: WireRequest, url: URL): HeaderMap {
  // Some APIs refuse a request with no User-Agent.
  const headers: HeaderMap = { 'user-agent': 'undici', 'accept-encoding': 'gzip, deflate, br' };
  const given = withDecodableCodings(request.headers);
  for (const name in given) if (!HOP_BY_HOP.has(name)) headers[name] = given[name]!;
  if (headers.connection && !/^close$/i.test(headers.connection)) delete headers.connection;
  const credentials = basicCredentials(url);
  if (credentials) headers.authorization = credentials;
  return headers;
}

function basicCredentials({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64')}`;
}
