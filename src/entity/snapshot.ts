import { ConfigurationError } from '../errors';
import type { ClassMetadata, FieldMetadata } from '../metadata/entity-metadata';
import { findMetadata } from '../metadata/registry';
import { innermost } from '../metadata/resolve-field';
import { compileCopy, type Copy, type CopyStep } from './compile-copy';
import {
  hasNamedKeys,
  isBag,
  isDate,
  isListAsMap,
  isOpaque,
  isPlainObject,
  mapValues,
  type Bag,
} from './plain-object';

/** Far deeper than real data, and shallow enough for the stack. */
const MAX_DEPTH = 1000;

/** What the server sent inside a value object that its class does not declare. It is sent back. */
export const undeclaredKeys = new WeakMap<object, Bag>();

const ORIGINAL = Symbol('original');
type Captured = { [ORIGINAL]?: unknown };

/** In a snapshot, marks a field whose value on the server is unknown, though its property has one. */
export class Unknown {
  constructor(
    /** What the property was left with, such as an initializer's value. */
    readonly captured: unknown,
    /** The very list or object in the property. */
    readonly standIn?: unknown,
    /** What such an edit started from. */
    readonly base = captured,
    /** The field has been given a value, which is an edit even if it is the same. */
    readonly isGiven = false,
  ) {}
}

/** A field's value in a form that later edits in place cannot reach. */
export function capture(field: FieldMetadata, value: unknown, original = value): unknown {
  if (value == null) return value;
  // What a transformer builds may hide its state, but the server's form of it cannot.
  if (field.transformer) return deepCopy(field.transformer.to(value));
  if (typeof value !== 'object') return value;
  // A number takes a sixth of a Date's memory.
  if (field.type.kind === 'date' && isDate(value)) return value.getTime();
  const copy = deepCopy(value) as Captured;
  if (copy !== value) copy[ORIGINAL] = original;
  return copy;
}

/** The very list or object that was captured. An edit inside it is relative to the server's value. */
export function originalOf(captured: unknown): unknown {
  return captured instanceof Unknown ? captured.standIn : (captured as Captured | null)?.[ORIGINAL];
}

/** The value that was captured. */
export function restore(field: FieldMetadata, captured: unknown): unknown {
  if (captured instanceof Unknown) return restore(field, captured.captured);
  if (captured == null) return captured;
  if (field.transformer) return field.transformer.from(deepCopy(captured));
  if (field.type.kind === 'date' && typeof captured === 'number') return new Date(captured);
  return deepCopy(captured);
}

/** Whether a field's value is the one that was captured. */
export function matches(field: FieldMetadata, value: unknown, captured: unknown): boolean {
  if (captured instanceof Unknown) {
    // Another list in the initializer's place is an explicit value, even if it is just as empty.
    const isReplaced = captured.standIn !== undefined && value !== captured.standIn;
    return !captured.isGiven && !isReplaced && matches(field, value, captured.captured);
  }
  if (value == null) return value === captured;
  if (field.transformer) return deepEqual(field.transformer.to(value), captured);
  if (field.type.kind === 'date' && isDate(value)) return Object.is(value.getTime(), captured);
  return deepEqual(value, captured);
}

/** A copy that shares nothing editable with the value, apart from uploads. */
export function deepCopy(value: unknown, depth = 0): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isListAsMap(value)) return copyObject({ ...value }, depth);
  if (Array.isArray(value) && value.every(isPrimitive)) return value.slice();
  return copyObject(value, depth);
}

function isPrimitive(value: unknown): boolean {
  return typeof value !== 'object';
}

function copyObject(value: object, depth: number): unknown {
  if (depth > MAX_DEPTH) {
    throw new ConfigurationError(
      'A field holds a value that contains itself. Use a relation for cycles.',
    );
  }
  if (Array.isArray(value)) return value.map((each) => deepCopy(each, depth + 1));
  if (isDate(value)) return new Date(value.getTime());
  const metadata = isPlainObject(value) ? undefined : findMetadata(value.constructor);
  return metadata ? copyInstance(value as Bag, metadata, depth) : copyOther(value, depth);
}

const copies = new WeakMap<ClassMetadata, Copy>();

function copyInstance(value: Bag, metadata: ClassMetadata, depth: number): object {
  const { fields, target } = metadata;
  let copy = copies.get(metadata);
  if (!copy) {
    const steps = fields.map(({ property, assignable }): CopyStep => {
      return { from: property, to: property, type: assignable ? 'scalar' : undefined };
    });
    copies.set(metadata, (copy = compileCopy(steps)));
  }
  const instance = new target() as Bag;
  for (let index = -1; (index = copy(value, instance, index + 1)) >= 0;) {
    const field = fields[index]!;
    if (!field.assignable) continue;
    const held = value[field.property];
    instance[field.property] = holdsEntities(field) ? copyAround(held) : deepCopy(held, depth + 1);
  }
  const undeclared = undeclaredKeys.get(value);
  if (undeclared) undeclaredKeys.set(instance, undeclared);
  return instance;
}

function copyOther(value: object, depth: number): unknown {
  const copy = (each: unknown) => deepCopy(each, depth + 1);
  if (isPlainObject(value)) return mapValues(value, copy);
  if (value instanceof Set) return new Set([...value].map(copy));
  if (value instanceof Map) return new Map([...value].map(([key, each]) => [key, copy(each)]));
  if (isOpaque(value)) return value;
  const blank = Object.create(Object.getPrototypeOf(value) as object) as object;
  return Object.assign(blank, mapValues(value, copy));
}

/** Whether two values would be written alike. */
export function deepEqual(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Array.isArray(a) || Array.isArray(b)) {
    if (isListAsMap(a)) return deepEqual({ ...a }, b);
    if (isListAsMap(b)) return deepEqual(a, { ...b });
    if (!Array.isArray(a) || !Array.isArray(b) || a.length !== b.length) return false;
    if (hasNamedKeys(a) || hasNamedKeys(b)) return false;
    return a.every((each, index) => deepEqual(each, b[index]));
  }
  if (isDate(a) || isDate(b)) return isDate(a) && isDate(b) && Object.is(a.getTime(), b.getTime());
  if (a instanceof Set || a instanceof Map) {
    return (b instanceof Set || b instanceof Map) && deepEqual([...a], [...b]);
  }
  const fields = isPlainObject(a) ? undefined : findMetadata(a.constructor)?.fields;
  const isTwin = fields && Object.getPrototypeOf(a) === Object.getPrototypeOf(b);
  if (isTwin && !fields.some(holdsEntities))
    return fields.every(({ property }) => deepEqual((a as Bag)[property], (b as Bag)[property]));
  const [keys, otherKeys] = [comparedKeys(a), comparedKeys(b)];
  if (!keys || !otherKeys) return false;
  const holders = fields?.filter(holdsEntities);
  const same = (key: string) => {
    const [own, other] = [(a as Bag)[key], (b as Bag)[key]];
    return holders?.some(({ property }) => property === key)
      ? deepEqual(copyAround(own, keyOf), copyAround(other, keyOf))
      : deepEqual(own, other);
  };
  return keys.every(same) && otherKeys.every((key) => Object.hasOwn(a, key) || same(key));
}

function holdsEntities({ type }: FieldMetadata): boolean {
  return innermost(type).kind === 'entity';
}

/** An entity inside a value object has edits of its own, so a copy of the value shares it. */
function copyAround(value: unknown, entity = (each: Bag): unknown => each): unknown {
  if (Array.isArray(value)) return value.map((each) => copyAround(each, entity));
  if (isPlainObject(value)) return mapValues(value, (each) => copyAround(each, entity));
  return isBag(value) && findMetadata(value.constructor)?.resource ? entity(value) : value;
}

/** What tells an entity from the others of its class: its key, or else the values that it has at its top. */
function keyOf(entity: Bag): unknown[] {
  const { fields } = findMetadata(entity.constructor)!;
  const key = fields.flatMap(({ primary, property }) => (primary ? [entity[property]] : []));
  if (key.length > 0 && !key.includes(undefined)) return key;
  return fields.map(({ property }) => entity[property]).filter(isPrimitive);
}

function comparedKeys(value: object): string[] | undefined {
  if (isPlainObject(value)) return Object.keys(value).filter((key) => key !== '__proto__');
  const metadata = findMetadata(value.constructor);
  if (metadata) return metadata.fields.map(({ property }) => property);
  return isOpaque(value) ? undefined : Object.keys(value);
}
