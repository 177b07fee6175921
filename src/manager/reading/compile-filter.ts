import type { Condition, Filter, FilterValue, QueryTarget } from '../../dialects/query';
import { findState } from '../../entity/entity-state';
import { idKey, idText, isId } from '../../entity/ids';
import { idOf, variablesOf } from '../../entity/members';
import { isBag, isPlainObject, type Bag } from '../../entity/plain-object';
import { FixedRef, Ref } from '../../entity/ref';
import { deepEqual } from '../../entity/snapshot';
import { classBehind, viewBehind } from '../../entity/track';
import { Mismatch } from '../../mapping/mismatch';
import type { EntityPlan } from '../../mapping/resource-schema';
import { partsHeldBy } from '../../metadata/resolve-key';
import { Equal, FindOperator, Or } from '../../query/operators';
import { refuseRenamed, refuseRenamedMember } from '../linkage/renames';
import { QueryPath, type Doubts } from './query-path';

/** A filter, or `true` where everything matches and `false` where nothing can. */
export type Verdict = Filter | boolean;

const COMPARISONS = {
  moreThan: 'gt',
  moreThanOrEqual: 'gte',
  lessThan: 'lt',
  lessThanOrEqual: 'lte',
} as const;

/** Turns `where` into a neutral filter, with the server's keys and values. */
export function compileFilter(plan: EntityPlan, where: unknown, doubt: Doubts): Verdict {
  return where === undefined ? true : conditionsOn(QueryPath.root(plan, doubt), where);
}

/** Joins verdicts, leaving out those that decide nothing. */
export function group(op: 'and' | 'or', verdicts: readonly Verdict[]): Verdict {
  const decisive = op === 'or';
  if (verdicts.includes(decisive)) return decisive;
  const filters = verdicts
    .filter((each) => typeof each !== 'boolean')
    .flatMap((each) => (each.op === op ? each.filters : [each]));
  return filters.length > 1 ? { op, filters } : (filters[0] ?? !decisive);
}

function conditionsOn(path: QueryPath, where: unknown): Verdict {
  if (Array.isArray(where))
    return group(
      'or',
      where.map((each) => conditionsOn(path, each)),
    );
  if (!isBag(where) || where instanceof FindOperator)
    throw path.refuse('`where` must be an object of conditions, or a list of them.');
  return group(
    'and',
    Object.entries(where).map(([property, value]) => conditionOn(path.step(property), value)),
  );
}

function conditionOn(path: QueryPath, value: unknown): Verdict {
  if (value instanceof FindOperator) return applyOperator(path, value as FindOperator<unknown>);
  if (value === null) return { ...path.target, op: 'null' };
  const isNested = isPlainObject(value) || (path.holdsValueClass && isBag(value));
  if (isNested && path.isBranch) return conditionsOn(path, value);
  const byId = { ...path.target, op: 'eq', value: operand(path, value) } as const;
  const parts = otherKeyParts(path, value);
  if (parts.length > 0) return group('and', [byId, ...parts]);
  return withUnsent(byId, group('and', otherKeyParts(path, value, true)));
}

/** A condition on an id, with the rest of the key, which `withWholeKeys` adds where the dialect can ask for it. */
function withUnsent(byId: Condition, unsent: Verdict): Condition {
  return typeof unsent === 'boolean' ? byId : { ...byId, unsent };
}

/** An entity or a handle stands for one record, which its id alone may not name. */
function otherKeyParts(path: QueryPath, value: unknown, ifKnown = false): Verdict[] {
  if (!(value instanceof Ref) && !findState(value)) return [];
  const view = viewBehind(value);
  const member = view?.current?.at(-1) ?? (value as object);
  if (findState(member)) refuseRenamed(member);
  else if (view?.edits.length === 0) refuseRenamedMember(view);
  if (!ifKnown) path.checkParent(member);
  return path.keyParts(ifKnown ? partsHeldBy : undefined).flatMap(([name, beside]) => {
    const part = (member instanceof FixedRef ? member.variables : variablesOf(member))?.[name];
    if (ifKnown) return isId(part) ? partCondition(beside, part) : [];
    if (!isId(part)) throw path.refuse(`the "${name}" in the key of its value is unknown.`);
    return conditionOn(beside, part);
  });
}

/** A path may name a parent by a slug where the field holds its id, and then the two cannot be compared. */
export function partCondition(beside: QueryPath, part: unknown): Verdict {
  try {
    const value = beside.write(beside.isNumber ? idKey(part) : idText(part)) as FilterValue;
    return (beside.isNumber && typeof value !== 'number') || { ...beside.target, op: 'eq', value };
  } catch (error) {
    if (error instanceof Mismatch) return true;
    throw error;
  }
}

/** A filter that also asks for the parents of the nested records that it names; the same one if it names none. */
export function withWholeKeys(filter: Verdict): Verdict {
  if (typeof filter === 'boolean') return filter;
  if (filter.op === 'not') {
    const inner = withWholeKeys(filter.filter) as Filter;
    return inner === filter.filter ? filter : { op: 'not', filter: inner };
  }
  if ('filters' in filter) {
    const all = filter.filters.map(withWholeKeys);
    return all.every((each, at) => each === filter.filters[at]) ? filter : group(filter.op, all);
  }
  if (!filter.unsent) return filter;
  const { unsent, ...byId } = filter;
  // Records below several parents are alternatives, each with its own id.
  return unsent.op === 'or' ? unsent : group('and', [byId, unsent]);
}

function applyOperator(path: QueryPath, { type, operands }: FindOperator<unknown>): Verdict {
  if (!Array.isArray(operands)) throw path.refuse(`In() takes a list, not ${String(operands)}.`);
  const [first, second] = operands as unknown[];
  const target: QueryTarget = path.target;
  switch (type) {
    case 'equal':
      return conditionOn(path, first);
    case 'isNull':
      return conditionOn(path, null);
    case 'not': {
      const filter = conditionOn(path, first);
      return typeof filter === 'boolean'
        ? !filter
        : filter.op === 'not'
          ? filter.filter
          : { op: 'not', filter };
    }
    case 'and':
    case 'or':
      return group(
        type,
        operands.map((each) => conditionOn(path, each)),
      );
    case 'in': {
      const given = operands.filter((each) => each !== null);
      const parts = given.map((each) => otherKeyParts(path, each));
      const value = [...new Set(given.map((each) => operand(path, each)))];
      const isShared = (all: Verdict[][]) => all.every((each) => deepEqual(each, all[0]));
      const oneByOne = () => applyOperator(path, Or(...given.map(Equal)));
      const parents = given.map((each, at) =>
        parts[at]!.length > 0 ? [] : otherKeyParts(path, each, true),
      );
      const unsent = isShared(parents) ? group('and', parents[0] ?? []) : withWholeKeys(oneByOne());
      const byIds = value.length > 0 && withUnsent({ ...target, op: 'in', value }, unsent);
      return group('or', [
        isShared(parts) ? group('and', [byIds, ...(parts[0] ?? [])]) : oneByOne(),
        operands.includes(null) && conditionOn(path, null),
      ]);
    }
    case 'between':
      path.checkBound(first);
      return group('and', [
        { ...target, op: 'gte', value: operand(path, first) },
        { ...target, op: 'lte', value: operand(path, second) },
      ]);
    case 'like':
    case 'ilike':
      if (typeof first !== 'string')
        throw path.refuse(`a pattern must be text, not ${String(first)}.`);
      return { ...target, op: type, value: first };
    default:
      if (type === 'lessThan' || type === 'moreThanOrEqual') path.checkBound(first);
      return { ...target, op: COMPARISONS[type], value: operand(path, first) };
  }
}

/** One value to compare with, in the server's form. */
function operand(path: QueryPath, given: unknown): FilterValue {
  if (given === undefined)
    throw path.refuse(
      'its value is undefined. Leave the key out to match everything, or use IsNull().',
    );
  if (Array.isArray(given)) throw path.refuse('its value is a list. Use In([...]).');
  path.checkClass(classBehind(given));
  const isRecord = path.isRelation && isBag(given);
  const value =
    given instanceof Ref
      ? given.id
      : isRecord
        ? findState(given)
          ? idOf(given)
          : path.idIn(given as Bag)
        : given;
  if ((path.isRelation || path.isKey) && !isId(value))
    throw path.refuse('its value is not an id, nor an entity that has one.');
  try {
    const wire = path.write(value);
    if (['string', 'number', 'boolean', 'bigint'].includes(typeof wire)) return wire as FilterValue;
  } catch (error) {
    throw error instanceof Mismatch ? path.refuse(error.message) : error;
  }
  throw path.refuse('its value cannot be compared. Give text, a number, a boolean or a date.');
}

/** The value that `where` requires a property to equal, if it is a plain one. */
export function requiredValue(where: unknown, property: string): unknown {
  const value = isPlainObject(where) ? where[property] : undefined;
  return isId(value) && !(value instanceof FindOperator) ? value : undefined;
}
