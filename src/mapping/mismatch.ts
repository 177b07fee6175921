import { HydrationError, RestormError } from '../errors';

/** A value that does not fit its type. It gathers its path as it unwinds, so that success costs nothing. */
export class Mismatch extends Error {
  readonly path: (string | number)[] = [];

  constructor(expected: string, found: unknown, hint?: string) {
    super(`expected ${expected}, but found ${describe(found)}.${hint ? ` ${hint}` : ''}`);
  }

  /** Notes one more step of the path on an error that is passing through. */
  static at(step: string | number, error: unknown): unknown {
    if (error instanceof Mismatch) error.path.unshift(step);
    return error;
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

  /** The error for a mismatch in a reply that was read as `className`. */
  inReply(className: string, where: string): HydrationError {
    const path = [className, ...this.path].join('.');
    const error = new HydrationError(`Cannot read ${path} from ${where}: ${this.message}`, path);
    return this.cause === undefined ? error : Object.assign(error, { cause: this.cause });
  }
}

function describe(value: unknown): string {
  if (typeof value === 'string')
    return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (Array.isArray(value)) return 'a list';
  if (value instanceof Date) return String(value);
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}
