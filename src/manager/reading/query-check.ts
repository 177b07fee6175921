import type { Condition, Filter, Query, QueryTarget } from '../../dialects/query';
import { isBag } from '../../entity/plain-object';
import type { HttpResponse } from '../../http/message';
import { Reference, type Row } from '../../mapping/document';
import { idUnder } from '../../mapping/relation-values';
import { replyName, type ResourceClient } from '../context/resource-client';
import {
  compare,
  isEqual,
  isLike,
  isMoment,
  isScalar,
  isSinglePrecisionOf,
  type Scalar,
} from './compare-values';

const MOST_RANKS = 20;

/** A part of a query that some rows show to have been ignored. */
export interface Contradiction {
  readonly part: 'filter' | 'order';
  readonly property: string;
}

/** Compares rows, as the server wrote them, with the filter and the order that they were asked by. */
export class QueryCheck {
  /** @param ranked - The terms that the server sorts in an order of its own, as it does an enum's values. */
  constructor(
    private readonly query: Pick<Query, 'filter' | 'order'>,
    private readonly ranked: Set<QueryTarget>,
  ) {}

  /** Whether a row shows every value that the query is about. */
  canJudge(row: Row | undefined): boolean {
    const { filter, order } = this.query;
    return [...conditionsOf(filter), ...order].every(
      (target) => row !== undefined && valueAt(row, target) !== undefined,
    );
  }

  /** The first contradiction in rows that came in this order. */
  find(rows: readonly Row[]): Contradiction | undefined {
    const { filter, order } = this.query;
    const stray = filter && rows.find((row) => holds(filter, row) === false);
    if (stray) return { part: 'filter', property: culprit(filter, stray) };
    const [first] = order;
    if (!first) return undefined;
    const runs = first.relation ? undefined : runsOf(first, rows);
    if (runs && new Set(runs).size < runs.length) {
      if (this.ranked.has(first)) return { part: 'order', property: first.property };
    } else if (runs && runs.length * 2 <= rows.length && runs.every(isEnumWord)) {
      // A few words, each in one run, are an enum that the class does not declare.
      this.ranked.add(first);
    }
    for (let at = 1; at < rows.length; at++) {
      const property = misordered(order, this.ranked, rows[at - 1]!, rows[at]!);
      if (property !== undefined) return { part: 'order', property };
    }
    const split = order.find(
      (term, at) => !this.ranked.has(term) && splitsNulls(term, order.slice(0, at), rows),
    );
    return split && { part: 'order', property: split.property };
  }
}

/** The server has ignored a part of the query, or gives it a meaning of its own, as with `state=all`. */
export function doubtQuery(
  client: ResourceClient,
  response: HttpResponse,
  { part, property }: Contradiction,
): void {
  const { metadata, operation, session } = client;
  const what =
    part === 'filter' ? 'a row that fails the condition on' : 'rows that are not in order of';
  session.runtime.doubt(
    metadata,
    `${part} ${property}`,
    `${metadata.name}.${operation}: ${replyName(response)} has ${what} "${property}", so the server may have ignored it. ` +
      `Check the dialect's \`${part === 'filter' ? 'filters' : 'order'}\`, or if the server gives it a meaning of its own, send it in \`params\`.` +
      (part === 'order'
        ? ' If it ranks the values in an order of its own, give the field an `enum`.'
        : ''),
  );
}

export function conditionsOf(filter: Filter | undefined): Condition[] {
  if (!filter) return [];
  if (filter.op === 'not') return conditionsOf(filter.filter);
  return 'filters' in filter ? filter.filters.flatMap(conditionsOf) : [filter];
}

function culprit(filter: Filter, row: Row): string {
  const failed = filter.op === 'and' && filter.filters.find((each) => holds(each, row) === false);
  return conditionsOf(failed || filter)[0]!.property;
}

/** Three-valued logic: `undefined` where the row does not show enough to tell. */
function holds(filter: Filter, row: Row): boolean | undefined {
  if (filter.op === 'not') {
    const inner = holds(filter.filter, row);
    return inner === undefined ? undefined : !inner;
  }
  if ('filters' in filter)
    return settle(filter.filters, filter.op === 'or', (each) => holds(each, row));

  if (filter.unsent && holds(filter.unsent, row) === false) return false;
  const value = valueAt(row, filter);
  if (isScalar(value)) return meets(value, filter) && (!filter.unsent || holds(filter.unsent, row));
  if (filter.op === 'null') return value === null ? true : undefined;
  if (value === null) return excludesNull(filter) ? false : undefined;
  // A condition on a list may be about any member, or about the members joined.
  const isMissing =
    filter.op === 'eq' &&
    Array.isArray(value) &&
    !String(filter.value).includes(',') &&
    value.every((member) => isScalar(member) && meets(member, filter) === false);
  return isMissing ? false : undefined;
}

/** Servers differ on whether null is empty, false, zero, or less than everything. None has it meet these. */
function excludesNull({ op, value }: Exclude<Condition, { op: 'null' }>): boolean {
  if (op === 'like' || op === 'ilike') return isLike('', value) === false;
  if (op === 'gt') return !(Number(value) < 0) && value !== '';
  if (op === 'gte') return !(Number(value) <= 0);
  return (op === 'eq' || op === 'in') && [value].flat().every(Boolean);
}

/** One `decisive` answer settles a group: `true` for "or", `false` for "and". */
function settle<T>(
  members: readonly T[],
  decisive: boolean,
  test: (member: T) => boolean | undefined,
): boolean | undefined {
  let result: boolean | undefined = !decisive;
  for (const member of members) {
    const answer = test(member);
    if (answer === decisive) return decisive;
    if (answer === undefined) result = undefined;
  }
  return result;
}

function meets(value: Scalar, condition: Condition): boolean | undefined {
  switch (condition.op) {
    case 'null':
      return value === '' ? undefined : false;
    case 'eq':
      return isEqual(value, condition.value, condition.property);
    case 'in':
      return (
        condition.value.includes(value) ||
        settle(condition.value, true, (each) => isEqual(value, each, condition.property))
      );
    case 'like':
    case 'ilike':
      return typeof value === 'string' ? isLike(value, condition.value) : undefined;
    default: {
      if (isSinglePrecisionOf(value, condition.value)) return undefined;
      // XML writes null as an empty element.
      const sign = value === '' ? undefined : compare(value, condition.value);
      if (sign === undefined) return undefined;
      return sign === 0 ? condition.op.endsWith('e') : sign > 0 === condition.op.startsWith('g');
    }
  }
}

/** The value of each run of equal rows; `undefined` if there are more runs than an enum has values. */
function runsOf(term: QueryTarget, rows: readonly Row[]): Scalar[] | undefined {
  const runs: Scalar[] = [];
  for (const row of rows) {
    const value = valueAt(row, term);
    if (!isScalar(value) || value === '' || value === runs.at(-1)) continue;
    if (runs.includes(value)) return [...runs, value];
    if (runs.push(value) > MOST_RANKS) return undefined;
  }
  return runs;
}

function isEnumWord(value: Scalar): boolean {
  return typeof value === 'string' && /^([a-z_-]{2,}|[A-Z_]{2,})$/.test(value);
}

/** The property by which two neighbouring rows are in the wrong order, if they certainly are. */
function misordered(
  order: Query['order'],
  ranked: ReadonlySet<QueryTarget>,
  first: Row,
  second: Row,
): string | undefined {
  for (const term of order) {
    // A server may order a relation by the related records' own order, and puts null at either end.
    if (term.relation) return undefined;
    const [a, b] = [valueAt(first, term), valueAt(second, term)];
    if (a === b && a !== undefined && !isMoment(a)) continue;
    if (ranked.has(term) || !isScalar(a) || !isScalar(b) || a === '' || b === '') return undefined;
    // Most rows are in order, and this is far cheaper than the collations.
    if (typeof a === typeof b && a < b === (term.direction === 'asc')) return undefined;
    return compare(a, b) === (term.direction === 'asc' ? 1 : -1) ? term.property : undefined;
  }
  return undefined;
}

/**
 * Whether the nulls are not all at one end, among rows that the `earlier` terms leave tied. A server may
 * also sort null as zero, false or empty, so those values say nothing, and null may follow the negatives.
 */
function splitsNulls(term: QueryTarget, earlier: Query['order'], rows: readonly Row[]): boolean {
  if (term.relation || !rows.some((row) => valueAt(row, term) === null)) return false;
  const isTied = (a: Row, b: Row) =>
    earlier.every((each) => {
      const value = valueAt(a, each);
      return value !== undefined && value === valueAt(b, each) && !isMoment(value);
    });
  let runs: string[] = [];
  return rows.some((row, at) => {
    if (at > 0 && !isTied(rows[at - 1]!, row)) runs = [];
    const value = valueAt(row, term);
    if (value !== null && (!isScalar(value) || Number(value) === 0)) return false;
    const kind = value === null ? 'null' : Number(value) < 0 ? 'negative' : 'other';
    if (kind === runs.at(-1)) return false;
    runs.push(kind);
    return runs.includes('null') && new Set(runs).size < runs.length;
  });
}

function valueAt(row: Row, { path, relation }: QueryTarget): unknown {
  let holder: unknown = row;
  for (let at = 0; at < path.length - 1; at++) holder = memberOf(holder, path[at]!);
  const key = path.at(-1)!;
  if (!relation) return memberOf(holder, key);
  return isBag(holder) ? idUnder(holder, [key, relation.key], relation.target.idKey) : undefined;
}

function memberOf(holder: unknown, key: string): unknown {
  const isData = isBag(holder) && (key === 'id' || !(holder instanceof Reference));
  return isData && Object.hasOwn(holder, key) ? holder[key] : undefined;
}
