import type { FieldMetadata } from '../metadata/entity-metadata';
import type { EntityState } from './entity-state';
import { storedId } from './identity';
import type { Bag } from './plain-object';
import { idsWithout } from './foreign-keys';
import { RelationSlot } from './relation-slot';
import { listOf } from './relation-view';
import { capture, matches } from './snapshot';

/**
 * Takes a value from the server, unless the field holds an unsaved edit.
 *
 * @returns Whether it differs from a value that the server had confirmed before.
 */
export function mergeField(
  entity: object,
  state: EntityState,
  field: FieldMetadata,
  fresh: unknown,
): boolean {
  const differs = state.knows(field) && !matches(field, fresh, state.captured(field));
  const isEdited = state.isEdited(entity, field);
  state.record(field, capture(field, fresh));
  // An equal value stays in place, so that a list which the user holds on to is still the entity's.
  if (
    !isEdited &&
    field.assignable &&
    !matches(field, (entity as Bag)[field.property], state.captured(field))
  ) {
    (entity as Bag)[field.property] = fresh;
  }
  return differs;
}

/** Runs a change of an entity's fields, after which its relations still agree with its foreign keys. */
export function withRelationsInStep(entity: object, change: () => void): void {
  const catchUps = RelationSlot.editable(entity).map((slot) => slot.watch());
  change();
  for (const catchUp of catchUps) catchUp();
}

/** Points the members of a relation that was just loaded back at its owner, if it names an `inverse`. */
export function fillInverse(slot: RelationSlot): void {
  const { inverse, namesInverse } = slot.relation;
  if (!namesInverse || !inverse || inverse.many) return;
  const { owner, confirmed } = slot;
  for (const member of listOf(confirmed)) {
    const back = RelationSlot.of(member, inverse);
    const { ids } = back;
    if (!ids || (ids.length === 1 && idsWithout(ids, [storedId(owner)]).length === 0))
      back.receive(owner, ids);
  }
}
