import { rest } from '../../dialects/rest';
import { isBag, mapValues, type Bag } from '../../entity/plain-object';
import { ClassPlan, type FieldPlan } from '../../mapping/class-plan';
import type { Conventions } from '../../mapping/conventions';
import { dropAt, putAt, valueAt } from '../../mapping/key-path';
import { secretKeysOf } from '../../mapping/secret-keys';
import type { ClassMetadata, FieldMetadata, ValueType } from '../../metadata/entity-metadata';
import { entityMetadata } from '../../metadata/registry';

/** The conventions that records are stored under. They are seeded before any dialect is known. */
export const NEUTRAL = rest();

export function neutralPlan<M extends ClassMetadata>(metadata: M): ClassPlan<M> {
  return ClassPlan.of(metadata, NEUTRAL);
}

/** A row under another naming, value objects included. Undeclared keys stay as they are. */
export function rekey(metadata: ClassMetadata, row: Bag, from: Conventions, to: Conventions): Bag {
  const [source, target] = [ClassPlan.of(metadata, from), ClassPlan.of(metadata, to)];
  const result = mapValues(row, (value) => value);
  const moved: Bag = {};
  const move = (key: string | undefined, newKey: string | undefined, value: () => unknown) => {
    if (key === undefined || !Object.hasOwn(result, key)) return;
    moved[newKey!] = value();
    delete result[key];
  };
  source.fields.forEach(({ key, path, field }, index) => {
    if (path.length === 1)
      return move(key, target.fields[index]!.key, () => rekeyValue(field, row[key], from, to));
    const value = valueAt(row, path);
    if (value !== undefined) putAt(result, path, rekeyValue(field, value, from, to));
  });
  source.relations.forEach(({ key, idKey }, index) => {
    move(idKey, target.relations[index]!.idKey, () => row[idKey!]);
    move(key, target.relations[index]!.key, () => row[key]);
  });
  return { ...result, ...moved };
}

/**
 * The values of a write under the keys that they are read from.
 *
 * @param held - The record so far, which has the rest of the object around a nested field.
 */
export function asStored(plan: ClassPlan, sent: Bag, held: Bag = {}): Bag {
  const row = Object.fromEntries(Object.entries(sent).filter(([, value]) => value !== undefined));
  for (const { path, writePath } of plan.fields) if (writePath !== path) dropAt(row, writePath);
  for (const { key, path } of plan.fields)
    if (path.length > 1 && isBag(held[key])) row[key] = held[key];
  for (const each of plan.fields) {
    const { field, path, writePath } = each;
    const value = valueAt(sent, writePath);
    // Under a key that another field reads, the server shows a form of its own.
    const isShadowed =
      field.writeOnly &&
      plan.fields.some((other) => isReadFrom(other, each.key) && path.length === 1);
    if (isShadowed) delete row[each.key];
    if (value === undefined || field.readonly || isShadowed) continue;
    const inner = (metadata: ClassMetadata, part: Bag) => asStored(plan.for(metadata), part);
    putAt(row, path, field.transformer ? value : mapValueObjects(field.type, value, inner));
  }
  return row;
}

/** A row as a reply shows it: without the values of `writeOnly` fields. */
export function asShown(plan: ClassPlan, stored: Bag): Bag {
  if (secretKeysOf(plan).length === 0) return stored;
  const row = { ...stored };
  for (const { field, key, path, related } of plan.fields) {
    const value = valueAt(row, path);
    const inner = (metadata: ClassMetadata, part: Bag) => asShown(plan.for(metadata), part);
    if (value === undefined || related) continue;
    if (!field.writeOnly)
      putAt(row, path, field.transformer ? value : mapValueObjects(field.type, value, inner));
    else if (path.length > 1 || !plan.fields.some((each) => isReadFrom(each, key)))
      dropAt(row, path);
  }
  return row;
}

function isReadFrom({ field, key }: FieldPlan, wanted: string): boolean {
  return !field.writeOnly && key === wanted;
}

/** One field's value under another naming. */
export function rekeyValue(
  field: FieldMetadata,
  value: unknown,
  from: Conventions,
  to: Conventions,
): unknown {
  if (field.transformer) return value;
  return mapValueObjects(field.type, value, (metadata, row) => rekey(metadata, row, from, to));
}

/**
 * Maps the value objects in a field's value, inside any lists and maps.
 *
 * @param twin - A value of the same shape, whose matching parts `map` is given too.
 */
export function mapValueObjects(
  type: ValueType,
  value: unknown,
  map: (metadata: ClassMetadata, value: Bag, twin: unknown) => unknown,
  twin?: unknown,
): unknown {
  if (type.kind === 'value') return isBag(value) ? map(type.metadata, value, twin) : value;
  if (type.kind === 'entity')
    return isBag(value) ? map(entityMetadata(type.target), value, twin) : value;
  if (!('of' in type)) return value;
  const inner = (each: unknown, key: string | number) =>
    mapValueObjects(type.of, each, map, (twin as Bag | undefined)?.[key]);
  if (Array.isArray(value)) return value.map(inner);
  if (type.kind !== 'map') return mapValueObjects(type.of, value, map, twin);
  return isBag(value) ? mapValues(value, inner) : value;
}
