import type { EntityMetadata } from '../metadata/entity-metadata';
import { findField, looseName } from '../metadata/names';
import type { UriTemplate } from '../metadata/uri-template';
import { findState, stateOf } from './entity-state';
import { isId } from './ids';
import { idOf, instancesIn } from './members';
import type { Bag } from './plain-object';
import { RelationState } from './relation-state';

/**
 * The value that an entity gives to a path variable for certain: the one it was found under, a
 * field, a relation's id, or the id of an ancestor that the variable is named after.
 */
export function variableOf(entity: object, name: string, template: UriTemplate): unknown {
  const state = stateOf(entity);
  const found = state.details?.variables?.[name] ?? ownVariable(entity, name);
  if (isId(found)) return found;
  const related = parentLinks(entity).flatMap((view) => instancesIn(parentsIn(view)));
  for (const ancestor of [state.parent, ...related]) {
    const inherited =
      ancestor && inheritedVariable(ancestor, name, template, state.status === 'new');
    if (isId(inherited)) return inherited;
  }
  return undefined;
}

/**
 * The value that an entity, or an ancestor of it, gives to a variable in a child's path.
 *
 * @param isBelow - The path is where the parent lists or creates its children. It then continues the
 *   parent's own path, so a variable may be matched by the segment before it, whatever its name.
 */
export function inheritedVariable(
  parent: object,
  name: string,
  template: UriTemplate,
  isBelow = true,
): unknown {
  const segment = isBelow ? segmentBefore(template, name) : undefined;
  // A set, since a record may have joined the very parent that it led to.
  const ancestors = new Set([parent]);
  for (const entity of ancestors) {
    const { metadata, details, parent: next } = stateOf(entity);
    if (next) ancestors.add(next);
    if (standsFor(metadata, name, template, isBelow)) return idOf(entity);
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
export function standsFor(
  { resource, name: className, primary, fields }: EntityMetadata,
  name: string,
  template: UriTemplate,
  isBelow = true,
): boolean {
  if (name !== 'id' && name === resource.idVariable) return true;
  // In `/repos/{owner}/{repo}`, two variables name the parent together, and neither is its id.
  const isPaired =
    template.text.includes(`}/{${name}}`) ||
    (template.text.includes(`{${name}}/{`) && !template.text.endsWith(`{${name}}/{id}`));
  const stem = looseName(name).replace(
    new RegExp(`(id|${looseName(primary?.property ?? 'id')})$`),
    '',
  );
  const isNamed = [className, resource.name, ...resource.aliases].some(
    (each) => looseName(each) === stem,
  );
  if (isNamed) return !isPaired || stem !== looseName(name);
  const collection =
    resource.path?.text
      .replace(/\{[?&].*|\?.*/, '')
      .split('/')
      .findLast(Boolean) ?? resource.plural;
  // A variable that names another field, as in `/posts/{slug}`, takes that field.
  const isOtherField = fields.some(
    (field) => field !== primary && looseName(field.property) === looseName(name),
  );
  return (
    isBelow && !isPaired && !isOtherField && segmentBefore(template, name) === looseName(collection)
  );
}

function ownVariable(entity: object, name: string): unknown {
  const state = stateOf(entity);
  const field = findField(state.metadata, name);
  // A stored record stays where it is, whatever its fields have been edited to.
  const isHeld =
    field &&
    (state.status === 'new' ||
      state.captured(field) === undefined ||
      state.isEdited(entity, field));
  const value =
    field &&
    (state.knows(field) ? state.confirmed(field) : isHeld && (entity as Bag)[field.property]);
  if (isId(value) && !findState(value)) return value;
  const stem = looseName(name);
  const view = parentLinks(entity).find(({ relation: { property, foreignKey } }) =>
    [property, foreignKey!.name].some((each) => looseName(each) === stem),
  );
  return view && parentsIn(view).map(idOf)[0];
}

function parentLinks(entity: object): RelationState[] {
  return RelationState.all(entity).filter(({ relation }) => relation.kind === 'belongsTo');
}

/** A stored record is below the parent that the server has, and a new one below the one it was given. */
function parentsIn({ state, stored, current }: RelationState): readonly object[] {
  return (state.status === 'new' ? current : (stored ?? current)) ?? [];
}

function segmentBefore({ text }: UriTemplate, name: string): string | undefined {
  const at = text.indexOf(`/{${name}}`);
  return at < 0 ? undefined : looseName(text.slice(text.lastIndexOf('/', at - 1) + 1, at));
}
