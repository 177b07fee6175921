import {
  getMetadataStorage,
  ValidateBy,
  ValidationTypes,
  type MetadataStorage,
} from 'class-validator';

/** A class's class-validator rules, with those that it inherits. */
export function rulesOf(
  target: object,
): ReturnType<MetadataStorage['getTargetValidationMetadatas']> {
  const type = target as new () => object;
  return getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
}

export type Condition = (object: object, value: unknown) => unknown;

const conditions = new WeakMap<object, ReturnType<typeof rulesOf>>();

/** Whether every `@ValidateIf` and `@IsOptional` of a property lets its rules apply. */
export function rulesApply(object: object, property: string): boolean {
  return conditionsOf(object).every(
    ({ propertyName, constraints }) =>
      propertyName !== property ||
      (constraints[0] as Condition)(object, Reflect.get(object, property)),
  );
}

/** The `@ValidateIf` and `@IsOptional` rules of an object's class. */
export function conditionsOf({ constructor }: object): ReturnType<typeof rulesOf> {
  let all = conditions.get(constructor);
  if (!all) {
    all = rulesOf(constructor).filter(
      ({ type }) => type === ValidationTypes.CONDITIONAL_VALIDATION,
    );
    conditions.set(constructor, all);
  }
  return all;
}

/** The name of the rule that a field's `enum` declares. It holds for what is written, not for what is read. */
export const ENUM_RULE = 'isInFieldEnum';

/** What that rule says of a value that it refuses. */
export function enumMessage(property: string, values: readonly unknown[]): string {
  return `${property} must be one of the following values: ${values.join(', ')}`;
}

/** Lets class-validator refuse a value that a field's `enum` lacks, in a save and in a request's body. */
export function declareEnum(
  prototype: object,
  property: string,
  values: readonly unknown[],
  isKeyed = false,
): void {
  const isListed = (value: unknown): boolean =>
    Array.isArray(value) ? value.every(isListed) : value == null || values.includes(value);
  const validator = {
    validate: (value: unknown) => isListed(isKeyed && value ? Object.values(value) : value),
    defaultMessage: () => enumMessage(property, values),
  };
  ValidateBy({ name: ENUM_RULE, validator }, { always: true })(prototype, property);
}
