import { RestormError } from './restorm-error';

/**
 * class-validator or the server rejected an entity. Its edits stay pending.
 *
 * @example
 * if (error instanceof EntityValidationError) console.log(error.errors); // { title: ['...'] }
 */
export class EntityValidationError extends RestormError {
  override name = 'EntityValidationError';
  override readonly code: string = 'VALIDATION';
  /** Every message, each naming its property: `['title should not be empty']`. */
  readonly messages: string[];

  constructor(
    /** The name of the entity's class. */
    readonly entityName: string,
    /**
     * Messages by property path, such as `title` or `lines.1.price`. Those about the entity as a
     * whole are under the empty path, `''`.
     */
    readonly errors: Record<string, string[]>,
    /** Who refused. */
    readonly source: 'client' | 'server',
    options?: { cause?: unknown },
  ) {
    const messages = Object.entries(errors).flatMap(([path, texts]) =>
      texts.map((text) => fullMessage(path, text)),
    );
    const verdict = source === 'client' ? 'is not valid' : 'was refused by the server';
    super(`${entityName} ${verdict}: ${messages.join('; ')}`, options);
    this.messages = messages;
  }
}

/** class-validator's messages name their property; most servers' do not. */
function fullMessage(path: string, text: string): string {
  if (path === '') return text;
  const property = path.slice(path.lastIndexOf('.') + 1);
  if (text.startsWith(`${property} `)) return path + text.slice(property.length);
  return /^\p{Ll}/u.test(text) ? `${path} ${text}` : `${path}: ${text}`;
}
