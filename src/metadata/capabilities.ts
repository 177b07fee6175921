// What a resource's options say that its API can do.
import type { ClassMetadata, EntityMetadata, ResourceMetadata } from './entity-metadata';
import { checkChoice, checkOptionNames, misdeclared } from './misdeclared';
import type { FilterOperator, Operation, ResourceOptions } from './options';
import { innermost } from './resolve-field';

const OPERATIONS: readonly Operation[] = ['list', 'read', 'create', 'update', 'delete'];
const OPERATORS: readonly FilterOperator[] = [
  ...(['eq', 'ne', 'gt', 'gte', 'lt', 'lte', 'between', 'in', 'notIn', 'null'] as const),
  ...(['like', 'notLike', 'ilike', 'notIlike'] as const),
];

/** Whether a resource's API has a request. */
export function hasOperation({ resource }: EntityMetadata, operation: Operation): boolean {
  return resource.options.operations?.includes(operation) ?? true;
}

/** The entries of `filterable`, in either of its forms. */
export function filterableOf({
  filterable = [],
}: ResourceOptions): [property: string, operators: true | readonly FilterOperator[]][] {
  return Array.isArray(filterable)
    ? filterable.map((property: string) => [property, true])
    : Object.entries(filterable as Record<string, true>);
}

/** Checks `update`, and fills in its defaults. */
export function resolveUpdate(
  place: string,
  { update = {} }: ResourceOptions,
): ResourceMetadata['update'] {
  const given = isObject(update) ? update : { method: update };
  checkOptionNames(`${place}, update`, given, ['method', 'send', 'needs']);
  const { method = 'PATCH', send = method === 'PUT' ? 'all' : 'changes', needs = {} } = given;
  checkChoice(place, isObject(update) ? 'update.method' : 'update', method, [
    'PATCH',
    'PUT',
    'POST',
  ]);
  checkChoice(place, 'update.send', send, ['changes', 'writable', 'all', 'open']);
  return { method, send, needs };
}

/** Checks the options that name properties or requests. The class's relations must be linked. */
export function checkCapabilities(metadata: EntityMetadata): void {
  const { name, resource } = metadata;
  const { create, operations = [], filterable = [], sortable = [], groups = {} } = resource.options;
  for (const property of Object.keys(resource.update.needs))
    if (!metadata.fields.some((field) => field.property === property.split('.')[0]))
      throw misdeclared(name, `update.needs names "${property}", which is no field.`);
  checkChoice(name, 'create', create, ['POST', 'PUT']);
  if (create === 'PUT' && resource.identity !== 'key')
    throw misdeclared(name, "create: 'PUT' needs a key, and its records have none. Take it off.");
  for (const each of listOf(name, 'operations', operations, "['list', 'read']"))
    checkChoice(name, 'one of operations', each, OPERATIONS);

  if (!isObject(groups)) throw misdeclared(name, "groups must be like { insert: ['create'] }.");
  checkOptionNames(`${name}, groups`, groups, ['insert', 'update']);
  for (const [write, list = []] of Object.entries(groups))
    listOf(name, `groups.${write}`, list, "['create']");

  for (const path of listOf(name, 'sortable', sortable, "['title']"))
    checkPath(metadata, 'sortable', path);
  if (!isObject(filterable))
    listOf(name, 'filterable', filterable, "['title'], or { title: ['eq'] }");
  for (const [path, operators] of filterableOf(resource.options)) {
    checkPath(metadata, 'filterable', path);
    if (operators === true) continue;
    for (const each of listOf(name, `filterable.${path}`, operators, "['eq', 'in'], or true"))
      checkChoice(name, `an operator of filterable.${path}`, each, OPERATORS);
  }
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function listOf(place: string, option: string, value: unknown, example: string): string[] {
  if (Array.isArray(value) && value.every((each) => typeof each === 'string')) return value;
  throw misdeclared(place, `${option} must be a list of names, such as ${example}.`);
}

/** Follows `author.name` for as long as there are classes to tell. */
function checkPath(
  root: EntityMetadata,
  option: string,
  path: string,
  { name, fields, relations }: ClassMetadata = root,
  [step, ...rest] = path.split('.'),
): void {
  const field = fields.find(({ property }) => property === step);
  const relation = relations.find(({ property }) => property === step);
  if (!field && !relation) {
    const known = [...fields, ...relations].map(({ property }) => property).join(', ');
    throw misdeclared(
      root.name,
      `${option} names "${path}", but ${name} has no property "${step}". Use ${known}.`,
    );
  }
  const held = field && field.type.kind !== 'map' ? innermost(field.type) : undefined;
  const below = relation?.target ?? (held?.kind === 'value' ? held.metadata : undefined);
  if (below && rest.length > 0) checkPath(root, option, path, below, rest);
}
