import type { RelationSchema, ResourceSchema } from '../mapping/schema';

/** What a filter or an order is about. */
export interface QueryTarget {
  /** The server's keys down to the value: `['views']`, `['location', 'city']`, `['author', 'name']`. */
  readonly path: readonly string[];
  /** The same as the caller wrote it, such as `location.city`, for error messages. */
  readonly property: string;
  /** Of a nested field, its `writeName`: the key for a dialect that cannot name a nested one. */
  readonly flatKey?: string;
  /** Set when the value is the foreign key of this relation. */
  readonly relation?: RelationSchema;
}

/** A value in a filter, already in the server's form: a date is text or a number. */
export type FilterValue = string | number | boolean | bigint;

/** One test of one value. `Between` arrives as `gte` and `lte`; `like` patterns are SQL's. */
export type Condition = QueryTarget &
  (
    | { readonly op: 'eq' | 'gt' | 'gte' | 'lt' | 'lte'; readonly value: FilterValue }
    | { readonly op: 'like' | 'ilike'; readonly value: string }
    | { readonly op: 'in'; readonly value: readonly FilterValue[] }
    | { readonly op: 'null' }
  );

/** A tree of conditions. Groups have two members or more, and an `in` has one value or more. */
export type Filter =
  | Condition
  | { readonly op: 'and' | 'or'; readonly filters: readonly Filter[] }
  | { readonly op: 'not'; readonly filter: Filter };

/** A read in neutral form, without its paging. */
export interface Query {
  /** The resource that is read. */
  readonly resource: ResourceSchema;
  /** Whether a list is read, or one record at its own URL. */
  readonly expect: 'one' | 'many';
  /** The conditions. Absent if there are none. */
  readonly filter?: Filter;
  /** The sort terms, the most significant first. Empty if there are none. */
  readonly order: readonly (QueryTarget & { readonly direction: 'asc' | 'desc' })[];
  /**
   * The keys wanted, with the id's. A dialect that cannot narrow a reply ignores this. Relations
   * whose keys are needed are listed too.
   */
  readonly select?: readonly string[];
  /** Chains of relations to embed, each accepted by `canInclude`. Every prefix is listed too. */
  readonly include: readonly (readonly RelationSchema[])[];
}
