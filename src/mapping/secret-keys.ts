import { innermost } from '../metadata/resolve-field';
import { nestedClasses } from '../metadata/resolve-relation';
import type { ClassPlan, FieldPlan } from './class-plan';

const known = new WeakMap<ClassPlan | FieldPlan, readonly string[]>();

/** The keys that a class's `writeOnly` fields are written under, also inside its value objects and nested members. */
export function secretKeysOf(plan: ClassPlan): readonly string[] {
  let keys = known.get(plan);
  if (keys) return keys;
  const plans = [plan, ...nestedClasses(plan.metadata).map((each) => plan.for(each))];
  keys = plans.flatMap((each) => each.fields.flatMap((field) => secretKeysIn(each, field)));
  known.set(plan, keys);
  return keys;
}

/** The same for one field. A reply cannot show all of a value that has any. */
export function secretKeysIn(plan: ClassPlan, field: FieldPlan): readonly string[] {
  const seen = new Set<FieldPlan>();
  const visit = (each: FieldPlan): string[] => {
    if (each.field.writeOnly) return [each.writePath.at(-1)!];
    const held = innermost(each.field.type);
    if (held.kind !== 'value' || seen.has(each)) return [];
    seen.add(each);
    return plan.for(held.metadata).fields.flatMap(visit);
  };
  let keys = known.get(field);
  if (!keys) known.set(field, (keys = visit(field)));
  return keys;
}
