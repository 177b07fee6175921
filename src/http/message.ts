/** How a request body is encoded. */
export type BodyType = 'json' | 'form' | 'multipart' | 'xml' | 'text';

/** How a list is written in a query or a form: `a=1&a=2`, `a[]=1`, `a[0]=1` or `a=1,2`. */
export type ArrayFormat = 'repeat' | 'brackets' | 'indices' | 'comma';

/** Path variables and query parameters. Nested objects are written with brackets. */
export type Params = Record<string, unknown>;

/** Header values by lower-case name. */
export type HeaderMap = Record<string, string>;

/** What the cache did for a request. `bypass` means that it was off or did not apply. */
export type CacheResult = 'hit' | 'stale' | 'revalidated' | 'shared' | 'miss' | 'bypass';

/** A request as middleware sees it: the body is not yet encoded and `auth` not yet applied. */
export interface HttpRequest {
  /** In upper case. */
  method: string;
  /** Absolute, with the query. */
  url: string;
  /** The request headers, by lower-case name. */
  headers: HeaderMap;
  /** The body, before it is encoded. */
  body?: unknown;
  /** How `body` will be encoded. */
  bodyType?: BodyType;
}

/** A reply, decoded. */
export interface HttpResponse {
  /** The HTTP status code. */
  status: number;
  /** The response headers, by lower-case name. */
  headers: HeaderMap;
  /** The body as text. */
  text: string;
  /** The parsed body; `undefined` if there is none or parsing is off. */
  body: unknown;
  /** The format that `body` was parsed from. */
  format?: 'json' | 'xml' | 'text';
  /** The URL that answered, after redirects and without credentials. */
  url: string;
  /** What the cache did for this request. */
  cache: CacheResult;
}
