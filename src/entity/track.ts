import type { RelationMetadata } from '../metadata/entity-metadata';
import { Collection, RelationCollection } from './collection';
import { stateOf, type EntityState, type Origin, type Status } from './entity-state';
import { Membership } from './membership';
import type { Bag } from './plain-object';
import { Ref, RelationRef } from './ref';
import { RelationSlot } from './relation-slot';
import { placeholders } from './relation-view';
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
    if (
      (value instanceof RelationRef || value instanceof RelationCollection) &&
      value.isOf(entity, relation)
    )
      continue;
    (entity as Bag)[relation.property] = handleFor(entity, relation);
    assignRelation(entity, relation, value);
  }
}

/** Replaces a relation's value with entities, ids in handles, or data. `undefined` does nothing. */
export function assignRelation(
  entity: object,
  relation: RelationMetadata,
  given: unknown,
  toMember = (value: unknown) => stateOf(entity).origin.loader.member(entity, relation, value),
): void {
  const slot = new RelationSlot(entity, relation);
  const isEmptyRef = given instanceof Ref && given.id == null;
  const value = given instanceof Collection || isEmptyRef ? (given as Ref<unknown>).value : given;
  if (value === undefined) return;
  // An initializer's list stands for a relation that was never loaded, and can only add to it.
  if (Array.isArray(value) && placeholders.has(value))
    slot.edit(
      new Membership(
        value.map((each) => toMember(each)),
        [],
      ),
    );
  else if (relation.many) slot.hold([value ?? []].flat().map((each) => toMember(each)));
  else slot.hold(value === null ? null : toMember(value));
}

function handleFor(entity: object, relation: RelationMetadata): object {
  if (relation.keyed) return {};
  return relation.many
    ? new RelationCollection(entity, relation)
    : new RelationRef(entity, relation);
}

/** On an entity that exists, an initializer's value is not the server's, and is no edit either. */
function disarmInitializer(entity: Bag, { property }: RelationMetadata): void {
  const initial = entity[property];
  if (Array.isArray(initial) && initial.length === 0) placeholders.add(initial);
  else if (initial !== undefined) entity[property] = undefined;
}
