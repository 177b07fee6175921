import { findMetadata } from '../metadata/registry';
import { pairChangedItems } from './pair-items';
import { isListAsMap, isPlainObject, type Bag } from './plain-object';
import { deepEqual, undeclaredKeys } from './snapshot';

/** The lists and objects that the program assigned to a field. It may use them elsewhere, so no reply changes them. */
const lent = new WeakSet<object>();

/** The entity for which `create` or `merge` made a list or an object. */
export const madeFor = new WeakMap<object, object>();

/** One update of a field's value, and what it could not do. */
export interface Update {
  /** The new value answers a write of the old one. */
  readonly isEcho: boolean;
  /** The lists and objects that are no longer a part of the value. */
  readonly detached: object[];
  /** The lists whose edits could not be applied to the server's. */
  readonly conflicts: object[];
}

/** Notes a value that the program has assigned. */
export function lend(value: unknown): void {
  for (const part of partsOf(value)) lent.add(part);
}

/** The lists, maps and value objects in a value, itself included. */
export function partsOf(value: unknown): object[] {
  return isContainer(value) ? [value, ...Object.values(value).flatMap(partsOf)] : [];
}

/** Makes `held` equal to `fresh`, so that the program's references into it stay good. Gives `fresh` where it cannot. */
export function updateInPlace(held: unknown, fresh: unknown, update: Update): unknown {
  if (held === fresh) return held;
  if (!isContainer(held)) return deepEqual(held, fresh) ? held : fresh;
  const isSameKind =
    isContainer(fresh) &&
    (Array.isArray(held)
      ? Array.isArray(fresh)
      : isPlainObject(held)
        ? isPlainObject(fresh)
        : Object.getPrototypeOf(held) === Object.getPrototypeOf(fresh));
  const isMisshapen = isListAsMap(held);
  if (!isSameKind || isMisshapen || lent.has(held) || !Object.isExtensible(held)) {
    if (!isMisshapen && deepEqual(held, fresh)) return held;
    update.detached.push(held);
    return fresh;
  }
  if (Array.isArray(held)) updateItems(held, fresh as unknown[], update);
  else
    updateKeys(held as Bag, fresh as Bag, (key) =>
      updateInPlace(ownValue(held as Bag, key), ownValue(fresh as Bag, key), update),
    );
  return held;
}

/** Gives a list these items. Those of its own that correspond to one stay in it. */
export function updateItems(held: unknown[], fresh: unknown[], update: Update): void {
  const items = [...fresh];
  const places = held.some(isContainer) ? pairChangedItems(held, fresh, update.isEcho) : [];
  places.forEach((place, at) => {
    const item = held[at];
    if (place >= 0) items[place] = updateInPlace(item, fresh[place], update);
    else if (isContainer(item)) update.detached.push(item);
  });
  held.length = items.length;
  items.forEach((item, at) => (held[at] = item));
}

/** Sets each key that either object has. */
export function updateKeys(held: Bag, fresh: Bag, valueAt: (key: string) => unknown): void {
  const fields = isPlainObject(held)
    ? undefined
    : findMetadata((held as object).constructor)?.fields;
  const keys = fields?.flatMap(({ assignable, property }) => (assignable ? property : []));
  for (const key of keys ?? new Set([...Object.keys(held), ...Object.keys(fresh)])) {
    if (key === '__proto__') continue;
    const value = valueAt(key);
    if (value === undefined && !fields) delete held[key];
    else if (value !== held[key]) held[key] = value;
  }
  const undeclared = undeclaredKeys.get(fresh);
  if (undeclared) undeclaredKeys.set(held, undeclared);
  else undeclaredKeys.delete(held);
}

/** A map's key may be named like a method that every object inherits. */
export function ownValue(bag: Bag, key: string): unknown {
  return key in Object.prototype && !Object.hasOwn(bag, key) ? undefined : bag[key];
}

function isContainer(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  if (Array.isArray(value) || isPlainObject(value)) return true;
  const metadata = findMetadata(value.constructor);
  return metadata !== undefined && !metadata.resource;
}
