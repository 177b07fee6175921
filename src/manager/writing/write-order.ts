import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import type { Bag } from '../../entity/plain-object';
import { RelationSlot } from '../../entity/relation-slot';
import { listOf } from '../../entity/relation-view';
import { ConfigurationError } from '../../errors';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { isShownByOwner } from './relation-side';
import { SentLists } from './sent-lists';
import type { Step } from './write-plan';

/**
 * For each step, those that must succeed before it, with every step after its own. Parents are
 * created before their children, and removed after whatever still points at them.
 *
 * @param needs - The new entities whose ids a step's body holds.
 * @param ownsEdit - Whether a relation's edit goes in its owner's body.
 */
export function orderSteps(
  steps: readonly Step[],
  needs: (step: Step) => readonly object[],
  ownsEdit: (slot: RelationSlot) => boolean,
): Map<Step, Step[]> {
  const waits = new Map(steps.map((step) => [step, new Set<Step>()]));
  const byEntity = new Map(steps.map((step) => [step.entity, step]));
  const wait = (step: Step | undefined, earlier: Step | undefined) => {
    if (step && earlier && (step !== earlier || step.operation === 'insert'))
      waits.get(step)!.add(earlier);
  };
  const records = new RecordIndex(steps);
  const lists = new SentLists(steps, ownsEdit);
  const sendsList = new Map<RelationSlot, boolean>();
  for (const step of steps) {
    for (const entity of needs(step)) wait(step, byEntity.get(entity));
    for (const { slot, joins } of step.links) {
      const parent = byEntity.get(slot.owner);
      // An owner that sends its whole list would drop a child created at the same time.
      if (parent && !sendsList.has(slot)) sendsList.set(slot, ownsEdit(slot));
      if (joins && (parent?.operation === 'insert' || sendsList.get(slot))) wait(step, parent);
      // The old child of a one-to-one lets go before the new one takes hold.
      if (joins && !slot.relation.many) wait(step, byEntity.get(slot.confirmed as object));
    }
    for (const earlier of lists.before(step)) wait(step, earlier);
    for (const member of sentBack(step, ownsEdit)) wait(byEntity.get(member), step);
    if (step.operation === 'remove')
      for (const child of childrenOf(step.entity)) wait(step, byEntity.get(child));
    for (const { target, isConfirmed } of records.pointedAtBy(step.entity)) {
      if (target === step) continue;
      if (target.operation === 'remove' && isConfirmed) wait(target, step);
      if (target.operation === 'insert' && step.operation !== 'remove') wait(step, target);
    }
  }
  const order = sorted(waits);
  if (order.size === steps.length) return order;

  // Records that point at each other are written in any order that their new ids allow.
  const behind = sorted(reversed(waits));
  for (const [step, earlier] of waits) {
    for (const each of behind.has(step) ? [] : earlier)
      if (!order.has(each) && each.operation !== 'insert') earlier.delete(each);
  }
  const loosened = sorted(waits);
  if (loosened.size === steps.length) return loosened;
  const names = new Set(
    steps.filter((step) => !loosened.has(step)).map(({ entity }) => stateOf(entity).metadata.name),
  );
  throw new ConfigurationError(
    `New ${[...names].join(' and ')} entities need each other's ids, so none can be created first. Save one without the relation, then set it. Nothing was sent.`,
  );
}

/** The members that a PUT sends back as they were, which would undo their own writes if those came first. */
function sentBack(
  { entity, operation }: Step,
  ownsEdit: (slot: RelationSlot) => boolean,
): object[] {
  if (operation !== 'update' || stateOf(entity).metadata.resource.options.update !== 'PUT')
    return [];
  return RelationSlot.editable(entity)
    .filter((slot) => isShownByOwner(slot) && !ownsEdit(slot))
    .flatMap(({ confirmed, members }) => [...listOf(confirmed), ...members]);
}

/** The children that an entity is known to have, whether or not they show a key. */
function childrenOf(owner: object): object[] {
  return RelationSlot.editable(owner).flatMap(({ relation, confirmed }) =>
    relation.foreignKey ? [] : listOf(confirmed),
  );
}

/** Finds the steps that create or remove the records that an entity points at. */
class RecordIndex {
  readonly #byId = new Map<object, Map<string, Step>>();
  readonly #parents = new Set<EntityMetadata>();
  readonly #removals = new Map<object, Step>();

  constructor(steps: readonly Step[]) {
    for (const step of steps) {
      const { entity, operation } = step;
      const { metadata } = stateOf(entity);
      const id = (entity as Bag)[metadata.primary.property];
      if (operation === 'update' || id == null) continue;
      const { root } = metadata.resource;
      this.#byId.set(root, (this.#byId.get(root) ?? new Map<string, Step>()).set(idText(id), step));
      this.#parents.add(metadata);
      if (operation === 'remove') this.#removals.set(entity, step);
    }
  }

  *pointedAtBy(entity: object): Generator<{ target: Step; isConfirmed: boolean }> {
    if (this.#parents.size === 0) return;
    const state = stateOf(entity);
    const keys: { of: EntityMetadata; now: unknown; confirmed: unknown }[] = [];
    for (const slot of RelationSlot.editable(entity)) {
      const { foreignKey, target } = slot.relation;
      if (!foreignKey) continue;
      const loaded = listOf(slot.confirmed).map((each) => stateOf(each).id);
      keys.push({
        of: target,
        now: slot.keyIds,
        confirmed: foreignKey.field ? state.confirmed(foreignKey.field) : (slot.ids ?? loaded),
      });
    }
    for (const parent of this.#parents) {
      for (const { target, childKey } of parent.relations) {
        const field = entity instanceof target.target ? childKey?.field : undefined;
        if (field)
          keys.push({
            of: parent,
            now: (entity as Bag)[field.property],
            confirmed: state.confirmed(field),
          });
      }
    }
    for (const { of, now, confirmed } of keys) {
      for (const [ids, isConfirmed] of [
        [now, false],
        [confirmed, true],
      ] as const) {
        for (const id of [ids ?? []].flat()) {
          const target = this.#byId.get(of.resource.root)?.get(idText(id));
          if (target) yield { target, isConfirmed };
        }
      }
    }
    const nestedIn =
      state.metadata.resource.parentVariables.length > 0 &&
      state.parent &&
      this.#removals.get(state.parent);
    if (nestedIn) yield { target: nestedIn, isConfirmed: true };
  }
}

/** For each step, those that wait for it. */
function reversed(waits: Map<Step, Set<Step>>): Map<Step, Set<Step>> {
  const followers = new Map([...waits.keys()].map((step) => [step, new Set<Step>()]));
  for (const [step, earlier] of waits) for (const each of earlier) followers.get(each)!.add(step);
  return followers;
}

/** The steps in an order that meets their waits, without those in or behind a cycle. */
function sorted(waits: Map<Step, Set<Step>>): Map<Step, Step[]> {
  const followers = reversed(waits);
  const unmet = new Map<Step, number>();
  const order = new Map<Step, Step[]>();
  for (const [step, earlier] of waits) {
    if (earlier.size > 0) unmet.set(step, earlier.size);
    else order.set(step, []);
  }
  for (const done of order.keys()) {
    for (const step of followers.get(done)!) {
      const left = unmet.get(step)! - 1;
      unmet.set(step, left);
      if (left === 0) order.set(step, [...waits.get(step)!]);
    }
  }
  return order;
}
