import { idText } from '../../entity/ids';
import { holderOf, targetOf, type LinkEdit } from '../../entity/link-edit';
import { idOf, isUnsaved } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import { Session } from '../context/session';

/*
 * The later of two edits wins, also if it was made through an unrelated instance and saved first.
 * So for each saved edit the write log keeps when it was made, under what it decided: one record's
 * key, one parent's children, or one pair. Only edits that are made for the same user compete.
 */

function logOf({ owner, relation }: Pick<LinkEdit, 'owner' | 'relation'>) {
  const { runtime, realm } = Session.of(owner);
  const log = runtime.writesTo(relation.foreignKey ? relation.owner : relation.target);
  const name = (member: Member | undefined) => (member ? idText(idOf(member)) : '*');
  return {
    log,
    tag: (holder?: Member, target?: Member, op?: string) =>
      `${realm} ${relation.column} ${name(holder)} = ${name(target)} ${holder && target ? op : ''}`,
  };
}

/** Notes edits that the server has. */
export function noteDecided(edits: readonly LinkEdit[]): void {
  for (const edit of edits) {
    const { log, tag } = logOf(edit);
    const [holder, target] = [holderOf(edit), targetOf(edit)];
    if (edit.op === 'move' || [holder, target].some((each) => each && isUnsaved(each))) continue;
    log.decide(tag(holder, target, edit.op), edit.since);
    // A link decides the whole key, unless that is a list.
    if (edit.op === 'link' && !(edit.relation.foreignKey && edit.relation.many))
      log.decide(tag(holder), edit.since);
  }
}

/**
 * Whether a later edit of the same link has been saved.
 *
 * @param isExclusive - The holder can point at one record only, so its link to another one counts.
 */
export function isOverridden(edit: LinkEdit, isExclusive: boolean): boolean {
  const { log, tag } = logOf(edit);
  const [holder, target] = [holderOf(edit), targetOf(edit)];
  const at = (...parts: Parameters<typeof tag>) => log.decidedAt(tag(...parts));
  if (!holder || !target) return edit.op === 'clear' && at(holder, target) >= edit.time;
  const [linked, unlinked] = [at(holder, target, 'link'), at(holder, target, 'unlink')];
  // An assigned list spares a child that may have joined after it, and was saved after it was noticed.
  const mayBeLater =
    edit.seen &&
    linked > edit.since &&
    log.hasSince(edit.time, `${idText(idOf(holder))} ${edit.relation.column}`);
  if (edit.op !== 'link')
    return (
      edit.op === 'unlink' && (linked >= edit.time || Boolean(mayBeLater)) && linked > unlinked
    );
  const rekeyed = isExclusive || edit.relation.foreignKey ? at(holder) : 0;
  const undone = Math.max(unlinked, rekeyed, at(undefined, target));
  return undone >= edit.time && undone > linked;
}
