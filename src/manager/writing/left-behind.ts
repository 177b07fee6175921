import { stateOf } from '../../entity/entity-state';
import type { LinkEdit } from '../../entity/link-edit';
import { syncLinks } from '../../entity/links';
import { isRemoved, isUnsaved, sameRecord } from '../../entity/members';
import { RelationState } from '../../entity/relation-state';
import { isSameLink } from '../../metadata/implied-relations';
import { Session } from '../context/session';
import type { Step } from './step';

/**
 * Doubts a save that cascades to a relation, but not to a child that joined it from its own side. Many programs
 * save that child next, so it takes a sign that the cascade was meant: the save has nothing else to write for the
 * parent, or the program has read the relation.
 *
 * @param saved - The entities that are saved whole.
 * @param steps - The writes.
 */
export function doubtLeftBehind(saved: readonly Step[], steps: readonly Step[]): void {
  let written: Set<object> | undefined;
  for (const { entity, whole } of saved) {
    const { details, metadata } = stateOf(entity);
    if (!whole || !(details?.edits?.size || details?.drafts?.size)) continue;
    const edits = [...(details.edits ?? []), ...(details.drafts ?? [])].filter(
      ({ op, relation, isSent, isSaved }) =>
        op === 'link' && relation.kind === 'belongsTo' && !isSent && !isSaved,
    );
    for (const view of edits.length > 0 ? RelationState.all(entity) : []) {
      const edit = edits.find((each) => isJoining(each, view));
      if (!edit) continue;
      const { lazy, property, target } = view.relation;
      written ??= new Set(steps.map((step) => step.entity));
      if (written.has(entity) && !(lazy && view.shown)) continue;
      Session.of(entity).runtime.doubt(
        metadata,
        `${property} left behind`,
        `A ${target.name} was pointed at this ${metadata.name} from its own side, so the cascade of ${view.name} does not save it. ` +
          `Save or persist the ${target.name} too, or link it through ${view.name}.`,
      );
    }
  }
}

/** Whether a child's own edit brings it into a relation that cascades to such a child. */
function isJoining({ owner: child, relation }: LinkEdit, view: RelationState): boolean {
  const { foreignKey, cascade } = view.relation;
  if (foreignKey || !isSameLink(relation, view.relation) || isRemoved(child)) return false;
  if (!cascade.has(isUnsaved(child) ? 'insert' : 'update')) return false;
  syncLinks(child);
  const { stored, current, edits } = new RelationState(child, relation);
  const hasParent = (members: readonly object[] | undefined) =>
    members?.some((each) => sameRecord(each, view.owner)) ?? false;
  return hasParent(current) && !hasParent(stored) && !edits.at(-1)?.isSent;
}
