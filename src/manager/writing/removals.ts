import { stateOf } from '../../entity/entity-state';
import { Membership } from '../../entity/membership';
import { isChildOf, isRepointed } from '../../entity/parentage';
import { RelationSlot } from '../../entity/relation-slot';
import { listOf } from '../../entity/relation-view';
import { groupBy } from '../grouping';

/**
 * The stored entities to delete: those named, and what their relations cascade to. The relations are
 * read anew, since a child may have joined or left since they were loaded.
 */
export async function removalsFor(
  roots: readonly object[],
  reread: (slots: RelationSlot[]) => Promise<unknown>,
): Promise<Set<object>> {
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
    // Children that only ever come embedded have no URL to be read from.
    await reread(slots.filter((slot) => slot.confirmed === undefined || !cameEmbedded(slot)));
    level = slots.flatMap((slot) => {
      const members = new Set(slot.members);
      return listOf(slot.confirmed).filter((child) => members.has(child) && !hasLeft(child, slot));
    });
  }
  return doomed;
}

/** Takes deleted entities out of the loaded relations that are known to hold them. */
export function dropFromParents(removed: readonly object[]): void {
  const pairs = removed.flatMap((entity) => {
    const { parent, details } = stateOf(entity);
    const related = RelationSlot.editable(entity).flatMap((slot) =>
      slot.relation.many ? [] : listOf(slot.confirmed),
    );
    return [...new Set([...listOf(parent), ...listOf(details?.addedTo?.owner), ...related])].map(
      (owner) => ({ owner, entity }),
    );
  });
  for (const group of groupBy(pairs, ({ owner }) => [owner])) {
    for (const slot of RelationSlot.editable(group[0]!.owner)) {
      const { relation } = slot;
      const gone = group
        .map(({ entity }) => entity)
        .filter((entity) => entity instanceof relation.target.target);
      if (relation.foreignKey || gone.length === 0) continue;
      if (relation.many) {
        const edit = new Membership([], gone);
        slot.edit(edit);
        slot.settle(edit);
      } else if (gone.includes(slot.confirmed as object)) slot.receive(null);
    }
  }
}

function cameEmbedded({ confirmed, state }: RelationSlot): boolean {
  const members = listOf(confirmed);
  return members.length > 0 && members.every((member) => stateOf(member).origin === state.origin);
}

/** A child that points at another parent, or is about to, is spared. */
function hasLeft(child: object, slot: RelationSlot): boolean {
  const { owner, relation } = slot;
  const adopter = stateOf(child).details?.addedTo;
  const isAdopted =
    adopter?.relation === relation &&
    adopter.owner !== owner &&
    RelationSlot.of(adopter.owner, relation).members.includes(child);
  return isAdopted || isRepointed(child, relation) || isChildOf(child, slot) === false;
}
