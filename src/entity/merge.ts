import type { FieldMetadata } from '../metadata/entity-metadata';
import type { EntityState } from './entity-state';
import { withLinksInStep } from './links';
import { entityOf, sameRecords } from './members';
import type { Bag } from './plain-object';
import { hasMore, hiddenPart, rebase } from './rebase';
import { RelationState } from './relation-state';
import { show } from './relation-view';
import { capture, matches, Unknown } from './snapshot';

/**
 * Takes a value from the server. An unsaved edit stays. One that was made inside an unknown value
 * or inside a value object is now applied to this one. So is one inside a list, where a lock promises
 * not to overwrite another writer.
 *
 * @returns Whether it differs from a value that the server had confirmed before.
 */
export function mergeField(
  entity: object,
  state: EntityState,
  field: FieldMetadata,
  fresh: unknown,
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
  const isKept = isEdited ? isRelative : isSettled || matches(field, held, capture(field, fresh));
  if (isEdited && before instanceof Unknown && !before.isGiven) {
    const isHidden = state.isOverInitializer(entity, field) && hasMore(fresh, before.base, held);
    const part = isRelative ? hiddenPart(held, before.base, fresh) : isHidden ? '' : undefined;
    if (part !== undefined) (state.ownDetails.unseen ??= new Map()).set(field, part);
  }
  state.record(field, capture(field, fresh, isKept ? held : fresh));
  if (isRelative && before instanceof Unknown) rebase(held, before.base, fresh);
  else if (isRelative && (!Array.isArray(held) || state.metadata.resource.locking))
    rebase(held, before, fresh);
  else if (field.assignable && !isEdited && !isKept) (entity as Bag)[field.property] = fresh;
  return differs;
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
