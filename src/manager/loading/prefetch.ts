import { entityOf, idOf } from '../../entity/members';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import type { Session } from '../context/session';
import { isRenamed, renamedMember } from '../linkage/renames';
import { batchOf } from '../reading/batch';
import { batchesChildren } from './children';
import { EntityLoader } from './entity-loader';
import { locate } from './locate';

/**
 * The relations to load along with one that was awaited: the same relation of the owner's siblings,
 * from the owner onwards, for as long as they fit in the one batch that is sent anyway.
 */
export function withSiblings(session: Session, view: RelationState): RelationState[] {
  const { owner, relation, state } = view;
  const { target } = relation;
  const batch = batchOf({ metadata: target, dialect: session.runtime.serviceOf(target).dialect });
  const siblings = state.origin.siblings.get(state.metadata) ?? [];
  if (!batch || siblings.length < 2 || target.resource.parentVariables.length > 0) return [view];
  const loader = EntityLoader.of(session);

  /** What a relation adds to the batch; `undefined` if it is loaded, or would need a request of its own. */
  const costOf = (each: RelationState): unknown[] | undefined => {
    const location = locate(each);
    if (batchesChildren(each, location)) return [each.owner];
    if (location.kind !== 'members' || location.via) return undefined;
    const ids = location.members.filter((member) => entityOf(member) === undefined).map(idOf);
    if (ids.length === 0 || ids.includes(undefined)) return undefined;
    const keys = ids.map((id) => new RecordKey(target, id));
    return keys.filter((key) => loader.isUnasked(key)).map(({ hash, id }) => hash ?? id);
  };
  const keys = new Set(costOf(view));
  if (keys.size === 0) return [view];

  const views = [view];
  const start = siblings.indexOf(owner);
  for (let step = 1; step < siblings.length; step++) {
    const sibling = siblings[(start + step) % siblings.length]!;
    const next = new RelationState(sibling, relation);
    const isOurs =
      next.state.origin.loader === session.loader &&
      next.state.status !== 'removed' &&
      sibling !== owner &&
      !isRenamed(sibling) &&
      !renamedMember(next);
    const cost =
      isOurs && next.edits.length === 0 && !loader.relation(relation, sibling)
        ? costOf(next)
        : undefined;
    if (!cost) continue;
    const added = cost.filter((key) => !keys.has(key));
    if (keys.size + new Set(added).size > batch.max) break;
    for (const key of added) keys.add(key);
    views.push(next);
  }
  return views;
}
