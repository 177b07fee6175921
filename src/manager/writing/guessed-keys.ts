import { stateOf } from '../../entity/entity-state';
import { idsWithout } from '../../entity/foreign-keys';
import { storedId } from '../../entity/identity';
import type { RelationSlot } from '../../entity/relation-slot';
import { ConfigurationError } from '../../errors';
import type { Row } from '../../mapping/document';
import { idUnder, showsAny } from '../../mapping/relation-values';
import { childKeysOf, schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import { editOf, type ParentLink } from './relation-side';

/**
 * An edit of a relation that is sent under a key which only convention gives. Many servers skip a
 * key that they do not know, so the reply has to bear the guess out.
 */
export interface Guess {
  readonly slot: RelationSlot;
  /** The key that is sent, and then any other that a reply may show it under. */
  readonly keys: readonly string[];
  /** The plan of the records whose ids it holds. */
  readonly of: EntityPlan;
  readonly added: readonly object[];
  readonly removed: readonly object[];
  /** An earlier reply had the key, so a reply without it proves nothing. */
  readonly wasShown: boolean;
}

/** The guess that an owner holds the ids of an edited relation. */
export function guessedList(plan: EntityPlan, slot: RelationSlot): Guess | undefined {
  const { relation, source } = slot;
  if (relation.foreignKey || relation.childKey) return undefined;
  const { added, removed } = editOf(slot)!;
  const keys = [plan.relations[relation.index]!.key];
  const wasShown = source !== undefined;
  return { slot, keys, of: plan.targetOf(relation), added, removed, wasShown };
}

/** The guess that a child points at its parent by the usual key. */
export function guessedChildKey(of: EntityPlan, { slot, joins }: ParentLink): Guess | undefined {
  if (slot.relation.childKey) return undefined;
  const { written, read } = childKeysOf(of, slot);
  const [added, removed] = joins ? [[slot.owner], []] : [[], [slot.owner]];
  return { slot, keys: [written, ...read], of, added, removed, wasShown: false };
}

/** @param isWhole - Whether the row is the whole record, rather than an acknowledgement. */
export function isRefuted(guess: Guess, row: Row, isWhole: boolean): boolean {
  const { keys, of, added, removed, wasShown } = guess;
  if (!showsAny(row, keys)) return isWhole && !wasShown;
  const found = idUnder(row, keys, schemaOf(of).idKey);
  if (found === undefined) return false;
  const idField = of.fields[of.metadata.primary.index]!;
  const unlisted = (entities: readonly object[]) =>
    idsWithout(
      entities.map((each) => idField.write(storedId(each), each)),
      [found ?? []].flat(),
    ).length;
  const joined = added.filter((each) => !['new', 'removed'].includes(stateOf(each).status));
  return unlisted(joined) > 0 || unlisted(removed) < removed.length;
}

/** The error for a guess that the reply refuted. */
export function notTaken({ slot: { relation }, keys }: Guess): ConfigurationError {
  const { owner, property, target } = relation;
  return new ConfigurationError(
    `The edit of ${owner.name}.${property} was sent under "${keys[0]}", but the reply shows that the server did not take it. ` +
      `Declare the foreign key on ${target.name}, or name the list of ids on ${owner.name} with \`foreignKey\`. ` +
      'The edit is kept, and the other values are saved.',
  );
}
