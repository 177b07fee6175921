import { findState, stateOf } from '../../entity/entity-state';
import { isOtherId } from '../../entity/ids';
import { holderOf, inOrder, targetOf, type LinkEdit } from '../../entity/link-edit';
import { parentsOf, shareEdit } from '../../entity/links';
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
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { standIns } from '../../entity/shown-list';
import { ConfigurationError } from '../../errors';
import { stubOf } from '../../mapping/assign';
import { isSameLink } from '../../metadata/implied-relations';
import { isComposite } from '../../metadata/resolve-key';
import { groupBy } from '../context/grouping';
import { Session } from '../context/session';
import { childKeyGuesses, linkageOf, withoutKey, writeModeOf } from '../linkage/linkage';
import { isOverridden } from '../linkage/precedence';
import { isOutdated, isSoundBase, mayHaveGained, mayHaveLost } from '../linkage/staleness';
import type { Bases } from './bases';
import { refuseUnordered, undoneFromOtherSide } from './contradictions';
import { changesOfList } from './membership-plan';
import { Nesting } from './nesting';
import type { LinkWrite, Membership, Step } from './step';
import type { WritePlan } from './write-plan';

/** Works out what a save's link edits come to, and adds each result to the write that carries it. */
export class LinkPlan {
  /** Edits that the server has already, and so need no request. */
  readonly fulfilled: LinkEdit[] = [];
  /** Edits that turned out to mean nothing. */
  readonly void: LinkEdit[] = [];
  /** Edits that take a record out of a relation that it is not in. */
  readonly idle: LinkEdit[] = [];
  /** Each `clear` of a parent's children, with the edits that carry it out. */
  readonly clears = new Map<LinkEdit, LinkEdit[]>();
  readonly #stored = new Map<readonly Member[], MemberSet>();
  readonly #nesting: Nesting;
  /** By owner, the steps that send its memberships. Members leave before any join. */
  readonly #linkers = { unlink: new Map<object, Step>(), link: new Map<object, Step>() };

  constructor(
    private readonly plan: WritePlan,
    private readonly bases: Bases,
  ) {
    this.#nesting = new Nesting(plan, bases);
    const ofChildren: LinkEdit[] = [];
    const mirrored = undoneFromOtherSide(plan.edits);
    this.void.push(...mirrored);
    const all = inOrder(plan.edits).filter((edit) => !mirrored.has(edit));
    const linkers = new Map<unknown, object>();
    for (const edits of groupBy(all, ({ owner, relation }) => [
      this.plan.identityOf(owner),
      relation.column,
      relation.foreignKey ? undefined : relation.target,
      writeModeOf(relation),
    ])) {
      const view = this.#viewOf(edits.at(-1)!);
      if (writeModeOf(view.relation) === 'never') {
        this.#refuseReadonly(edits);
        continue;
      }
      const isList = linkageOf(view).holder === 'owner' && view.relation.kind !== 'belongsTo';
      for (const edit of edits)
        if (edit.ends.size > 0) shareEdit(edit, plan.instancesOf(view.owner));
      if (!this.#isReady(view, edits, linkers)) continue;
      this.#doubtOtherParent(view, edits);
      if (isList) this.#planList(view, this.#standing(edits, false));
      else
        for (const edit of this.#standing(
          view.relation.foreignKey ? edits : this.#perChild(view, edits, all),
          true,
        ))
          ofChildren.push(edit);
    }

    const holders = new Map(
      ofChildren.map((edit) => [edit, this.#instance(edit, holderOf(edit)!)]),
    );
    for (const edits of groupBy(ofChildren, (edit) => [
      this.plan.identityOf(holders.get(edit)!),
      edit.relation.column,
    ]))
      this.#planKey(holders.get(edits.at(-1)!)!, edits);
  }

  /** The steps that send requests. Call it once. */
  steps(): Step[] {
    const { unlink, link } = this.#linkers;
    return [...this.#nesting.finish(), ...unlink.values(), ...link.values()];
  }

  /** An edit's relation, on the instance of its owner through which that record is saved. */
  #viewOf({ owner, relation }: LinkEdit): RelationState {
    const { plan } = this;
    const saved = plan
      .instancesOf(owner)
      .find((each) => plan.isSaved(each) && each.constructor === owner.constructor);
    return new RelationState(saved ?? owner, relation);
  }

  /** Assigning what a `readonly` relation holds already is no edit of it. */
  #refuseReadonly(edits: readonly LinkEdit[]): void {
    const view = edits
      .map(({ owner, relation }) => new RelationState(owner, relation))
      .find(({ isEdited }) => isEdited);
    if (!view) return void this.void.push(...edits);
    throw new ConfigurationError(
      `${view.name} is \`readonly\`, so its edit cannot be sent. Revert it, or take \`readonly\` off the relation. Nothing was sent.`,
    );
  }

  /** The edits that no later one, saved through another instance, has overridden. */
  #standing(edits: readonly LinkEdit[], isExclusive: boolean): LinkEdit[] {
    const lost = edits.filter((edit) => isOverridden(edit, isExclusive));
    for (const edit of lost) this.void.push(edit);
    if (!lost[0]) return [...edits];
    const view = this.#viewOf(lost[0]);
    this.#doubt(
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
    const { bases } = this;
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
    const isByArray =
      standIns.has((owner as Bag)[relation.property] as object) &&
      edits.some(({ isByKey }) => !isByKey);
    const isUnproven = isGuessed && holder === 'target' && childKeyGuesses(view).length > 1;
    // Nested data with an id may be about a stored child, which only the server's members can tell.
    const hasStandIn = edits.some(
      ({ member }) => member && isUnsaved(member) && stateOf(member).details?.given,
    );
    if (hasStandIn && !relation.foreignKey && !isSoundBase(view) && bases.ask('base', view))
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
  #perChild(
    view: RelationState,
    edits: readonly LinkEdit[],
    others: readonly LinkEdit[],
  ): LinkEdit[] {
    const named = edits.filter(({ op }) => op === 'link' || op === 'unlink');
    const moves = edits.filter(({ op }) => op === 'move');
    // A refusal names nested members by their places, so those must stay until the write is done.
    if (writeModeOf(view.relation) === 'nested')
      for (const move of moves) this.clears.set(move, named);
    else this.void.push(...moves);
    const clears = edits.filter(({ op }) => op === 'clear');
    const clear = clears.at(-1);
    if (!clear) return named;
    if (!isSoundBase(view) && this.bases.require(view)) return [];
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
    this.#warnOfUnseen(view, clear, dropped);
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
    for (const each of clears) this.clears.set(each, all);
    return all;
  }

  /** A list of ids that its owner holds is sent whole: the edits, folded over a sound base. */
  #planList(view: RelationState, own: LinkEdit[]): void {
    if (own.length === 0 || this.plan.isGone(view.owner)) return;
    const clear = own.findLast(({ op }) => op === 'clear');
    let edits = this.#join(own, view.owner, clear);
    // An edit that came after the `clear` and has been saved already, as by `create`, stays.
    const saved = clear
      ? view.edits.filter((edit) => edit.isSaved && edit.index > clear.index)
      : [];
    if (saved.length > 0) edits = inOrder([...edits, ...saved]);
    // So does a member that was added and saved through another instance.
    if (clear && isOutdated(view) && view.stored && view.source?.form !== 'absent') {
      if (this.bases.ask('base', view)) return;
      const later = view.stored.map((member): LinkEdit => ({
        ...clear,
        op: 'link',
        member,
        ends: new Set(),
      }));
      edits = [...edits, ...later.filter((edit) => isOverridden({ ...edit, op: 'unlink' }, false))];
    }
    refuseUnordered(edits, view.stored ?? [], (base, some) => view.fold(base, some)!);
    const { stored } = view;
    // A member that is known only by a URL cannot be compared with an entity.
    const isOpaque = view.relation.write && stored?.some((each) => idOf(each) === undefined);
    if (isOpaque && this.bases.ask('members', view)) return;
    if (writeModeOf(view.relation) === 'link') return this.#planMemberships(view, edits);
    const result = view.fold(stored, edits);
    const isKnown = isSoundBase(view) || (stored !== undefined && this.bases.has('base', view));
    if (isKnown && view.isSame(stored!, result!) && !(isUnsaved(view.owner) && view.field))
      return void this.fulfilled.push(...edits);
    if (!clear && !isSoundBase(view) && this.bases.require(view)) return;
    if (clear) this.#warnOfUnseen(view, clear, isKnown ? without(stored!, result!) : undefined);
    for (const member of result!) this.plan.refer(member, view.name);
    this.#carrier(view.owner, own.at(-1)!)?.links.push({ view, edits, overridden: [] });
  }

  /** Only a `clear` needs the list's base, since each other edit names its member. */
  #planMemberships(view: RelationState, edits: LinkEdit[]): void {
    const clears = edits.filter(({ op }) => op === 'clear');
    if (clears.length > 0 && !isSoundBase(view) && this.bases.require(view)) return;
    // Where a member may have a key to one owner, taking out a stranger could cut it from its own.
    const isRisky = linkageOf(view).isGuessed && edits.some(({ op }) => op === 'unlink');
    if (isRisky && !isSoundBase(view) && this.bases.ask('base', view)) return;
    const isKnown = isSoundBase(view) || (view.stored && this.bases.has('base', view));
    const changes = changesOfList(view, edits, isKnown ? view.stored : undefined);
    if (clears.length > 0) this.#warnOfUnseen(view, clears.at(-1)!, changes.dropped);
    const parts = changes.memberships.flatMap(({ link }) => link.edits);
    for (const clear of clears) this.clears.set(clear, parts);
    this.fulfilled.push(...changes.fulfilled);
    this.void.push(...changes.void);
    for (const membership of changes.memberships) this.#addMembership(membership);
  }

  #addMembership(membership: Membership): void {
    const { plan } = this;
    const { view, member, operation } = membership;
    const { owner: entity } = view;
    for (const each of [entity, member]) plan.refer(each, view.name);
    let step = this.#linkers[operation].get(entity);
    if (!step) {
      const { root = plan.doomed.get(entity) ?? entity, path = [] } = plan.stepOf(entity) ?? {};
      step = { entity, operation: 'update', root, path, whole: false, links: [], memberships: [] };
      this.#linkers[operation].set(entity, step);
    }
    step.memberships!.push(membership);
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
      if (!unsure.map((edit) => this.bases.require(this.#viewOf(edit))).includes(true))
        this.idle.push(...edits);
      return;
    }
    const isClearedNew = isUnsaved(child) && decisive.op === 'clear';
    if (before && sameRecords(before, value) && !isClearedNew)
      return void this.fulfilled.push(...edits);
    if (value[0] && isRemoved(value[0])) {
      throw new ConfigurationError(
        `${this.#viewOf(decisive).name} was set to a record that has been removed since. Set another, or revert it. Nothing was sent.`,
      );
    }
    this.#carry(child, decisive, { edits, overridden: [], value, before });
  }

  /** Adds a key's new value to the child's write or, where parents list their children, to theirs. */
  #carry(child: object, decisive: LinkEdit, write: Omit<LinkWrite, 'view'>): void {
    const { plan } = this;
    const { edits, before, value } = write;
    if (this.#carryApart(child, write)) return;
    const isListed = (edit: LinkEdit) =>
      !isUnsaved(child) &&
      plan.isSaved(this.#viewOf(edit).owner) &&
      !edit.relation.foreignKey &&
      linkageOf(this.#viewOf(edit)).writer === 'owner';
    const leaves = (edit: LinkEdit) =>
      edit.op === 'unlink' && before?.[0] !== undefined && sameRecord(before[0], edit.owner);
    const lists = edits.filter(
      (edit) => isListed(edit) && (leaves(edit) || (edit === decisive && edit.op === 'link')),
    );
    for (const edit of lists) {
      const view = this.#viewOf(edit);
      if (!isSoundBase(view) && this.bases.require(view)) return;
      const { links } = plan.stepOf(view.owner)!;
      let list = links.find((link) => link.view.relation === view.relation);
      if (!list) links.push((list = { view, edits: [], overridden: [] }));
      list.edits.push(edit);
      if (edit === decisive) list.overridden.push(...edits.filter((each) => each !== edit));
    }
    if (lists.includes(decisive)) return;

    const parent = this.#viewOf(decisive);
    const { holder, isGuessed } = linkageOf(parent);
    // An id in nested data may come from anyone, and must not take a record from its parent by a guess.
    const isTakeover =
      isGuessed && value!.length > 0 && stateOf(child).details?.given && !isUnsaved(child);
    if ((holder === 'url' && !isUnsaved(child)) || isTakeover)
      throw withoutKey(decisive.relation, value!.length > 0);
    if (value![0]) plan.refer(value![0], parent.name);
    plan.refer(child, parent.name);
    const step = isUnsaved(child) ? plan.stepOf(child) : this.#carrier(child, decisive);
    step?.links.push({ ...write, view: this.#keyView(step.entity, decisive) });
  }

  /** The child's own view of the key that an edit sets, or its parent's if it has none. */
  #keyView(child: object, edit: LinkEdit): RelationState {
    const parent = this.#viewOf(edit);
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
    const { plan, bases } = this;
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
    const view = this.#viewOf(edit);
    const { foreignKey, path } = view.relation;
    const holder = foreignKey ? view.owner : child;
    const link = { ...write, view: this.#keyView(holder, edit) };

    if (writeModeOf(view.relation) === 'nested') {
      const member = foreignKey ? to && (entityOf(to) ?? to) : child;
      // A record that exists is linked by its key, since a server nests only what the owner has already.
      if (!member || (isUnsaved(member) ? !to : to)) return false;
      if (!to) this.#nesting.remove(view, child, link);
      else for (const each of [view.owner, member]) plan.refer(each, view.name);
      return !to || this.#nesting.insert(view, member, link);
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
      this.#addMembership({ view, operation: to ? 'link' : 'unlink', member, holder, link });
    else this.fulfilled.push(...edits);
    return true;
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
    const isList =
      linkageOf(this.#viewOf(own[0]!)).holder === 'owner' && relation.kind !== 'belongsTo';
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

  /** What is known of the parent that the server has for a child, from its own key and from its parents' lists. */
  #storedParent(child: object, edits: readonly LinkEdit[]) {
    let [before, time]: [readonly Member[] | undefined, number] = [
      isUnsaved(child) ? [] : undefined,
      -1,
    ];
    const outside = new Map<unknown, number>();
    const learn = (value: readonly Member[], at: number) =>
      at > time && ([before, time] = [value, at]);
    for (const view of this.plan
      .instancesOf(child)
      .flatMap((each) => RelationState.all(each, edits[0]!.relation)))
      if (view.relation.foreignKey && isSoundBase(view))
        learn(view.stored!, view.state.knownAt(view.relation));
    for (const view of isUnsaved(child)
      ? []
      : edits.filter(({ relation }) => !relation.foreignKey).map((edit) => this.#viewOf(edit))) {
      const { stored, state, owner, relation } = view;
      if (!stored) continue;
      if (!this.#stored.has(stored)) this.#stored.set(stored, new MemberSet(stored));
      // A list that was read for this very save is as fresh as it can be.
      const isFresh = this.bases.has('base', view) || state.status === 'new';
      if (!isFresh && state.knownAt(relation) === 0) continue;
      if (!this.#stored.get(stored)!.find(child)) {
        if (isFresh || !mayHaveGained(view))
          outside.set(this.plan.identityOf(owner), state.knownAt(relation));
      } else if (isFresh || !mayHaveLost(view, child))
        learn([owner], state.knownAt(relation, String(idOf(child))));
    }
    return {
      before,
      isOutside: ({ owner }: LinkEdit) =>
        (outside.get(this.plan.identityOf(owner)) ?? -2) >= time + Number(before !== undefined),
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

  /** A foreign key holds only an id, which the server looks up below the holder's own parent. */
  #doubtOtherParent(view: RelationState, edits: readonly LinkEdit[]): void {
    const own = variablesOf(view.owner);
    const { target } = view.relation;
    for (const { member } of own && view.relation.foreignKey && !isComposite(target) ? edits : []) {
      const theirs = member && variablesOf(member);
      const name = target.resource.keyVariables.find((each) =>
        isOtherId(own![each], theirs?.[each]),
      );
      if (name === undefined) continue;
      this.#doubt(
        view,
        'other parent',
        `${view.name} was given a ${target.name} with another "${name}". Only its id is sent, which may name another ${target.name} here. Use one with the same "${name}", or if ids are unique by themselves, give its id alone.`,
      );
    }
  }

  /** @param dropped - The members that the `clear` takes out; `undefined` if they are unknown. */
  #warnOfUnseen(
    view: RelationState,
    { seen, time }: LinkEdit,
    dropped: readonly Member[] | undefined,
  ): void {
    if (!seen || (dropped && without(dropped, seen).length === 0)) return;
    // An assigned `[]` is always sent, though a `filter` may have made it.
    const isEmpty = !view.edits.some((edit) => edit.time === time && edit.op === 'link');
    Session.of(view.owner).runtime[isEmpty ? 'warn' : 'doubt'](
      view.state.metadata,
      `${view.relation.property} replaced unseen`,
      `${view.name} was assigned a list while it did not show all of its members, so the others are taken out. ` +
        'Load it first, edit it in place, or use merge() to replace it on purpose.',
    );
  }

  #doubt({ owner, relation, state }: RelationState, cause: string, message: string): void {
    Session.of(owner).runtime.doubt(state.metadata, `${relation.property} ${cause}`, message);
  }
}
