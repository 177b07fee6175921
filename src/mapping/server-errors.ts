import type { FieldMetadata } from '../metadata/entity-metadata';
import { looseName } from '../metadata/names';
import { innermost } from '../metadata/resolve-field';
import type { ClassPlan } from './class-plan';
import type { FieldError } from './document';
import { Complaints } from './validation';

/** Files a server's complaints under property names. A key that no property has stays as it came. */
export function underProperties(
  plan: ClassPlan,
  errors: readonly FieldError[],
): Record<string, string[]> {
  const complaints = new Complaints();
  for (const { path, message } of errors) complaints.add(propertyPath(plan, path), message);
  return complaints.toRecord();
}

function propertyPath(plan: ClassPlan | undefined, keys: FieldError['path']): (string | number)[] {
  const [key, ...rest] = keys;
  if (key === undefined || !plan) return [...keys];
  if (typeof key === 'number' || /^\d+$/.test(key)) return [key, ...propertyPath(plan, rest)];

  const [field, length] = fieldAt(plan, keys) ?? [];
  if (field) {
    const held = innermost(field.type);
    const below = keys.slice(length);
    const mapKey = field.type.kind === 'map' ? below.splice(0, 1) : [];
    const inner = held.kind === 'value' ? plan.for(held.metadata) : undefined;
    return [field.property, ...mapKey, ...propertyPath(inner, below)];
  }
  const relation = plan.relations.find(
    (each) => isAlike(each.key, key) || isAlike(each.idKey, key),
  )?.relation;
  // A complaint about the relation itself is about the key that was sent for it.
  const foreignKey = rest.length === 0 ? relation?.foreignKey?.field : undefined;
  return [
    foreignKey?.property ?? relation?.property ?? key,
    ...propertyPath(relation && plan.for(relation.target), rest),
  ];
}

/** The field that a path starts with, and how many of its keys name the field. */
function fieldAt(plan: ClassPlan, keys: FieldError['path']): [FieldMetadata, number] | undefined {
  // A complaint is about what was sent, so the keys that are written come first.
  const named = [
    ...plan.fields.flatMap(({ field, writePath }) =>
      field.readonly ? [] : { field, path: writePath },
    ),
    ...plan.fields,
  ];
  for (const fits of [Object.is, isAlike]) {
    const found = named.find(({ path }) => path.every((key, at) => fits(key, keys[at])));
    if (found) return [found.field, found.path.length];
  }
  // The object around one nested field stands for that field.
  const inside = plan.fields.filter(({ key }) => keys.length === 1 && isAlike(key, keys[0]));
  return inside.length === 1 ? [inside[0]!.field, 1] : undefined;
}

function isAlike(own: string | undefined, key: string | number | undefined): boolean {
  return own !== undefined && typeof key === 'string' && looseName(own) === looseName(key);
}
