import { stateOf } from '../../entity/entity-state';
import { idsIn, idText, repeatedId } from '../../entity/ids';
import type { LinkEdit } from '../../entity/link-edit';
import { isExclusive } from '../../entity/links';
import { idOf, MemberSet, sameRecord, sameSet } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { groupBy } from '../context/grouping';

/**
 * Throws if two edits of one link have no known order, and the order would change the result. That
 * takes a plain property or a key field, whose changes are only noticed afterwards.
 *
 * @param edits - In the order in which they were noticed.
 */
export function refuseUnordered(
  edits: readonly LinkEdit[],
  base: readonly Member[],
  fold: (base: readonly Member[], edits: readonly LinkEdit[]) => readonly Member[],
): void {
  if (edits.every(({ since, time }) => since === time || time === edits[0]!.time)) return;
  // What one assignment or one call did counts as one edit.
  const groups = groupBy(edits, ({ time }) => [time]);
  groups.forEach((later, at) => {
    const [{ since, time }] = later as [LinkEdit];
    const overrides = ([first]: LinkEdit[]) =>
      first!.since >= time &&
      (first!.op === 'clear' || (first!.op === 'link' && isExclusive(first!)));
    if (since === time || groups.slice(at + 1).some(overrides)) return;
    for (const earlier of groups.slice(0, at).filter(([first]) => first!.time > since)) {
      const [one, other] = [fold(base, [...earlier, ...later]), fold(base, [...later, ...earlier])];
      if (sameSet(one, other)) continue;
      throw unordered(earlier[0]!, later[0]!);
    }
  });
}

/** Where both sides of a many-to-many list their members, the edits that a later one from the other side reverses. */
export function undoneFromOtherSide(edits: Iterable<LinkEdit>): Set<LinkEdit> {
  const pairs = [...edits].filter(
    ({ op, relation }) =>
      relation.many && relation.inverse?.many && (op === 'link' || op === 'unlink'),
  );
  const undone = new Set<LinkEdit>();
  const sides = groupBy(pairs, ({ relation }) => [relation]);
  for (const side of sides) {
    const others = sides.find(([first]) => first!.relation === side[0]!.relation.inverse) ?? [];
    for (const edit of others.length > 0 ? side : []) {
      const later = others.find(
        (other) =>
          other.op !== edit.op &&
          other.index > edit.index &&
          sameRecord(other.owner, edit.member!) &&
          sameRecord(other.member!, edit.owner),
      );
      if (later && later.since < edit.time) throw unordered(edit, later);
      if (later) undone.add(edit);
    }
  }
  return undone;
}

/** Doubts a write of a list of ids that was given an id twice, or has one twice on the server. */
export function doubtRepeats(view: RelationState, edits: readonly LinkEdit[]): void {
  const { owner, relation, field, state, name } = view;
  const clear = edits.findLastIndex(({ op }) => op === 'clear');
  const kept = clear < 0 && field ? idsIn(state.confirmed(field)) : [];
  if (repeatedId(kept) === undefined && !edits.slice(clear + 1).some(({ isRepeat }) => isRepeat))
    return;
  state.origin.loader.doubt(
    owner,
    `${relation.property} repeated`,
    `${name} has one id twice, but a relation holds each record once. For a list with repeats, declare the ids as a field without a relation.`,
  );
}

function unordered(one: LinkEdit, other: LinkEdit): ConfigurationError {
  return new ConfigurationError(
    `${nameOf(one)} and ${nameOf(other)} were both edited, and name different records. ` +
      'It is not known which edit came later: make one of them again, or revert the other. Nothing was sent.',
  );
}

function nameOf({ owner, relation, isByKey }: LinkEdit): string {
  return `${stateOf(owner).metadata.name}.${isByKey ? relation.foreignKey!.field!.property : relation.property}`;
}

/** The removed members that `refuseRecreated` has thrown for. Once the relation is reloaded, their removal lapses. */
const reported = new WeakSet<Member>();

/**
 * A removal of a member that is gone already has nothing left to do. But some servers create a whole
 * nested list anew on each write, and then the member is still there under another id.
 *
 * @param seen - The members that the server had when the program took `removed` out.
 * @param present - The members that the server has now.
 */
export function refuseRecreated(
  view: RelationState,
  removed: Member,
  seen: readonly Member[],
  present: readonly Member[],
): void {
  const before = new MemberSet(seen);
  if (present.length === 0 || !before.find(removed) || present.some((each) => before.find(each)))
    return;
  if (reported.has(removed) && !new MemberSet(view.stored).find(removed)) return;
  reported.add(removed);
  throw new ConfigurationError(
    `${view.relation.target.name} ${idText(idOf(removed))} was removed from ${view.name}, but the server now has other ids for all members, so it may have created that one anew. ` +
      `Reload the relation, and remove the member again. Nothing was sent.`,
  );
}
