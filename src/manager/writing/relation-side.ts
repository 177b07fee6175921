import type { Dialect } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { sameRecord } from '../../entity/identity';
import { Membership } from '../../entity/membership';
import { listOf, type RelationSlot } from '../../entity/relation-slot';

/** A child's part in an edit of its parent's relation. */
export interface ParentLink {
  /** The parent's relation. */
  readonly slot: RelationSlot;
  /** Whether the child joins it or leaves it. */
  readonly joins: boolean;
}

/** Whether an edit of a relation is sent in the owner's body, rather than by writing the children. */
export function isWrittenByOwner({ relation, source }: RelationSlot, dialect: Dialect): boolean {
  if (relation.foreignKey) return true;
  if (relation.childKey) return dialect.writesChildren && relation.many;
  if (relation.target.resource.parentVariables.length > 0) return false;
  const listsIds = source?.members?.every((member) => !('href' in member));
  return listsIds ?? (!relation.path && dialect.foreignKeys === 'relation-key');
}

/** The edit of any relation, as who joins it and who leaves it. */
export function editOf(slot: RelationSlot): Membership | undefined {
  if (slot.relation.many) return slot.membership;
  return slot.isEdited ? new Membership(listOf(slot.current), listOf(slot.confirmed)) : undefined;
}

/** Whether an edit can be worked out only once it is known what the server's relation holds. */
export function needsBaseline(slot: RelationSlot, byOwner: boolean): boolean {
  const { relation, state, confirmed, current } = slot;
  if (confirmed !== undefined || state.status === 'new' || relation.kind === 'belongsTo')
    return false;
  // A push onto an initializer's `[]` would otherwise look like an edit for ever.
  if (current === undefined) return !relation.lazy || (byOwner && slot.ids === undefined);
  return !byOwner || relation.childKey !== undefined;
}

/** Records on the parent that a child's write has made its part of the edit true. */
export function settleLink(child: object, { slot, joins }: ParentLink): void {
  if (slot.relation.many)
    slot.settle(joins ? new Membership([child], []) : new Membership([], [child]));
  else if (joins || sameRecord(slot.confirmed, child)) slot.settle(joins ? child : null);
  if (joins) stateOf(child).parent ??= slot.owner;
}
