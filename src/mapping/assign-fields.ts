import { plainToInstance } from 'class-transformer';
import { isBag, isPlainObject, mapValues, type Bag } from '../entity/plain-object';
import { deepCopy } from '../entity/snapshot';
import type { ClassMetadata, ValueType } from '../metadata/entity-metadata';
import { readDate } from './dates';
import { readBigInt } from './scalars';

/** Copies the declared, writable fields of `data` onto an entity or a value object. */
export function assignFields(
  instance: Bag,
  metadata: ClassMetadata,
  data: Bag,
  keepsId: boolean,
): void {
  for (const { property, type, readonly, assignable, primary, transformer } of metadata.fields) {
    const value =
      property in Object.prototype && !Object.hasOwn(data, property) ? undefined : data[property];
    if (value === undefined || readonly || !assignable || (primary && keepsId)) continue;
    instance[property] = transformer ? value : typed(value, type, instance[property]);
  }
}

/** Builds what JSON cannot carry. Anything else stays as given, for validation to judge. */
function typed(value: unknown, type: ValueType, present?: unknown): unknown {
  if (value == null) return value;
  if (type.kind === 'list' || type.kind === 'either') {
    if (Array.isArray(value)) return value.map((each) => typed(each, type.of));
    return type.kind === 'either' ? typed(value, type.of, present) : value;
  }
  if (type.kind === 'map' && isBag(value)) return mapValues(value, (each) => typed(each, type.of));
  if (type.kind === 'class' && isPlainObject(value)) return plainToInstance(type.target, value);
  if (type.kind === 'value' && isBag(value)) {
    const { target } = type.metadata;
    // A subclass's own fields would be lost in a copy made by the base's.
    if (value instanceof target && value.constructor !== target) return deepCopy(value);
    const instance = (present instanceof target ? deepCopy(present) : new target()) as Bag;
    assignFields(instance, type.metadata, value, false);
    return instance;
  }
  try {
    if (type.kind === 'bigint') return readBigInt(value);
    if (type.kind === 'date' && typeof value !== 'object')
      return readDate(value, type.format, undefined);
  } catch {
    return value;
  }
  return deepCopy(value);
}
