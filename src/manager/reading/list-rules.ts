// What a route lets its callers ask of a list, checked against the entity.
import { ClassPlan } from '../../mapping/class-plan';
import type { Conventions } from '../../mapping/conventions';
import { filterableOf } from '../../metadata/capabilities';
import { inheritedDeclarations } from '../../metadata/declarations';
import type { ClassMetadata, EntityMetadata, FieldMetadata } from '../../metadata/entity-metadata';
import { enumValues } from '../../metadata/field-options';
import { checkOptionNames, misdeclared } from '../../metadata/misdeclared';
import type { EntityClass, FilterOperator } from '../../metadata/options';
import { entityMetadata, findMetadata } from '../../metadata/registry';
import { innermost } from '../../metadata/resolve-field';
import type { DataKey } from '../../query/properties';
import { checkSortable, takesFilter } from './query-limits';
import { QueryPath } from './query-path';

/** A property, or with dots one inside a relation or a value object. */
type PropertyPath<T> = DataKey<T> | `${DataKey<T>}.${string}`;

/** What a query string may ask of an entity's list. Whatever is not listed is refused. */
export interface ListQueryOptions<T> {
  /**
   * The properties to filter by, or for each its operators. A name alone, or `true`, allows those that fit
   * its type and that the entity's own `filterable` has. None by default.
   *
   * @example
   * `filterable: ['status', 'author']`, or `filterable: { status: ['eq', 'in'], views: true }`
   */
  filterable?:
    | readonly PropertyPath<T>[]
    | { readonly [K in PropertyPath<T>]?: true | readonly FilterOperator[] };
  /** The properties to sort by. None by default. */
  sortable?: readonly PropertyPath<T>[];
  /** The largest `take`, and the one for a request that gives none. 100 by default. */
  maxTake?: number;
  /** Parameters that the route reads by itself, and that are therefore passed over. */
  ignore?: readonly string[];
}

/** The type that a filter's text is converted to. `any` stays text. */
export type FilterKind = 'string' | 'number' | 'boolean' | 'bigint' | 'date' | 'any';

/** One property that may be filtered by. */
export interface FilterRule {
  readonly kind: FilterKind;
  readonly operators: readonly FilterOperator[];
  /** The field's `enum`. */
  readonly values: readonly unknown[] | undefined;
}

/** `ListQueryOptions`, checked. */
export interface ListRules {
  readonly filters: ReadonlyMap<string, FilterRule>;
  readonly sortable: readonly string[];
  readonly maxTake: number;
  readonly ignore: readonly string[];
}

const EQUALITY = ['eq', 'ne', 'in', 'notIn', 'null'] as const;
const ORDERED = [...EQUALITY, 'gt', 'gte', 'lt', 'lte', 'between'] as const;
const TEXT = [...ORDERED, 'like', 'notLike', 'ilike', 'notIlike'] as const;
const OPERATORS: Record<FilterKind, readonly FilterOperator[]> = {
  string: TEXT,
  any: TEXT,
  number: ORDERED,
  bigint: ORDERED,
  date: ORDERED,
  boolean: ['eq', 'ne', 'null'],
};

/** No data source is known yet. Any naming tells which properties are one value. */
const ANY_DIALECT: Conventions = {
  key: (property) => property,
  typeName: (name) => name,
  foreignKeys: 'own-key',
};

/** Checks the options. Throws `ConfigurationError` for any that could never be served. */
export function listRules(target: EntityClass, options: ListQueryOptions<never> = {}): ListRules {
  const metadata = entityMetadata(target);
  const place = `The list query of ${metadata.name}`;
  checkOptionNames(place, options, ['filterable', 'sortable', 'maxTake', 'ignore']);
  const { filterable = [], sortable = [], maxTake = 100, ignore = [] } = options;
  if (!Number.isSafeInteger(maxTake) || maxTake < 1)
    throw misdeclared(place, 'maxTake must be a whole number above 0.');
  const isMap = typeof filterable === 'object' && filterable && !Array.isArray(filterable);
  const lists = { sortable, ignore, filterable: isMap ? [] : filterable };
  for (const [name, list] of Object.entries(lists)) {
    if (!Array.isArray(list) || list.some((each) => typeof each !== 'string'))
      throw misdeclared(place, `${name} must be a list of names, such as ['title'].`);
  }

  const plan = ClassPlan.of(metadata, ANY_DIALECT);
  const targetOf = (path: string) =>
    path.split('.').reduce((at, step) => at.step(step), QueryPath.root(plan)).target;
  const filters = new Map<string, FilterRule>();
  for (const [path, listed] of filterableOf({ filterable } as object)) {
    const rule = filterRule(place, metadata, path);
    const usable = rule.operators.filter((each) => takesFilter(plan, targetOf(path), each));
    const isUsable = (each: FilterOperator) => usable.includes(each);
    if (usable.length === 0)
      throw misdeclared(
        place,
        `the \`filterable\` of its @Resource lacks "${path}". Add it there.`,
      );
    if (listed !== true && !(Array.isArray(listed) && listed.every(isUsable)))
      throw misdeclared(place, `"${path}" takes true, or a list from ${usable.join(', ')}.`);
    const overlap = [...filters.keys()].find(
      (other) => other.startsWith(`${path}.`) || path.startsWith(`${other}.`),
    );
    if (overlap) {
      const [outer] = [overlap, path].sort();
      throw misdeclared(
        place,
        `"${overlap}" and "${path}" cannot be in one \`where\`. Write "${outer}.${fieldAt(place, metadata, outer!).field.property}" for "${outer}".`,
      );
    }
    filters.set(path, { ...rule, operators: listed === true ? usable : listed });
  }
  for (const path of sortable) {
    fieldAt(place, metadata, path);
    try {
      checkSortable(plan, [{ ...targetOf(path), direction: 'asc' }]);
    } catch (error) {
      throw misdeclared(place, (error as Error).message);
    }
  }
  return { filters, sortable, maxTake, ignore };
}

function filterRule(place: string, metadata: EntityMetadata, path: string): FilterRule {
  const { field, owner, isRelation } = fieldAt(place, metadata, path);
  const { kind } = innermost(field.type);
  if (!(kind in OPERATORS) || field.type.kind === 'map' || (kind === 'any' && field.transformer)) {
    throw misdeclared(
      place,
      `text cannot be converted to "${path}". Name a property inside it, or declare its type as String, Number, Boolean, BigInt or Date.`,
    );
  }
  const declared = inheritedDeclarations(owner.target).fields.get(field.property)?.options.enum;
  const fitting = OPERATORS[kind as FilterKind];
  const isChoice = isRelation || declared !== undefined || field.type.kind === 'list';
  return {
    kind: kind as FilterKind,
    operators: isChoice ? EQUALITY.filter((each) => fitting.includes(each)) : fitting,
    values: declared && enumValues(declared),
  };
}

/** The field at the end of a path. For a relation, it is the id of the target. */
function fieldAt(
  place: string,
  owner: ClassMetadata,
  path: string,
  [step, ...rest] = path.split('.'),
): { field: FieldMetadata; owner: ClassMetadata; isRelation: boolean } {
  const field = owner.fields.find(({ property }) => property === step);
  const target = owner.relations.find(({ property }) => property === step)?.target;
  if (rest.length === 0 && field?.writeOnly)
    throw misdeclared(
      place,
      `"${path}" is \`writeOnly\`, and a query would give it away. Take it out.`,
    );
  if (rest.length === 0 && field) return { field, owner, isRelation: false };
  if (rest.length === 0 && target?.primary)
    return { field: target.primary, owner: target, isRelation: true };
  const held = field && field.type.kind !== 'map' ? innermost(field.type) : undefined;
  const below =
    target ??
    (held?.kind === 'value' ? held.metadata : held?.kind === 'entity' && findMetadata(held.target));
  if (below && rest.length > 0) return fieldAt(place, below, path, rest);
  const known = [...owner.fields, ...owner.relations].map(({ property }) => property);
  throw misdeclared(place, `"${path}" is no field. ${owner.name} has ${known.join(', ')}.`);
}
