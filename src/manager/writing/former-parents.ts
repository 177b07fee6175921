import { stateOf } from '../../entity/entity-state';
import { identityKey } from '../../entity/identity';
import { Membership } from '../../entity/membership';
import { confirmedParentIds, isChildOf } from '../../entity/parentage';
import { RelationSlot } from '../../entity/relation-slot';
import { listOf } from '../../entity/relation-view';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { groupBy } from '../grouping';
import { Session } from '../session';
import type { ParentLink } from './relation-side';

/** An entity, and another whose relations may list it. */
export interface Listing {
  readonly child: object;
  readonly owner: object;
}

/** The entities that may list a stored one, as far as is known before it is written. */
export function listingsOf(child: object, links: readonly ParentLink[]): Listing[] {
  const { parent, details } = stateOf(child);
  const { map } = Session.of(child);
  const owners = new Set([...listOf(parent), ...listOf(details?.addedTo?.owner)]);
  const add = (metadata: EntityMetadata, ids: readonly unknown[] = []) => {
    for (const id of ids)
      for (const owner of listOf(map.get(metadata, identityKey(metadata, id)))) owners.add(owner);
  };
  for (const slot of RelationSlot.editable(child)) {
    if (slot.relation.kind !== 'belongsTo') continue;
    for (const owner of listOf(slot.confirmed)) owners.add(owner);
    add(slot.relation.target, slot.confirmedIds());
  }
  for (const { slot } of links) add(slot.state.metadata, confirmedParentIds(child, slot.relation));
  return [...owners].map((owner) => ({ child, owner }));
}

/** Takes children that have been deleted, or moved to another parent, out of the relations that listed them. */
export function releaseChildren(listings: readonly Listing[]): void {
  for (const group of groupBy(listings, ({ owner }) => [owner])) {
    const { owner } = group[0]!;
    for (const slot of RelationSlot.editable(owner)) {
      const { foreignKey, target, many } = slot.relation;
      const hasLeft = (child: object) =>
        stateOf(child).status === 'removed' || isChildOf(child, slot) === false;
      const gone = foreignKey
        ? []
        : group
            .map(({ child }) => child)
            .filter((child) => child instanceof target.target && hasLeft(child));
      if (gone.length === 0) continue;
      // One that has been added back meanwhile stays, as an edit.
      const isBack = (child: object) =>
        stateOf(child).status !== 'removed' && stateOf(child).details?.addedTo?.owner === owner;
      if (many) {
        slot.settle(new Membership([], gone.filter(isBack)));
        slot.drop(gone.filter((child) => !isBack(child)));
      } else if (gone.includes(slot.confirmed as object)) slot.receive(null);
    }
  }
}
