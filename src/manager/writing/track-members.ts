import { findState, stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import type { Bag } from '../../entity/plain-object';
import type { RelationSlot } from '../../entity/relation-slot';
import { listOf } from '../../entity/relation-view';
import { byId, memberOf, takeOver } from '../../mapping/assign';

/**
 * Makes entities of whatever was put in a plain property. Data that has the id of one of the server's
 * members becomes an edit of that member, also if the relation was not loaded when it was given.
 */
export function trackMembers(slot: RelationSlot): void {
  const { owner, relation, held, current, members, confirmed } = slot;
  const dataOf = (member: object) =>
    current !== undefined && stateOf(member).status === 'new'
      ? stateOf(member).details?.data
      : undefined;
  if (members.every((member) => findState(member) && !dataOf(member))) return;

  const present = byId(listOf(confirmed));
  const tracked = members.map((member) => {
    if (!findState(member))
      return memberOf(owner, relation, member, { members: present, isAssigned: true });
    const data = dataOf(member);
    const stored = data && present.get(idText(data[0]![relation.target.primary.property]));
    if (!stored) return member;
    takeOver(stored, member);
    return stored;
  });
  if (Array.isArray(held)) tracked.forEach((member, at) => (held[at] = member));
  else if (!relation.lazy) (owner as Bag)[relation.property] = tracked[0];
  else if (!relation.many) slot.swap(tracked[0]!);
}
