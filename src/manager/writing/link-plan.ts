import { findState, stateOf } from '../../entity/entity-state';
import { holderOf, inOrder, targetOf, type LinkEdit } from '../../entity/link-edit';
import { shareEdit } from '../../entity/links';
import {
  entityOf,
  idOf,
  isRemoved,
  isUnsaved,
  MemberSet,
  sameRecord,
  sameRecords,
  variablesOf,
  without,
} from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import type { Member } from '../../entity/pointer';
import { identityOf, RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { standIns } from '../../entity/shown-list';
import { ConfigurationError } from '../../errors';
import { stubOf } from '../../mapping/assign';
import { isSameLink } from '../../metadata/implied-relations';
import { groupBy } from '../context/grouping';
import { Session } from '../context/session';
import { childKeyGuesses, linkageOf, withoutKey } from '../linkage/linkage';
import { isOutdated, isSoundBase, mayHaveGained, mayHaveLost } from '../linkage/staleness';
import type { Bases } from './bases';
import { refuseUnordered } from './contradictions';
import type { LinkWrite, Step } from './step';
import type { WritePlan } from './write-plan';

const viewOf = ({ owner, relation }: LinkEdit) => new RelationState(owner, relation);

/** Works out what a save's link edits come to, and adds each result to the write that carries it. */
export class LinkPlan {
  /** Edits that the server has already, and so need no request. */
  readonly fulfilled: LinkEdit[] = [];
  /** Edits that turned out to mean nothing. */
  readonly void: LinkEdit[] = [];
  /** Each `clear` of a parent's children, with the edits that carry it out. */
  readonly clears = new Map<LinkEdit, LinkEdit[]>();
  readonly #stored = new Map<readonly Member[], MemberSet>();

  constructor(
    private readonly plan: WritePlan,
    private readonly bases: Bases,
  ) {
    const ofChildren: LinkEdit[] = [];
    const ofLists: LinkEdit[] = [];
    for (const edits of groupBy(inOrder(plan.edits), ({ owner, relation }) => [owner, relation])) {
      const view = viewOf(edits[0]!);
      const { holder } = linkageOf(view);
      if (!this.#isReady(view, edits)) continue;
      const isList = holder === 'owner' && view.relation.kind !== 'belongsTo';
      for (const edit of isList || holder === 'owner' ? edits : this.#perChild(view, edits))
        (isList ? ofLists : ofChildren).push(edit);
    }
    for (const edits of groupBy(ofLists, ({ owner, relation }) => [
      identityOf(owner),
      relation.column,
    ]))
      this.#planList(edits);

    const holders = new Map(
      ofChildren.map((edit) => [edit, this.#instance(edit, holderOf(edit)!)]),
    );
    for (const edits of groupBy(ofChildren, (edit) => [
      identityOf(holders.get(edit)!),
      edit.relation.column,
    ]))
      this.#planKey(holders.get(edits.at(-1)!)!, edits);
  }

  /** Asks for what must be read before a relation's edits can be planned. */
  #isReady(view: RelationState, edits: readonly LinkEdit[]): boolean {
    const { owner, relation, state } = view;
    const { isUnsure, isGuessed, holder } = linkageOf(view);
    const { bases } = this;
    if (state.status === 'new') {
      const createsMembers = edits.some(({ member }) => member && isUnsaved(member));
      return !(isUnsure && createsMembers && bases.ask('probe', view));
    }
    if (isUnsure && bases.ask('base', view)) return false;
    const isByArray =
      standIns.has((owner as Bag)[relation.property] as object) &&
      edits.some(({ isByKey }) => !isByKey);
    const isUnproven = isGuessed && holder === 'target' && childKeyGuesses(view).length > 1;
    // Nested data with an id may be about a stored child, which only the server's members can tell.
    const hasStandIn = edits.some(
      ({ member }) => member && isUnsaved(member) && stateOf(member).details?.given,
    );
    if (hasStandIn && !relation.foreignKey && !this.#isKnown(view) && bases.ask('base', view))
      return false;
    if ((isByArray || isUnproven || hasStandIn) && bases.ask('members', view)) return false;
    if (isUnproven) {
      const names = childKeyGuesses(view);
      this.#doubt(
        view,
        'guessed key',
        `${view.name} is written under "${names[0]}", though the key may be "${names[1]}". Name it with \`foreignKey\`.`,
      );
    }
    return true;
  }

  /** Turns a parent's edits into edits of each child's key. */
  #perChild(view: RelationState, edits: readonly LinkEdit[]): LinkEdit[] {
    const named = edits.filter(({ op }) => op === 'link' || op === 'unlink');
    this.void.push(...edits.filter(({ op }) => op === 'move'));
    const clears = edits.filter(({ op }) => op === 'clear');
    const clear = clears.at(-1);
    if (!clear) return named;
    if (!this.#isKnown(view) && this.bases.require(view)) return [];
    const earlier = named
      .filter(({ op, index }) => op === 'link' && index < clear.index)
      .map(({ member }) => member!);
    const dropped = without([...view.stored!, ...earlier], view.current!).filter(
      (each) => !isRemoved(each),
    );
    this.#warnOfUnseen(view, clear, dropped);
    const all = [
      ...named,
      ...dropped.map((member): LinkEdit => ({ ...clear, op: 'unlink', member, ends: new Set() })),
    ];
    for (const each of clears) this.clears.set(each, all);
    return all;
  }

  /** A list of ids that its owner holds is sent whole: the edits, folded over a sound base. */
  #planList(own: LinkEdit[]): void {
    const last = own.at(-1)!;
    const view = viewOf(last);
    if (this.plan.isGone(view.owner)) return;
    const clear = own.findLast(({ op }) => op === 'clear');
    const edits = this.#join(own, view.owner, clear);
    refuseUnordered(edits, view.stored ?? [], (base, some) => view.fold(base, some)!);
    const { stored } = view;
    const result = view.fold(stored, edits);
    const isKnown = this.#isKnown(view) || (stored !== undefined && this.bases.has('base', view));
    if (isKnown && view.isSame(stored!, result!) && !(isUnsaved(view.owner) && view.field))
      return void this.fulfilled.push(...edits);
    if (!clear && !isSoundBase(view) && this.bases.require(view)) return;
    if (clear) this.#warnOfUnseen(view, clear, isKnown ? without(stored!, result!) : undefined);
    for (const member of result!) this.plan.refer(member, view.name);
    this.#carrier(view.owner, last)?.links.push({ view, edits, overridden: [] });
  }

  /** A key names one parent, so of all the edits of it, from either side, the last one decides. */
  #planKey(child: object, own: LinkEdit[]): void {
    const { plan } = this;
    const isToGone = (edit: LinkEdit) =>
      edit.op === 'link' && !edit.relation.foreignKey && plan.isGone(edit.owner);
    if (plan.isGone(child)) return void this.void.push(...own.filter(() => isRemoved(child)));
    const live = own.filter((edit) => !isToGone(edit));
    if (live.length === 0) return;
    const edits = this.#join(
      live,
      child,
      inOrder(live).findLast(({ op }) => op !== 'unlink'),
    );
    const { before, isOutside } = this.#storedParent(child, edits);
    const fold = (value: readonly Member[] | undefined, edit: LinkEdit) => {
      const target = targetOf(edit);
      if (edit.op !== 'unlink') return target ? [target] : [];
      return value?.[0] && sameRecord(value[0], target!) && !(value === before && isOutside(edit))
        ? []
        : value;
    };
    refuseUnordered(edits, before ?? [], (base, some) => some.reduce(fold, base)!);

    let [value, decisive] = [before, edits[0]!];
    for (const edit of edits) {
      const next = fold(value, edit);
      if (next !== value) [value, decisive] = [next, edit];
    }
    if (!value) {
      // A record that is taken out may never have been in, and must not be cut loose from its real parent.
      const unsure = edits.filter((edit) => !isOutside(edit));
      if (!unsure.map((edit) => this.bases.require(viewOf(edit))).includes(true))
        this.void.push(...edits);
      return;
    }
    const isClearedNew = isUnsaved(child) && decisive.op === 'clear';
    if (before && sameRecords(before, value) && !isClearedNew)
      return void this.fulfilled.push(...edits);
    if (value[0] && isRemoved(value[0])) {
      throw new ConfigurationError(
        `${viewOf(decisive).name} was set to a record that has been removed since. Set another, or revert it. Nothing was sent.`,
      );
    }
    this.#carry(child, decisive, { edits, overridden: [], value, before });
  }

  /** Adds a key's new value to the child's write or, where parents list their children, to theirs. */
  #carry(child: object, decisive: LinkEdit, write: Omit<LinkWrite, 'view'>): void {
    const { plan } = this;
    const { edits, before, value } = write;
    const isListed = (edit: LinkEdit) =>
      !isUnsaved(child) &&
      plan.isSaved(edit.owner) &&
      !edit.relation.foreignKey &&
      linkageOf(viewOf(edit)).writer === 'owner';
    const leaves = (edit: LinkEdit) =>
      edit.op === 'unlink' && before?.[0] !== undefined && sameRecord(before[0], edit.owner);
    const lists = edits.filter(
      (edit) => isListed(edit) && (leaves(edit) || (edit === decisive && edit.op === 'link')),
    );
    for (const edit of lists) {
      const view = viewOf(edit);
      if (!isSoundBase(view) && this.bases.require(view)) return;
      const { links } = plan.stepOf(edit.owner)!;
      let list = links.find((link) => link.view.relation === edit.relation);
      if (!list) links.push((list = { view, edits: [], overridden: [] }));
      list.edits.push(edit);
      if (edit === decisive) list.overridden.push(...edits.filter((each) => each !== edit));
    }
    if (lists.includes(decisive)) return;

    const parent = viewOf(decisive);
    const { holder, isGuessed } = linkageOf(parent);
    // An id in nested data may come from anyone, and must not take a record from its parent by a guess.
    const isTakeover =
      isGuessed && value!.length > 0 && stateOf(child).details?.given && !isUnsaved(child);
    if ((holder === 'url' && !isUnsaved(child)) || isTakeover)
      throw withoutKey(decisive.relation, value!.length > 0);
    if (value![0]) plan.refer(value![0], parent.name);
    plan.refer(child, parent.name);
    const step = isUnsaved(child) ? plan.stepOf(child) : this.#carrier(child, decisive);
    const keys = step && holder !== 'url'
      ? RelationState.all(step.entity, decisive.relation).filter(
          ({ relation }) => relation.foreignKey,
        )
      : [];
    const view =
      keys.find(
        ({ relation }) => relation.property === decisive.relation.property && relation.index >= 0,
      ) ??
      keys[0] ??
      parent;
    step?.links.push({ ...write, view });
  }

  /** The step that writes a record: one that saves an instance of it, or else one for its links alone. */
  #carrier(entity: object, { owner, relation }: LinkEdit): Step | undefined {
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
  #join(own: readonly LinkEdit[], holder: object, overriding: LinkEdit | undefined): LinkEdit[] {
    const { plan } = this;
    const instances = plan.instancesOf(holder);
    const { relation } = own[0]!;
    const isList = linkageOf(viewOf(own[0]!)).holder === 'owner' && relation.kind !== 'belongsTo';
    const isOverridden = (edit: LinkEdit) => {
      const subject = isList ? edit.owner : holderOf(edit);
      return (
        !edit.isSaved &&
        edit.index < overriding!.index &&
        isSameLink(edit.relation, relation) &&
        subject &&
        sameRecord(subject, holder) &&
        !(isList && !edit.relation.foreignKey !== !relation.foreignKey)
      );
    };
    const earlier = overriding
      ? instances.flatMap((each) => [...(stateOf(each).details?.edits ?? [])].filter(isOverridden))
      : [];
    const edits = inOrder(new Set([...own, ...earlier]));
    const ends = isList
      ? instances
      : [
          ...new Set([
            ...instances,
            ...edits
              .flatMap(({ ends, owner }) => [owner, ...ends])
              .flatMap((each) => plan.instancesOf(each)),
          ]),
        ];
    for (const edit of edits) if (edit.ends.size > 0) shareEdit(edit, ends);
    return edits;
  }

  /** What is known of the parent that the server has for a child, from its own key and from its parents' lists. */
  #storedParent(child: object, edits: readonly LinkEdit[]) {
    let [before, time]: [readonly Member[] | undefined, number] = [
      isUnsaved(child) ? [] : undefined,
      -1,
    ];
    const outside = new Map<object, number>();
    const learn = (value: readonly Member[], at: number) =>
      at > time && ([before, time] = [value, at]);
    for (const view of this.plan
      .instancesOf(child)
      .flatMap((each) => RelationState.all(each, edits[0]!.relation)))
      if (view.relation.foreignKey && this.#isKnown(view))
        learn(view.stored!, view.state.knownAt(view.relation.column));
    for (const view of isUnsaved(child)
      ? []
      : edits.filter(({ relation }) => !relation.foreignKey).map(viewOf)) {
      const { stored, state, owner, relation } = view;
      if (!stored) continue;
      if (!this.#stored.has(stored)) this.#stored.set(stored, new MemberSet(stored));
      // A list that was read for this very save is as fresh as it can be.
      const isFresh = this.bases.has('base', view) || state.status === 'new';
      if (!this.#stored.get(stored)!.find(child)) {
        if (isFresh || !mayHaveGained(view)) outside.set(owner, state.knownAt(relation.column));
      } else if (isFresh || !mayHaveLost(view, child))
        learn([owner], state.knownAt(relation.column, String(idOf(child))));
    }
    return {
      before,
      isOutside: ({ owner }: LinkEdit) =>
        (outside.get(owner) ?? -2) >= time + Number(before !== undefined),
    };
  }

  /** The instance through which a member's record can be written. */
  #instance({ owner, relation }: LinkEdit, member: Member): object {
    let entity = findState(member) ? member : entityOf(member);
    if (!entity) {
      const { origin } = stateOf(owner);
      entity =
        origin.loader.instanceOf(owner, relation, member) ??
        stubOf(new RecordKey(relation.target, idOf(member), variablesOf(member)), origin);
      stateOf(entity).parent ??= owner;
    }
    this.plan.meet(entity);
    return entity;
  }

  #isKnown(view: RelationState): boolean {
    return view.stored !== undefined && !isOutdated(view);
  }

  /** @param dropped - The members that the `clear` takes out; `undefined` if they are unknown. */
  #warnOfUnseen(
    view: RelationState,
    { seen }: LinkEdit,
    dropped: readonly Member[] | undefined,
  ): void {
    if (!seen || (dropped && without(dropped, seen).length === 0)) return;
    this.#doubt(
      view,
      'replaced unseen',
      `${view.name} was assigned a list while it did not show all of its members, so the others are taken out. ` +
        'Load it first, push onto it, or use merge() to replace it on purpose.',
    );
  }

  #doubt({ owner, relation, state }: RelationState, cause: string, message: string): void {
    Session.of(owner).runtime.doubt(state.metadata, `${relation.property} ${cause}`, message);
  }
}
