/** What `Ref` and `Collection` look like to the types here, which lie below them. */
export interface Handle<Value> {
  readonly isLoaded: boolean;
  readonly value: Value | undefined;
  load(): Promise<unknown>;
}

/** A value that a filter compares as a whole. */
export type Scalar = string | number | boolean | bigint | Date;

/** The properties of `T` that are not methods. */
export type DataKey<T> = {
  [K in keyof T]-?: NonNullable<T[K]> extends (...args: never) => unknown ? never : K;
}[keyof T] &
  string;

/** The entity or value that a property holds, inside any handle, list or map of handles. */
export type Held<V> =
  V extends Handle<infer Value>
    ? Held<NonNullable<Value>>
    : V extends readonly (infer Element)[]
      ? NonNullable<Element>
      : V extends Record<string, Handle<infer Value>>
        ? NonNullable<Value>
        : NonNullable<V>;

/** The properties of `T` that can be relations. */
export type RelationKey<T> = {
  [K in DataKey<T>]: Held<T[K]> extends Scalar ? never : Held<T[K]> extends object ? K : never;
}[DataKey<T>];
