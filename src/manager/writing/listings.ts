import { findState, stateOf } from '../../entity/entity-state';
import { identityKey, storedId } from '../../entity/identity';
import { Membership } from '../../entity/membership';
import { confirmedParentIds, isChildOf } from '../../entity/parentage';
import { RelationSlot } from '../../entity/relation-slot';
import { isRemoved, listOf } from '../../entity/relation-view';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { entityMetadata } from '../../metadata/registry';
import { groupBy } from '../context/grouping';
import { Session } from '../context/session';
import { editOf, isWrittenByOwner, type ParentLink } from './relation-side';

/** An entity, and another whose relations may list it. */
interface Listing {
  readonly child: object;
  readonly owner: object;
}

/** Keeps parents' relations true to the writes of their children. */
export class Listings {
  readonly #former: Listing[][] = [];
  readonly #joined: Listing[][] = [];

  /** Runs the save of an entity, and notes who it, or the children that it lists, left and joined. */
  async around(
    entity: object,
    links: readonly ParentLink[],
    save: () => Promise<void>,
  ): Promise<void> {
    const isStored = stateOf(entity).status !== 'new';
    const before = isStored ? parentsOf(entity, links) : new Set<object>();
    const former = [
      ...(isStored ? listingsOf(entity, before) : []),
      ...adoptedBy(entity).flatMap((child) => listingsOf(child)),
    ];
    await save();
    const held = RelationSlot.editable(entity).flatMap(({ relation, members }) =>
      relation.kind === 'belongsTo' ? members.filter(findState) : [],
    );
    const joined = [...new Set([...parentsOf(entity, []), ...held])].filter(
      (owner) => !before.has(owner),
    );
    this.#former.push(former);
    this.#joined.push(joined.map((owner) => ({ child: entity, owner })));
  }

  /** Notes an entity that has been deleted. */
  removed(entity: object): void {
    this.#former.push(listingsOf(entity));
  }

  /** Brings the relations up to date, each once for all its children. */
  apply(): void {
    forEachRelation(this.#former.flat(), release);
    forEachRelation(this.#joined.flat(), admit);
  }
}

/** The entities that the server last had a stored one pointing at. */
function parentsOf(child: object, links: readonly ParentLink[]): Set<object> {
  const { map } = Session.of(child);
  const owners = new Set<object>();
  const add = (metadata: EntityMetadata, ids: readonly unknown[] = []) => {
    for (const id of ids)
      for (const owner of listOf(map.get(metadata, identityKey(metadata, id)))) owners.add(owner);
  };
  for (const slot of RelationSlot.editable(child)) {
    if (slot.relation.kind !== 'belongsTo') continue;
    for (const owner of listOf(slot.confirmed)) owners.add(owner);
    add(slot.relation.target, slot.confirmedIds());
  }
  // A child may have only a key field, and no relation back.
  const relations = map.classes().flatMap((each) => entityMetadata(each).relations);
  for (const relation of [...relations, ...links.map(({ slot }) => slot.relation)]) {
    if (child instanceof relation.target.target && !relation.foreignKey)
      add(relation.owner, confirmedParentIds(child, relation));
  }
  return owners;
}

function listingsOf(child: object, parents = parentsOf(child, [])): Listing[] {
  const { parent, details } = stateOf(child);
  const owners = new Set([...listOf(parent), ...listOf(details?.addedTo?.owner), ...parents]);
  return [...owners].map((owner) => ({ child, owner }));
}

/** The stored children that an entity's own body may take from other parents, as in JSON:API. */
function adoptedBy(owner: object): object[] {
  return RelationSlot.editable(owner)
    .flatMap((slot) => (slot.relation.childKey && editOf(slot)?.added) ?? [])
    .filter((child) => findState(child) && storedId(child) !== undefined);
}

function forEachRelation(
  listings: readonly Listing[],
  change: (slot: RelationSlot, children: object[]) => void,
): void {
  for (const group of groupBy(listings, ({ owner }) => [owner])) {
    const children = [...new Set(group.map(({ child }) => child))];
    for (const slot of RelationSlot.editable(group[0]!.owner)) {
      const { foreignKey, target } = slot.relation;
      const own = foreignKey ? [] : children.filter((child) => child instanceof target.target);
      if (own.length > 0) change(slot, own);
    }
  }
}

/** Takes out the children that have been deleted, or moved to another parent. */
function release(slot: RelationSlot, children: object[]): void {
  const gone = children.filter((child) => isRemoved(child) || isChildOf(child, slot) === false);
  if (gone.length === 0) return;
  // One that has been added back meanwhile stays, as an edit.
  const isBack = (child: object) =>
    !isRemoved(child) && stateOf(child).details?.addedTo?.owner === slot.owner;
  if (slot.relation.many) {
    slot.settle(new Membership([], gone.filter(isBack)));
    slot.drop(gone.filter((child) => !isBack(child)));
  } else if (gone.includes(slot.confirmed as object)) slot.receive(null);
}

/**
 * Notes the children that were pointed at the owner by their own key, if it sends whole lists: its
 * next one would cut them loose. A loaded array is the user's, and stays as it is.
 */
function admit(slot: RelationSlot, children: object[]): void {
  const { owner, relation, state } = slot;
  if (!relation.childKey) return;
  const resource = state.metadata.resource.options;
  const { dialect } = Session.of(owner).gateway.describe({ resource });
  if (!isWrittenByOwner(slot, dialect)) return;
  const all = (state.ownDetails.joined ??= new Map<never, never>());
  const joined = all.get(relation) ?? new Set<object>();
  all.set(relation, joined);
  for (const child of children) joined.add(child);
}
