import { innermost } from '../metadata/resolve-field';
import type { ClassPlan, FieldPlan } from './class-plan';

const known = new WeakMap<ClassPlan | FieldPlan, readonly string[]>();

/** The keys that a class's `writeOnly` fields are written under, also inside its value objects. */
export function secretKeysOf(plan: ClassPlan): readonly string[] {
  let keys = known.get(plan);
  if (!keys) known.set(plan, (keys = plan.fields.flatMap((each) => secretKeysIn(plan, each))));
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
