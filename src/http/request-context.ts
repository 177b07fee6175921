import type { Readable } from 'node:stream';
import type { Decimals } from './formats/exact-decimals';
import type { ArrayFormat, BodyType, HeaderMap, Params } from './message';
import type { Middleware } from './middleware';
import { Redactor } from './observability/redactor';

/** One request as its caller wants it. */
export interface Plan {
  readonly method: string;
  /** An expanded path below the base URL, perhaps with a query; or an absolute URL. */
  readonly url: string;
  /** Whether `url` is absolute and came from a reply, so that `rewriteLink` applies. */
  readonly link?: boolean;
  /** Added to the URL. A link gets only the keys it lacks, and only within its own service. */
  readonly query?: Params;
  /** Headers that the protocol needs, such as `if-match`. They win over configured ones. */
  readonly headers?: HeaderMap;
  readonly body?: unknown;
  /** How to spell those of the body's numbers that came with more digits than a double has. */
  readonly decimals?: Decimals;
  /** For a download: whether the body that comes with a status is a `Buffer` or a `Readable`, and not parsed. */
  readonly download?: (status: number) => 'buffer' | 'stream' | undefined;
  /** The keys of the body whose values must stay out of logs, messages and recordings. */
  readonly secretKeys?: readonly string[];
  readonly throwOnError?: boolean;
  readonly redirect?: 'follow' | 'manual';
  /** Runs inside the configured middleware, nearest to the network. */
  readonly middleware?: Middleware;
  /** The name of the entity's class, for events and messages. */
  readonly entity?: string;
  /** The method that the application called, such as `find` or `save`. */
  readonly operation: string;
}

/** How a request's body and query are written, and how its reply is read. */
export interface Formats {
  readonly bodyType: BodyType;
  /** The media type that goes with `bodyType`, where it is not the usual one. */
  readonly contentType: string | undefined;
  readonly arrayFormat: ArrayFormat;
  /** `false` leaves the reply unparsed. */
  readonly expect: 'json' | 'xml' | 'any' | false;
}

/** One redirect that a request followed. */
export interface Redirect {
  readonly status: number;
  /** Whether the request became a GET of something else, as after a 303. */
  readonly isSeeOther: boolean;
}

/** One request on its way through middleware, redirects and retries. */
export class RequestContext {
  readonly redactor = new Redactor();
  /** How often the request went to the network. */
  attempts = 0;
  /** The attempts that repeated an earlier one. */
  retries = 0;
  /** The redirects that were followed, in order. */
  redirects?: Redirect[];
  /** The downloads that were opened, in order. */
  streams?: Readable[];
  /** Carry the request's span to the server. */
  traceHeaders?: HeaderMap;
  /** By method, URL and body, so that middleware that repeats a write repeats its key. */
  idempotencyKeys?: Map<string, string>;

  constructor(
    readonly plan: Plan,
    readonly formats: Formats,
    readonly signal: AbortSignal | undefined,
  ) {}

  /** Names a request in a message: `GET https://blog.example/posts?api_key=***`. */
  describe(request: { readonly method: string; readonly url: string }): string {
    return `${request.method} ${this.redactor.brief(request.url)}`;
  }
}
