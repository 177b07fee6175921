import { printable } from './printable';

/** The base of every error that restorm raises. Branch on `code` or on the class. */
export class RestormError extends Error {
  /** The name of the error's class. */
  override name = 'RestormError';
  /** Stable across releases, unlike the message. */
  readonly code: string = 'RESTORM';

  constructor(message = '', options?: { cause?: unknown }) {
    // Messages quote ids and replies, and end up in logs.
    super(printable(message), options);
  }
}
