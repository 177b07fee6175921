import { ConfigurationError } from '../errors';
import { entityMetadata } from '../metadata/registry';
import type { DataKey } from '../query/properties';
import { findState, stateOf, type EntityState } from './entity-state';
import { refuseHandle } from './lazy-value';
import { revertLinks, showLinks, syncLinks } from './links';
import { instancesIn, isUnsaved } from './members';
import type { Bag } from './plain-object';
import { RelationState } from './relation-state';
import { standIns } from './shown-list';
import { capture, restore, Unknown } from './snapshot';
import { restoreHandles } from './track';

/** Unsaved edits by property. For a relation, `from` and `to` are entities or lists of them. */
export type Changes<T> = {
  [K in DataKey<T>]?: { from: Unwrapped<T[K]> | undefined; to: Unwrapped<T[K]> };
};

type Unwrapped<V> = V extends PromiseLike<infer Value> ? Value | null : V;

/** The entity behind each of the views that validation rules are given in its place. */
export const viewed = new WeakMap<object, object>();

/**
 * Whether an entity has not been created on the server yet. A new entity may already have an id.
 */
export function isNew(entity: object): boolean {
  return (inspectState(viewed.get(entity) ?? entity)?.status ?? 'new') === 'new';
}

/** Whether saving an entity has anything to send. */
export function isDirty(entity: object): boolean {
  return isNew(entity) || hasUnsavedEdits(viewed.get(entity) ?? entity);
}

/** Whether any field or relation of a tracked entity differs from what the server confirmed. */
export function hasUnsavedEdits(entity: object): boolean {
  syncLinks(entity);
  return hasEditedFields(entity, stateOf(entity)) || RelationState.all(entity).some(isChanged);
}

/** Whether any field of a tracked entity differs from what the server confirmed. */
function hasEditedFields(entity: object, state: EntityState): boolean {
  return state.metadata.fields.some((field) => state.isEdited(entity, field));
}

/**
 * An entity's unsaved edits, such as `{ title: { from, to } }`. Edits in place count. A `writeOnly`
 * field is listed without its values.
 *
 * @example
 * post.title = 'New';
 * changesOf(post); // { title: { from: 'Old', to: 'New' } }
 */
export function changesOf<T extends object>(entity: T): Changes<T> {
  if (viewed.has(entity)) return changesOf(viewed.get(entity) as T);
  const state = inspectState(entity);
  const changes: Record<string, { from: unknown; to: unknown }> = {};
  for (const field of (state?.metadata ?? entityMetadata(entity.constructor)).fields) {
    const to = (entity as Bag)[field.property];
    const isEdited = state ? state.isEdited(entity, field) : !field.readonly && to !== undefined;
    if (!isEdited) continue;
    changes[field.property] = field.writeOnly
      ? { from: undefined, to: undefined }
      : { from: state?.confirmed(field), to };
  }
  for (const view of state ? RelationState.all(entity).filter(isChanged) : []) {
    const { relation, field, stored, current, edits } = view;
    // A key field says all there is to say, unless the program went through a plain property.
    const isByKey = field && field.property in changes && !current?.some(isUnsaved);
    if (isByKey && (relation.lazy || edits.every((edit) => edit.isByKey))) continue;
    if (isByKey && !edits.some((edit) => edit.isByKey)) delete changes[field.property];
    const valueOf = (members: readonly object[]) =>
      relation.many ? instancesIn(members) : members.length > 0 ? instancesIn(members)[0] : null;
    changes[relation.property] = {
      from: stored && valueOf(stored),
      to: valueOf(current ?? view.ownMembers),
    };
  }
  return changes as Changes<T>;
}

/**
 * Restores the values that the server last confirmed: of the named properties, or by default of
 * all.
 *
 * @example
 * revert(post, 'title');
 */
export function revert<T extends object>(entity: T, ...properties: DataKey<T>[]): T {
  const state = inspectState(entity);
  if (!state) return entity;
  const isNamed = (property?: string) =>
    properties.length === 0 || (properties as unknown[]).includes(property);
  const views = RelationState.all(entity);
  const named = views.filter(
    ({ relation, field }) => isNamed(relation.property) || isNamed(field?.property),
  );
  revertLinks(named);
  const { details } = state;
  if (details?.detached)
    details.detached = details.detached.filter(({ field }) => !isNamed(field.property));
  for (const field of state.metadata.fields) {
    if (!field.assignable || !isNamed(field.property) || views.some((view) => view.field === field))
      continue;
    state.details?.unseen?.delete(field);
    const [known, held] = [state.captured(field), (entity as Bag)[field.property]];
    if (held !== undefined && !field.readonly && !state.isEdited(entity, field)) continue;
    const value = ((entity as Bag)[field.property] = restore(field, known));
    if (known instanceof Unknown) {
      const standIn = known.standIn && typeof value === 'object' ? value : undefined;
      if (standIn) standIns.set(standIn, entity);
      state.record(field, new Unknown(known.captured, standIn));
    } else state.record(field, capture(field, value));
  }
  showLinks([entity]);
  return entity;
}

/** The state of an entity given by the user; `undefined` for one made with `new` and never saved. */
export function inspectState(entity: unknown): EntityState | undefined {
  if (typeof entity !== 'object' || entity === null) {
    throw new ConfigurationError(`An entity was expected, but ${String(entity)} was given.`);
  }
  const state = findState(entity);
  if (!state) refuseHandle(entity);
  if (!state) return void entityMetadata(entity.constructor);
  restoreHandles(entity, state);
  syncLinks(entity);
  return state;
}

/** Whether saving an entity would change a link: by its own edit, or by one of its key from the other side. */
function isChanged(view: RelationState): boolean {
  const { relation, edits } = view;
  if (view.isEdited || relation.kind !== 'belongsTo' || edits.length === 0) return view.isEdited;
  const { stored, current } = view;
  return (
    current !== undefined && !current.some(isUnsaved) && !(stored && view.isSame(stored, current))
  );
}
