import { Type, type TypeHelpOptions } from 'class-transformer';
import { Allow } from 'class-validator';
import { hasFields } from '../metadata/declarations';
import { ownRule, transformerIsVisible, userType } from '../metadata/transformer-metadata';

/** `new Date` guesses at other text, and reads a time without a zone as local. */
const UNAMBIGUOUS_DATE = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

/**
 * Tells class-validator and class-transformer what a restorm decorator already says, so that an
 * entity class serves as a DTO: a whitelist keeps the property, and `plainToInstance` builds its
 * dates and nested classes. It runs when the class is defined, since `PartialType` copies then.
 */
export function declareDtoRules(prototype: object, property: string, type?: () => unknown): void {
  Allow()(prototype, property);
  if (!type || !transformerIsVisible || userType(prototype.constructor, property)) return;

  const typeOf = (help?: TypeHelpOptions): unknown => {
    if (!help || isBuildingPlain(help)) return undefined;
    const [declared] = [type()].flat(Infinity);
    if (declared !== Date) return hasFields(declared) ? declared : undefined;
    return [help.object[property] as unknown].flat().every(isUnambiguousDate) ? Date : undefined;
  };
  Type(ownRule(typeOf) as () => DateConstructor)(prototype, property);
}

/** Whether class-transformer is asking for a type on its way from an instance to a plain object. */
export function isBuildingPlain(help: TypeHelpOptions): boolean {
  return (help.newObject as object).constructor === Object;
}

function isUnambiguousDate(value: unknown): boolean {
  if (typeof value !== 'string' || !UNAMBIGUOUS_DATE.test(value)) return false;
  // `new Date` would also roll 30 February over into March.
  const day = value.slice(0, 10);
  return new Date(day).toJSON()?.startsWith(day) === true;
}
