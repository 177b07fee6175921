import { findState } from './entity-state';
import { idOf, isUnsaved, variablesOf } from './members';
import { idText } from './ids';
import { Pointer, type Member } from './pointer';
import type { RelationState } from './relation-state';

/*
 * A handle has only private state, so a deep comparison would find any two equal, and a user's test
 * would pass when it should fail. jest, vitest and node:assert all compare `Symbol.toStringTag`
 * first, and a getter for it on the prototype costs a handle no memory.
 */

/** Names the records that a relation holds, or the relation itself if they are unknown. */
export function relationTag(view: RelationState): string {
  const { current, relation, owner, source } = view;
  if (current) return `${relation.target.name} ${current.map(memberTag).join(', ') || 'none'}`;
  const edits = view.ownEdits.map(({ op, member }) => ` ${op} ${member ? memberTag(member) : ''}`);
  return `${view.name} of ${source?.link?.href ?? memberTag(owner)}${edits.join('')}`;
}

/** Names one record: by its key, its URL, or the values of one that is not saved. */
export function memberTag(member: Member): string {
  if (isUnsaved(member)) return JSON.stringify(member);
  const [type, link] =
    member instanceof Pointer
      ? [member.type, member.link?.href]
      : [findState(member)?.metadata.resource.variant?.value];
  const parts = [type, ...Object.values(variablesOf(member) ?? {}), idOf(member) ?? link];
  return parts
    .filter((part) => part !== undefined)
    .map(idText)
    .join('/');
}
