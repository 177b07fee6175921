import type { TypeHelpOptions } from 'class-transformer';
import { ValidationTypes } from 'class-validator';
import { inspect, isDeepStrictEqual, types } from 'node:util';
import { hasFields } from '../metadata/declarations';
import { anyType, userExpose, userType } from '../metadata/transformer-metadata';
import { rulesOf } from './validation-rules';

/** For each instance that `plainToInstance` has begun to fill, how its body left the other properties. */
const filled = new WeakMap<object, Map<string, string>>();
const inherited = new WeakMap<object, string[]>();

/**
 * Nest's `PartialType` copies an entity's initializers. Left in, `tags = []` would make every patch
 * that does not mention the tags erase them. This runs as `plainToInstance` reads a body's first key.
 */
export function dropInheritedDefaults({ newObject, object: body }: TypeHelpOptions): void {
  const dto = newObject as Record<string, unknown>;
  if (filled.has(dto)) return;
  const { constructor } = dto;
  let blanks: Record<string, unknown>[] | undefined;
  const isUnsent = (property: string) => {
    const name = userExpose(constructor, property)?.options?.name ?? property;
    if (dto[property] === undefined || Object.hasOwn(body, name) || Object.hasOwn(body, property))
      return false;
    // A setter for an earlier key may have filled it. A computed initializer cannot be compared.
    blanks ??= [0, 1].map(() => Reflect.construct(constructor, []) as typeof dto);
    const [initial, again] = blanks.map((blank) => blank[property]);
    const isComputed = types.isDate(initial) || !isDeepStrictEqual(initial, again);
    return isComputed || isDeepStrictEqual(dto[property], initial);
  };
  const kept = hasFields(constructor) ? Object.keys(dto).filter(isUnsent) : [];
  filled.set(dto, new Map(kept.map((property) => [property, imageOf(dto[property])])));
  if (hasFields(constructor)) return;
  for (const property of inheritedDefaults(constructor).filter(isUnsent)) delete dto[property];
}

/**
 * Whether a property holds what `PartialType` copied, because the body had none of the entity's keys
 * and `dropInheritedDefaults` never ran.
 */
export function isInheritedDefault(dto: object, property: string): boolean {
  const { constructor } = dto;
  if (typeof constructor !== 'function' || hasFields(constructor) || filled.has(dto)) return false;
  if (!inheritedDefaults(constructor).includes(property)) return false;
  const fresh = Reflect.construct(constructor, []) as object;
  // One that has other values of the entity was filled by hand, and means all that it holds.
  return declaredProperties(constructor).every((each) =>
    isDeepStrictEqual(Reflect.get(dto, each), Reflect.get(fresh, each)),
  );
}

/** Whether a property of a request body's instance holds an initializer of `target`, and no input. */
export function isUnsentDefault(dto: object, property: string, target: new () => object): boolean {
  if (!hasFields(dto.constructor)) return isInheritedDefault(dto, property);
  const value: unknown = Reflect.get(dto, property);
  const image = filled.get(dto)?.get(property);
  if (image === undefined || image !== imageOf(value)) return false;
  // A DTO that extends the class may have a default of its own.
  return (
    dto.constructor === target || isDeepStrictEqual(value, Reflect.get(new target(), property))
  );
}

/** Tells whether a handler has edited a value since, also in place. */
function imageOf(value: unknown): string {
  return inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null });
}

/** The properties of a class that restorm's decorators declared, there or in what it was mapped from. */
function declaredProperties(target: object): string[] {
  return propertiesWith(target, ValidationTypes.WHITELIST);
}

function propertiesWith(target: object, rule: string): string[] {
  return rulesOf(target)
    .filter(({ type }) => type === rule)
    .map(({ propertyName }) => propertyName);
}

/** The optional properties that a mapped type took from an entity, with a value to start from. */
function inheritedDefaults(target: object): string[] {
  let properties = inherited.get(target);
  if (properties) return properties;
  const allowed = declaredProperties(target);
  const isMapped = allowed.some((each) => anyType(target, each) && !userType(target, each));
  const fresh = (isMapped ? Reflect.construct(target as new () => object, []) : {}) as object;
  properties = propertiesWith(target, ValidationTypes.CONDITIONAL_VALIDATION).filter(
    (each) => allowed.includes(each) && Reflect.get(fresh, each) !== undefined,
  );
  inherited.set(target, properties);
  return properties;
}
