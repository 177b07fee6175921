import { findState } from '../../entity/entity-state';
import type { Bag } from '../../entity/plain-object';
import type { Ref } from '../../entity/ref';
import { RelationSlot } from '../../entity/relation-slot';
import { isStub, listOf } from '../../entity/relation-view';
import { mapRelated, shownValue } from '../../mapping/graph-outline';
import type { Patience, Session } from '../context/session';
import { loadSlots } from './relation-load';
import type { RelationTree } from '../reading/relation-tree';

/** Loads the relations of a tree that the entities lack, one level at a time. */
export async function loadTree(
  session: Session,
  entities: readonly object[],
  tree: RelationTree,
  patience: Patience | undefined,
): Promise<void> {
  if (tree.length === 0 || entities.length === 0) return;
  const reload = patience?.cache === 'refresh';
  const branches = tree.map(async ({ relation, below }) => {
    const { target } = relation.owner;
    const owners = entities.filter((entity) => entity instanceof target && findState(entity));
    if (relation.keyed) {
      const refs = owners.flatMap((owner) =>
        Object.values((owner as Bag)[relation.property] as Record<string, Ref<object>>),
      );
      await Promise.all(refs.map((ref) => ref.load({ reload })));
    } else {
      const lacking = owners.filter((owner) => lacks(RelationSlot.of(owner, relation), reload));
      const slots = [...new Set(lacking)].map((owner) => RelationSlot.of(owner, relation));
      await loadSlots(session, slots, { patience, reload });
    }
    if (below.length === 0) return;
    const members = new Set<object>();
    for (const owner of owners)
      mapRelated(shownValue(owner, relation), relation, (member) => members.add(member));
    await loadTree(session, [...members], below, patience);
  });
  await Promise.all(branches);
}

function lacks(slot: RelationSlot, reload: boolean): boolean {
  const { current, state } = slot;
  const members = listOf(current);
  if (current === undefined || members.some(isStub)) return true;
  // What came with the owner's own reply is as fresh as it gets.
  return (
    reload &&
    (members.length === 0 || members.some((each) => findState(each)?.origin !== state.origin))
  );
}
