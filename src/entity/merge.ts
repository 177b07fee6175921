import type { FieldMetadata } from '../metadata/entity-metadata';
import { isForeignKey } from '../metadata/implied-relations';
import type { EntityState } from './entity-state';
import { lend, updateInPlace, type Update } from './in-place';
import { withLinksInStep } from './links';
import { entityOf, sameRecords } from './members';
import { isListAsMap, isPlainObject, type Bag } from './plain-object';
import { hasMore, hiddenPart, rebase, type Rebase } from './rebase';
import { RelationState } from './relation-state';
import { show } from './relation-view';
import { standIns } from './shown-list';
import { capture, deepCopy, matches, Unknown } from './snapshot';

/** Bounds what an entity that is reloaded for ever keeps of its old values. */
const MAX_DETACHED = 100;

/**
 * Takes a value from the server, into the lists and objects that the field has. An unsaved edit stays,
 * and one that was made in place is now applied to this value.
 *
 * @param isEcho - The value is from the reply to a write of the entity.
 * @param keepsList - An edited list that no lock guards stays as it is, to overwrite the server's.
 * @returns Whether it differs from a value that the server had confirmed before.
 */
export function mergeField(
  entity: object,
  state: EntityState,
  field: FieldMetadata,
  fresh: unknown,
  isEcho = false,
  keepsList = false,
): boolean {
  const before = state.captured(field);
  const held = (entity as Bag)[field.property];
  const isPlain = typeof fresh !== 'object' && !field.transformer;
  if (isPlain && fresh === before && fresh === held) return false;
  const isKnown = state.knows(field);
  const differs = isKnown && !matches(field, fresh, before);
  const isEdited = state.isEdited(entity, field);
  const isRelative = isEdited && state.isRelative(entity, field);
  const isSettled = isKnown && !differs && !field.readonly && held !== undefined;
  // An equal value stays in place, so that a list which the user holds on to is still the entity's.
  const isKept = isEdited
    ? isRelative
    : !(isEcho && holdsListAsMap(held)) &&
      (isSettled || matches(field, held, capture(field, fresh)));
  if (isEdited && before instanceof Unknown && !before.isGiven) {
    const isOver = state.isOverInitializer(entity, field);
    const isHidden = isOver && hasMore(fresh, before.base, held);
    const part = isHidden
      ? ''
      : isRelative || isOver
        ? hiddenPart(held, before.base, fresh)
        : undefined;
    if (part !== undefined) (state.ownDetails.unseen ??= new Map()).set(field, part);
  }
  if (!isEdited) state.details?.conflicts?.delete(field);
  const isReplaced = field.assignable && !isEdited && !isKept;
  const isInPlace =
    isReplaced &&
    typeof held === 'object' &&
    !field.transformer &&
    !isForeignKey(state.metadata, field);
  // What an `@AfterLoad` hook has made of the value is no edit to keep, since the hook runs again.
  const made = state.details?.madeByHooks?.get(field);
  const isByHook = isKnown && made !== undefined && matches(field, held, made);
  const isUnguarded = isKnown && !state.metadata.resource.locking;
  const overwrites = keepsList && !isEcho && isRelative && isUnguarded && Array.isArray(held);
  if (overwrites && differs && !isByHook && !matches(field, held, capture(field, fresh)))
    state.origin.loader.doubt(
      entity,
      `${field.property} overwrites`,
      `${state.metadata.name}.${field.property} has changed on the server under an unsaved edit, and a save will overwrite that change. Turn on \`strict\` or \`locking\` to merge the two lists.`,
    );
  if (isRelative ? isByHook || overwrites : !isInPlace) {
    if (isKept && !isKnown && standIns.get(held as object) === entity)
      standIns.delete(held as object);
    state.record(field, capture(field, fresh, isKept ? held : fresh));
    if (isReplaced) (entity as Bag)[field.property] = fresh;
    return differs;
  }

  const update: Rebase = { isEcho, mayBeApplied: isUnguarded, detached: [], conflicts: [] };
  // An initializer may be a constant that all instances share.
  if (!isRelative && (new state.metadata.target() as Bag)[field.property] === held) lend(held);
  standIns.delete(held as object);
  const value = isRelative
    ? rebase(held, before instanceof Unknown ? before.base : before, fresh, update)
    : updateInPlace(held, fresh, update);
  (entity as Bag)[field.property] = value;
  state.record(field, capture(field, fresh, value));
  noteUpdate(state, field, update);
  if (!state.isEdited(entity, field)) state.details?.conflicts?.delete(field);
  return differs;
}

/** A list that was saved as a map gives way to the reply's object, since it would print as `[]`. */
function holdsListAsMap(value: unknown): boolean {
  if (!Array.isArray(value) && !isPlainObject(value)) return false;
  return isListAsMap(value) || Object.values(value).some(holdsListAsMap);
}

/** Keeps what an update could not do, for the next save to check. */
function noteUpdate(state: EntityState, field: FieldMetadata, update: Update): void {
  // What a write's reply has changed is the server's version of that write, which a later edit may replace.
  if (update.conflicts.length > 0 && !update.isEcho) {
    const all = (state.ownDetails.conflicts ??= new Map<never, never>());
    all.set(field, [...(all.get(field) ?? []), ...update.conflicts]);
  }
  if (update.detached.length === 0) return;
  const parts = update.detached.map((part) => ({ field, part, copy: deepCopy(part) }));
  state.ownDetails.detached = [...(state.details?.detached ?? []), ...parts].slice(-MAX_DETACHED);
}

/** Makes a field unknown, because the whole record no longer shows it. Its property keeps its value. */
export function forgetAbsent(entity: object, state: EntityState, field: FieldMetadata): void {
  if (!field.always && !field.version && !state.isEdited(entity, field))
    state.record(field, new Unknown(state.captured(field)));
}

/** Makes a foreign key unknown, because the whole record no longer shows it. Some APIs leave out nulls. */
export function forgetLink(view: RelationState, evenIfEmpty = false): void {
  const { owner, field, state, relation } = view;
  if (!(evenIfEmpty || view.stored?.length) || relation.path) return;
  withLinksInStep(owner, () => {
    if (field) state.record(field, undefined);
    if (field?.assignable && view.edits.length === 0)
      (owner as Bag)[field.property] = view.shownKey = undefined;
    view.forget();
    view.locate(undefined);
  });
}

/** Points the members of a relation that was just loaded back at its owner, if it names an `inverse`. */
export function fillInverse(view: RelationState): void {
  const { inverse, namesInverse } = view.relation;
  if (!namesInverse || !inverse || inverse.many) return;
  for (const member of view.stored ?? []) {
    const entity = entityOf(member);
    const back = entity && RelationState.of(entity, inverse);
    if (!back || (back.stored && !sameRecords(back.stored, [view.owner]))) continue;
    withLinksInStep(entity, () => {
      back.receive([view.owner]);
      show(back, 'read');
    });
  }
}
