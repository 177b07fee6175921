import { findState } from '../../entity/entity-state';
import type { LinkEdit } from '../../entity/link-edit';
import { sameRecord, variablesOf } from '../../entity/members';
import { inheritedVariable } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import type { Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';
import { findField } from '../../metadata/names';
import { partsHeldBy } from '../../metadata/resolve-key';
import { Session } from '../context/session';
import { linkageOf, writeModeOf } from '../linkage/linkage';
import { otherPart } from '../linkage/other-parent';
import type { LinkOutcome } from './link-outcome';

/**
 * Checks a relation's edits for records whose id would name another record where it is sent. To
 * link one is doubtful. To unlink one does nothing, so those edits are left out of the result.
 */
export function withoutStrangers(
  outcome: LinkOutcome,
  view: RelationState,
  edits: readonly LinkEdit[],
): LinkEdit[] {
  const { owner, relation, state } = view;
  const { target, foreignKey } = relation;
  const isMembership = writeModeOf(relation) === 'link';
  // Either the owner's request names the member, or the member's names the owner.
  const isByOwner = !!foreignKey || isMembership || linkageOf(view).holder !== 'target';
  const namedClass = isByOwner ? target : state.metadata;
  const held = isMembership ? [] : partsHeldBy(isByOwner ? state.metadata : target, namedClass);

  /** A record that this save creates or moves is linked where it will be. */
  const partOf = (record: Member, name: string, isLink: boolean) => {
    const own = isLink ? findState(record) : undefined;
    const field = own && findField(own.metadata, name);
    return field && own.isEdited(record, field) && outcome.plan.isSaved(record)
      ? (record as Bag)[field.property]
      : variablesOf(record)?.[name];
  };
  // A standing parameter fills the path only if the holder does not.
  const standing = (name: string) => {
    const { itemPath, path } = target.resource;
    return foreignKey && inheritedVariable(owner, name, (itemPath ?? path)!, false) === undefined
      ? Session.of(owner).client(target, 'load').channel.params[name]
      : undefined;
  };
  const difference = (member: Member, isLink: boolean) => {
    const [holder, named] = isByOwner ? [owner, member] : [member, owner];
    const part = (name: string) =>
      held.includes(name) ? undefined : (partOf(holder, name, isLink) ?? standing(name));
    const session = outcome.plan.sessionFor(findState(holder)?.origin.site ? holder : owner);
    return otherPart({ session, part }, namedClass, named, (name) => partOf(named, name, isLink));
  };
  // A URL is a whole key, and a dialect's own membership request has a URL or a unique id.
  const isWhole = () =>
    view.source?.form === 'urls' ||
    (isMembership &&
      Session.of(owner).runtime.serviceOf(state.metadata).dialect.link !== undefined);

  return edits.filter((edit) => {
    const { op, member } = edit;
    const part = member && op !== 'move' && difference(member, op === 'link');
    if (!part || isWhole()) return true;
    // The server itself lists the record, so its id does name it.
    if (view.stored?.some((each) => sameRecord(each, member) && difference(each, false)))
      return true;
    if (op === 'unlink') outcome.void.push(edit);
    if (op === 'link' || isByOwner)
      outcome.doubt(
        view,
        `other parent in ${op}`,
        `${view.name} was given a ${target.name} with another ${part}${op === 'link' ? '' : ' to remove, which is not done'}. ` +
          `A link holds only an id, which may name another ${namedClass.name} there. Use one with the same ${part}, or if ids are unique by themselves, ` +
          (isByOwner
            ? 'give its id alone.'
            : `give the ${target.name} the ${namedClass.name}'s id alone.`),
      );
    return op === 'link';
  });
}
