import { stateOf } from '../../entity/entity-state';
import { holderOf, inOrder, targetOf, type LinkEdit } from '../../entity/link-edit';
import { parentsOf, shareEdit } from '../../entity/links';
import { sameRecord, without } from '../../entity/members';
import { isHidden, type Member } from '../../entity/pointer';
import { RelationState } from '../../entity/relation-state';
import { isSameLink } from '../../metadata/implied-relations';
import { Session } from '../context/session';
import { linkageOf } from '../linkage/linkage';
import type { Bases } from './bases';
import type { Step } from './step';
import type { WritePlan } from './write-plan';

/** What has become of a save's link edits so far, and what the plans for lists, keys and memberships share. */
export class LinkOutcome {
  /** Edits that the server has already, and so need no request. */
  readonly fulfilled: LinkEdit[] = [];
  /** Edits that turned out to mean nothing. */
  readonly void: LinkEdit[] = [];
  /** Edits that take a record out of a relation that it is not in. */
  readonly idle: LinkEdit[] = [];
  /** Reorderings of nested members. They are not sent, but stay until their owner is saved. */
  readonly moves: LinkEdit[] = [];
  /** Each `clear` of a parent's children, with the edits that carry it out. */
  readonly clears = new Map<LinkEdit, LinkEdit[]>();

  constructor(
    readonly plan: WritePlan,
    readonly bases: Bases,
  ) {}

  /** An edit's relation, on the instance of its owner through which that record is saved. */
  viewOf({ owner, relation }: LinkEdit): RelationState {
    const { plan } = this;
    const saved = plan
      .instancesOf(owner)
      .find((each) => plan.isSaved(each) && each.constructor === owner.constructor);
    return new RelationState(saved ?? owner, relation);
  }

  /** Whether an edit was made without the present value in view, and the save has not read it since. */
  isBlind(edit: LinkEdit): boolean {
    return edit.isBlind && !this.bases.has('members', this.viewOf(edit));
  }

  /** The step that writes a record: one that saves an instance of it, or else one for its links alone. */
  carrier(entity: object, { owner, relation }: LinkEdit): Step | undefined {
    const { plan } = this;
    const instances = [entity, ...plan.instancesOf(entity)];
    const chosen =
      instances.find((each) => plan.isSaved(each)) ??
      instances.find((each) => stateOf(each).status !== 'stub') ??
      entity;
    const from = plan.stepOf(owner);
    const path = from && chosen !== owner ? [...from.path, relation.property] : [];
    return plan.include(chosen, from?.root ?? plan.doomed.get(owner) ?? chosen, path, false);
  }

  /**
   * Has every instance of the records concerned show a fact's edits, and adds the pending edits from
   * outside the save that one of them overrides.
   */
  join(own: readonly LinkEdit[], holder: object, overriding: LinkEdit | undefined): LinkEdit[] {
    const { plan } = this;
    const instances = plan.instancesOf(holder);
    const { relation } = own[0]!;
    const isList =
      linkageOf(this.viewOf(own[0]!)).holder === 'owner' && relation.kind !== 'belongsTo';
    const overrides = (edit: LinkEdit) => (later: LinkEdit) =>
      (edit.index < later.index || edit.since < later.time) &&
      (later === overriding ||
        (later.op === 'unlink' &&
          edit.op === 'link' &&
          !isList &&
          sameRecord(targetOf(edit)!, later.owner)));
    const hasLost = (edit: LinkEdit) => {
      const subject = isList ? edit.owner : holderOf(edit);
      const isOfFact =
        isSameLink(edit.relation, relation) &&
        !(isList && !edit.relation.foreignKey !== !relation.foreignKey);
      return (
        !edit.isSaved &&
        !plan.edits.has(edit) &&
        isOfFact &&
        subject &&
        sameRecord(subject, holder) &&
        own.some(overrides(edit))
      );
    };
    const earlier = instances.flatMap((each) =>
      [...(stateOf(each).details?.edits ?? [])].filter(hasLost),
    );
    const edits = inOrder(new Set([...own, ...earlier]));
    const ends = isList
      ? instances
      : [
          ...new Set([
            ...instances,
            ...instances.flatMap((each) => parentsOf(each, relation)),
            ...edits
              .flatMap(({ ends, owner }) => [owner, ...ends])
              .flatMap((each) => plan.instancesOf(each)),
          ]),
        ];
    for (const edit of edits) if (edit.ends.size > 0) shareEdit(edit, ends);
    return edits;
  }

  /** @param dropped - The members that the `clear` takes out; `undefined` if they are unknown. */
  warnOfUnseen(
    view: RelationState,
    { seen, time }: LinkEdit,
    dropped: readonly Member[] | undefined,
  ): void {
    if (!seen || (dropped && without(dropped, seen).length === 0)) return;
    // A list that was loaded and is then assigned `[]` has most likely not changed in between.
    const isEmpty = !view.edits.some(
      (edit) => edit.time === time && edit.op === 'link' && !isHidden(edit.member!),
    );
    Session.of(view.owner).runtime[isEmpty && seen.length > 0 && !dropped ? 'warn' : 'doubt'](
      view.state.metadata,
      `${view.relation.property} replaced unseen`,
      `${view.name} was assigned a list while it did not show all of its members, so the others are taken out. ` +
        'Load it first, edit it in place, or use merge() to replace it on purpose.',
    );
  }

  doubt({ owner, relation, state }: RelationState, cause: string, message: string): void {
    Session.of(owner).runtime.doubt(state.metadata, `${relation.property} ${cause}`, message);
  }
}
