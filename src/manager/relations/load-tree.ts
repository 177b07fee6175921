import { findState } from '../../entity/entity-state';
import type { Bag } from '../../entity/plain-object';
import type { Ref } from '../../entity/ref';
import { RelationSlot } from '../../entity/relation-slot';
import { mapRelated, shownValue } from '../../mapping/graph-outline';
import type { Patience, Session } from '../session';
import { loadSlots } from './load-slots';
import type { RelationTree } from './relation-tree';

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
    const owners = [...new Set(entities)].filter(
      (entity) => entity instanceof relation.owner.target && findState(entity),
    );
    if (relation.keyed) {
      const refs = owners.flatMap((owner) =>
        Object.values((owner as Bag)[relation.property] as Record<string, Ref<object>>),
      );
      await Promise.all(refs.map((ref) => ref.load({ reload })));
    } else {
      const slots = owners.map((owner) => RelationSlot.of(owner, relation));
      // What came with the owner's own reply is as fresh as it gets.
      const isOlder = (slot: RelationSlot) =>
        slot.members.length === 0 ||
        slot.members.some((each) => findState(each)?.origin !== slot.state.origin);
      await loadSlots(
        session,
        slots.filter(
          (slot) =>
            slot.current === undefined || slot.loaded === undefined || (reload && isOlder(slot)),
        ),
        { patience, reload },
      );
    }
    if (below.length === 0) return;
    const members: object[] = [];
    for (const owner of owners)
      mapRelated(shownValue(owner, relation), relation, (member) => members.push(member));
    await loadTree(session, members, below, patience);
  });
  await Promise.all(branches);
}
