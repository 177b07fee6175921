import type { EntityMetadata } from '../metadata/entity-metadata';
import { findMetadata } from '../metadata/registry';
import { findState } from './entity-state';
import { isDate, isPlainObject, type Bag } from './plain-object';

/** An id in the form that is compared, so that `7` and `"7"` are one. */
export function idText(id: unknown): string {
  if (typeof id !== 'object' || id === null) return String(id);
  // Parsed data is no id, and may have a key called `toString`.
  if (isPlainObject(id) || Array.isArray(id)) return '[data]';
  return isDate(id) ? id.toJSON() : String(id);
}

/** Whether a value can identify a record. `0` can. */
export function isId(id: unknown): boolean {
  if (typeof id === 'object') return id !== null && !isPlainObject(id) && !Array.isArray(id);
  return typeof id === 'string' ? id !== '' : typeof id === 'bigint' || Number.isFinite(id);
}

/** The id of an entity that exists on the server; `undefined` for a new one. */
export function storedId(entity: object): unknown {
  const state = findState(entity);
  if (state) return state.status === 'new' ? undefined : (state.id ?? undefined);
  const primary = findMetadata(entity.constructor)?.fields.find((field) => field.primary);
  return (entity as Bag)[primary?.property ?? 'id'] ?? undefined;
}

/** A value that is equal for two instances of one record, and for nothing else in one relation. */
export function recordKey(entity: object): unknown {
  const id = storedId(entity);
  if (id === undefined) return entity;
  const metadata = findState(entity)?.metadata ?? findMetadata(entity.constructor);
  const { root, variant } = metadata?.resource ?? {};
  // Subclasses with collections of their own may use the same ids.
  return variant && root === metadata?.target ? `${idText(id)}\0${variant.value}` : idText(id);
}

/** Whether two values of a relation are the same record, or are both the same kind of empty. */
export function sameRecord(a: object | null | undefined, b: object | null | undefined): boolean {
  return a === b || (a != null && b != null && recordKey(a) === recordKey(b));
}

/** The members of `list` that `other` lacks. */
export function without(list: readonly object[], other: readonly object[]): object[] {
  if (other.length === 0) return [...list];
  const keys = new Set(other.map(recordKey));
  return list.filter((entity) => !keys.has(recordKey(entity)));
}

/** What the identity map files a record under: its id and, if it is nested, its parents' ids. */
export function identityKey(metadata: EntityMetadata, id: unknown, variables?: Bag): unknown {
  const { parentVariables } = metadata.resource;
  if (parentVariables.length > 0) {
    return JSON.stringify(
      [id, ...parentVariables.map((name) => variables?.[name] ?? '')].map(idText),
    );
  }
  return idKey(id);
}

/** An id as a value that `===` compares. Numbers are the cheaper key, so text that spells one becomes it. */
export function idKey(id: unknown): string | number {
  if (typeof id === 'number') return id;
  const text = idText(id);
  const number = Number(text);
  return number === number && String(number) === text ? number : text;
}
