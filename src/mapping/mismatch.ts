import { HydrationError, RestormError } from '../errors';

/** A value that does not fit its type. It gathers its path as it unwinds, so that success costs nothing. */
export class Mismatch extends Error {
  readonly path: (string | number)[] = [];

  constructor(
    private readonly expected: string,
    private readonly found: unknown,
    private readonly hint?: string,
  ) {
    super();
    this.message = this.#explain((text) => text);
  }

  /** Notes one more step of the path on an error that is passing through. */
  static at(step: string | number, error: unknown): unknown {
    if (error instanceof Mismatch) error.path.unshift(step);
    return error;
  }

  /** The same error without the value, or a transformer's words about it. */
  static withoutValue(error: unknown): unknown {
    if (!(error instanceof Mismatch)) return error;
    const hidden = new Mismatch(error.expected, Symbol('writeOnly'));
    hidden.path.push(...error.path);
    return hidden;
  }

  /** Runs the user's conversion, whose failure is then reported with the path to the value. */
  static guard<T>(value: unknown, convert: () => T): T {
    try {
      return convert();
    } catch (error) {
      if (error instanceof Mismatch || error instanceof RestormError) throw error;
      const reason = error instanceof Error ? error.message : String(error);
      const mismatch = new Mismatch(
        'a value that its transformer takes',
        value,
        `It threw: ${reason}`,
      );
      throw Object.assign(mismatch, { cause: error });
    }
  }

  /**
   * The error for a mismatch in a reply that was read as `className`.
   *
   * @param mask - Hides credentials that the reply echoes.
   */
  inReply(className: string, where: string, mask: (text: string) => string): HydrationError {
    const path = [className, ...this.path].join('.');
    const error = new HydrationError(
      `Cannot read ${path} from ${where}: ${this.#explain(mask)}`,
      path,
    );
    return this.cause === undefined ? error : Object.assign(error, { cause: this.cause });
  }

  #explain(mask: (text: string) => string): string {
    const { expected, found, hint } = this;
    return `expected ${expected}, but found ${describe(typeof found === 'string' ? mask(found) : found)}.${hint ? ` ${mask(hint)}` : ''}`;
  }
}

function describe(value: unknown): string {
  if (typeof value === 'string')
    return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (typeof value === 'symbol') return 'another value';
  if (Array.isArray(value)) return 'a list';
  if (value instanceof Date) return String(value);
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}
