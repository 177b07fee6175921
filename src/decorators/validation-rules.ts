import { getMetadataStorage, ValidationTypes, type MetadataStorage } from 'class-validator';

/** A class's class-validator rules, with those that it inherits. */
export function rulesOf(
  target: object,
): ReturnType<MetadataStorage['getTargetValidationMetadatas']> {
  const type = target as new () => object;
  return getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
}

type Condition = (object: object, value: unknown) => unknown;

const conditions = new WeakMap<object, ReturnType<typeof rulesOf>>();

/** Whether every `@ValidateIf` and `@IsOptional` of a property lets its rules apply. */
export function rulesApply(object: object, property: string): boolean {
  const { constructor } = object;
  let all = conditions.get(constructor);
  if (!all) {
    all = rulesOf(constructor).filter(
      ({ type }) => type === ValidationTypes.CONDITIONAL_VALIDATION,
    );
    conditions.set(constructor, all);
  }
  return all.every(
    ({ propertyName, constraints }) =>
      propertyName !== property ||
      (constraints[0] as Condition)(object, Reflect.get(object, property)),
  );
}
