import { ConfigurationError } from '../errors';

/**
 * The callback with which class-transformer awaits any thenable that it meets, as in
 * `plainToInstance(View, entity)`. Obeying it would load the whole graph, and on a cycle never end.
 * It offers no hook before that call, so it is known by its text.
 */
const WALKER = /resolve\(_?this\.transform\((undefined|void 0), data,/;

/** What `Ref` and `Collection` share: a value that loads on first `await`. */
export abstract class LazyValue<V> implements PromiseLike<V> {
  /** What is loaded. Reading it never sends a request. */
  abstract readonly value: V | undefined;

  /** Whether `value` is there. */
  get isLoaded(): boolean {
    return this.value !== undefined;
  }

  /** Loads the value if it is not loaded, or again with `reload`. Unsaved edits stay. */
  abstract load(options?: { reload?: boolean }): Promise<V>;

  /** Loads the value if it is not loaded yet. This is what `await` calls. */
  then<A = V, B = never>(
    onLoaded?: ((value: V) => A | PromiseLike<A>) | null,
    onFailed?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const isWalked = onFailed && WALKER.test(String(onLoaded));
    return (isWalked ? Promise.resolve(undefined as V) : this.load()).then(onLoaded, onFailed);
  }

  /** The value, if it is loaded. */
  toJSON(): V | undefined {
    // For a diff, jest prints a copy on which getters have become own values. That copy shows its tag.
    const tag = Object.getOwnPropertyDescriptor(this, Symbol.toStringTag)?.value as V | undefined;
    const { value } = this;
    return value === undefined ? tag : value;
  }
}

/** Throws for a handle that was given in place of an entity. */
export function refuseHandle(value: unknown): void {
  if (!(value instanceof LazyValue)) return;
  throw new ConfigurationError(
    'An entity was expected, but a Ref or a Collection was given. Await it to get what it stands for. ' +
      'To write without reading, use update(id, patch) or delete(id).',
  );
}
