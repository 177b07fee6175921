import { findState, stateOf } from '../../entity/entity-state';
import { holderOf, inOrder, targetOf, type LinkEdit } from '../../entity/link-edit';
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
import type { Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { stubOf } from '../../mapping/assign';
import { isSameLink } from '../../metadata/implied-relations';
import { groupBy } from '../context/grouping';
import { linkageOf, nestingOf, withoutKey, writeModeOf } from '../linkage/linkage';
import { isSoundBase, mayHaveGained, mayHaveLost } from '../linkage/staleness';
import { refuseRecreated, refuseUnordered } from './contradictions';
import type { LinkOutcome } from './link-outcome';
import type { MembershipPlan } from './membership-plan';
import type { Nesting } from './nesting';
import type { LinkWrite } from './step';

/** Plans the links that a child's key holds, whichever side they were edited on. */
export class KeyPlan {
  readonly #stored = new Map<readonly Member[], MemberSet>();

  constructor(
    private readonly outcome: LinkOutcome,
    private readonly nesting: Nesting,
    private readonly memberships: MembershipPlan,
  ) {}

  /** Plans each key that the edits concern. A parent's edits must have been through `perChild`. */
  add(all: readonly LinkEdit[]): void {
    const holders = new Map(all.map((edit) => [edit, this.#instance(edit, holderOf(edit)!)]));
    for (const edits of groupBy(all, (edit) => [
      this.outcome.plan.identityOf(holders.get(edit)!),
      edit.relation.column,
    ]))
      this.#planKey(holders.get(edits.at(-1)!)!, edits, all);
  }

  /** Turns a parent's edits into edits of each child's key. */
  perChild(
    view: RelationState,
    edits: readonly LinkEdit[],
    others: readonly LinkEdit[],
  ): LinkEdit[] {
    const named = edits.filter(({ op }) => op === 'link' || op === 'unlink');
    const moves = edits.filter(({ op }) => op === 'move');
    // A refusal names nested members by their places, so those must stay until the write is done.
    const { outcome } = this;
    const into = writeModeOf(view.relation) === 'nested' ? outcome.moves : outcome.void;
    for (const move of moves) into.push(move);
    const clears = edits.filter(({ op }) => op === 'clear');
    const clear = clears.at(-1);
    if (!clear) return named;
    if (!isSoundBase(view) && this.outcome.bases.require(view)) return [];
    // A link that may be older than the `clear` meets an `unlink` of the same child, which settles it.
    const isEarlier = (edit: LinkEdit) =>
      edit.op === 'link' &&
      (edit.index < clear.index || (edit.since < clear.time && edit.time !== clear.time)) &&
      isSameLink(edit.relation, view.relation) &&
      sameRecord(targetOf(edit)!, view.owner);
    const earlier = new Set([...others, ...view.edits].filter(isEarlier));
    const kept = view.fold(
      view.stored,
      view.edits.filter((edit) => !earlier.has(edit)),
    )!;
    const children = [...view.stored!, ...[...earlier].map((edit) => holderOf(edit)!)];
    const dropped = without(children, kept).filter((each) => !isRemoved(each));
    this.outcome.warnOfUnseen(view, clear, dropped);
    const all = [
      ...named,
      ...dropped.map((member): LinkEdit => ({ ...clear, op: 'unlink', member, ends: new Set() })),
    ];
    // Another instance's `clear` may be later than a link that was noticed after it.
    for (const other of clears.slice(0, -1)) {
      const listed = new MemberSet(
        named.flatMap(({ time, member }) => (time === other.time ? member! : [])),
      );
      for (const { op, owner, member, since, time } of named) {
        const isUnordered = owner !== other.owner && since < other.time && time > other.time;
        if (op === 'link' && isUnordered && !listed.find(member!))
          all.push({ ...other, op: 'unlink', member, ends: new Set() });
      }
    }
    for (const each of clears) this.outcome.clears.set(each, all);
    return all;
  }

  /** A key names one parent, so of all the edits of it, from either side, the last one decides. */
  #planKey(child: object, own: LinkEdit[], all: readonly LinkEdit[]): void {
    const { plan } = this.outcome;
    const isToGone = (edit: LinkEdit) =>
      edit.op === 'link' && !edit.relation.foreignKey && plan.isGone(edit.owner);
    if (plan.isGone(child))
      return void this.outcome.void.push(...own.filter(() => isRemoved(child)));
    const live = own.filter((edit) => !isToGone(edit));
    if (live.length === 0) return;
    const edits = this.outcome.join(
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
      for (const edit of edits) {
        const view = this.outcome.viewOf(edit);
        if (edit.among && isOutside(edit) && nestingOf(view) === 'list')
          refuseRecreated(view, child, edit.among, view.stored ?? []);
      }
      if (
        !unsure.map((edit) => this.outcome.bases.require(this.outcome.viewOf(edit))).includes(true)
      )
        this.outcome.idle.push(...edits);
      return;
    }
    const isDue = isUnsaved(child) ? decisive.op === 'clear' : this.outcome.isBlind(decisive);
    if (before && sameRecords(before, value) && !isDue)
      return void this.outcome.fulfilled.push(...edits);
    if (value[0] && isRemoved(value[0])) {
      throw new ConfigurationError(
        `${this.outcome.viewOf(decisive).name} was set to a record that has been removed since. Set another, or revert it. Nothing was sent.`,
      );
    }
    if (value[0] && plan.doomed.size > 0 && plan.isGone(this.#instance(decisive, value[0]))) {
      throw new ConfigurationError(
        `${this.outcome.viewOf(decisive).name} was set to a record that this call removes. Set another, or revert it. Nothing was sent.`,
      );
    }
    if (value[0] && decisive.relation.foreignKey) this.#doubtSecondChild(decisive, value[0], all);
    this.#carry(child, decisive, { edits, overridden: [], value, before });
  }

  /** A child's own edit changes no other record, so it may give a one-to-one a second child. */
  #doubtSecondChild(edit: LinkEdit, parent: Member, all: readonly LinkEdit[]): void {
    const { plan } = this.outcome;
    const { owner: child, relation, ends } = edit;
    const instance =
      entityOf(parent) ?? stateOf(child).origin.loader.instanceOf(child, relation, parent);
    const views = [...new Set([...ends, instance ?? child])]
      .flatMap((each) => RelationState.all(each, relation))
      .filter((view) => view.relation.kind === 'hasOne' && sameRecord(view.owner, parent));
    for (const view of views) {
      const stays = (other: Member) =>
        !sameRecord(other, child) &&
        !isRemoved(other) &&
        !plan.isGone(this.#instance(view, other)) &&
        !mayHaveLost(view, other) &&
        view.current!.some((each) => sameRecord(each, other)) &&
        !all.some(
          (each) => isSameLink(each.relation, relation) && sameRecord(holderOf(each)!, other),
        );
      if (!view.stored?.some(stays)) continue;
      this.outcome.doubt(
        view,
        'second child',
        `A ${view.relation.target.name} was pointed at ${String(RecordKey.of(view.owner))}, whose ${view.relation.property} is another one, so both would point at it. Set ${view.name} instead, or unlink or remove the old one first.`,
      );
    }
  }

  /** Adds a key's new value to the child's write or, where parents list their children, to theirs. */
  #carry(child: object, decisive: LinkEdit, write: Omit<LinkWrite, 'view'>): void {
    const { plan } = this.outcome;
    const { edits, before, value } = write;
    if (this.#carryApart(child, write)) return;
    const isListed = (edit: LinkEdit) =>
      !isUnsaved(child) &&
      plan.isSaved(this.outcome.viewOf(edit).owner) &&
      !edit.relation.foreignKey &&
      linkageOf(this.outcome.viewOf(edit)).writer === 'owner';
    const leaves = (edit: LinkEdit) =>
      edit.op === 'unlink' && before?.[0] !== undefined && sameRecord(before[0], edit.owner);
    const lists = edits.filter(
      (edit) => isListed(edit) && (leaves(edit) || (edit === decisive && edit.op === 'link')),
    );
    for (const edit of lists) {
      const view = this.outcome.viewOf(edit);
      if (!isSoundBase(view) && this.outcome.bases.require(view)) return;
      const { links } = plan.stepOf(view.owner)!;
      let list = links.find((link) => link.view.relation === view.relation);
      if (!list) links.push((list = { view, edits: [], overridden: [] }));
      list.edits.push(edit);
      if (edit === decisive) list.overridden.push(...edits.filter((each) => each !== edit));
    }
    if (lists.includes(decisive)) return;

    const parent = this.outcome.viewOf(decisive);
    const { holder, isGuessed } = linkageOf(parent);
    // An id in nested data may come from anyone, and must not take a record from its parent by a guess.
    const isTakeover =
      isGuessed && value!.length > 0 && stateOf(child).details?.given && !isUnsaved(child);
    if ((holder === 'url' && !isUnsaved(child)) || isTakeover)
      throw withoutKey(decisive.relation, value!.length > 0);
    if (value![0]) plan.refer(value![0], parent.name);
    plan.refer(child, parent.name);
    const step = isUnsaved(child) ? plan.stepOf(child) : this.outcome.carrier(child, decisive);
    step?.links.push({ ...write, view: this.#keyView(step.entity, decisive) });
  }

  /** The child's own view of the key that an edit sets, or its parent's if it has none. */
  #keyView(child: object, edit: LinkEdit): RelationState {
    const parent = this.outcome.viewOf(edit);
    const keys =
      linkageOf(parent).holder === 'url'
        ? []
        : RelationState.all(child, edit.relation).filter(({ relation }) => relation.foreignKey);
    const isEdited = ({ relation }: RelationState) =>
      relation.property === edit.relation.property && relation.index >= 0;
    return keys.find(isEdited) ?? keys[0] ?? parent;
  }

  /** Plans a key's new value as a nested write or as a membership, if an edit that gives it was made in such a relation. */
  #carryApart(child: object, write: Omit<LinkWrite, 'view'>): boolean {
    const { plan, bases } = this.outcome;
    const { edits, before, value } = write;
    const [from, to] = [before?.[0], value![0]];
    const lastLink = edits.findLastIndex(({ op }) => op === 'link');
    const gives = (edit: LinkEdit, at: number) =>
      to
        ? edit.op === 'link' && sameRecord(targetOf(edit)!, to)
        : at > lastLink &&
          (edit.relation.foreignKey !== undefined || (from && sameRecord(edit.owner, from)));
    const edit = edits.findLast(
      (each, at) => ['nested', 'link'].includes(writeModeOf(each.relation)) && gives(each, at),
    );
    if (!edit) return false;
    const view = this.outcome.viewOf(edit);
    const { foreignKey, path } = view.relation;
    const holder = foreignKey ? view.owner : child;
    const link = { ...write, view: this.#keyView(holder, edit) };

    if (writeModeOf(view.relation) === 'nested') {
      const member = foreignKey ? to && (entityOf(to) ?? to) : child;
      // A record that exists is linked by its key, since a server nests only what the owner has already.
      if (!member || (isUnsaved(member) ? !to : to)) return false;
      if (!to) this.nesting.remove(view, child, link);
      else for (const each of [view.owner, member]) plan.refer(each, view.name);
      return !to || this.nesting.insert(view, member, link);
    }
    // A new record is created with its key, unless only a membership's URL can give it one.
    if (isUnsaved(child) && !(foreignKey && path)) return false;
    // A request that clears a one-to-one would also cut loose the child that replaces this one.
    const isJoining = (each: LinkEdit) =>
      each.op === 'link' && sameRecord(targetOf(each)!, view.owner);
    if (
      !to &&
      view.relation.kind === 'hasOne' &&
      (view.current?.length || view.edits.some(isJoining))
    )
      return false;
    // To clear a to-one, the request has to name its present member.
    const isBlind = foreignKey && !to && !before;
    if (isBlind && ((!path && bases.ask('key', view)) || bases.require(view))) return true;
    const member = foreignKey ? (to ?? (before ?? view.stored)?.[0]) : child;
    if (member)
      this.memberships.add({ view, operation: to ? 'link' : 'unlink', member, holder, link });
    else this.outcome.fulfilled.push(...edits);
    return true;
  }

  /** What is known of the parent that the server has for a child, from its own key and from its parents' lists. */
  #storedParent(child: object, edits: readonly LinkEdit[]) {
    let [before, time]: [readonly Member[] | undefined, number] = [
      isUnsaved(child) ? [] : undefined,
      -1,
    ];
    const outside = new Map<unknown, number>();
    const learn = (value: readonly Member[], at: number) =>
      at > time && ([before, time] = [value, at]);
    for (const view of this.outcome.plan
      .instancesOf(child)
      .flatMap((each) => RelationState.all(each, edits[0]!.relation)))
      if (view.relation.foreignKey && isSoundBase(view))
        learn(view.stored!, view.state.knownAt(view.relation));
    for (const view of isUnsaved(child)
      ? []
      : edits
          .filter(({ relation }) => !relation.foreignKey)
          .map((edit) => this.outcome.viewOf(edit))) {
      const { stored, state, owner, relation } = view;
      if (!stored) continue;
      if (!this.#stored.has(stored)) this.#stored.set(stored, new MemberSet(stored));
      // A list that was read for this very save is as fresh as it can be.
      const isFresh = this.outcome.bases.has('base', view) || state.status === 'new';
      if (!isFresh && state.knownAt(relation) === 0) continue;
      if (!this.#stored.get(stored)!.find(child)) {
        if (isFresh || !mayHaveGained(view))
          outside.set(this.outcome.plan.identityOf(owner), state.knownAt(relation));
      } else if (isFresh || !mayHaveLost(view, child))
        learn([owner], state.knownAt(relation, String(idOf(child))));
    }
    return {
      before,
      isOutside: ({ owner }: LinkEdit) =>
        (outside.get(this.outcome.plan.identityOf(owner)) ?? -2) >=
        time + Number(before !== undefined),
    };
  }

  /** The instance through which a member's record can be written. */
  #instance({ owner, relation }: LinkEdit | RelationState, member: Member): object {
    let entity = findState(member) ? member : entityOf(member);
    if (!entity) {
      const { origin } = stateOf(owner);
      entity =
        origin.loader.instanceOf(owner, relation, member) ??
        stubOf(new RecordKey(relation.target, idOf(member), variablesOf(member)), origin);
      stateOf(entity).parent ??= owner;
    }
    this.outcome.plan.meet(entity);
    return entity;
  }
}
