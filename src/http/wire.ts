import type { Readable } from 'node:stream';
import type { CacheResult, HeaderMap } from './message';

/** A body that is sent as it is produced. */
export interface StreamedBody {
  /** Starts the body from its first byte. */
  open(): Readable;
  /** Whether `open` may be called again, for a retry or a redirect. */
  readonly replayable: boolean;
}

/** A request as it goes over the network. */
export interface WireRequest {
  /** The HTTP method. */
  readonly method: string;
  /** The absolute URL, with its query. */
  readonly url: string;
  /** The request headers, by lower-case name. */
  readonly headers: Readonly<HeaderMap>;
  /** The encoded body, if there is one. */
  readonly body?: Buffer | StreamedBody;
  /** Aborted when the attempt must stop. */
  readonly signal?: AbortSignal;
  /** Set for a download to a `Readable`. A success may then be answered with a `stream`. */
  readonly stream?: boolean;
}

/** A reply as it came over the network, with any content coding undone. */
export interface WireResponse {
  /** The HTTP status code. */
  readonly status: number;
  /** The response headers, by lower-case name. */
  readonly headers: Readonly<HeaderMap>;
  /** The body, decompressed. Empty if there is none, or if it comes as a `stream`. */
  readonly bytes: Buffer;
  /** The body in place of `bytes`, which is then empty. Only for a request with `stream`. */
  readonly stream?: Readable;
  /** What the cache did for this request. */
  readonly cache?: CacheResult;
}

/** Sends a request and resolves with the reply, whatever its status. */
export type WireHandler = (request: WireRequest) => Promise<WireResponse>;

/** Stands in for the network, or wraps it. */
export type Transport = (request: WireRequest, network: WireHandler) => Promise<WireResponse>;
