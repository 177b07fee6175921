import { stateOf } from '../../entity/entity-state';
import { holderOf, type LinkEdit } from '../../entity/link-edit';
import { shareEdit, syncLinks } from '../../entity/links';
import { instancesIn, isUnsaved, MemberSet, sameRecords } from '../../entity/members';
import { RelationState } from '../../entity/relation-state';
import { isSameLink } from '../../metadata/implied-relations';
import { findField } from '../../metadata/names';
import { partsHeldBy } from '../../metadata/resolve-key';
import { Session } from '../context/session';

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
    const pending = views.length > 0 ? pendingEdits(roots, saves) : [];
    for (const view of views) showDepartures(view, pending);
    level = new Map(
      views.flatMap((view) =>
        staying(view, saves).map((child) => [child, doomed.get(view.owner)!]),
      ),
    );
  }
  return doomed;
}

/** The unsaved link edits of a save, and of the entities that were read together with the roots. */
function pendingEdits(roots: readonly object[], saves: readonly object[]): LinkEdit[] {
  const maps = new Set(roots.map((root) => Session.of(root).map));
  const entities = [...new Set([...saves, ...[...maps].flatMap((map) => [...map])])];
  for (const entity of entities) syncLinks(entity);
  const edits = new Set(entities.flatMap((each) => [...(stateOf(each).details?.edits ?? [])]));
  return [...edits].filter(({ isSaved }) => !isSaved);
}

/** An edit may have named a child by its id alone, before the child's present parent was known. */
function showDepartures(view: RelationState, edits: readonly LinkEdit[]): void {
  const { owner, relation, stored = [] } = view;
  if (relation.foreignKey) return;
  const children = new MemberSet(instancesIn(stored));
  for (const edit of edits) {
    const holder = isSameLink(edit.relation, relation) && holderOf(edit);
    const child = holder && children.find(holder);
    if (child) shareEdit(edit, [child, owner]);
  }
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
  const isMovedByPart = (child: object) =>
    !view.relation.foreignKey &&
    partsHeldBy(view.relation.target, view.state.metadata).some((name) => {
      const state = stateOf(child);
      const field = findField(state.metadata, name);
      return field && state.isEdited(child, field);
    });
  return stored.filter(
    (child) => members.find(child) && !isElsewhere(child) && !isMovedByPart(child),
  );
}
