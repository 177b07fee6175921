import { findState, stateOf } from '../../entity/entity-state';
import { isChildOf, isRepointed } from '../../entity/parentage';
import { RelationSlot } from '../../entity/relation-slot';
import { listOf } from '../../entity/relation-view';
import { editOf } from './relation-side';

/**
 * The stored entities to delete: those named, and what their relations cascade to. The relations are
 * read anew, since a child may have joined or left since they were loaded.
 */
export async function removalsFor(
  roots: readonly object[],
  saves: readonly object[],
  reread: (slots: RelationSlot[]) => Promise<unknown>,
): Promise<Set<object>> {
  noteAdopters(saves);
  const doomed = new Set<object>();
  for (let level = roots; level.length > 0;) {
    const fresh = [...new Set(level)].filter(
      (entity) => !doomed.has(entity) && stateOf(entity).status !== 'new',
    );
    for (const entity of fresh) doomed.add(entity);
    // As in TypeORM, a delete by id cascades nowhere.
    const slots = fresh
      .filter((entity) => !['stub', 'removed'].includes(stateOf(entity).status))
      .flatMap((entity) => RelationSlot.editable(entity))
      .filter(({ relation }) => relation.cascade.has('remove'));
    await reread(slots);
    level = slots.flatMap((slot) => {
      const members = new Set(slot.members);
      return listOf(slot.confirmed).filter(
        (child) => members.has(child) && !hasLeft(child, slot, saves),
      );
    });
  }
  return doomed;
}

/** A push onto a plain array tells nobody, so the child has yet to learn who wants it. */
function noteAdopters(saves: readonly object[]): void {
  for (const slot of saves.flatMap((entity) => RelationSlot.editable(entity))) {
    const { owner, relation } = slot;
    if (relation.lazy || relation.foreignKey) continue;
    for (const child of editOf(slot)?.added ?? []) {
      const state = findState(child);
      if (state) state.ownDetails.addedTo = { owner, relation };
    }
  }
}

/** A child that points at another parent, or is about to, is spared. */
function hasLeft(child: object, slot: RelationSlot, saves: readonly object[]): boolean {
  const { owner, relation } = slot;
  const adopter = stateOf(child).details?.addedTo;
  const isAdopted =
    adopter?.relation === relation &&
    adopter.owner !== owner &&
    (stateOf(adopter.owner).status !== 'new' || saves.includes(adopter.owner)) &&
    RelationSlot.of(adopter.owner, relation).members.includes(child);
  return isAdopted || isRepointed(child, relation) || isChildOf(child, slot) === false;
}
