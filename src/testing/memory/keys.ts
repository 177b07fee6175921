import { rest } from '../../dialects/rest';
import { isBag, mapValues, type Bag } from '../../entity/plain-object';
import { ClassPlan } from '../../mapping/class-plan';
import type { Conventions } from '../../mapping/conventions';
import type { ClassMetadata, FieldMetadata, ValueType } from '../../metadata/entity-metadata';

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
  source.fields.forEach(({ key, field }, index) =>
    move(key, target.fields[index]!.key, () => rekeyValue(field, row[key], from, to)),
  );
  source.relations.forEach(({ key, idKey }, index) => {
    move(idKey, target.relations[index]!.idKey, () => row[idKey!]);
    move(key, target.relations[index]!.key, () => row[key]);
  });
  return { ...result, ...moved };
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
  if (!('of' in type)) return value;
  const inner = (each: unknown, key: string | number) =>
    mapValueObjects(type.of, each, map, (twin as Bag | undefined)?.[key]);
  if (Array.isArray(value)) return value.map(inner);
  if (type.kind !== 'map') return mapValueObjects(type.of, value, map, twin);
  return isBag(value) ? mapValues(value, inner) : value;
}
