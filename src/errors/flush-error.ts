import { RestormError } from './restorm-error';

/** One write of a flush. */
export interface FlushStep {
  readonly entity: object;
  readonly operation: 'insert' | 'update' | 'remove';
}

/**
 * Some writes of a flush, or of a save of several entities, failed. REST has no rollback: what
 * was done stays done, and trying again sends only the rest.
 */
export class FlushError extends RestormError {
  override name = 'FlushError';
  override readonly code: string = 'FLUSH';
  // The lists are not enumerable, so that logging the error does not print every entity.
  /** The writes that the server confirmed. */
  declare readonly done: readonly FlushStep[];
  /** The writes that failed, each with its error. */
  declare readonly failed: readonly (FlushStep & { readonly error: unknown })[];
  /** The writes that were held back because they depend on a failed one. */
  declare readonly notTried: readonly FlushStep[];

  constructor({ done, failed, notTried }: Pick<FlushError, 'done' | 'failed' | 'notTried'>) {
    const cause = failed[0]?.error;
    super(
      `${failed.length} write(s) failed, ${done.length} done, ${notTried.length} not tried. ` +
        `Trying again sends only the rest. The first failure: ` +
        (cause instanceof Error ? cause.message : String(cause)),
      { cause },
    );
    Object.defineProperties(this, {
      done: { value: done },
      failed: { value: failed },
      notTried: { value: notTried },
    });
  }
}
