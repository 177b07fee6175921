import 'reflect-metadata';
import { ValidationTypes } from 'class-validator';
import pluralize from 'pluralize';
import { inheritedDeclarations } from '../metadata/declarations';
import { looseName } from '../metadata/names';
import type { EntityClass } from '../metadata/options';
import { userExpose, userType } from '../metadata/transformer-metadata';
import { isExcluded } from './dto-rules';
import { ENUM_RULE, rulesOf } from './validation-rules';

// What `@ApiProperty` writes. It is plain reflect metadata, so Nest need not be installed.
const SCHEMA = 'swagger/apiModelProperties';
const PROPERTIES = 'swagger/apiModelPropertiesArray';
/** The static method that the swagger plugin of Nest's CLI adds to a class. */
const PLUGIN = '_OPENAPI_METADATA_FACTORY';

/** What a restorm decorator says of a property. */
interface Declared {
  readonly type: (() => unknown) | undefined;
  readonly keyed: boolean | undefined;
  /** A relation is shown only once it is loaded, whatever its TypeScript type says. */
  readonly isRelation?: boolean;
  readonly readonly: boolean | undefined;
  readonly writeOnly?: boolean;
  /** The values of its `enum`. */
  readonly values?: readonly unknown[];
}

type Schema = Record<string | symbol, unknown>;

/**
 * Describes a property to `@nestjs/swagger`. Whatever an `@ApiProperty` beside it states wins.
 * The answers are worked out when they are read, since more decorators may follow this one.
 */
export function declareSchema(prototype: object, property: string, declared: Declared): void {
  const stated = { ...(Reflect.getOwnMetadata(SCHEMA, prototype, property) as Schema | undefined) };
  // Swagger fills this in by itself, and knows less: `Array`, or `Ref`.
  if (stated.type === Reflect.getMetadata('design:type', prototype, property)) delete stated.type;

  const read = (): Schema => ({ ...describe(prototype, property, declared), ...stated });
  const schema = new Proxy<Schema>(
    {},
    {
      get: (_, key) => read()[key],
      has: (_, key) => key in read(),
      ownKeys: () => Object.keys(read()),
      getOwnPropertyDescriptor: (_, key) => Object.getOwnPropertyDescriptor(read(), key),
    },
  );
  Reflect.defineMetadata(SCHEMA, schema, prototype, property);
  list(prototype, property);
  hideFromPlugin(prototype.constructor, property);
}

/** The properties of a class that swagger shows. */
export function documentedProperties(prototype: object): string[] {
  return listed(prototype).flatMap((entry) => entry?.slice(1) ?? []);
}

function listed(prototype: object): (string | undefined)[] {
  return (Reflect.getMetadata(PROPERTIES, prototype) ?? []) as (string | undefined)[];
}

/** Swagger passes over an entry that is no string, which is how an `@Exclude`d one hides. */
function list(prototype: object, property: string): void {
  const earlier = listed(prototype);
  if (earlier.includes(`:${property}`)) return;
  const entries = Object.defineProperties([], {
    ...Object.getOwnPropertyDescriptors(earlier as object),
    [earlier.length]: {
      enumerable: true,
      get: () => (isHidden(prototype.constructor, property) ? undefined : `:${property}`),
    },
    length: { value: earlier.length + 1 },
  });
  Reflect.defineMetadata(PROPERTIES, entries, prototype);
}

function isHidden(target: object, property: string): boolean {
  return isExcluded(target, property, 'input') && isExcluded(target, property, 'output');
}

/** The plugin lists every property of the source, and swagger would then show a hidden one after all. */
function hideFromPlugin(target: object, property: string): void {
  if (!Object.hasOwn(target, PLUGIN)) return;
  const factory = Reflect.get(target, PLUGIN) as () => Schema;
  Reflect.set(target, PLUGIN, () => {
    const schemas = factory.call(target);
    if (isHidden(target, property)) delete schemas[property];
    return schemas;
  });
}

function describe(prototype: object, property: string, declared: Declared): Schema {
  const target = prototype.constructor;
  const name = userExpose(target, property)?.options?.name;
  // The plugin has read the TypeScript source, and so knows of `?` and of every type.
  const hasPlugin = Object.hasOwn(target, PLUGIN);
  // Swagger calls a function of this very name only when it builds the document.
  const type = () => shownType(declared.type?.() ?? undeclaredType(prototype, property));
  const values = declared.values && enumSchema(type, declared.values, declared.keyed);
  const readonly = declared.readonly || (!declared.isRelation && isReadonlyKey(target, property));
  return {
    ...(name !== undefined && { name }),
    ...((declared.type || !hasPlugin) && { type }),
    ...nestedList(type),
    ...(declared.keyed ? { type: 'object', additionalProperties: values ?? true } : values),
    ...((!hasPlugin || declared.isRelation) && { required: isRequired(target, property) }),
    ...((readonly || isExcluded(target, property, 'input')) && { readOnly: true }),
    ...(!readonly &&
      (declared.writeOnly || isExcluded(target, property, 'output')) && { writeOnly: true }),
  };
}

/** Whether a field is the foreign key of a `readonly` relation. The target may not be loaded yet, so names decide. */
function isReadonlyKey(target: object, property: string): boolean {
  const { relations } = inheritedDeclarations(target as EntityClass);
  const holders = [...relations].filter(([name, { kind, options }]) => {
    const usual = kind === 'belongsTo' ? `${name}Id` : `${pluralize.singular(name)}Ids`;
    const key = looseName(options.foreignKey ?? usual);
    // The `foreignKey` of a to-many may be the children's.
    const isOwn = kind === 'belongsTo' || (kind === 'hasMany' && key.endsWith('s'));
    return isOwn && key === looseName(property);
  });
  return holders.length > 0 && holders.every(([, { options }]) => options.readonly);
}

function undeclaredType(prototype: object, property: string): unknown {
  const reflected: unknown = Reflect.getMetadata('design:type', prototype, property);
  const typeFunction = userType(prototype.constructor, property)?.typeFunction;
  const typed: unknown = typeFunction?.length === 0 ? typeFunction() : undefined;
  return reflected === Array ? [typed ?? String] : (typed ?? reflected ?? Object);
}

/** Left to spell out a list of lists, swagger puts `required` inside it, which is not valid. */
function nestedList(type: () => unknown): Schema | undefined {
  const spell = (each: unknown): Schema => {
    if (Array.isArray(each)) return { type: 'array', items: spell(each[0]) };
    const { name } = each as { name: string };
    const isScalar = each === String || each === Number || each === Boolean;
    return { type: isScalar ? name.toLowerCase() : each === Date ? 'string' : 'object' };
  };
  try {
    const declared = type();
    return Array.isArray(declared) && Array.isArray(declared[0]) ? spell(declared) : undefined;
  } catch {
    // The class is in a circular import that has not finished loading. Swagger will ask later.
    return undefined;
  }
}

function enumSchema(type: () => unknown, values: readonly unknown[], isInner = false): Schema {
  const kinds = new Set(values.map((value) => typeof value));
  // Swagger does not look inside `additionalProperties`, so a class there would not be spelled out.
  const mixed = isInner ? undefined : Object;
  const one = { type: kinds.size === 1 ? [...kinds][0] : mixed, enum: [...values] };
  const spell = (each: unknown): Schema =>
    Array.isArray(each) ? { type: 'array', items: spell(each[0]) } : one;
  return spell(type());
}

/** JSON carries a big integer as text. */
function shownType(type: unknown): unknown {
  if (Array.isArray(type)) return type.map(shownType);
  return type === BigInt ? String : type;
}

/** Whether the property has a rule that is checked even when a body leaves it out. */
function isRequired(target: object, property: string): boolean {
  const kinds = rulesOf(target)
    .filter(({ propertyName, name }) => propertyName === property && name !== ENUM_RULE)
    .map(({ type }) => type);
  if (kinds.includes(ValidationTypes.CONDITIONAL_VALIDATION)) return false;
  const lenient = [ValidationTypes.WHITELIST, ValidationTypes.NESTED_VALIDATION];
  return kinds.some((kind) => !lenient.includes(kind));
}
