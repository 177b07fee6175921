import { hasFields, isResourceClass, type FieldDeclaration } from './declarations';
import type { ClassMetadata, FieldMetadata, ValueType } from './entity-metadata';
import { checkFieldOptions, enumValues, keysOf } from './field-options';
import { callTypeFunction, misdeclared } from './misdeclared';
import { columnOf } from './names';
import type { Class, EntityClass, FieldOptions } from './options';
import { exposedName, userType } from './transformer-metadata';

const ANY: ValueType = { kind: 'any' };
const BUILT_IN = new Map<unknown, ValueType>([
  [String, { kind: 'string' }],
  [Number, { kind: 'number' }],
  [Boolean, { kind: 'boolean' }],
  [BigInt, { kind: 'bigint' }],
  [Object, ANY],
  [Array, { kind: 'list', of: ANY }],
  [Buffer, ANY],
  [Blob, ANY],
  [File, ANY],
]);

interface TypeContext {
  readonly place: string;
  readonly isOfEntity: boolean;
  readonly format: FieldOptions['format'];
  readonly timeZone: string | undefined;
  readonly resolveClass: (target: EntityClass) => ClassMetadata;
}

/** Checks one `@Field` and resolves its type. */
export function resolveField(
  owner: ClassMetadata,
  property: string,
  declaration: FieldDeclaration,
  { primary, resolveClass }: { primary: boolean } & Pick<TypeContext, 'resolveClass'>,
): FieldMetadata {
  const place = `${owner.name}.${property}`;
  const { options } = declaration;
  const { format, timeZone, transformer } = options;
  const isOfEntity = isResourceClass(owner.target);
  checkFieldOptions(place, options, { primary, isOfEntity });
  const keys = keysOf(options.name);
  const path = keys && keys.length > 1 ? keys : undefined;

  const context = { place, isOfEntity, format, timeZone, resolveClass };
  const type = declaredType(owner.target, property, declaration, context);
  if ((format || timeZone) && innermost(type).kind !== 'date') {
    const option = format ? 'format' : 'timeZone';
    throw misdeclared(
      place,
      `${option} applies to dates only. Declare @Field(() => Date, { ${option} }).`,
    );
  }
  if (options.enum && !transformer) checkEnumType(place, enumValues(options.enum), type);
  return {
    index: owner.fields.length,
    property,
    name: path ? undefined : (keys?.[0] ?? exposedName(owner.target, property)),
    path,
    writePath: keysOf(options.writeName),
    column: columnOf(keys?.join('.') ?? property),
    type: options.keyed ? { kind: 'map', of: type } : type,
    primary,
    readonly: options.readonly ?? false,
    writeOnly: options.writeOnly ?? false,
    insert: options.insert ?? true,
    update: options.update ?? true,
    always: options.always ?? false,
    isEnum: options.enum !== undefined,
    confirms: options.confirm ?? true,
    version: options.version ?? false,
    assignable: isAssignable(owner.target, property),
    transformer,
  };
}

/** The type of the single values inside any lists and maps. */
export function innermost(type: ValueType): ValueType {
  return 'of' in type ? innermost(type.of) : type;
}

function checkEnumType(place: string, values: readonly unknown[], type: ValueType): void {
  const { kind } = innermost(type);
  if (kind === 'any' || values.every((value) => typeof value === kind)) return;
  throw misdeclared(
    place,
    'the values of enum are not of its type. Declare () => String, Number or Boolean to match, or () => Object for a mix.',
  );
}

function declaredType(
  target: Class,
  property: string,
  { type, reflected }: FieldDeclaration,
  context: TypeContext,
): ValueType {
  if (type) return valueType(callTypeFunction(context.place, type), context);

  const typed = userType(target, property);
  if (typed?.typeFunction) {
    // A type that depends on the data is left to class-transformer.
    if (typed.options?.discriminator || typed.typeFunction.length > 0) return ANY;
    const of = valueType(callTypeFunction(context.place, typed.typeFunction), context);
    return reflected === Map || reflected === Set ? ANY : { kind: 'either', of };
  }
  const usable = reflected === Date || BUILT_IN.has(reflected) || hasFields(reflected);
  if (usable && reflected !== Object) return valueType(reflected, context);
  return context.format || context.timeZone ? valueType(Date, context) : ANY;
}

function valueType(type: unknown, context: TypeContext): ValueType {
  if (Array.isArray(type) && type.length === 1)
    return { kind: 'list', of: valueType(type[0], context) };
  if (type === Date) return { kind: 'date', format: context.format, timeZone: context.timeZone };
  const builtIn = BUILT_IN.get(type);
  if (builtIn) return builtIn;
  if (typeof type !== 'function') {
    throw misdeclared(
      context.place,
      'its type must be "() => X", where X is String, Number, Boolean, Date, BigInt, Object, a class or [X].',
    );
  }
  if (isResourceClass(type)) {
    if (!context.isOfEntity) return { kind: 'entity', target: type as Class };
    throw misdeclared(
      context.place,
      `${type.name} is a @Resource. Use @BelongsTo, @HasOne or @HasMany in place of @Field.`,
    );
  }
  return hasFields(type)
    ? { kind: 'value', metadata: context.resolveClass(type) }
    : { kind: 'class', target: type as Class };
}

function isAssignable(target: Class, property: string): boolean {
  for (let each: unknown = target.prototype; each; each = Object.getPrototypeOf(each)) {
    const descriptor = Object.getOwnPropertyDescriptor(each, property);
    if (descriptor) return descriptor.set !== undefined || descriptor.get === undefined;
  }
  return true;
}
