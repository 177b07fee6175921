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
  readonly method: string;
  readonly url: string;
  readonly headers: Readonly<HeaderMap>;
  readonly body?: Buffer | StreamedBody;
  readonly signal?: AbortSignal;
  /** Set for a download to a `Readable`. A success may then be answered with a `stream`. */
  readonly stream?: boolean;
}

/** A reply as it came over the network, with any content coding undone. */
export interface WireResponse {
  readonly status: number;
  readonly headers: Readonly<HeaderMap>;
  readonly bytes: Buffer;
  /** The body in place of `bytes`, which is then empty. Only for a request with `stream`. */
  readonly stream?: Readable;
  readonly cache?: CacheResult;
}

/** Sends a request and resolves with the reply, whatever its status. */
export type WireHandler = (request: WireRequest) => Promise<WireResponse>;

/** Stands in for the network, or wraps it. */
export type Transport = (request: WireRequest, network: WireHandler) => Promise<WireResponse>;
