import type { FindOperator } from './operators';
import type { DataKey, Handle, Held, RelationKey, Scalar } from './properties';

/** Conditions on an entity's properties, all of which must hold. */
export type Where<T> = { [K in DataKey<T>]?: WhereValue<T[K]> };

type WhereValue<V> = unknown extends V
  ? unknown
  : [Held<V>] extends [Scalar]
    ? Held<V> | FindOperator<Held<V> | Extract<V, null>> | Extract<V, null>
    : Where<Held<V>> | Held<V> | FindOperator<Held<V> | string | number | bigint | null> | null;

/** A sort direction. */
export type Direction = 'ASC' | 'DESC' | 'asc' | 'desc';

/** The properties to sort by, the most significant first. */
export type Order<T> = {
  [K in DataKey<T>]?: [Held<T[K]>] extends [Scalar] ? Direction : Direction | Order<Held<T[K]>>;
};

/** The fields to fetch, as a list or as `{ title: true }`. */
export type Select<T> = readonly DataKey<T>[] | { [K in DataKey<T>]?: boolean };

/** The relations to load, at any depth: `{ author: true, comments: { author: true } }`. */
export type Relations<T> = { [K in RelationKey<T>]?: boolean | Relations<Held<T[K]>> };

/** `R` with any key that is not a relation of `T` made an error, which a constraint cannot do. */
export type KnownRelations<T, R> = {
  [K in keyof R]: K extends RelationKey<T>
    ? R[K] extends object
      ? KnownRelations<Held<T[K]>, R[K]>
      : R[K]
    : never;
};

/** An entity whose relations named in `R` are typed as loaded. */
export type Loaded<T, R> = [LoadedKey<T, R>] extends [never]
  ? T
  : {
      [K in LoadedKey<T, R>]-?: LoadedValue<
        Exclude<T[K], undefined>,
        R[K] extends object ? R[K] : unknown
      >;
    } & T;

type LoadedKey<T, R> = { [K in keyof R]-?: R[K] extends true | object ? K : never }[keyof R] &
  keyof T;

type LoadedValue<V, R> =
  V extends Handle<infer Value>
    ? { readonly isLoaded: true; readonly value: LoadedValue<Value, R> } & V
    : V extends readonly (infer Element)[]
      ? V extends unknown[]
        ? Loaded<Element, R>[]
        : readonly Loaded<Element, R>[]
      : V extends Record<string, Handle<unknown>>
        ? { [K in keyof V]: LoadedValue<V[K], R> }
        : V extends object
          ? Loaded<V, R>
          : V;

/** What to read of one record. */
export interface Projection<T, R = Relations<T>> {
  /** Asks for these fields only, where the API can. The key always comes. */
  select?: Select<T>;
  /**
   * The relations to load, at any depth. By default only the `eager` ones.
   *
   * @example
   * `relations: { author: true, comments: { author: true } }`
   */
  relations?: R & KnownRelations<T, R>;
}

/** Which records to read, and what of them. */
export interface Criteria<T, R = Relations<T>> extends Projection<T, R> {
  /** A list means that any one of its members must hold. */
  where?: Where<T> | readonly Where<T>[];
  /**
   * The properties to sort by, the most significant first. The server's order by default.
   *
   * @example
   * `order: { publishedAt: 'DESC', title: 'ASC' }`
   */
  order?: Order<T>;
  /** How many matches to pass over. */
  skip?: number;
  /** The most matches to return. */
  take?: number;
  /** How many rows to ask for in each request. */
  pageSize?: number;
}

/** Values for `create` and `merge`: any of the entity's properties, at any depth. */
export type EntityData<T> = { [K in DataKey<T>]?: DataValue<T[K]> };

type DataValue<V> = unknown extends V
  ? unknown
  : V extends Date
    ? Date | string
    : V extends Scalar | null | undefined
      ? V
      : V extends Handle<infer Value>
        ? DataValue<Value> | Handle<Value | null> | null
        : V extends readonly (infer Element)[]
          ? readonly DataValue<Element>[]
          : V | EntityData<V>;

/** A composite key: the value of each `primary` field, as in `{ bookId: 1, number: 2 }`. */
export type KeyParts<T> = {
  readonly [K in DataKey<T>]?: Extract<T[K], Scalar> | string;
};
