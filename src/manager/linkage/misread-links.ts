import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import type { LinkEdit } from '../../entity/link-edit';
import { idOf } from '../../entity/members';
import { Pointer, type Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';
import { clueOf, isWordKey, type LinkClue } from '../../mapping/link-clues';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { Session } from '../context/session';

/* Doubts a link that is followed or written, if its record showed that the class may misread it. */

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/**
 * Doubts a link that seems to hold an id of its target which is not the key.
 *
 * @param finding - What was seen, such as `"page" holds a number`.
 */
export function doubtOtherId(view: RelationState, target: EntityMetadata, finding: string): void {
  const key = target.primary!.property;
  Session.of(view.owner).runtime.doubt(
    view.state.metadata,
    `other id in ${view.name}`,
    `${view.name}: ${finding}, but the key of ${target.name} is the text "${key}", so the link may hold another id and name the wrong record. ` +
      `Have the API link by ${key}, or map the link as a plain @Field and find the ${target.name} with \`where\`. If ${key} is a number, declare it as one.`,
  );
}

/** Doubts a member that is about to be loaded by the id that its owner's record gave. */
export function doubtFollowed(view: RelationState, member: Member): void {
  const { owner, relation } = view;
  const clue = clueOf(owner, relation.column);
  if (clue?.kind === 'number' && member instanceof Pointer && names(clue, member))
    doubtOtherId(view, relation.target, `"${clue.key}" holds a number`);
}

/** Doubts a member that was not found, if it was asked for by a UUID where the key is a name. */
export function doubtMissing(view: RelationState, member: Member): void {
  const { target } = view.relation;
  if (UUID.test(idText(idOf(member))) && isWordKey(target))
    doubtOtherId(view, target, 'it holds a UUID that leads to no record');
}

/** Doubts a `@BelongsTo` that is about to be taken as empty, since the record lacks its guessed key. */
export function doubtUnshown(view: RelationState): void {
  const clue = clueOf(view.owner, view.relation.column);
  if (clue?.kind === 'key') doubtOtherKey(view, clue, 'so it reads as null');
}

/**
 * Doubts a link that a write gives to `holder`.
 *
 * @param isAnswered - The reply has been merged, so the clue is of the record as it is now.
 */
export function doubtWritten(
  holder: object,
  { view, edits }: { readonly view: RelationState; readonly edits: readonly LinkEdit[] },
  members: readonly Member[],
  isAnswered: boolean,
): void {
  // What the program has put in a key field is sent as it is.
  if (edits.every(({ isByKey }) => isByKey)) return;
  const { column, target, foreignKey } = view.relation;
  const clue = clueOf(holder, column);
  if (clue?.kind === 'number' && members.length > 0) {
    const named = foreignKey || view.owner === holder ? target : stateOf(view.owner).metadata;
    const when = isAnswered ? 'the link was saved, and ' : '';
    doubtOtherId(view, named, `${when}"${clue.key}" holds a number`);
  } else if (clue?.kind === 'key' && isAnswered && !members.some((each) => names(clue, each)))
    doubtOtherKey(view, clue, 'and the reply shows that the edit was not saved');
}

function doubtOtherKey(view: RelationState, { key }: LinkClue, outcome: string): void {
  const { foreignKey, childKey } = view.relation;
  Session.of(view.owner).runtime.doubt(
    view.state.metadata,
    `other key of ${view.name}`,
    `${view.name}: the record has "${key}" in place of the guessed key "${(foreignKey ?? childKey)?.name}", ${outcome}. ` +
      `Give the relation { foreignKey: '${key}' }.`,
  );
}

function names({ value }: LinkClue, member: Member): boolean {
  return [value].flat().some((id) => idText(id) === idText(idOf(member)));
}
