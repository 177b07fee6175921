import { findState } from './entity-state';
import { idOf, isUnsaved, variablesOf } from './members';
import { idText } from './ids';
import { LazyValue } from './lazy-value';
import { Pointer, type Member } from './pointer';
import type { RelationState } from './relation-state';

/*
 * A handle has only private state, so a deep comparison would find any two equal, and a user's test
 * would pass when it should fail. jest, vitest and node:assert all compare `Symbol.toStringTag`
 * first, and a getter for it on the prototype costs a handle no memory.
 */

/** Where jest and vitest both keep what `expect.addEqualityTesters` was given. */
const MATCHERS = Symbol.for('$$jest-matchers-object');

/**
 * Under jest or vitest, makes `toMatchObject` compare tags too. It otherwise looks only at own
 * enumerable keys, and one of those on a handle would show in spreads and clones.
 */
export function registerHandleEquality(): void {
  const runner = Reflect.get(globalThis, MATCHERS) as { customEqualityTesters?: unknown[] } | null;
  const testers = runner?.customEqualityTesters;
  if (testers && !testers.includes(refuseOtherHandle)) testers.push(refuseOtherHandle);
}

function refuseOtherHandle(actual: unknown, expected: unknown): false | undefined {
  const tagOf = (value: unknown) => Object.prototype.toString.call(value);
  return expected instanceof LazyValue && tagOf(actual) !== tagOf(expected) ? false : undefined;
}

/** Names the API that a record is on, since another has other records under the same keys. */
export function siteTag(baseUrl: () => string): string {
  try {
    return ` at ${baseUrl()}`;
  } catch {
    // The base URL may lack a variable. That is for a load to report, not a comparison.
    return '';
  }
}

/** Names the records that a relation holds, or the relation itself if they are unknown. */
export function relationTag(view: RelationState): string {
  const { current, relation, owner, source } = view;
  const site = current?.every(isUnsaved)
    ? ''
    : siteTag(() => view.state.origin.loader.baseUrl(relation));
  if (current)
    return `${relation.target.name} ${current.map(memberTag).join(', ') || 'none'}${site}`;
  const edits = view.ownEdits.map(({ op, member }) => ` ${op} ${member ? memberTag(member) : ''}`);
  return `${view.name} of ${source?.link?.href ?? memberTag(owner)}${edits.join('')}${site}`;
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
