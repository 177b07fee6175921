import { findState, stateOf } from '../../entity/entity-state';
import { holderOf, targetOf, type LinkEdit } from '../../entity/link-edit';
import { syncLinks } from '../../entity/links';
import {
  entityOf,
  instancesIn,
  isUnsaved,
  MemberSet,
  sameRecord,
  without,
} from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import type { Member } from '../../entity/pointer';
import { identityOf, RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { deepEqual } from '../../entity/snapshot';
import { restoreHandles } from '../../entity/track';
import { ConfigurationError } from '../../errors';
import type { FieldMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { isForeignKey, isSameLink } from '../../metadata/implied-relations';
import { Session } from '../context/session';
import { linkageOf, writeModeOf } from '../linkage/linkage';
import { isSoundBase } from '../linkage/staleness';
import type { Step } from './step';

/** Which entities a save writes: those named, and those that their cascades and edits reach. */
export class WritePlan {
  /** The pending link edits that the save is to send. */
  readonly edits = new Set<LinkEdit>();
  readonly #steps = new Map<object, Step>();
  readonly #queue: Step[] = [];
  /** New entities that a write refers to, with the relation that does. */
  readonly #referenced = new Map<object, string>();
  readonly #instances = new Map<unknown, Set<object>>();
  /** By identity map, the relations whose owners have had their changes taken. */
  readonly #synced = new Map<object, Set<RelationMetadata>>();

  /**
   * @param doomed - The entities to delete, each with the one whose removal cascades to it.
   * @param edits - Edits to send although their owners are not saved.
   * @param departed - Steps of an earlier plan that stay, although no cascade reaches them any more.
   */
  constructor(
    roots: Iterable<object>,
    readonly doomed: ReadonlyMap<object, object>,
    edits: readonly LinkEdit[],
    readonly sessionFor: (entity: object) => Session,
    departed: readonly Step[] = [],
  ) {
    for (const root of roots) this.include(root, root, [], true);
    for (const { entity, root, path } of departed) this.include(entity, root, path, true);
    for (const step of this.#queue) this.#follow(step);
    for (const edit of edits) this.edits.add(edit);
    for (const { entity } of this.#queue) this.#takeEdits(entity);
    for (const entity of doomed.keys()) this.#takeDepartures(entity);
    for (const entity of [...this.#steps.keys(), ...doomed.keys()]) this.meet(entity);
    for (const { ends } of this.edits) for (const entity of ends) this.meet(entity);
  }

  /** Every entity that the plan depends on. */
  get entities(): object[] {
    return [
      ...this.#steps.keys(),
      ...this.#referenced.keys(),
      ...[...this.edits].flatMap(({ ends }) => [...ends]),
    ];
  }

  /** All steps, with or without anything to send. */
  all(): Step[] {
    return [...this.#steps.values()];
  }

  /** The steps that have something to send. */
  steps(): Step[] {
    const steps = [...this.#steps.values()].filter(
      ({ entity, operation, whole, links, nested }) =>
        operation === 'insert' ||
        nested ||
        links.length > 0 ||
        (whole && editedFields(entity).length > 0),
    );
    for (const step of steps) {
      step.twins = this.instancesOf(step.entity).filter((each) => each !== step.entity);
      for (const twin of step.whole ? step.twins : [])
        if (this.isSaved(twin)) refuseContradiction(step.entity, twin);
    }
    return steps;
  }

  /** A value that is the same for all instances of one record. */
  identityOf(entity: object): unknown {
    return identityOf(entity, this.sessionFor(entity).audience);
  }

  stepOf(entity: object): Step | undefined {
    return this.#steps.get(entity);
  }

  /** Whether all of an entity's edits are to be written. */
  isSaved(entity: object): boolean {
    return this.#steps.get(entity)?.whole === true;
  }

  /** Whether an entity's record has been deleted, or will be by this save. */
  isGone(entity: object): boolean {
    return this.instancesOf(entity).some(
      (each) => this.doomed.has(each) || stateOf(each).status === 'removed',
    );
  }

  /** Notes an instance, and the one that its identity map has, so that they are joined with others by key. */
  meet(entity: object): void {
    const identity = this.identityOf(entity);
    if (identity === entity) return;
    const all = this.#instances.get(identity) ?? new Set<object>();
    if (all.has(entity)) return;
    const known = Session.of(entity).map.find(RecordKey.of(entity));
    this.#instances.set(
      identity,
      all.add(entity).add(known && this.identityOf(known) === identity ? known : entity),
    );
  }

  /** The instances of an entity's record that the save has met. */
  instancesOf(entity: object): object[] {
    return [...(this.#instances.get(this.identityOf(entity)) ?? [entity])];
  }

  /** Notes a new entity whose id a write needs. */
  refer(entity: object, relation: string): void {
    if (isUnsaved(entity)) this.#referenced.set(entity, relation);
  }

  /** Throws if a write refers to a new entity that nothing creates. */
  checkReferences(): void {
    for (const [entity, relation] of this.#referenced) {
      if (this.#steps.has(entity) || !isUnsaved(entity)) continue;
      throw new ConfigurationError(
        `${relation} joins a ${stateOf(entity).metadata.name} that is not saved yet. ` +
          'Save or persist that one too, or give the relation { cascade: true }. Nothing was sent.',
      );
    }
  }

  include(entity: object, root: object, path: Step['path'], whole: boolean): Step | undefined {
    const { status } = stateOf(entity);
    if (status === 'removed' || this.doomed.has(entity)) return undefined;
    let step = this.#steps.get(entity);
    if (!step) {
      step = {
        entity,
        operation: status === 'new' ? 'insert' : 'update',
        root,
        path,
        whole: false,
        links: [],
      };
      this.#steps.set(entity, step);
    }
    if (whole && !step.whole) {
      step.whole = true;
      this.#queue.push(step);
    }
    return step;
  }

  #follow({ entity, root, path }: Step): void {
    const state = stateOf(entity);
    restoreHandles(entity, state);
    syncLinks(entity);
    for (const view of state.metadata.relations.length > 0 ? RelationState.all(entity) : []) {
      const { cascade, property, many, childKey } = view.relation;
      // A write by id leaves no entity behind through which its children's edits could be saved later.
      const isPatch =
        state.status === 'stub' && (childKey !== undefined || view.relation.kind === 'hasOne');
      if (cascade.size === 0 && !isPatch && view.ownEdits.length === 0) continue;
      const members = view.ownMembers;
      // The program may have added another instance of a member, with edits of its own.
      const shown = view.ownEdits.length > 0 ? new MemberSet(members) : undefined;
      const twins = view.ownEdits.flatMap(({ op, member }) =>
        op === 'link' && findState(member) && (shown!.find(member!) ?? member) !== member
          ? member!
          : [],
      );
      [...members, ...twins].forEach((member, at) => {
        const index = at < members.length ? at : members.indexOf(shown!.find(member)!);
        const { status } = stateOf(member);
        this.refer(member, view.name);
        const cascades =
          status === 'new' ? cascade.has('insert') : isPatch || cascade.has('update');
        if (cascades && status !== 'stub')
          this.include(member, root, many ? [...path, property, index] : [...path, property], true);
      });
    }
  }

  /** An entity's own edits, and those of its own key that were made from the parent's side. */
  #takeEdits(entity: object): void {
    const shown = [...(stateOf(entity).details?.edits ?? [])];
    // A parent that the entity is about to join may have had its list replaced.
    const joined = shown.flatMap(({ owner, relation, member, op }) =>
      owner === entity && op === 'link' && relation.foreignKey ? (entityOf(member!) ?? []) : [],
    );
    const clears = joined.flatMap((parent) => {
      syncLinks(parent);
      return [...(stateOf(parent).details?.edits ?? [])].filter(({ op }) => op === 'clear');
    });
    for (const edit of new Set([...shown, ...clears])) {
      const { owner, relation, member, isSaved } = edit;
      if (isSaved || stateOf(owner).status === 'removed') continue;
      if (owner === entity) this.edits.add(edit);
      if (owner === entity && !relation.foreignKey && writeModeOf(relation) === 'nested')
        this.#takeRemoval(edit);
      // A stored child stays where it is for as long as a new parent, such as a draft, is not saved.
      const isDue = !isUnsaved(owner) || isUnsaved(entity) || this.#steps.has(owner);
      const isOwnKey = !relation.foreignKey && entity instanceof relation.target.target;
      if (owner === entity || !isDue || !isOwnKey) continue;
      // Saving a child must not delete it. That is left to a save of the owner that took it out.
      if (writeModeOf(relation) === 'nested' && edit.op !== 'link') continue;
      const view = new RelationState(owner, relation);
      if (linkageOf(view).holder === 'owner') continue;
      if (member) {
        if (sameRecord(member, entity)) this.edits.add(edit);
        continue;
      }
      const isKept = view.ownEdits.some(
        (each) => each.op === 'link' && each.index > edit.index && sameRecord(each.member!, entity),
      );
      const isLeft = RelationState.all(entity, relation).some(
        ({ current }) => current?.length === 0,
      );
      if (!isKept && (isLeft || joined.includes(owner)))
        this.edits.add({ ...edit, op: 'unlink', member: entity, ends: new Set() });
    }
  }

  /** A child that is taken out of a nested relation is deleted, unless it is on its way to another parent. */
  #takeRemoval({ op, owner, relation, member }: LinkEdit): void {
    if (op === 'link' || op === 'move') return;
    const view = new RelationState(owner, relation);
    const children = instancesIn(member ? [member] : (view.stored ?? []));
    const moves = this.#movesOf(view, children).filter(
      (edit) => !member || sameRecord(holderOf(edit)!, member),
    );
    for (const edit of moves) this.edits.add(edit);
    const spared = [...moves.map((edit) => holderOf(edit)!), ...(member ? [] : view.ownMembers)];
    for (const child of without(children, spared)) this.#takeEscapes(child, new Set());
  }

  /** The server deletes what is below a nested member with it, so the records that are leaving it must go first. */
  #takeEscapes(parent: object, seen: Set<object>): void {
    if (seen.has(parent) || isUnsaved(parent)) return;
    seen.add(parent);
    for (const view of RelationState.all(parent)) {
      if (linkageOf(view).holder !== 'target') continue;
      const children = instancesIn(view.stored ?? []);
      const moves = this.#movesOf(view, children).filter(
        (edit) => !sameRecord(targetOf(edit)!, parent),
      );
      const isNested = writeModeOf(view.relation) === 'nested';
      const unlinks = isNested
        ? []
        : view.edits.filter(({ op, isSaved }) => op !== 'link' && !isSaved);
      for (const edit of [...moves, ...unlinks]) this.edits.add(edit);
      const moved = moves.map((edit) => holderOf(edit)!);
      for (const child of isNested ? without(children, moved) : []) this.#takeEscapes(child, seen);
    }
  }

  /** The pending edits that give a parent to stored records, as far as a relation or its children show them. */
  #movesOf(view: RelationState, children: readonly object[]): LinkEdit[] {
    if (children.length > 0) this.#syncOwners(view);
    for (const child of children) syncLinks(child);
    const shown = children.flatMap((child) => [...(stateOf(child).details?.edits ?? [])]);
    return [...view.edits, ...shown].filter(
      (edit) =>
        edit.op === 'link' &&
        !edit.isSaved &&
        isSameLink(edit.relation, view.relation) &&
        !isUnsaved(holderOf(edit)!),
    );
  }

  /** A push onto another owner's plain array is no edit until someone looks. This looks at the owners of one scope or result. */
  #syncOwners({ owner, relation }: RelationState): void {
    const { map, scope } = Session.of(owner);
    const synced = this.#synced.get(map) ?? new Set<RelationMetadata>();
    if (synced.has(relation)) return;
    this.#synced.set(map, synced.add(relation));
    for (const each of [...map.all(relation.owner), ...(scope?.persisted ?? [])])
      if (RelationState.all(each, relation).length > 0) syncLinks(each);
  }

  /** Children that are taken out of a record must be let go before it is deleted, or the server may delete them too. */
  #takeDepartures(parent: object): void {
    syncLinks(parent);
    for (const view of RelationState.all(parent)) {
      if (linkageOf(view).holder !== 'target') continue;
      if (writeModeOf(view.relation) === 'nested' && view.stored?.length) {
        this.#syncOwners(view);
        for (const child of instancesIn(view.current ?? [])) this.#takeEscapes(child, new Set());
      }
      const edits = view.edits.filter((edit) => {
        const [holder, target] = [holderOf(edit), targetOf(edit)];
        const isToNew = target !== undefined && isUnsaved(target) && !this.#steps.has(target);
        return !edit.isSaved && !isToNew && !(holder && isUnsaved(holder));
      });
      const named = edits.flatMap((edit) => holderOf(edit) ?? []);
      const staying = new MemberSet(view.fold(named, edits));
      for (const edit of edits) {
        const child = holderOf(edit);
        // The parent's own `link` is never sent, but it spares a child from that parent's `clear`.
        const isOwnLink = edit.op === 'link' && edit.owner === parent && child !== parent;
        if (!child || isOwnLink || !(staying.find(child) || isElsewhere(child, view)))
          this.edits.add(edit);
      }
    }
  }
}

/** Whether the server is known to have a child under another parent, or under none. */
function isElsewhere(child: Member, { owner, relation }: RelationState): boolean {
  const entity = entityOf(child);
  return (entity ? RelationState.all(entity, relation) : []).some(
    (key) =>
      key.relation.kind === 'belongsTo' &&
      isSoundBase(key) &&
      !key.stored!.some((each) => sameRecord(each, owner)),
  );
}

/** An entity's edited fields, apart from foreign keys, whose edits are link edits. */
export function editedFields(entity: object): FieldMetadata[] {
  const state = stateOf(entity);
  return state.metadata.fields.filter(
    (field) => state.isEdited(entity, field) && !isForeignKey(state.metadata, field),
  );
}

function refuseContradiction(entity: object, twin: object): void {
  const theirs = editedFields(twin).map(({ property }) => property);
  const { property } =
    editedFields(entity).find(
      (field) =>
        theirs.includes(field.property) &&
        !deepEqual((entity as Bag)[field.property], (twin as Bag)[field.property]),
    ) ?? {};
  if (property === undefined) return;
  throw new ConfigurationError(
    `Two instances of ${String(RecordKey.of(entity))} have different edits of ${property}, and neither is known to be the later. Revert one of them. Nothing was sent.`,
  );
}
