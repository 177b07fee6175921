import type { Dialect } from '../../dialects/dialect';
import { hasEditedFields } from '../../entity/changes';
import { findState, stateOf } from '../../entity/entity-state';
import { storedId } from '../../entity/identity';
import type { Bag } from '../../entity/plain-object';
import { idsWithout } from '../../entity/foreign-keys';
import { RelationSlot } from '../../entity/relation-slot';
import { restoreHandles } from '../../entity/track';
import { ConfigurationError } from '../../errors';
import { memberOf } from '../../mapping/assign';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import {
  editOf,
  isWrittenByOwner,
  needsBaseline,
  settleLink,
  type ParentLink,
} from './relation-side';

/** One write, and where its entity stands in what the caller asked to save. */
export interface Step {
  readonly entity: object;
  readonly operation: 'insert' | 'update' | 'remove';
  readonly root: object;
  /** The properties from `root` to the entity, under which its errors are reported. */
  readonly path: readonly (string | number)[];
  /** `false` if only its links are written: it was moved, but no cascade asks to save it. */
  whole: boolean;
  /** Hooks expect a real entity, so they run neither for a move nor for a write by id. */
  runsHooks: boolean;
  readonly links: ParentLink[];
}

/** Works out which writes save some entities, following cascades and edited relations. */
export class WritePlan {
  readonly #steps = new Map<object, Step>();
  readonly #queue: Step[] = [];
  /** New entities that a write refers to, with the relation that does. */
  readonly #referenced = new Map<object, RelationSlot>();
  /** Relations that must be loaded before their edits can be planned. */
  readonly baselines: RelationSlot[] = [];

  constructor(
    roots: Iterable<object>,
    private readonly doomed: ReadonlySet<object>,
    private readonly dialectOf: (metadata: EntityMetadata) => Dialect,
  ) {
    for (const root of roots) this.#include(root, root, [], true);
    for (const step of this.#queue) this.#follow(step);
    for (const step of [...this.#steps.values()]) this.#linkToAdopter(step);
  }

  /** Every entity that the plan has looked at. */
  get entities(): object[] {
    return [...this.#steps.keys(), ...this.#referenced.keys()];
  }

  /** The steps that have something to send. */
  steps(): Step[] {
    return [...this.#steps.values()].filter(({ entity, operation, whole, links }) => {
      if (operation === 'insert' || links.length > 0) return true;
      const state = stateOf(entity);
      const isOwnEdit = (slot: RelationSlot) => this.ownsEdit(slot);
      return (
        whole && (hasEditedFields(entity, state) || RelationSlot.editable(entity).some(isOwnEdit))
      );
    });
  }

  /** Whether a relation has an edit that goes in its owner's body. */
  ownsEdit(slot: RelationSlot): boolean {
    if (!slot.isEdited || !isWrittenByOwner(slot, this.dialectOf(slot.state.metadata)))
      return false;
    // New children that hold the key are created with it, which needs no write of the owner.
    const { added, removed } = editOf(slot)!;
    return (
      !slot.relation.childKey ||
      removed.length > 0 ||
      added.some((each) => stateOf(each).status !== 'new')
    );
  }

  /** Throws if a write refers to a new entity that nothing creates. */
  checkReferences(): void {
    for (const [entity, { relation }] of this.#referenced) {
      if (this.#steps.has(entity) || stateOf(entity).status !== 'new') continue;
      throw new ConfigurationError(
        `${relation.owner.name}.${relation.property} joins a ${stateOf(entity).metadata.name} that is not saved yet. ` +
          'Save or persist that one too, or give the relation { cascade: true }. Nothing was sent.',
      );
    }
  }

  #include(entity: object, root: object, path: Step['path'], whole: boolean): Step | undefined {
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
        runsHooks: false,
        links: [],
      };
      this.#steps.set(entity, step);
    }
    if (whole && !step.whole) {
      step.whole = true;
      step.runsHooks = status !== 'stub';
      this.#queue.push(step);
    }
    return step;
  }

  #follow({ entity, root, path }: Step): void {
    const state = stateOf(entity);
    if (state.metadata.relations.length === 0) return;
    restoreHandles(entity, state);
    for (const slot of RelationSlot.editable(entity)) {
      trackMembers(slot);
      const { cascade, property, many } = slot.relation;
      const { members } = slot;
      const pathTo = (index: number) =>
        many && index >= 0 ? [...path, property, index] : [...path, property];
      members.forEach((member, index) => {
        const { status } = stateOf(member);
        if (status === 'new') this.#referenced.set(member, slot);
        if (status !== 'stub' && cascade.has(status === 'new' ? 'insert' : 'update'))
          this.#include(member, root, pathTo(index), true);
      });

      const edit = editOf(slot);
      if (!edit) continue;
      const byOwner = isWrittenByOwner(slot, this.dialectOf(state.metadata));
      if (needsBaseline(slot, byOwner)) this.baselines.push(slot);
      else if (!byOwner || slot.relation.childKey) {
        const isMoved = (child: object) => !byOwner && stateOf(child).status !== 'new';
        for (const child of edit.added)
          this.#link(
            child,
            { slot, joins: true },
            isMoved(child) ? [root, [...path, property]] : undefined,
          );
        for (const child of edit.removed)
          this.#link(
            child,
            { slot, joins: false },
            isMoved(child) ? [root, [...path, property]] : undefined,
          );
      }
    }
  }

  /** @param place - Given for a stored child that has to be written for this alone. */
  #link(
    child: object,
    link: ParentLink,
    place: [root: object, path: Step['path']] | undefined,
  ): void {
    const { slot, joins } = link;
    const { status } = stateOf(child);
    const isGone = status === 'removed' || this.doomed.has(child);
    if (status === 'new' && joins) {
      if (!isGone)
        stateOf(child).ownDetails.addedTo = { owner: slot.owner, relation: slot.relation };
    } else if (
      status === 'new' ||
      status === 'removed' ||
      (!isGone && place && isLinked(child, slot) === joins)
    )
      settleLink(child, link);
    else if (place && !isGone) {
      refuseWithoutKey(
        slot,
        joins
          ? 'An existing record cannot be moved into it'
          : 'Delete the record with remove() instead',
      );
      this.#include(child, ...place, false)!.links.push(link);
    }
  }

  /** A child that was added to a relation points at its owner, even when it is saved on its own. */
  #linkToAdopter({ entity, links, whole }: Step): void {
    const { details, status } = stateOf(entity);
    if (!details?.addedTo || !whole) return;
    const slot = RelationSlot.of(details.addedTo.owner, details.addedTo.relation);
    const isPending =
      editOf(slot)?.added.includes(entity) &&
      !links.some((link) => link.joins && link.slot.owner === slot.owner);
    const byOwner = isWrittenByOwner(slot, this.dialectOf(slot.state.metadata));
    if (
      !isPending ||
      (byOwner && !slot.relation.childKey) ||
      (status !== 'new' && (byOwner || !slot.relation.childKey))
    )
      return;
    const { path, target } = slot.relation;
    if (!path && target.resource.parentVariables.length === 0)
      refuseWithoutKey(slot, 'Or call create() on the collection');
    links.push({ slot, joins: true });
    if (slot.state.status === 'new') this.#referenced.set(slot.owner, slot);
  }
}

/** A plain property takes anything, so what was put in it may not be tracked yet. */
function trackMembers({ owner, relation, held, members }: RelationSlot): void {
  if (members.every(findState)) return;
  const tracked = members.map((member) =>
    findState(member) ? member : memberOf(owner, relation, member),
  );
  if (Array.isArray(held)) held.splice(0, held.length, ...tracked);
  else (owner as Bag)[relation.property] = tracked[0];
}

/** Whether the server has a child pointing at the owner; `undefined` if that is not known. */
function isLinked(child: object, { owner, relation }: RelationSlot): boolean | undefined {
  const state = stateOf(child);
  const field = relation.childKey?.field;
  const back =
    relation.inverse?.kind === 'belongsTo' ? RelationSlot.of(child, relation.inverse) : undefined;
  const ids = field
    ? state.knows(field) && !state.isEdited(child, field)
      ? [state.confirmed(field)]
      : undefined
    : back?.isEdited
      ? undefined
      : back?.ids;
  return ids && storedId(owner) !== undefined
    ? idsWithout([storedId(owner)], ids).length === 0
    : undefined;
}

function refuseWithoutKey({ relation }: RelationSlot, otherwise: string): void {
  if (relation.childKey) return;
  const { owner, property, target } = relation;
  throw new ConfigurationError(
    `The edit of ${owner.name}.${property} cannot be sent, since no key links the two classes. Declare the ` +
      `foreign key on ${target.name} or the list of ids on ${owner.name}. ${otherwise}. Nothing was sent.`,
  );
}
