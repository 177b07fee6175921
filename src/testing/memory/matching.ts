import type { Condition, Filter, Query } from '../../dialects/query';
import { likeToRegex } from '../../dialects/querying/like-pattern';

/** The values at a path of a record: several through a list or a to-many relation. */
type Lookup<T> = (record: T, path: readonly string[]) => unknown[];

/** `undefined` is SQL's unknown: a comparison with null, which `Not` does not make true. */
type Truth = boolean | undefined;

/** The test that a filter makes of a record. */
export function predicate<T>(filter: Filter, lookup: Lookup<T>): (record: T) => Truth {
  if ('filters' in filter) {
    const tests = filter.filters.map((each) => predicate(each, lookup));
    const decisive = filter.op === 'or';
    return (record) =>
      combine(
        tests.map((test) => test(record)),
        decisive,
      );
  }
  if (filter.op === 'not') {
    const test = predicate(filter.filter, lookup);
    return (record) => {
      const truth = test(record);
      return truth === undefined ? undefined : !truth;
    };
  }
  const test = valueTest(filter);
  return (record) => combine(lookup(record, filter.path).map(test), true);
}

/** Sorts by each key in turn, with null above every value. Equal records keep their order. */
export function sorted<T>(records: T[], order: Query['order'], lookup: Lookup<T>): T[] {
  const keyed = records.map((record) => ({
    record,
    keys: order.map(({ path }) => lookup(record, path)[0]),
  }));
  keyed.sort((a, b) => {
    for (const [index, { direction }] of order.entries()) {
      const [x, y] = [a.keys[index], b.keys[index]];
      const sign = x == null || y == null ? Number(x == null) - Number(y == null) : compare(x, y);
      if (sign !== 0) return direction === 'asc' ? sign : -sign;
    }
    return 0;
  });
  return keyed.map(({ record }) => record);
}

function combine(truths: Truth[], decisive: boolean): Truth {
  if (truths.includes(decisive)) return decisive;
  return truths.includes(undefined) ? undefined : !decisive;
}

function valueTest(condition: Condition): (value: unknown) => Truth {
  if (condition.op === 'null') return (value) => value == null;
  const test = presentTest(condition);
  return (value) => (value == null ? undefined : test(value));
}

function presentTest(condition: Exclude<Condition, { op: 'null' }>): (value: unknown) => boolean {
  switch (condition.op) {
    case 'eq':
    case 'in': {
      // A query is text on any real wire, so 7 equals "7".
      const texts = new Set([condition.value].flat().map(String));
      return (value) => texts.has(String(value));
    }
    case 'like':
    case 'ilike': {
      const pattern = new RegExp(
        likeToRegex(condition.value),
        condition.op === 'like' ? 'u' : 'iu',
      );
      return (value) => pattern.test(String(value));
    }
    case 'gt':
      return (value) => compare(value, condition.value) > 0;
    case 'gte':
      return (value) => compare(value, condition.value) >= 0;
    case 'lt':
      return (value) => compare(value, condition.value) < 0;
    case 'lte':
      return (value) => compare(value, condition.value) <= 0;
  }
}

/** A date as it is written. With a `timeZone`, its offset changes through the year. */
const INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}(Z|[+-]\d\d:\d\d)$/;

/** Dates by their time. Otherwise numeric if either is a number or a bigint, else by UTF-16 code unit. */
function compare(a: unknown, b: unknown): number {
  const isInstant = (value: unknown): value is string =>
    typeof value === 'string' && INSTANT.test(value);
  if (isInstant(a) && isInstant(b)) return Date.parse(a) - Date.parse(b);
  const [x, y] = [a as number, b as number];
  return x < y ? -1 : x > y ? 1 : 0;
}
