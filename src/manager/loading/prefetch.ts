import { identityKey } from '../../entity/identity';
import { RelationSlot } from '../../entity/relation-slot';
import { batchOf } from '../reading/batch';
import type { Session } from '../context/session';
import { batchesChildren } from './children';
import { locate } from './locate';

/**
 * The slots to load along with one that was awaited: the same relation of the owner's siblings,
 * from the owner onwards, for as long as they fit in the one batch that is sent anyway.
 */
export function withSiblings(
  session: Session,
  slot: RelationSlot,
  isLoading: (slot: RelationSlot) => boolean,
): RelationSlot[] {
  const { owner, relation, state } = slot;
  const { target } = relation;
  const { dialect } = session.gateway.describe({ resource: target.resource.options });
  const batch = batchOf({ metadata: target, dialect });
  const siblings = state.origin.siblings.get(state.metadata) ?? [];
  if (!batch || siblings.length < 2 || target.resource.parentVariables.length > 0) return [slot];

  /** What a slot adds to the batch; `undefined` if it would need a request of its own. */
  const costOf = (each: RelationSlot): unknown[] | undefined => {
    const location = locate(each);
    if (batchesChildren(each, location, dialect)) return [each.owner];
    if (
      location.kind !== 'members' ||
      location.via ||
      location.members.some((member) => 'href' in member)
    )
      return undefined;
    const keys = location.members.flatMap((member) =>
      'id' in member ? [identityKey(target, member.id)] : [],
    );
    return keys.filter((key) => session.records.isUnasked(target, key));
  };
  const keys = new Set(costOf(slot));
  if (keys.size === 0) return [slot];

  const slots = [slot];
  const start = siblings.indexOf(owner);
  for (let step = 1; step < siblings.length; step++) {
    const sibling = siblings[(start + step) % siblings.length]!;
    const next = new RelationSlot(sibling, relation);
    const isOurs =
      next.state.origin.loader === session.loader &&
      next.state.status !== 'removed' &&
      sibling !== owner;
    const cost =
      isOurs && next.loaded === undefined && !next.isEdited && !isLoading(next)
        ? costOf(next)
        : undefined;
    if (!cost) continue;
    const added = new Set(cost.filter((key) => !keys.has(key)));
    if (keys.size + added.size > batch.max) break;
    for (const key of added) keys.add(key);
    slots.push(next);
  }
  return slots;
}
