import { stateOf } from '../../entity/entity-state';
import { syncLinks } from '../../entity/links';
import { instancesIn, isUnsaved, MemberSet, sameRecords } from '../../entity/members';
import { RelationState } from '../../entity/relation-state';

/**
 * The stored entities to delete, each with the one that was named: those named, and what their
 * relations cascade to. The relations are read anew, since a child may have joined or left.
 */
export async function removalsFor(
  roots: readonly object[],
  saves: readonly object[],
  reread: (views: RelationState[]) => Promise<unknown>,
): Promise<Map<object, object>> {
  // A push onto a plain array may be taking a child away from one of them.
  for (const entity of saves) syncLinks(entity);
  const doomed = new Map<object, object>();
  for (let level = new Map(roots.map((root) => [root, root])); level.size > 0;) {
    const fresh = [...level].filter(([entity]) => !doomed.has(entity) && !isUnsaved(entity));
    for (const [entity, root] of fresh) doomed.set(entity, root);
    // As in TypeORM, a delete by id cascades nowhere.
    const views = fresh
      .filter(([entity]) => !['stub', 'removed'].includes(stateOf(entity).status))
      .flatMap(([entity]) => RelationState.all(entity))
      .filter(({ relation }) => relation.cascade.has('remove'));
    await reread(views);
    level = new Map(
      views.flatMap((view) =>
        staying(view, saves).map((child) => [child, doomed.get(view.owner)!]),
      ),
    );
  }
  return doomed;
}

/** A child that points at another parent, or is about to, is spared. A new parent counts only if it is saved. */
function staying(view: RelationState, saves: readonly object[]): object[] {
  const stored = instancesIn(view.stored ?? []);
  for (const entity of [view.owner, ...stored]) syncLinks(entity);
  const edits = view.edits.filter(({ owner }) => !isUnsaved(owner) || saves.includes(owner));
  const members = new MemberSet(view.fold(view.stored, edits));
  const isElsewhere = (child: object) =>
    !view.relation.foreignKey &&
    RelationState.all(child, view.relation).some(
      ({ relation, stored: parents }) =>
        relation.kind === 'belongsTo' && parents && !sameRecords(parents, [view.owner]),
    );
  return stored.filter((child) => members.find(child) && !isElsewhere(child));
}
