// Holds a query to what `filterable` and `sortable` say that the server takes.
import type { Condition, Filter, Query, QueryTarget } from '../../dialects/query';
import { UnsupportedQueryError } from '../../errors';
import type { EntityPlan } from '../../mapping/resource-schema';
import { filterableOf } from '../../metadata/capabilities';
import type { FilterOperator } from '../../metadata/options';
import { QueryPath } from './query-path';

const OPPOSITES = {
  eq: 'ne',
  gt: 'lte',
  gte: 'lt',
  lt: 'gte',
  lte: 'gt',
  in: 'notIn',
  like: 'notLike',
  ilike: 'notIlike',
  null: 'null',
} as const;

/** Whether the server takes one kind of condition on a value. */
export function takesFilter(plan: EntityPlan, target: QueryTarget, op: FilterOperator): boolean {
  const operators = operatorsOf(plan, target);
  return operators === true || (operators?.includes(op) ?? false);
}

/** Throws for a condition that `filterable` lacks. */
export function checkFilterable(plan: EntityPlan, filter: Filter, isNegated = false): void {
  const { name, resource } = plan.metadata;
  if (!resource.options.filterable) return;
  if (filter.op === 'not') return checkFilterable(plan, filter.filter, !isNegated);
  if ('filters' in filter) {
    // A choice of values for one property goes out as `in`.
    const [first] = filter.filters as [Condition];
    const isChoice = (each: Filter) =>
      (each.op === 'eq' || each.op === 'in') && each.property === first.property;
    if (filter.op === 'or' && filter.filters.every(isChoice))
      return checkFilterable(plan, { ...first, op: 'in', value: [] }, isNegated);
    for (const each of filter.filters)
      if (isNegated || !isJoined(plan, each, filter)) checkFilterable(plan, each, isNegated);
    return;
  }
  const op = isNegated ? OPPOSITES[filter.op] : filter.op;
  if (takesFilter(plan, filter, op)) return;
  const operators = operatorsOf(plan, filter) as readonly string[] | undefined;
  const properties = filterableOf(resource.options).map(([property]) => property);
  throw new UnsupportedQueryError(
    `Cannot query ${name}.${filter.property}: \`filterable\` ` +
      (operators
        ? `gives it ${operators.join(', ') || 'no operator'}, and not ${op}.`
        : `lists ${properties.join(', ') || 'nothing'}, so the server would ignore it.`),
  );
}

/** Throws for an order that `sortable` lacks. */
export function checkSortable(plan: EntityPlan, order: Query['order']): void {
  const { name, resource } = plan.metadata;
  const { sortable } = resource.options;
  const stray = sortable && order.find((by) => !sortable.some((each) => names(plan, each, by)));
  if (!stray) return;
  throw new UnsupportedQueryError(
    `Cannot order by ${name}.${stray.property}: \`sortable\` lists ${sortable.join(', ') || 'nothing'}, so the server would ignore it.`,
  );
}

function operatorsOf(plan: EntityPlan, target: QueryTarget) {
  const { options } = plan.metadata.resource;
  if (!options.filterable) return true;
  return filterableOf(options).find(([property]) => names(plan, property, target))?.[1];
}

/** `author`, `author.id` and `authorId` are one value, so the server's keys are compared. */
function names(plan: EntityPlan, property: string, { path }: QueryTarget): boolean {
  const own = property.split('.').reduce((at, step) => at.step(step), QueryPath.root(plan));
  return own.target.path.join('\n') === path.join('\n');
}

/** Whether a condition goes out as a part of one that the server takes: two bounds. */
function isJoined(
  plan: EntityPlan,
  member: Filter,
  { op, filters }: Extract<Filter, { filters: unknown }>,
): boolean {
  if (!('path' in member)) return false;
  const isLike = (ops: readonly string[]) => (each: Filter) =>
    ops.includes(each.op) && (each as Condition).property === member.property;
  return (
    op === 'and' &&
    isLike(['gte', 'lte'])(member) &&
    filters.some(isLike([member.op === 'gte' ? 'lte' : 'gte'])) &&
    takesFilter(plan, member, 'between')
  );
}
