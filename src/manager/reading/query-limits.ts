// Holds a query to what `filterable` and `sortable` say that the server takes.
import {
  clausesOf,
  withRanges,
  type Clause,
  type Filter,
  type Query,
  type QueryTarget,
} from '../../dialects/query';
import { UnsupportedQueryError } from '../../errors';
import type { EntityPlan } from '../../mapping/resource-schema';
import { filterableOf } from '../../metadata/capabilities';
import type { FilterOperator } from '../../metadata/options';
import { QueryPath } from './query-path';

/** Whether the server takes one kind of condition on a value. */
export function takesFilter(plan: EntityPlan, target: QueryTarget, op: FilterOperator): boolean {
  const operators = operatorsOf(plan, target);
  return operators === true || (operators?.includes(op) ?? false);
}

/** Throws for a condition that `filterable` lacks. */
export function checkFilterable(plan: EntityPlan, filter: Filter): void {
  if (plan.metadata.resource.options.filterable) checkClauses(plan, clausesOf(filter));
}

function checkClauses(plan: EntityPlan, clauses: readonly Clause[]): void {
  const { name, resource } = plan.metadata;
  for (const clause of withRanges(clauses, (bound) => takesFilter(plan, bound, 'between'))) {
    if (clause.op === 'or') for (const branch of clause.branches) checkClauses(plan, branch);
    if (clause.op === 'or' || takesFilter(plan, clause, clause.op)) continue;
    const operators = operatorsOf(plan, clause) as readonly string[] | undefined;
    const properties = filterableOf(resource.options).map(([property]) => property);
    throw new UnsupportedQueryError(
      `Cannot query ${name}.${clause.property}: \`filterable\` ` +
        (operators
          ? `gives it ${operators.join(', ') || 'no operator'}, and not ${clause.op}.`
          : `lists ${properties.join(', ') || 'nothing'}, so the server might ignore it. If it has a parameter for that, give it in \`params\`.`),
    );
  }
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
