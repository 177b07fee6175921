import { idText } from '../../entity/ids';
import { idOf } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import { ConfigurationError } from '../../errors';
import type { Row } from '../../mapping/document';
import { idUnder, showsAny } from '../../mapping/relation-values';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import type { RelationMetadata } from '../../metadata/entity-metadata';

/**
 * An edit of a relation that is sent under a key which only convention gives. Many servers skip a
 * key that they do not know, so the reply has to show that the guess was right.
 */
export interface Guess {
  readonly relation: RelationMetadata;
  /** The key that is sent, and then any other that a reply may show it under. */
  readonly keys: readonly string[];
  /** The plan of the records whose ids the key holds. */
  readonly of: EntityPlan;
  readonly added: readonly Member[];
  readonly removed: readonly Member[];
  /** An earlier reply had the key, so a reply without it proves nothing. */
  readonly wasShown: boolean;
}

/**
 * Whether the reply to a write shows that the server did not take a guessed key.
 *
 * @param isWhole - Whether the row is the whole record, rather than an acknowledgement.
 */
export function isRefuted(
  { keys, of, added, removed, wasShown }: Guess,
  row: Row,
  isWhole: boolean,
): boolean {
  if (!showsAny(row, keys)) return isWhole && !wasShown;
  const found = idUnder(row, keys, schemaOf(of).idKey);
  if (found === undefined) return false;
  const listed = new Set([found ?? []].flat().map(idText));
  const isListed = (member: Member) => listed.has(idText(of.idField?.write(idOf(member), member)));
  return !added.every(isListed) || removed.some(isListed);
}

/** The error for a guess that the reply refuted. */
export function notTaken({
  relation: { owner, property, target },
  keys,
}: Guess): ConfigurationError {
  return new ConfigurationError(
    `The edit of ${owner.name}.${property} was sent under "${keys[0]}", but the reply shows that the server did not take it. ` +
      `Declare the foreign key on ${target.name}, or name the list of ids on ${owner.name} with \`foreignKey\`. ` +
      'The edit is kept, and the other values are saved.',
  );
}
