import type { RelationMetadata } from '../metadata/entity-metadata';
import { findState, stateOf } from './entity-state';
import { confirmedIdsInField, idsInField, idsInSource, idsOf, idsWithout } from './foreign-keys';
import { storedId } from './identity';
import { Membership } from './membership';
import { RelationSlot } from './relation-slot';
import { listOf } from './relation-view';

/** A relation of an entity that holds children. */
type Parent = Pick<RelationSlot, 'owner' | 'relation'>;

/** A child's own relation back to its parent, if its class declares one. */
export function backSlot(child: object, { inverse }: RelationMetadata): RelationSlot | undefined {
  return inverse?.kind === 'belongsTo' ? RelationSlot.of(child, inverse) : undefined;
}

/** The id of the parent that the server last had a child pointing at, or none; `undefined` if unknown. */
export function confirmedParentIds(
  child: object,
  relation: RelationMetadata,
): unknown[] | undefined {
  const state = stateOf(child);
  const field = relation.childKey?.field;
  const back = backSlot(child, relation);
  return (
    (field && confirmedIdsInField(state, field)) ??
    (back?.confirmed === undefined ? idsInSource(back?.source) : idsOf(listOf(back.confirmed))) ??
    state.details?.parentIds?.get(relation)
  );
}

/** The ids that a child's own key and its relation back name now, saved or not. */
export function parentIdsNow(child: object, relation: RelationMetadata): unknown[] {
  const field = relation.childKey?.field;
  const inField = field && idsInField(child, stateOf(child), field);
  return [...(inField ?? []), ...idsOf(backSlot(child, relation)?.members ?? [])];
}

/** Whether the server last had a child pointing at this parent; `undefined` if that is not known. */
export function isChildOf(child: object, { owner, relation }: Parent): boolean | undefined {
  const [ids, id] = [confirmedParentIds(child, relation), storedId(owner)];
  return ids && id !== undefined ? idsWithout([id], ids).length === 0 : undefined;
}

/** Whether a child's own key or relation back has an unsaved edit. */
export function isRepointed(child: object, relation: RelationMetadata): boolean {
  const field = relation.childKey?.field;
  return Boolean(
    (field && stateOf(child).isEdited(child, field)) || backSlot(child, relation)?.isEdited,
  );
}

/** Takes an unsaved child out of the relation that it was added to. */
export function leaveAdopter(child: object): void {
  const adopter = findState(child)?.details?.addedTo;
  const slot = adopter && RelationSlot.of(adopter.owner, adopter.relation);
  if (!slot?.members.includes(child)) return;
  if (slot.relation.many) slot.edit(new Membership([], [child]));
  else slot.revert();
}
