import type { EntityMetadata } from '../metadata/entity-metadata';
import { findField, looseName } from '../metadata/names';
import type { UriTemplate } from '../metadata/uri-template';
import { stateOf } from './entity-state';
import { isId, storedId } from './identity';
import type { Bag } from './plain-object';
import { RelationSlot } from './relation-slot';

/**
 * The value that an entity gives to a path variable: the one it was found under, a field, a
 * relation's id, or the id of an ancestor that it was reached through.
 */
export function variableOf(entity: object, name: string, template: UriTemplate): unknown {
  const state = stateOf(entity);
  const found = state.details?.variables?.[name] ?? ownVariable(entity, name);
  if (isId(found)) return found;
  const related = RelationSlot.editable(entity)
    .filter(({ relation }) => relation.kind === 'belongsTo')
    .flatMap((slot) => slot.members);
  for (const ancestor of [state.parent, ...related]) {
    const inherited = ancestor && inheritedVariable(ancestor, name, template);
    if (isId(inherited)) return inherited;
  }
  return undefined;
}

/** The value that an entity, or an ancestor of it, gives to a variable in a child's path. */
export function inheritedVariable(parent: object, name: string, template: UriTemplate): unknown {
  const segment = segmentBefore(template, name);
  // A set, since a record may have joined the very parent that it led to.
  const ancestors = new Set([parent]);
  for (const entity of ancestors) {
    const { metadata, details, parent: next } = stateOf(entity);
    if (next) ancestors.add(next);
    if (standsFor(metadata, name, template)) return storedId(entity);
    // The two paths may call one variable by different names.
    const { path, parentVariables } = metadata.resource;
    const alias =
      path && segment && parentVariables.find((each) => segmentBefore(path, each) === segment);
    const found = details?.variables?.[alias || name] ?? ownVariable(entity, alias || name);
    if (isId(found)) return found;
  }
  return undefined;
}

/** Whether a variable takes the id of such an entity: `{postId}`, `{post}`, or what follows `/posts/`. */
export function standsFor(metadata: EntityMetadata, name: string, template: UriTemplate): boolean {
  const { resource } = metadata;
  const stem = looseName(name).replace(/id$/, '');
  if (stem === looseName(resource.name) || stem === looseName(metadata.name)) return true;
  const collection =
    resource.path?.text
      .replace(/\{[?&].*|\?.*/, '')
      .split('/')
      .findLast(Boolean) ?? resource.plural;
  // A variable that names another field, as in `/posts/{slug}`, takes that field.
  const isOtherField = findField(metadata, name)?.primary === false;
  return !isOtherField && segmentBefore(template, name) === looseName(collection);
}

function ownVariable(entity: object, name: string): unknown {
  const state = stateOf(entity);
  const field = findField(state.metadata, name);
  // A stored record stays where it is, whatever its fields have been edited to.
  const value =
    field && (state.knows(field) ? state.confirmed(field) : (entity as Bag)[field.property]);
  if (isId(value)) return value;
  const stem = looseName(name);
  const slot = RelationSlot.editable(entity).find(
    ({ relation: { kind, property, foreignKey } }) =>
      kind === 'belongsTo' && [property, foreignKey!.name].some((each) => looseName(each) === stem),
  );
  const [member] = slot?.members ?? [];
  return member ? storedId(member) : slot?.ids?.[0];
}

function segmentBefore({ text }: UriTemplate, name: string): string | undefined {
  const at = text.indexOf(`/{${name}}`);
  return at < 0 ? undefined : looseName(text.slice(text.lastIndexOf('/', at - 1) + 1, at));
}
