import type { FilterRules } from '../options';
import type { Condition, Filter, FilterValue, QueryTarget } from '../query';

/** A condition with any negation folded into its operator. */
export interface Test extends QueryTarget {
  readonly op: keyof FilterRules;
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
export function withRanges(clauses: readonly Clause[]): Clause[] {
  const joined = [...clauses];
  for (const from of clauses) {
    if (from.op !== 'gte') continue;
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
