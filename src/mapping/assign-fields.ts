import { plainToInstance } from 'class-transformer';
import { isUnsentDefault } from '../decorators/partial-defaults';
import { findState, type EntityState } from '../entity/entity-state';
import { isBag, isPlainObject, mapValues, type Bag } from '../entity/plain-object';
import { standIns } from '../entity/shown-list';
import { deepCopy, Unknown } from '../entity/snapshot';
import { checkStandIn } from '../entity/stand-ins';
import {
  isEntityMetadata,
  type ClassMetadata,
  type FieldMetadata,
  type ValueType,
} from '../metadata/entity-metadata';
import { readDate } from './dates';
import { readBigInt } from './scalars';

/** Copies the declared, writable fields of `data` onto an entity or a value object, and gives those. */
export function assignFields(
  instance: Bag,
  metadata: ClassMetadata,
  data: Bag,
  skips?: (field: FieldMetadata) => boolean,
): FieldMetadata[] {
  const source = findState(data);
  const assigned: FieldMetadata[] = [];
  for (const field of metadata.fields) {
    const { property, type, readonly, assignable, transformer } = field;
    const value = givenValue(data, property, metadata);
    // A copy of a value keeps the id that an update sends back.
    const isLocked = readonly && (!field.always || isEntityMetadata(metadata));
    if (value === undefined || isLocked || !assignable || skips?.(field)) continue;
    if (source?.metadata === metadata && holdsInitial(data, source, field)) continue;
    if (
      standIns.has(value as object) &&
      checkStandIn(value, instance, `${metadata.name}.${property}`, data)
    )
      continue;
    instance[property] = transformer ? value : typed(value, type, instance[property]);
    assigned.push(field);
  }
  return assigned;
}

/** What data says of a property; `undefined` where it only has what a class gave it. */
export function givenValue(data: Bag, property: string, { target }: ClassMetadata): unknown {
  if (property in Object.prototype && !Object.hasOwn(data, property)) return undefined;
  const value = data[property];
  const mayBeBody = value !== undefined && !isPlainObject(data) && !findState(data);
  return mayBeBody && isUnsentDefault(data, property, target) ? undefined : value;
}

/**
 * What a patch of a value object leaves to the server: the value that it was applied to, without the
 * keys that it gave. `undefined` if it gives every key, or the field holds no value object.
 */
export function leftOutBy(
  { type, transformer }: FieldMetadata,
  patch: unknown,
  base: unknown,
): Bag | undefined {
  if (transformer || type.kind !== 'value' || !isBag(patch)) return undefined;
  const rest = (isBag(base) ? base : new type.metadata.target()) as Bag;
  let isPartial = false;
  for (const field of type.metadata.fields.filter(
    ({ assignable, readonly }) => assignable && !readonly,
  )) {
    const given = givenValue(patch, field.property, type.metadata);
    if (given !== undefined) rest[field.property] = leftOutBy(field, given, rest[field.property]);
    isPartial ||= given === undefined || rest[field.property] !== undefined;
  }
  return isPartial ? rest : undefined;
}

/** Whether a loaded entity has its initializer's value, because its reply had none. */
function holdsInitial(entity: object, state: EntityState, field: FieldMetadata): boolean {
  return state.captured(field) instanceof Unknown && !state.isEdited(entity, field);
}

/** Builds what JSON cannot carry. Anything else stays as given, for validation to judge. */
function typed(value: unknown, type: ValueType, present?: unknown): unknown {
  if (value == null) return value;
  if (type.kind === 'list' || type.kind === 'either') {
    if (Array.isArray(value)) return value.map((each) => typed(each, type.of));
    return type.kind === 'either' ? typed(value, type.of, present) : value;
  }
  if (type.kind === 'map' && isBag(value)) return mapValues(value, (each) => typed(each, type.of));
  if (type.kind === 'entity' && value instanceof type.target) return value;
  if (type.kind === 'class' && isPlainObject(value)) return plainToInstance(type.target, value);
  if (type.kind === 'value' && isBag(value)) {
    const { target } = type.metadata;
    // A subclass's own fields would be lost in a copy made by the base's.
    if (value instanceof target && value.constructor !== target) return deepCopy(value);
    const instance = (present instanceof target ? deepCopy(present) : new target()) as Bag;
    assignFields(instance, type.metadata, value);
    return instance;
  }
  try {
    if (type.kind === 'bigint') return readBigInt(value);
    if (type.kind === 'date' && typeof value !== 'object')
      return readDate(value, type.format, type.timeZone);
  } catch {
    return value;
  }
  return deepCopy(value);
}
