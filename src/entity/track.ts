import type { EntityMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { isOtherResource } from '../metadata/names';
import { Collection, RelationCollection } from './collection';
import { findState, stateOf, type EntityState, type Origin, type Status } from './entity-state';
import { editLinks } from './links';
import type { Bag } from './plain-object';
import { FixedRef, Ref, RelationRef } from './ref';
import { RelationState } from './relation-state';
import { replaceWith } from './relation-view';
import { ShownList, standIns } from './shown-list';
import type { Allocator } from './state-storage';

/** Starts tracking an instance that its constructor has just built, and gives it its handles. */
export function track(
  entity: object,
  allocator: Allocator,
  status: Status,
  origin: Origin,
): EntityState {
  allocator.stamp(entity);
  const state = stateOf(entity);
  state.status = status;
  state.origin = origin;
  for (const relation of state.metadata.relations) {
    if (relation.lazy) (entity as Bag)[relation.property] = handleFor(entity, relation);
    else if (status !== 'new') disarmInitializer(entity as Bag, relation);
  }
  return state;
}

/** Turns whatever was assigned over a handle, past its `readonly`, into an edit of the relation. */
export function restoreHandles(entity: object, state: EntityState): void {
  for (const relation of state.metadata.relations) {
    if (!relation.lazy || relation.kind === 'link') continue;
    const value = (entity as Bag)[relation.property];
    if (viewBehind(value)?.owner === entity && viewBehind(value)!.relation === relation) continue;
    (entity as Bag)[relation.property] = handleFor(entity, relation);
    assignOverHandle(new RelationState(entity, relation), value);
  }
}

/** Replaces a lazy relation's members with a value that stood in its property. `undefined` does nothing. */
export function assignOverHandle(view: RelationState, given: unknown): void {
  const values = valuesIn(given, view);
  const { owner, relation, state } = view;
  if (values)
    editLinks(view, replaceWith(view, state.origin.loader.members(owner, relation, values)));
}

/** The members that a value for a relation names; `undefined` if it is a handle that knows none. */
export function valuesIn(given: unknown, into: RelationState): readonly unknown[] | undefined {
  const other = viewBehind(given);
  if (other?.current?.length) doubtOtherResource(into, other.relation.target);
  if (other?.edits.length === 0) other.state.origin.loader.checkKey(other.owner, other.relation);
  if (other)
    return (
      other.loaded ??
      ((other.relation.foreignKey ?? other.source?.form === 'ids') ? other.current : undefined)
    );
  const isEmptyRef = given instanceof Ref && given.id == null;
  const value = given instanceof Collection || isEmptyRef ? (given as Ref<unknown>).value : given;
  return value === undefined ? undefined : [value ?? []].flat();
}

/** The class of the record that an entity or a `Ref` stands for. */
export function classBehind(value: unknown): EntityMetadata | undefined {
  if (value instanceof FixedRef) return value.metadata;
  return viewBehind(value)?.relation.target ?? findState(value)?.metadata;
}

/** Doubts a record of another resource, whose id may name a stranger in this relation. */
export function doubtOtherResource(
  { name, owner, state, relation: { target } }: RelationState,
  given: EntityMetadata | undefined,
): void {
  if (!given || !isOtherResource(given, target)) return;
  state.origin.loader.doubt(
    owner,
    `${name} other class`,
    `${name} holds ${target.name}, but was given ${given.name}. If the two share their ids, give the id alone.`,
  );
}

/** The relation that a value is the handle of, if it is one. */
export function viewBehind(value: unknown): RelationState | undefined {
  return value instanceof RelationRef || value instanceof RelationCollection
    ? value.view
    : undefined;
}

function handleFor(entity: object, relation: RelationMetadata): object {
  if (relation.keyed) return {};
  return relation.many
    ? new RelationCollection(entity, relation)
    : new RelationRef(entity, relation);
}

/** On an entity that exists, an initializer's value is not the server's, and is no edit either. */
function disarmInitializer(entity: Bag, relation: RelationMetadata): void {
  const initial = entity[relation.property];
  if (Array.isArray(initial) && initial.length === 0) {
    new RelationState(entity, relation).shown = new ShownList(initial, []);
    standIns.set(initial, entity);
  } else if (initial !== undefined) entity[relation.property] = undefined;
}
