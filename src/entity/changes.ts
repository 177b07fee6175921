import { ConfigurationError } from '../errors';
import { entityMetadata } from '../metadata/registry';
import type { DataKey } from '../query/properties';
import { findState, stateOf, type EntityState } from './entity-state';
import type { Bag } from './plain-object';
import { RelationSlot } from './relation-slot';
import { Initial, restore } from './snapshot';
import { restoreHandles } from './track';

/** Unsaved edits by property. For a relation, `from` and `to` are entities or lists of them. */
export type Changes<T> = {
  [K in DataKey<T>]?: { from: Unwrapped<T[K]> | undefined; to: Unwrapped<T[K]> };
};

type Unwrapped<V> = V extends PromiseLike<infer Value> ? Value | null : V;

/** The entity behind each of the views that validation rules are given in its place. */
export const viewed = new WeakMap<object, object>();

/** Whether an entity has yet to be created on the server. That is tracked, not told by its id. */
export function isNew(entity: object): boolean {
  return (inspectState(viewed.get(entity) ?? entity)?.status ?? 'new') === 'new';
}

/** Whether saving an entity has anything to send. */
export function isDirty(entity: object): boolean {
  return isNew(entity) || hasUnsavedEdits(viewed.get(entity) ?? entity);
}

/** Whether any field or relation of a tracked entity differs from what the server confirmed. */
export function hasUnsavedEdits(entity: object): boolean {
  return (
    hasEditedFields(entity, stateOf(entity)) ||
    RelationSlot.editable(entity).some((slot) => slot.isEdited)
  );
}

/** Whether any field of a tracked entity differs from what the server confirmed. */
export function hasEditedFields(entity: object, state: EntityState): boolean {
  return state.metadata.fields.some((field) => state.isEdited(entity, field));
}

/** An entity's unsaved edits, such as `{ title: { from, to } }`. Edits in place count. */
export function changesOf<T extends object>(entity: T): Changes<T> {
  if (viewed.has(entity)) return changesOf(viewed.get(entity) as T);
  const state = inspectState(entity);
  const changes: Record<string, { from: unknown; to: unknown }> = {};
  for (const field of (state?.metadata ?? entityMetadata(entity.constructor)).fields) {
    const to = (entity as Bag)[field.property];
    const isEdited = state ? state.isEdited(entity, field) : !field.readonly && to !== undefined;
    if (isEdited) changes[field.property] = { from: state?.confirmed(field), to };
  }
  for (const slot of state ? RelationSlot.editable(entity) : []) {
    if (!slot.isEdited) continue;
    const { confirmed, current } = slot;
    changes[slot.relation.property] = {
      from: confirmed,
      to: current === undefined ? [...slot.members] : current,
    };
  }
  return changes as Changes<T>;
}

/** Drops unsaved edits, of all properties or of those named, for what the server last confirmed. */
export function revert<T extends object>(entity: T, ...properties: DataKey<T>[]): T {
  const state = inspectState(entity);
  if (!state) return entity;
  const isNamed = (property?: string) =>
    properties.length === 0 || (properties as unknown[]).includes(property);
  const slots = RelationSlot.editable(entity).filter(
    ({ relation }) => isNamed(relation.property) || isNamed(relation.foreignKey?.field?.property),
  );
  for (const field of state.metadata.fields) {
    const isKeyOfSlot = slots.some(({ relation }) => relation.foreignKey?.field === field);
    if (!field.assignable || !(isNamed(field.property) || isKeyOfSlot)) continue;
    const known = state.captured(field);
    if (known instanceof Initial) state.record(field, new Initial(known.captured));
    const unchanged =
      (entity as Bag)[field.property] !== undefined &&
      !field.readonly &&
      !state.isEdited(entity, field);
    if (!unchanged) (entity as Bag)[field.property] = restore(field, state.captured(field));
  }
  for (const slot of slots) {
    slot.revert();
    slot.unloadIfOutdated();
  }
  return entity;
}

/** The state of an entity given by the user; `undefined` for one made with `new` and never saved. */
export function inspectState(entity: unknown): EntityState | undefined {
  if (typeof entity !== 'object' || entity === null) {
    throw new ConfigurationError(`An entity was expected, but ${String(entity)} was given.`);
  }
  const state = findState(entity);
  if (state) restoreHandles(entity, state);
  else entityMetadata(entity.constructor);
  return state;
}
