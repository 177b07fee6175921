import { types } from 'node:util';

/** An object whose properties are read and written by name. */
export type Bag = Record<string, unknown>;

/** Whether a value is an object literal or parsed JSON, of this realm or another. */
export function isPlainObject(value: unknown): value is Bag {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Whether a value is an object other than a list. */
export function isBag(value: unknown): value is Bag {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether a value is a date, of this realm or another. */
export function isDate(value: unknown): value is Date {
  if (value instanceof Date) return true;
  // The native check is slow, and only another realm's objects need it.
  return typeof value === 'object' && !(value instanceof Object) && types.isDate(value);
}

/** Whether a value is a number or a bigint. */
export function isNumeric(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint';
}

/** Whether an instance is an upload or shows no state, and so is passed on and compared as it is. */
export function isOpaque(value: object): boolean {
  const isUpload =
    ArrayBuffer.isView(value) || value instanceof Blob || 'pipe' in value || 'getReader' in value;
  return isUpload || ('content' in value && 'filename' in value) || Object.keys(value).length === 0;
}

/** A copy with each value mapped. A key named `__proto__` is skipped. */
export function mapValues(source: object, map: (value: unknown, key: string) => unknown): Bag {
  const result: Bag = {};
  for (const key of Object.keys(source)) {
    if (key !== '__proto__') result[key] = map((source as Bag)[key], key);
  }
  return result;
}

/** The plain objects in parsed data, itself included, down to a depth. Lists do not count as a level. */
export function objectsIn(value: unknown, depth = 3): Bag[] {
  return [value].flat().flatMap((each) => {
    if (!isPlainObject(each)) return [];
    return [each, ...(depth > 0 ? objectsIn(Object.values(each).flat(), depth - 1) : [])];
  });
}

/** Whether a list has keys that JSON would drop. Those of a regular expression's match are no data. */
export function hasNamedKeys(list: readonly unknown[]): boolean {
  const last = Object.keys(list).at(-1);
  return (
    last !== undefined && String(+last >>> 0) !== last && !('input' in list && 'index' in list)
  );
}

/** Whether a value is an empty list that was given keys. PHP sends an empty map as `[]`. */
export function isListAsMap(value: unknown): boolean {
  return Array.isArray(value) && value.length === 0 && hasNamedKeys(value);
}
