import { RestormError } from './restorm-error';

/** One write of a flush. */
export interface FlushStep {
  /** The entity that the write is for. */
  readonly entity: object;
  /** Whether the write creates, updates or deletes the record. */
  readonly operation: 'insert' | 'update' | 'remove';
}

/**
 * Some writes of a flush, or of a call with a list, failed. What was done stays done, and `retry()`
 * sends only the rest. After an atomic flush that was refused, nothing is done.
 */
export class FlushError extends RestormError {
  override name = 'FlushError';
  override readonly code: string = 'FLUSH';
  // The lists are not enumerable, so that logging the error does not print every entity.
  /** The writes that the server confirmed. */
  declare readonly done: readonly FlushStep[];
  /** The writes that failed, each with its error. */
  declare readonly failed: readonly (FlushStep & { readonly error: unknown })[];
  /** The writes that were held back because they depend on a failed one, or were rolled back with it. */
  declare readonly notTried: readonly FlushStep[];

  /** @param summary - Says where things stand, in place of the counts. */
  constructor(
    { done, failed, notTried }: Pick<FlushError, 'done' | 'failed' | 'notTried'>,
    summary = `${failed.length} write(s) failed, ${done.length} done, ${notTried.length} not tried. What is done stays done; call retry() on this error to send only the rest`,
  ) {
    const cause = failed[0]?.error;
    super(
      `${summary}. The first failure: ` + (cause instanceof Error ? cause.message : String(cause)),
      { cause },
    );
    Object.defineProperties(this, {
      done: { value: done },
      failed: { value: failed },
      notTried: { value: notTried },
    });
  }

  /**
   * Sends the writes that are not done, with the options and credentials of the failed call. Resolves
   * with what that call would have, or rejects with a new error. Repeating `insert(list)` or
   * `delete(ids)` instead would send the finished writes again.
   */
  retry(): Promise<unknown> {
    // The call that throws the error puts its own function in place of this one.
    return Promise.reject(this);
  }
}
