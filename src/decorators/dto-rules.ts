import {
  Transform,
  Type,
  type ExcludeMetadata,
  type TransformFnParams,
  type TypeHelpOptions,
} from 'class-transformer';
import { Allow } from 'class-validator';
import { hasFields } from '../metadata/declarations';
import {
  ownRule,
  transformerIsVisible,
  userExpose,
  userType,
} from '../metadata/transformer-metadata';
import { dropInheritedDefaults, isInheritedDefault } from './partial-defaults';
import { inheritWriteOnly, requestBodies } from './write-only';

/** `new Date` guesses at other text, and reads a time without a zone as local. */
const UNAMBIGUOUS_DATE = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

const declaredNames = new Set<string>();

/** Whether any class has a field or a relation of this name. */
export function isDeclaredName(property: string): boolean {
  return declaredNames.has(property);
}

/**
 * Tells class-validator and class-transformer what a restorm decorator already says, so that an
 * entity class serves as a DTO: a whitelist keeps the property, and `plainToInstance` builds its
 * dates and nested classes. It runs when the class is defined, since `PartialType` copies then.
 */
export function declareDtoRules(prototype: object, property: string, type?: () => unknown): void {
  declaredNames.add(property);
  // Without `always`, a whitelist that runs with groups would not see the rule, and strip the property.
  Allow({ always: true })(prototype, property);
  if (!transformerIsVisible) return;
  // Without `transform`, ValidationPipe turns the instance back into plain data.
  Transform(ownRule(withoutInheritedDefault), { toPlainOnly: true })(prototype, property);
  if (userType(prototype.constructor, property)) return;
  keepImplicitConversion(prototype, property, type === undefined);

  const typeOf = (help?: TypeHelpOptions): unknown => {
    if (!help || isBuildingPlain(help)) return undefined;
    dropInheritedDefaults(help);
    requestBodies.add(help.newObject as object);
    inheritWriteOnly(prototype, property, help.newObject as object);
    const [declared] = [type?.()].flat(Infinity);
    if (declared !== Date) return hasFields(declared) ? declared : undefined;
    return [help.object[property] as unknown].flat().every(isUnambiguousDate) ? Date : undefined;
  };
  Type(ownRule(typeOf) as () => DateConstructor)(prototype, property);
}

function withoutInheritedDefault({ value, key, obj }: TransformFnParams): unknown {
  return isInheritedDefault(obj as object, key) ? undefined : value;
}

/** class-transformer leaves out `enableImplicitConversion` for a property that has any `@Type`. */
function keepImplicitConversion(prototype: object, property: string, takesDates: boolean): void {
  const reflected: unknown = Reflect.getMetadata('design:type', prototype, property);
  const convert =
    reflected === Date && takesDates
      ? (value: unknown) => new Date(value as string)
      : [String, Number, Boolean].find((each) => each === reflected);
  if (!convert) return;
  const implicit = ({ value, obj, options }: TransformFnParams): unknown => {
    if (!options.enableImplicitConversion || value == null) return value;
    // What a `@Transform` of the user's has made of the text is not text to convert.
    const name = userExpose(prototype.constructor, property)?.options?.name ?? property;
    return value === Reflect.get(obj as object, name) ? convert(value) : value;
  };
  Transform(ownRule(implicit), { toClassOnly: true })(prototype, property);
}

/** Whether `@Exclude` keeps a property of a class from being read from a body, or shown in one. */
export function isExcluded(target: object, property: string, from: 'input' | 'output'): boolean {
  if (!transformerIsVisible) return false;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the module has no types
  const { defaultMetadataStorage: storage } = require('class-transformer/cjs/storage') as {
    defaultMetadataStorage: {
      findExcludeMetadata(target: object, property: string): ExcludeMetadata | undefined;
      getStrategy(target: object): string;
    };
  };
  const rule = storage.findExcludeMetadata(target, property);
  if (!rule) return storage.getStrategy(target) === 'excludeAll' && !userExpose(target, property);
  const { toClassOnly = false, toPlainOnly = false } = rule.options ?? {};
  return toClassOnly === toPlainOnly || (from === 'input' ? toClassOnly : toPlainOnly);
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
