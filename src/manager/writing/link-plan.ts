import { stateOf } from '../../entity/entity-state';
import { inOrder, type LinkEdit } from '../../entity/link-edit';
import { shareEdit } from '../../entity/links';
import { idOf, isUnsaved } from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import { Pointer, type Member } from '../../entity/pointer';
import { RelationState } from '../../entity/relation-state';
import { standIns } from '../../entity/shown-list';
import { ConfigurationError } from '../../errors';
import { groupBy } from '../context/grouping';
import { childKeyGuesses, linkageOf, writeModeOf } from '../linkage/linkage';
import { isOverridden } from '../linkage/precedence';
import { isSoundBase } from '../linkage/staleness';
import type { Bases } from './bases';
import { undoneFromOtherSide } from './contradictions';
import { KeyPlan } from './key-plan';
import { LinkOutcome } from './link-outcome';
import { planList } from './list-plan';
import { MembershipPlan } from './membership-plan';
import { Nesting } from './nesting';
import type { Step } from './step';
import { withoutStrangers } from './strangers';
import type { WritePlan } from './write-plan';

const isBareId = (member: Member) => member instanceof Pointer && member.entity === undefined;

/** Works out what a save's link edits come to, and adds each result to the write that carries it. */
export class LinkPlan {
  readonly outcome: LinkOutcome;
  readonly #nesting: Nesting;
  readonly #memberships: MembershipPlan;

  constructor(plan: WritePlan, bases: Bases) {
    this.outcome = new LinkOutcome(plan, bases);
    this.#nesting = new Nesting(plan, bases);
    this.#memberships = new MembershipPlan(this.outcome);
    const keys = new KeyPlan(this.outcome, this.#nesting, this.#memberships);
    const ofChildren: LinkEdit[] = [];
    const mirrored = undoneFromOtherSide(plan.edits);
    this.outcome.void.push(...mirrored);
    const all = inOrder(plan.edits).filter((edit) => !mirrored.has(edit));
    const linkers = new Map<unknown, object>();
    for (const group of groupBy(all, ({ owner, relation }) => [
      plan.identityOf(owner),
      relation.column,
      relation.foreignKey ? undefined : relation.target,
      writeModeOf(relation),
    ])) {
      const view = this.outcome.viewOf(group.at(-1)!);
      if (writeModeOf(view.relation) === 'never') {
        this.#refuseReadonly(group);
        continue;
      }
      const isList = linkageOf(view).holder === 'owner' && view.relation.kind !== 'belongsTo';
      for (const edit of group)
        if (edit.ends.size > 0) shareEdit(edit, plan.instancesOf(view.owner));
      if (!this.#isReady(view, group, linkers)) continue;
      const edits = withoutStrangers(this.outcome, view, group);
      if (edits.length === 0) continue;
      if (isList) planList(this.outcome, this.#memberships, view, this.#standing(edits, false));
      else
        for (const edit of this.#standing(
          view.relation.foreignKey ? edits : keys.perChild(view, edits, all),
          true,
        ))
          ofChildren.push(edit);
    }

    keys.add(ofChildren);
  }

  /** The steps that send requests. Call it once. */
  steps(): Step[] {
    return [...this.#nesting.finish(), ...this.#memberships.steps()];
  }

  /** Assigning what a `readonly` relation holds already is no edit of it. */
  #refuseReadonly(edits: readonly LinkEdit[]): void {
    const view = edits
      .map(({ owner, relation }) => new RelationState(owner, relation))
      .find(({ isEdited }) => isEdited);
    if (!view) return void this.outcome.void.push(...edits);
    throw new ConfigurationError(
      `${view.name} is \`readonly\`, so its edit cannot be sent. Revert it, or take \`readonly\` off the relation. Nothing was sent.`,
    );
  }

  /** The edits that no later one, saved through another instance, has overridden. */
  #standing(edits: readonly LinkEdit[], isExclusive: boolean): LinkEdit[] {
    const lost = edits.filter((edit) => isOverridden(edit, isExclusive));
    for (const edit of lost) this.outcome.void.push(edit);
    if (!lost[0]) return [...edits];
    const view = this.outcome.viewOf(lost[0]);
    this.outcome.doubt(
      view,
      'overridden',
      `An edit of ${view.name} is dropped, since a later edit of the same link has been saved through another instance. Revert it, or make it again.`,
    );
    return edits.filter((edit) => !lost.includes(edit));
  }

  /** Asks for what must be read before a relation's edits can be planned. */
  #isReady(
    view: RelationState,
    edits: readonly LinkEdit[],
    linkers: Map<unknown, object>,
  ): boolean {
    const { owner, relation, state } = view;
    const { isUnsure, isGuessed, holder } = linkageOf(view);
    const { bases } = this.outcome;
    // Two owners want one record. Whether both can have it depends on a key that nothing declares.
    const isContested = (edit: LinkEdit) => {
      const { op, member } = edit;
      if (op !== 'link') return false;
      const key = isUnsaved(member!)
        ? member
        : `${relation.column} ${relation.target.name} ${String(idOf(member!))}`;
      const first = linkers.get(key) ?? linkers.set(key, owner).get(key);
      return first !== owner || isOverridden(edit, true);
    };
    if (
      isGuessed &&
      holder === 'owner' &&
      edits.filter(isContested).length > 0 &&
      bases.ask('exclusive', view)
    )
      return false;
    if (state.status === 'new') {
      const createsMembers = edits.some(({ member }) => member && isUnsaved(member));
      return !(isUnsure && createsMembers && bases.ask('probe', view));
    }
    if (isUnsure && bases.ask('base', view)) return false;
    // A push needs the members that the array did not show, and a replacement the children that it lets go.
    const needsMembers = edits.some(({ op }) => op === 'clear')
      ? holder === 'target' &&
        !relation.write &&
        isSoundBase(view) &&
        view.stored!.some(isBareId) &&
        view.isEdited
      : standIns.has((owner as Bag)[relation.property] as object) &&
        edits.some(({ isByKey }) => !isByKey);
    const isUnproven = isGuessed && holder === 'target' && childKeyGuesses(view).length > 1;
    // Nested data with an id may be about a stored child, which only the server's members can tell.
    const hasStandIn = edits.some(
      ({ member }) => member && isUnsaved(member) && stateOf(member).details?.given,
    );
    if (hasStandIn && !relation.foreignKey && !isSoundBase(view) && bases.ask('base', view))
      return false;
    if ((needsMembers || isUnproven || hasStandIn) && bases.ask('members', view)) return false;
    if (isUnproven) {
      const names = childKeyGuesses(view);
      this.outcome.doubt(
        view,
        'guessed key',
        `${view.name} is written under "${names[0]}", though the key may be "${names[1]}". Name it with \`foreignKey\`.`,
      );
    }
    return true;
  }
}
