// An initializer's list or object stands in for a value that is not loaded. It must not pass for that value elsewhere.
import type { FieldMetadata } from '../metadata/entity-metadata';
import { findState, stateOf } from './entity-state';
import { isUnsaved, sameRecord } from './members';
import { isPlainObject, type Bag } from './plain-object';
import { RecordKey } from './record-key';
import { RelationState } from './relation-state';
import { standIns } from './shown-list';
import { originalOf } from './snapshot';

/** The relation whose list of ids a field is. */
export function listKeyedBy(entity: object, field: FieldMetadata): RelationState | undefined {
  return RelationState.all(entity).find((view) => view.field === field && view.relation.many);
}

/** The entity for whose unknown value a list or an object stands in, if it does. */
export function unknownOwner(value: unknown): object | undefined {
  const owner = standIns.get(value as object);
  if (!owner) return undefined;
  const state = stateOf(owner);
  const field = fieldWith(owner, value);
  if (!field) return owner;
  // A whole record's initializer is the default of a missing key, and a shared constant is nobody's.
  const isValue =
    state.knows(field) ||
    state.status === 'loaded' ||
    (new state.metadata.target() as Bag)[field.property] === value;
  return isValue ? undefined : owner;
}

/**
 * Whether a value that is given to `target` only stands in for an unknown one. That is doubted,
 * unless it came along in a copy of its entity or goes back to its own record, and has no edit to lose.
 *
 * @param name - The property that is given the value: `Post.tags`.
 * @param data - What holds the value: a patch, or `target` itself after an assignment.
 */
export function checkStandIn(value: unknown, target: object, name: string, data: object): boolean {
  const owner = unknownOwner(value);
  if (!owner) return false;
  if (owner === target) return true;
  const state = stateOf(owner);
  const isNew = isUnsaved(target);
  const isCopy = (isNew || data !== target) && isSpreadOf(owner as Bag, data as Bag);
  const isOwn =
    findState(target)?.metadata.resource.root === state.metadata.resource.root &&
    sameRecord(owner, target);
  const field = fieldWith(owner, value);
  // A relation carries its own edits into a copy.
  const isCarried = !field || (isCopy && listKeyedBy(owner, field)?.relation.lazy);
  const isEdited = !isCarried && state.isEdited(owner, field);
  if (isNew && isCopy) return !isEdited;
  if ((isCopy || isOwn) && !isEdited) return true;
  state.origin.loader.doubt(
    owner,
    `${name} given unknown`,
    `${name} was given a value that ${String(RecordKey.of(owner))} has not loaded, so it is not copied. Load it first.`,
  );
  return true;
}

function fieldWith(owner: object, value: unknown): FieldMetadata | undefined {
  const state = stateOf(owner);
  return state.metadata.fields.find(
    (field) =>
      (owner as Bag)[field.property] === value || originalOf(state.captured(field)) === value,
  );
}

/** An instance may have every key by its class, so its values have to show that it is a copy. */
function isSpreadOf(entity: Bag, data: Bag): boolean {
  const keys = Object.keys(entity).filter((key) => entity[key] !== undefined);
  return isPlainObject(data)
    ? keys.every((key) => key in data)
    : keys.filter((key) => data[key] === entity[key]).length * 2 > keys.length;
}
