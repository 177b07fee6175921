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

function propertyPath(start: ClassPlan, keys: FieldError['path']): (string | number)[] {
  let plan: ClassPlan | undefined = start;
  let isMapKey = false;
  return keys.map((key, at) => {
    if (isMapKey || typeof key === 'number' || /^\d+$/.test(key) || !plan) {
      isMapKey = false;
      return key;
    }
    const isKey = (each: string | undefined) =>
      each !== undefined && looseName(each) === looseName(key);
    const field = (
      plan.fields.find((each) => each.key === key) ?? plan.fields.find((each) => isKey(each.key))
    )?.field;
    if (field) {
      const held = innermost(field.type);
      isMapKey = field.type.kind === 'map';
      plan = held.kind === 'value' ? plan.for(held.metadata) : undefined;
      return field.property;
    }
    const relation = plan.relations.find((each) => isKey(each.key) || isKey(each.idKey))?.relation;
    plan = relation && plan.for(relation.target);
    // A complaint about the relation itself is about the key that was sent for it.
    const foreignKey = at === keys.length - 1 ? relation?.foreignKey?.field : undefined;
    return foreignKey?.property ?? relation?.property ?? key;
  });
}
