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

  then<A = V, B = never>(
    onLoaded?: ((value: V) => A | PromiseLike<A>) | null,
    onFailed?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.load().then(onLoaded, onFailed);
  }

  /** The value, if it is loaded. */
  toJSON(): V | undefined {
    return this.value;
  }
}
