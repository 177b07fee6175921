import type { Declarations } from './declarations';
import type { EntityMetadata, FieldMetadata, ResourceMetadata } from './entity-metadata';
import { checkChoice, misdeclared } from './misdeclared';
import { findField } from './names';
import type { ResourceOptions } from './options';
import { UriTemplate } from './uri-template';

type Key = Pick<EntityMetadata, 'primary'> &
  Pick<
    ResourceMetadata,
    'identity' | 'itemPath' | 'idVariable' | 'parentVariables' | 'keyVariables'
  >;

/** The properties that form a class's key: those marked `primary`, or else `id`. */
export function keyProperties(
  name: string,
  { singleton, key, path, itemPath }: ResourceOptions,
  fields: Declarations['fields'],
): string[] {
  checkChoice(name, 'singleton', singleton, [true, false]);
  checkChoice(name, 'key', key, [false]);
  const marked = [...fields].filter(([, field]) => field.options.primary).map(([each]) => each);
  if (singleton && key === false)
    throw misdeclared(name, 'it is both a singleton and without a key. Keep one.');
  if (singleton || key === false) {
    if (marked.length === 0 && itemPath === undefined) return [];
    throw misdeclared(
      name,
      `with ${singleton ? 'singleton' : 'key: false'} it has no id. Take out ${marked.length > 0 ? '`primary`' : '`itemPath`'}.`,
    );
  }
  if (marked.length > 1 && path === undefined && itemPath === undefined) {
    throw misdeclared(
      name,
      `${marked.join(' and ')} are all marked primary, but no path says where such a record is. ` +
        `Give @Resource an itemPath such as '/things/{${marked.join('}/{')}}'.`,
    );
  }
  if (marked.length > 0) return marked;
  if (fields.has('id')) return ['id'];
  throw misdeclared(
    name,
    'it has no key. Declare "@Field() id", mark a field { primary: true }, or give @Resource { singleton: true } or { key: false }.',
  );
}

/** Whether several fields form a class's key. */
export function isComposite({ fields, primary }: EntityMetadata): boolean {
  return fields.some((field) => field.primary && field !== primary);
}

/** The fields that hold a part of a class's key: the primary ones, and those that fill its path. */
export function keyFields(metadata: EntityMetadata): FieldMetadata[] {
  const inPath = metadata.resource.keyVariables.map((name) => findField(metadata, name));
  return metadata.fields.filter((field) => field.primary || inPath.includes(field));
}

/**
 * The parts of a target's key, besides its id, that a record which refers to it keeps in fields of
 * the same names. A composite key needs them all. A parent in a nested path counts if the holder
 * declares it, and is not itself below such a parent.
 */
export function partsHeldBy(holder: EntityMetadata, target: EntityMetadata): readonly string[] {
  const { keyVariables } = target.resource;
  if (keyVariables.length === 0 || isComposite(target)) return keyVariables;
  return keyVariables.filter((name) => {
    const field = findField(holder, name);
    return field && !field.primary && !holder.resource.keyVariables.includes(name);
  });
}

/** The holder's fields for `partsHeldBy`, as far as it declares them. */
export function partFields(holder: EntityMetadata, target: EntityMetadata): FieldMetadata[] {
  return partsHeldBy(holder, target).flatMap((name) => findField(holder, name) ?? []);
}

/** Of `partsHeldBy`, those that a filter cannot do without. A key called `id` may be unique by itself. */
export function partsInFilter(holder: EntityMetadata, target: EntityMetadata): readonly string[] {
  return target.primary?.property === 'id' && !isComposite(target)
    ? []
    : partsHeldBy(holder, target);
}

/**
 * Works out a key's parts. One primary field is the id, and the others are treated like the
 * variables of a nested path. So `/books/{bookId}/chapters/{number}` has the id `number`.
 */
export function resolveKey(
  metadata: EntityMetadata,
  options: ResourceOptions,
  path: UriTemplate | undefined,
  declared: UriTemplate | undefined,
): Key {
  const inPath = path?.required ?? [];
  const parts = metadata.fields.filter((field) => field.primary);
  const fieldOf = (variable: string) => findField(metadata, variable);
  if (parts.length === 0) {
    if (inPath.includes('id') && fieldOf('id'))
      throw misdeclared(
        metadata.name,
        `the {id} in "${path!.text}" is a parent's, but would be taken for the field id. Rename the variable.`,
      );
    const identity = options.singleton ? 'singleton' : 'none';
    const variables = { parentVariables: inPath, keyVariables: inPath, idVariable: 'id' };
    return { primary: undefined, identity, itemPath: path, ...variables };
  }

  const own = parts.filter((field) => !inPath.some((name) => fieldOf(name) === field));
  const itemPath =
    declared ??
    (path && parts.length > 1
      ? pathBelow(path, own.map(({ property }) => property).join('}/{'))
      : undefined);
  const primary =
    itemPath?.variables.map(fieldOf).findLast((field) => own.includes(field!)) ?? parts.at(-1)!;
  const idVariable = findIdVariable(metadata, primary.property, path, itemPath);
  const variables = (itemPath ?? path)?.required.filter((name) => name !== idVariable) ?? [];
  const inQuery = parts
    .filter((field) => field !== primary && !variables.some((name) => fieldOf(name) === field))
    .map((field) => {
      const variable = itemPath!.variables.find((name) => fieldOf(name) === field);
      if (variable !== undefined) return variable;
      throw misdeclared(
        metadata.name,
        `${field.property} is part of its key, but "${itemPath!.text}" has no {${field.property}}, so two records would share a URL. Add it to itemPath.`,
      );
    });
  return {
    primary,
    identity: 'key',
    itemPath,
    idVariable,
    parentVariables: variables.filter((name) => inPath.includes(name)),
    keyVariables: [...variables, ...inQuery],
  };
}

/** A template with one more segment, before any query and any trailing slash. */
export function below({ text }: UriTemplate, segment: string): UriTemplate {
  const [path, query] = splitTemplate(text);
  return UriTemplate.parse(
    path.endsWith('/') ? `${path}${segment}/${query}` : `${path}/${segment}${query}`,
  );
}

/** A template's path, and its query from the `?` on. */
export function splitTemplate(template: string): [path: string, query: string] {
  const at = template.search(/\{?\?/);
  return at < 0 ? [template, ''] : [template.slice(0, at), template.slice(at)];
}

function pathBelow(path: UriTemplate, variables: string): UriTemplate {
  return variables ? below(path, `{${variables}}`) : path;
}

function findIdVariable(
  metadata: EntityMetadata,
  primary: string,
  path: UriTemplate | undefined,
  itemPath: UriTemplate | undefined,
): string {
  if (!itemPath) {
    if (!path?.required.includes('id')) return 'id';
    throw misdeclared(
      metadata.name,
      `"${path.text}" is the collection's path, so it cannot hold {id}. Give it as itemPath, or rename a parent's variable.`,
    );
  }
  const own = itemPath.variables.filter((variable) => !path?.required.includes(variable));
  const propertyOf = (variable: string) => findField(metadata, variable)?.property;
  return (
    own.find((variable) => variable === 'id' || propertyOf(variable) === primary) ??
    own.findLast((variable) => itemPath.required.includes(variable) && !propertyOf(variable)) ??
    'id'
  );
}
