import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import { confirmedParentIds, isRepointed, parentIdsNow } from '../../entity/parentage';
import { RelationSlot } from '../../entity/relation-slot';
import type { RelationMetadata } from '../../metadata/entity-metadata';
import { editOf } from './relation-side';
import type { Step } from './write-plan';

/**
 * The updates that send a whole list of children who also hold a key, as in JSON:API. Such a list
 * says how things stood, so it would undo any move that reached the server before it.
 */
export class SentLists {
  readonly #byOwnerId = new Map<RelationMetadata, Map<string, Step>>();
  readonly #slots = new Map<Step, RelationSlot[]>();

  constructor(steps: readonly Step[], ownsEdit: (slot: RelationSlot) => boolean) {
    for (const step of steps) {
      if (step.operation === 'remove' || !step.whole) continue;
      const slots = RelationSlot.editable(step.entity).filter(
        (slot) => slot.relation.childKey && ownsEdit(slot),
      );
      this.#slots.set(step, slots);
      for (const { relation, state } of step.operation === 'update' ? slots : []) {
        const owners = this.#byOwnerId.get(relation) ?? new Map<string, Step>();
        this.#byOwnerId.set(relation, owners.set(idText(state.id), step));
      }
    }
  }

  /** The updates whose lists a step takes a child out of, or puts one in. */
  *before(step: Step): Generator<Step | undefined> {
    const { entity, operation } = step;
    for (const [relation, owners] of this.#byOwnerId) {
      const moves =
        entity instanceof relation.target.target &&
        (operation !== 'update' || isRepointed(entity, relation));
      const taken = (this.#slots.get(step) ?? [])
        .filter((slot) => slot.relation === relation)
        .flatMap((slot) => editOf(slot)!.added)
        .filter((child) => stateOf(child).status !== 'new');
      const ids = [
        ...(moves ? parentIdsNow(entity, relation) : []),
        ...[...(moves ? [entity] : []), ...taken].flatMap(
          (child) => confirmedParentIds(child, relation) ?? [],
        ),
      ];
      for (const id of ids) yield owners.get(idText(id));
    }
  }
}
