import { stateOf } from '../../entity/entity-state';
import { instancesIn, sameRecord } from '../../entity/members';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { nestedClasses } from '../../metadata/resolve-relation';
import { isOf, withNested, type LinkWrite, type Step, type Waits } from './step';

/**
 * Adds the waits between a body that holds nested members and the other writes of such records. The body goes
 * first, unless it deletes a member that a record is leaving. For example, if a task moves out of a section
 * that its project's body deletes, the task is written first, or the server would delete it with the section.
 */
export function addBodies(writes: readonly Step[], waits: Waits): void {
  const escapes = escapesIn([...waits.keys()]);
  const isBehind = (step: Step, earlier: Step) => {
    const all = new Set(waits.get(step));
    for (const each of all) for (const next of waits.get(each)!) all.add(next);
    return all.has(earlier);
  };
  const leaving = new Set<Step>();
  for (const { step, body, member, isChild } of escapes) {
    if (!isBehind(step, body)) {
      waits.get(body)!.add(step);
      leaving.add(step);
    } else if (isChild)
      throw new ConfigurationError(
        `${String(RecordKey.of(member))} is deleted by the write of ${String(RecordKey.of(body.entity))}, but a record that is leaving it cannot go before that write. ` +
          'Save the move first, and then take the member out. Nothing was sent.',
      );
  }
  for (const step of writes) {
    const { metadata } = stateOf(step.entity);
    const holdsMembers = step.nested ?? metadata.resource.update.send === 'all';
    const targets = step.operation === 'update' && holdsMembers ? nestedClasses(metadata) : [];
    for (const other of targets.length > 0 ? writes : []) {
      if (other === step || !targets.some((each) => isOf(other, each))) continue;
      // A whole list is read just before it is sent, so either write may go first, but they must not overlap.
      if (leaving.has(other)) {
        if (!isBehind(other, step)) waits.get(step)!.add(other);
      } else if (!(leaving.size > 0 ? isBehind(step, other) : waits.get(step)!.has(other)))
        waits.get(other)!.add(step);
    }
  }
}

/** A step that moves a record away from a nested member, or from its descendant, while another step deletes that member. */
interface Escape {
  readonly step: Step;
  /** The step that deletes the member. */
  readonly body: Step;
  readonly member: object;
  /** `true` if the record would be deleted with the member; `false` if it only points at the member. */
  readonly isChild: boolean;
}

/** Finds the steps that may move a record away from a member that is being deleted. */
function escapesIn(steps: readonly Step[]): Escape[] {
  const parents = new Map<object, { body: Step; member: object }>();
  const hasNested = ({ nested, operation, entity }: Step) =>
    nested ?? (operation === 'remove' && nestedClasses(stateOf(entity).metadata).length > 0);
  for (const body of steps)
    for (const { entity, operation } of hasNested(body) ? withNested(body) : [])
      if (operation === 'remove') parents.set(entity, { body, member: entity });
  if (parents.size === 0) return [];
  for (const [parent, deletion] of parents)
    for (const { relation, stored = [] } of RelationState.all(parent))
      for (const child of relation.foreignKey ? [] : instancesIn(stored))
        if (!parents.has(child)) parents.set(child, deletion);

  const mayLeave = (
    holder: object,
    { view: { relation }, value, before }: LinkWrite,
    parent: object,
  ) => {
    if (
      !value ||
      !(parent instanceof (relation.foreignKey ? relation.target : relation.owner).target)
    )
      return false;
    if (before) return before.some((each) => sameRecord(each, parent));
    // The old key is unknown, so assume a move unless the parent's stored list lacks the record.
    const { stored } =
      RelationState.all(parent, relation).find((each) => !each.relation.foreignKey) ?? {};
    return stored?.some((each) => sameRecord(each, holder)) ?? true;
  };
  return steps.flatMap((step) => {
    const moves =
      step.memberships ??
      withNested(step).flatMap(({ entity, operation, links }) =>
        operation === 'update' ? links.map((link) => ({ holder: entity, link })) : [],
      );
    return (moves.length > 0 ? [...parents] : []).flatMap(([parent, deletion]) => {
      const move = moves.find(({ holder, link }) => mayLeave(holder, link, parent));
      if (!move || deletion.body === step) return [];
      const isChild = RelationState.all(parent, move.link.view.relation).some(
        ({ relation }) => !relation.foreignKey,
      );
      return { step, ...deletion, isChild };
    });
  });
}
