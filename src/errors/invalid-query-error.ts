import { RestormError } from './restorm-error';

/** A query string asks for something that `listQueryParser` does not allow. Its sender is at fault. */
export class InvalidQueryError extends RestormError {
  override name = 'InvalidQueryError';
  override readonly code: string = 'INVALID_QUERY';
  /** Every message, each naming its parameter: `['views[gt] must be a number']`. */
  readonly messages: string[];

  constructor(
    /** Messages by the name of the parameter. */
    readonly errors: Record<string, string[]>,
  ) {
    const messages = Object.values(errors).flat();
    super(`The query is not valid: ${messages.join('; ')}`);
    this.messages = messages;
  }
}
