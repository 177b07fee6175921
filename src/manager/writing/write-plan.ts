import type { Dialect } from '../../dialects/dialect';
import { hasEditedFields } from '../../entity/changes';
import { stateOf } from '../../entity/entity-state';
import { isChildOf, isRepointed } from '../../entity/parentage';
import { RelationSlot } from '../../entity/relation-slot';
import { restoreHandles } from '../../entity/track';
import { ConfigurationError } from '../../errors';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { groupBy } from '../context/grouping';
import {
  editOf,
  hasChildKey,
  isWrittenByOwner,
  needsBaseline,
  settleLinks,
  withoutKey,
  type ParentLink,
} from './relation-side';
import { trackMembers } from './track-members';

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
  /** The parts of edits that the server has already. */
  readonly #settled: (ParentLink & { child: object })[] = [];
  /** Relations that must be loaded before their edits can be planned. */
  readonly baselines: RelationSlot[] = [];

  constructor(
    roots: Iterable<object>,
    private readonly doomed: ReadonlySet<object>,
    private readonly dialectOf: (metadata: EntityMetadata) => Dialect,
  ) {
    for (const root of roots) this.#include(root, root, [], true);
    for (const step of this.#queue) this.#follow(step);
    settleLinks(this.#settled);
    const adopterOf = ({ entity }: Step) => stateOf(entity).details?.addedTo;
    const adopted = [...this.#steps.values()].filter((step) => step.whole && adopterOf(step));
    for (const group of groupBy(adopted, (step) => [
      adopterOf(step)!.owner,
      adopterOf(step)!.relation,
    ]))
      this.#linkToAdopter(group);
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
    if (!isWrittenByOwner(slot, this.dialectOf(slot.state.metadata)) || !slot.isEdited)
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
      const pathTo = (index: number) => (many ? [...path, property, index] : [...path, property]);
      members.forEach((member, index) => {
        const { status } = stateOf(member);
        if (status === 'new') this.#referenced.set(member, slot);
        // A write by id leaves no entity behind through which its children's edits could be saved later.
        const isPatched =
          state.status === 'stub' && status !== 'new' && slot.relation.childKey && slot.confirmed;
        if (status !== 'stub' && (isPatched || cascade.has(status === 'new' ? 'insert' : 'update')))
          this.#include(member, root, pathTo(index), true);
      });

      const edit = editOf(slot);
      if (!edit) continue;
      const byOwner = isWrittenByOwner(slot, this.dialectOf(state.metadata));
      if (needsBaseline(slot, byOwner)) this.baselines.push(slot);
      else if (!byOwner || slot.relation.childKey) {
        const byKey = hasChildKey(slot, this.dialectOf(slot.relation.target));
        const place = byOwner ? undefined : { root, path: [...path, property] };
        for (const child of edit.added) this.#link(child, { slot, joins: true, byKey }, place);
        for (const child of edit.removed) this.#link(child, { slot, joins: false, byKey }, place);
      }
    }
  }

  /** @param place - Where a stored child is reported, if it is to be written for this edit. */
  #link(child: object, link: ParentLink, place: Pick<Step, 'root' | 'path'> | undefined): void {
    const { slot, joins } = link;
    const state = stateOf(child);
    if (state.status === 'new' && joins) {
      state.ownDetails.addedTo = { owner: slot.owner, relation: slot.relation };
      return;
    }
    const isOffServer = state.status === 'new' || state.status === 'removed';
    if (!isOffServer && (!place || this.doomed.has(child))) return;
    const isRepointedAway = joins && isRepointed(child, slot.relation);
    if (isOffServer || (isChildOf(child, slot) === joins && !isRepointedAway)) {
      this.#settled.push({ ...link, child });
      return;
    }
    // An id in nested data may come from anyone, and must not take a record from its parent.
    if (!link.byKey || (joins && state.status === 'stub' && state.details?.data))
      throw withoutKey(link);
    this.#include(child, place!.root, place!.path, false)!.links.push(link);
  }

  /** A child that was added to a relation points at its owner, even when it is saved on its own. */
  #linkToAdopter(steps: readonly Step[]): void {
    const { owner, relation } = stateOf(steps[0]!.entity).details!.addedTo!;
    const slot = RelationSlot.of(owner, relation);
    const byKey = hasChildKey(slot, this.dialectOf(slot.relation.target));
    const byOwner = isWrittenByOwner(slot, this.dialectOf(slot.state.metadata));
    if (byOwner && !byKey) return;

    const added = new Set(editOf(slot)?.added);
    for (const { entity, operation, links } of steps) {
      const isLinked = links.some((link) => link.joins && link.slot.owner === owner);
      // A stored child stays where it is for as long as a new owner, such as a copy, is not saved.
      const isMoved = !byOwner && byKey && (slot.state.status !== 'new' || this.#steps.has(owner));
      if (!added.has(entity) || isLinked || (operation !== 'insert' && !isMoved)) continue;

      links.push({ slot, joins: true, byKey });
      if (slot.state.status === 'new') this.#referenced.set(owner, slot);
    }
  }
}
