import { inOrder, type LinkEdit } from '../../entity/link-edit';
import { idOf, isUnsaved, without } from '../../entity/members';
import type { RelationState } from '../../entity/relation-state';
import { writeModeOf } from '../linkage/linkage';
import { isOverridden } from '../linkage/precedence';
import { isOutdated, isSoundBase } from '../linkage/staleness';
import { doubtRepeats, refuseUnordered } from './contradictions';
import type { LinkOutcome } from './link-outcome';
import type { MembershipPlan } from './membership-plan';

/** A list of ids that its owner holds is sent whole: the edits, folded over a sound base. */
export function planList(
  outcome: LinkOutcome,
  memberships: MembershipPlan,
  view: RelationState,
  own: LinkEdit[],
): void {
  if (own.length === 0 || outcome.plan.isGone(view.owner)) return;
  const clear = own.findLast(({ op }) => op === 'clear');
  let edits = outcome.join(own, view.owner, clear);
  // An edit that came after the `clear` and has been saved already, as by `create`, stays.
  const saved = clear ? view.edits.filter((edit) => edit.isSaved && edit.index > clear.index) : [];
  if (saved.length > 0) edits = inOrder([...edits, ...saved]);
  // So does a member that was added and saved through another instance.
  if (clear && isOutdated(view) && view.stored && view.source?.form !== 'absent') {
    if (outcome.bases.ask('base', view)) return;
    const later = view.stored.map((member): LinkEdit => ({
      ...clear,
      op: 'link',
      member,
      ends: new Set(),
    }));
    edits = [...edits, ...later.filter((edit) => isOverridden({ ...edit, op: 'unlink' }, false))];
  }
  refuseUnordered(edits, view.stored ?? [], (base, some) => view.fold(base, some)!);
  doubtRepeats(view, edits);
  const { stored } = view;
  // A member that is known only by a URL cannot be compared with an entity.
  const isOpaque = view.relation.write && stored?.some((each) => idOf(each) === undefined);
  if (isOpaque && outcome.bases.ask('members', view)) return;
  if (writeModeOf(view.relation) === 'link') return memberships.addList(view, edits);
  const result = view.fold(stored, edits);
  const isKnown = isSoundBase(view) || (stored !== undefined && outcome.bases.has('base', view));
  const isDue =
    (isUnsaved(view.owner) && (view.field || !view.relation.many)) ||
    edits.some((edit) => outcome.isBlind(edit));
  if (isKnown && !isDue && view.isSame(stored!, result!))
    return void outcome.fulfilled.push(...edits);
  if (!clear && !isSoundBase(view) && outcome.bases.require(view)) return;
  if (clear) outcome.warnOfUnseen(view, clear, isKnown ? without(stored!, result!) : undefined);
  for (const member of result!) outcome.plan.refer(member, view.name);
  outcome.carrier(view.owner, own.at(-1)!)?.links.push({ view, edits, overridden: [] });
}
