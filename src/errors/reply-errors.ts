import { RestormError } from './restorm-error';

/** A reply has an unexpected format or shape, or reports a failure under a success status. */
export class ResponseParseError extends RestormError {
  override name = 'ResponseParseError';
  override readonly code: string = 'RESPONSE_PARSE';
  /** The HTTP status code. */
  readonly status: number;
  /** With lower-case names. Not enumerable, so that logs do not show cookies. */
  declare readonly headers: Readonly<Record<string, string>>;
  /** The reply's text. Not enumerable, since it may be large or echo a credential. */
  declare readonly body: string;

  constructor(
    message: string,
    reply: { status: number; headers: Readonly<Record<string, string>>; text: string },
  ) {
    super(message);
    this.status = reply.status;
    Object.defineProperties(this, {
      headers: { value: reply.headers },
      body: { value: reply.text },
    });
  }
}

/** A value in a reply cannot become its field's type without loss. */
export class HydrationError extends RestormError {
  override name = 'HydrationError';
  override readonly code: string = 'HYDRATION';

  constructor(
    message: string,
    /** Where the value belongs, such as `Article.comments.2.createdAt`. */
    readonly path: string,
  ) {
    super(message);
  }
}
