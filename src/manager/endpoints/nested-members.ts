// Finds the members of nested relations that go in an entity's record, as `save` finds them.
import { stateOf } from '../../entity/entity-state';
import { isUnsaved, without } from '../../entity/members';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { isSameLink } from '../../metadata/implied-relations';
import type { ResourceClient } from '../context/resource-client';
import { writeModeOf } from '../linkage/linkage';
import { chosenLinks } from '../writing/bases';
import { checkNestable, hasEdits } from '../writing/nesting';
import type { LinkWrite, NestedSteps, Step } from '../writing/step';

/** All of an entity's edited links. */
export function editedLinks(client: ResourceClient, entity: object): Promise<LinkWrite[]> {
  const { fields, relations } = stateOf(entity).metadata;
  const properties = [...fields, ...relations].map(({ property }) => property);
  return chosenLinks(client.for(entity), entity, properties);
}

/**
 * The new and the edited members of an entity's nested relations. Call `editedLinks` first.
 *
 * @param holders - The entities that this one is being written inside.
 */
export async function nestedSteps(
  client: ResourceClient,
  entity: object,
  holders: readonly object[],
): Promise<NestedSteps[]> {
  const inside = [...holders, entity];
  const all: NestedSteps[] = [];
  for (const view of RelationState.all(entity)) {
    if (writeModeOf(view.relation) !== 'nested') continue;
    const members: Step[] = [];
    for (const member of view.ownMembers.filter((each) => !inside.includes(each))) {
      const step = await stepOf(client, view, member, inside);
      if (step.operation === 'insert' || hasEdits(step)) members.push(step);
    }
    // The owner's own key can name stored records, but not beside nested ones.
    if (view.relation.foreignKey && members.length === 0) continue;
    if (movesStored(view, members))
      throw new ConfigurationError(
        `A stored ${view.relation.target.name} joins or leaves ${view.name}, which is nested, and an endpoint's body cannot say that. Save the edit first. Nothing was sent.`,
      );
    if (members.length === 0) continue;
    checkNestable(view);
    all.push({ view, members, order: view.ownMembers });
  }
  return all;
}

/** Whether a stored record joins or leaves. `save` tells a move from a deletion by the other owner's edits. */
function movesStored(
  { owner, relation, edits, stored, current }: RelationState,
  members: Step[],
): boolean {
  const pending = edits.filter(({ isSaved }) => !isSaved);
  if (pending.length === 0) return false;
  if (!relation.many && members[0]?.operation === 'insert') return false;
  const before = stored ?? (isUnsaved(owner) ? [] : undefined);
  if (!before || !current) return pending.some(({ member }) => !member || !isUnsaved(member));
  return without(before, current).length > 0 || !without(current, before).every(isUnsaved);
}

async function stepOf(
  client: ResourceClient,
  { relation, name }: RelationState,
  entity: object,
  holders: readonly object[],
): Promise<Step> {
  client.carry(client.plan.for(stateOf(entity).metadata));
  const edited = await editedLinks(client, entity);
  const nested = await nestedSteps(client, entity, holders);
  const isOwn = (view: RelationState) =>
    !nested.some((each) => each.view.relation === view.relation);
  const unnamed = RelationState.all(entity).find(
    (view) =>
      isOwn(view) && view.current?.some((each) => isUnsaved(each) && !holders.includes(each)),
  );
  if (unnamed)
    throw new ConfigurationError(
      `${unnamed.name} holds a new ${unnamed.relation.target.name}, which a member of ${name} can name only by its id. Save it first. Nothing was sent.`,
    );
  // Its place in the body says whose member it is.
  const isImplied = ({ view, value }: LinkWrite) =>
    isSameLink(view.relation, relation) && value?.[0] === holders.at(-1);
  return {
    entity,
    operation: isUnsaved(entity) ? 'insert' : 'update',
    root: holders[0]!,
    path: [],
    whole: true,
    links: edited
      .filter(({ view }) => isOwn(view))
      .map((link) => ({ ...link, isImplied: isImplied(link) })),
    nested: nested.length > 0 ? nested : undefined,
  };
}
