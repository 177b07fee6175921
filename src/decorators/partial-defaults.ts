import type { TypeHelpOptions } from 'class-transformer';
import { ValidationTypes } from 'class-validator';
import { isDeepStrictEqual } from 'node:util';
import { hasFields } from '../metadata/declarations';
import { anyType, userType } from '../metadata/transformer-metadata';
import { rulesOf } from './validation-rules';

/** The instances that `plainToInstance` has begun to fill. */
const filled = new WeakSet<object>();
const inherited = new WeakMap<object, string[]>();

/**
 * Nest's `PartialType` copies an entity's initializers. Left in, `tags = []` would make every patch
 * that does not mention the tags erase them. This runs as `plainToInstance` reads a body's first key.
 */
export function dropInheritedDefaults({ newObject, object: body }: TypeHelpOptions): void {
  const dto = newObject as Record<string, unknown>;
  if (hasFields(dto.constructor) || filled.has(dto)) return;
  filled.add(dto);
  const properties = inheritedDefaults(dto.constructor);
  const fresh = properties.length > 0 ? (Reflect.construct(dto.constructor, []) as typeof dto) : {};
  for (const property of properties) {
    // A key that was read earlier may have filled the property under another name.
    if (!Object.hasOwn(body, property) && isDeepStrictEqual(dto[property], fresh[property]))
      delete dto[property];
  }
}

/** Whether an object is what `PartialType` makes of an empty body: the initializers alone. */
export function holdsOnlyDefaults(data: object): boolean {
  const { constructor } = data;
  if (typeof constructor !== 'function' || hasFields(constructor) || filled.has(data)) return false;
  return (
    inheritedDefaults(constructor).length > 0 &&
    isDeepStrictEqual(data, Reflect.construct(constructor, []))
  );
}

/** The optional properties that a mapped type took from an entity, with a value to start from. */
function inheritedDefaults(target: object): string[] {
  let properties = inherited.get(target);
  if (properties) return properties;
  const rules = rulesOf(target);
  const having = (wanted: string) =>
    rules.filter(({ type }) => type === wanted).map(({ propertyName }) => propertyName);
  const allowed = having(ValidationTypes.WHITELIST);
  const isMapped = allowed.some((each) => anyType(target, each) && !userType(target, each));
  const fresh = (isMapped ? Reflect.construct(target as new () => object, []) : {}) as object;
  properties = having(ValidationTypes.CONDITIONAL_VALIDATION).filter(
    (each) => allowed.includes(each) && Reflect.get(fresh, each) !== undefined,
  );
  inherited.set(target, properties);
  return properties;
}
