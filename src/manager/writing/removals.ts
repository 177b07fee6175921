import { stateOf } from '../../entity/entity-state';
import { listOf, RelationSlot } from '../../entity/relation-slot';
import { groupBy } from '../grouping';
import { loadSlots } from '../relations/load-slots';
import { Session, type Patience } from '../session';

/** The stored entities to delete: those named, and what their relations cascade to, loaded if need be. */
export async function removalsFor(
  roots: Iterable<object>,
  patience: Patience | undefined,
): Promise<Set<object>> {
  const doomed = new Set<object>();
  for (let level = [...roots]; level.length > 0;) {
    const fresh = [...new Set(level)].filter(
      (entity) => !doomed.has(entity) && stateOf(entity).status !== 'new',
    );
    for (const entity of fresh) doomed.add(entity);
    // As in TypeORM, a delete by id cascades nowhere.
    const slots = fresh
      .filter((entity) => !['stub', 'removed'].includes(stateOf(entity).status))
      .flatMap((entity) => RelationSlot.editable(entity))
      .filter(({ relation }) => relation.cascade.has('remove'));
    const unloaded = groupBy(
      slots.filter(({ confirmed }) => confirmed === undefined),
      ({ owner }) => [Session.of(owner)],
    );
    await Promise.all(
      unloaded.map((group) =>
        loadSlots(Session.of(group[0]!.owner), group, { patience, reload: false, ofServer: true }),
      ),
    );
    // A child that was taken out of the relation, or pointed at another parent, is spared.
    level = slots.flatMap((slot) =>
      listOf(slot.confirmed).filter(
        (child) => slot.members.includes(child) && !isMovedAway(child, slot),
      ),
    );
  }
  return doomed;
}

function isMovedAway(child: object, { owner, relation }: RelationSlot): boolean {
  const state = stateOf(child);
  const field = relation.childKey?.field;
  const adopter = state.details?.addedTo;
  const isAdopted =
    adopter?.relation === relation &&
    adopter.owner !== owner &&
    RelationSlot.of(adopter.owner, relation).members.includes(child);
  const back = relation.inverse?.kind === 'belongsTo' && RelationSlot.of(child, relation.inverse);
  return isAdopted || Boolean(field && state.isEdited(child, field)) || (back && back.isEdited);
}
