import { inOrder, type LinkEdit } from '../../entity/link-edit';
import { isRemoved, isUnsaved, MemberSet, without } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';
import { groupBy } from '../context/grouping';
import type { Membership } from './step';

/** What the edits of a list come to where each member has a request of its own. */
export interface ListChanges {
  readonly memberships: Membership[];
  /** Edits that the server has already. */
  readonly fulfilled: LinkEdit[];
  /** Edits that no request can express: a change of order, or one of a record that does not exist. */
  readonly void: LinkEdit[];
  /** The members that a `clear` takes out. */
  readonly dropped: Member[];
}

/**
 * Splits the edits of a list by member. The last edit of each decides.
 *
 * @param stored - The server's members, if they are known for sure. A `clear` needs them.
 */
export function changesOfList(
  view: RelationState,
  edits: readonly LinkEdit[],
  stored: readonly Member[] | undefined,
): ListChanges {
  const clear = edits.findLast(({ op }) => op === 'clear');
  const named = edits.filter(({ op }) => op === 'link' || op === 'unlink');
  // An earlier save may have sent some of the edits that follow the `clear`.
  const saved = view.edits.filter(({ isSaved }) => isSaved);
  const dropped = clear
    ? without(
        [...new MemberSet([...stored!, ...named.map(({ member }) => member!)])],
        view.fold(stored, inOrder(new Set([...edits, ...saved])))!,
      )
    : [];
  const all = inOrder([
    ...named,
    ...dropped.map((member): LinkEdit => ({ ...clear!, op: 'unlink', member, ends: new Set() })),
  ]);

  const records = new MemberSet(all.map(({ member }) => member!));
  const present = stored && new MemberSet(stored);
  const changes: ListChanges = {
    memberships: [],
    fulfilled: [],
    void: edits.filter(({ op }) => op === 'move'),
    dropped: dropped.filter((member) => present!.find(member)),
  };
  for (const own of groupBy(all, ({ member }) => [records.find(member!)])) {
    const { op, member } = own.at(-1)! as LinkEdit & { op: 'link' | 'unlink'; member: Member };
    if (isRemoved(member) || (op === 'unlink' && isUnsaved(member))) changes.void.push(...own);
    else if (present && (present.find(member) !== undefined) === (op === 'link'))
      changes.fulfilled.push(...own);
    else {
      const link = { view, edits: own, overridden: [] };
      changes.memberships.push({ view, operation: op, member, holder: view.owner, link });
    }
  }
  return changes;
}
