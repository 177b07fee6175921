import type { RelationSchema, ResourceSchema } from '../mapping/schema';
import type { FilterOperator } from '../metadata/options';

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
  /** What the rows must meet too, though the dialect cannot send it: the parent of a nested record that is named by its id. */
  readonly unsent?: Filter;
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

/** A condition with any negation folded into its operator. */
export interface Test extends QueryTarget {
  readonly op: FilterOperator;
  readonly value: FilterValue | readonly FilterValue[];
}

/** Holds if all the clauses of any one branch hold. */
export interface Choice {
  readonly op: 'or';
  readonly branches: readonly (readonly Clause[])[];
}

/** One of the things that must all hold for a row to match. */
export type Clause = Test | Choice;

const opposites = {
  eq: 'ne',
  gt: 'lte',
  gte: 'lt',
  lt: 'gte',
  lte: 'gt',
  in: 'notIn',
  like: 'notLike',
  ilike: 'notIlike',
} as const;

/** Rewrites a filter as the simplest list of clauses, since servers have no general `not`. */
export function clausesOf(filter: Filter | undefined, negated = false): Clause[] {
  if (!filter) return [];
  if (filter.op === 'not') return clausesOf(filter.filter, !negated);
  if (!('filters' in filter)) return [testOf(filter, negated)];
  const members = filter.filters.map((member) => clausesOf(member, negated));
  return (filter.op === 'and') !== negated ? members.flat() : [choiceOf(members)];
}

function testOf(condition: Condition, negated: boolean): Test {
  if (condition.op === 'null') return { ...condition, value: !negated };
  return negated ? { ...condition, op: opposites[condition.op] } : condition;
}

/** Equalities on one key are an `in`, which far more servers have than an `or`. */
function choiceOf(members: Clause[][]): Clause {
  const branches = members.flatMap((branch) =>
    branch.length === 1 && branch[0]?.op === 'or' ? branch[0].branches : [branch],
  );
  const tests = branches.flatMap(([only, ...others]) =>
    others.length === 0 && (only?.op === 'eq' || only?.op === 'in') ? [only] : [],
  );
  const [first] = tests;
  const isList =
    first &&
    tests.length === branches.length &&
    tests.every((test) => test.property === first.property);
  if (!isList) return { op: 'or', branches };
  return { ...first, op: 'in', value: [...new Set(tests.flatMap(valuesOf))] };
}

/** Joins a lower and an upper bound on one property into one `between`. */
export function withRanges(clauses: readonly Clause[], mayJoin = (_bound: Test) => true): Clause[] {
  const joined = [...clauses];
  for (const from of clauses) {
    if (from.op !== 'gte' || !mayJoin(from)) continue;
    const to = joined.find((each) => each.op === 'lte' && each.property === from.property);
    if (to?.op !== 'lte') continue;
    const value = [...valuesOf(from), ...valuesOf(to)];
    joined[joined.indexOf(from)] = { ...from, op: 'between', value };
    joined.splice(joined.indexOf(to), 1);
  }
  return joined;
}

/** A test's value or values, as a list. */
export function valuesOf({ value }: Test): readonly FilterValue[] {
  return typeof value === 'object' ? value : [value];
}

/** A piece of an SQL pattern: literal text, or the wildcard `%` or `_`. */
type Piece = { readonly text: string } | '%' | '_';

/** Takes an SQL pattern apart. */
export function piecesOf(pattern: string): Piece[] {
  const tokens = pattern.match(/%+|_|(?:\\[^]?|[^%_\\])+/g) ?? [];
  return tokens.map((token) => {
    if (token === '_') return '_';
    return token.startsWith('%') ? '%' : { text: token.replace(/\\([^])/g, '$1') };
  });
}
