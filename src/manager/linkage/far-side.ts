import { tick } from '../../entity/entity-state';
import type { LinkEdit } from '../../entity/link-edit';
import { instancesOf, showLinks } from '../../entity/links';
import { listOf, MemberSet, sameRecord } from '../../entity/members';
import { RelationState } from '../../entity/relation-state';
import { isSameLink } from '../../metadata/implied-relations';
import { Session } from '../context/session';
import { linkageOf } from './linkage';

/**
 * Shows saved edits of a many-to-many on its far side: `tag.posts`, after a save of `post.tags`. With a declared
 * list of ids the two sides share their edits. Without one, only a save shows which side holds the link.
 */
export function mirrorEdits(view: RelationState, edits: readonly LinkEdit[]): void {
  const { owner, relation, state } = view;
  const { inverse, target, many } = relation;
  if (!many || !inverse?.many || inverse.foreignKey || isSameLink(relation, inverse)) return;
  const { map, runtime } = Session.of(owner);
  const isOneTable = runtime.serviceOf(target).dialect.foreignKeys === 'relation-key';
  const named = edits.flatMap(({ op, member }) =>
    member && op !== 'move' ? instancesOf(view, member) : [],
  );
  const cleared = edits.some(({ op }) => op === 'clear')
    ? [...listOf(state.parent), ...map.all(target)]
    : [];
  const linked = new MemberSet(view.fold([], edits));
  for (const entity of new Set([...named, ...cleared])) {
    if (!(entity instanceof target.target)) continue;
    const far = RelationState.of(entity, inverse);
    // A plain store does not keep two lists of ids in step.
    if (linkageOf(far).holder === 'owner' && !isOneTable && !relation.namesInverse) continue;
    // A read that began before this moment may not have the edit.
    far.state.ownDetails.settledAt = tick();
    const { stored } = far;
    if (!stored) continue;
    const others = stored.filter((each) => !sameRecord(each, owner));
    const joins = linked.find(entity) !== undefined;
    // A plain property gains no member by itself, since the program would push it a second time.
    if (joins ? others.length < stored.length || !inverse.lazy : others.length === stored.length)
      continue;
    showLinks([entity]);
    far.confirm(joins ? [...stored, ...instancesOf(far, owner).slice(-1)] : others);
    showLinks([entity]);
  }
}
