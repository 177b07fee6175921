import { MissingParameterError } from '../errors';
import type { HttpResponse } from '../http/message';
import { SEGMENTED, type RequestOptions } from './raw-request';

type Segment = string | number | bigint;

/** The options of a request whose method and path are already chosen. */
export type RawPathOptions = Omit<RequestOptions, 'method' | 'url' | 'parse'>;

/**
 * A path below the base URL, to call with no declarations. Each method gives the parsed body.
 *
 * @example
 * await api.at('users', 18, 'cars').post({ body: { make: 'Saab' } });
 */
export class RawPath {
  readonly #segments: readonly Segment[];
  readonly #request: (options: RequestOptions) => Promise<HttpResponse>;

  /** @internal */
  constructor(
    segments: readonly Segment[],
    request: (options: RequestOptions) => Promise<HttpResponse>,
  ) {
    this.#segments = segments;
    this.#request = request;
  }

  /** A path below this one. Each segment is encoded, so a `/` in it stays text. */
  at(...segments: Segment[]): RawPath {
    return new RawPath([...this.#segments, ...segments], this.#request);
  }

  /** Sends a GET. */
  get<T = unknown>(options?: RawPathOptions): Promise<T> {
    return this.#send('GET', options);
  }

  /** Sends a POST, with `options.body`. */
  post<T = unknown>(options?: RawPathOptions): Promise<T> {
    return this.#send('POST', options);
  }

  /** Sends a PUT, with `options.body`. */
  put<T = unknown>(options?: RawPathOptions): Promise<T> {
    return this.#send('PUT', options);
  }

  /** Sends a PATCH, with `options.body`. */
  patch<T = unknown>(options?: RawPathOptions): Promise<T> {
    return this.#send('PATCH', options);
  }

  /** Sends a DELETE, which may have a body too. */
  delete<T = unknown>(options?: RawPathOptions): Promise<T> {
    return this.#send('DELETE', options);
  }

  /** Sends a HEAD, and resolves if the status is a success. `request` gives the headers. */
  head(options?: RawPathOptions): Promise<undefined> {
    return this.#send('HEAD', options);
  }

  async #send<T>(method: string, options: RawPathOptions | undefined): Promise<T> {
    const url = `/${this.#segments.map(encodeSegment).join('/')}`;
    const response = await this.#request({ ...options, method, url, [SEGMENTED]: true });
    return response.body as T;
  }
}

function encodeSegment(segment: Segment, index: number): string {
  const usable =
    typeof segment === 'string'
      ? !/^\.{0,2}$|\p{Surrogate}/u.test(segment)
      : typeof segment === 'bigint' || Math.abs(segment) <= Number.MAX_SAFE_INTEGER;
  if (usable && ['string', 'number', 'bigint'].includes(typeof segment)) {
    return encodeURIComponent(segment.toString());
  }
  const shown = typeof segment === 'string' ? JSON.stringify(segment) : String(segment);
  throw new MissingParameterError(
    `Segment ${index + 1} of the path is ${shown}, which would lead to another path. ` +
      'Give `at` text that is not empty, "." or "..", or an exact number.',
    `segment ${index + 1}`,
  );
}
