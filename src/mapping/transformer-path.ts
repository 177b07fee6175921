import {
  Exclude,
  Expose,
  instanceToPlain,
  plainToClassFromExist,
  plainToInstance,
  Transform,
  TransformationType,
  Type,
  type ClassTransformOptions,
  type TransformFnParams,
  type TransformMetadata,
  type TypeMetadata,
} from 'class-transformer';
import { isBag, isDate, type Bag } from '../entity/plain-object';
import { deepCopy } from '../entity/snapshot';
import type { ClassMetadata, FieldMetadata } from '../metadata/entity-metadata';
import { innermost } from '../metadata/resolve-field';
import {
  exposedName,
  transformerIsVisible,
  userExpose,
  userTransforms,
  userType,
} from '../metadata/transformer-metadata';
import { Mismatch } from './mismatch';

/** class-transformer's part in reading or writing one field. The field's type is applied after. */
export interface TransformerSteps {
  /** Gives the field's value from its row; `undefined` leaves the property alone. */
  read?(row: Bag): unknown;
  write?(value: unknown, owner: object): unknown;
}

/** What the user's `@Transform` and `@Type` do to a field; nothing if it has neither. */
export function transformerSteps(
  owner: ClassMetadata,
  field: FieldMetadata,
  key: string,
): TransformerSteps {
  if (transformerIsVisible)
    return { read: carrierRead(owner, field, key), write: declaredWrite(owner, field) };
  // A value class takes this path itself, and must not take it twice.
  return innermost(field.type).kind === 'value' || !field.assignable
    ? {}
    : blindSteps(owner, field, key);
}

/**
 * Runs `plainToInstance` on a stand-in class that has this field's decorators alone. On the entity's
 * own class it would obey `@Exclude`, and walk every relation and undeclared key.
 */
function carrierRead(
  { target }: ClassMetadata,
  { property }: FieldMetadata,
  key: string,
): TransformerSteps['read'] {
  const transforms = userTransforms(target, property, 'read');
  const type = userType(target, property);
  const isComputed = transforms.length > 0 && userExpose(target, property) !== undefined;
  const needsData =
    type?.options?.discriminator ??
    (type?.typeFunction?.length || [Map, Set].includes(type?.reflectedType as never));
  if (transforms.length === 0 && !needsData) return undefined;

  class Carrier {}
  Exclude()(Carrier);
  Expose({ name: key })(Carrier.prototype, property);
  if (type) {
    Reflect.defineMetadata('design:type', type.reflectedType, Carrier.prototype, property);
    Type(type.typeFunction, type.options)(Carrier.prototype, property);
  }
  for (const { transformFn, options } of transforms.toReversed())
    Transform(transformFn, options)(Carrier.prototype, property);

  const isOdd = needsData || key in Object.prototype || property in Object.prototype;
  const direct = isOdd ? undefined : directRead(transforms, type, property);
  const run = (row: Bag) => {
    const raw = row[key];
    if (direct && isPrimitive(raw)) return direct(raw, row);
    if (direct && !type && Array.isArray(raw) && raw.every(isPrimitive))
      return direct(raw.slice(), { ...row, [key]: raw.slice() });
    // A discriminator deletes its key from the object that it is given.
    const source = typeof row[key] === 'object' ? { ...row, [key]: deepCopy(row[key]) } : row;
    return (plainToInstance(Carrier, source) as Bag)[property];
  };
  return (row) => {
    const raw = row[key];
    if (raw !== undefined) return Mismatch.guard(raw, () => run(row));
    try {
      const value = isComputed ? run(row) : undefined;
      // This is what a conversion such as `value / 100` makes of an absent key.
      return Number.isNaN(isDate(value) ? value.getTime() : value) ? undefined : value;
    } catch {
      // The keys that it is computed from are absent too, as in a summary.
      return undefined;
    }
  };
}

function isPrimitive(value: unknown): boolean {
  return typeof value !== 'object' || value === null;
}

/** What class-transformer makes of a primitive under each `@Type` that changes one. */
const CONVERSIONS = new Map<unknown, (value: unknown) => unknown>([
  [String, String],
  [Number, Number],
  [Boolean, Boolean],
  [Date, (value) => new Date(value as string)],
]);

/**
 * Does to a primitive what `plainToInstance` would, at a small part of its cost; `undefined` if the
 * `@Type` is another than those above.
 */
function directRead(
  transforms: readonly TransformMetadata[],
  type: TypeMetadata | undefined,
  key: string,
): ((value: unknown, obj: Bag) => unknown) | undefined {
  const convert =
    type && CONVERSIONS.get(type.typeFunction ? type.typeFunction() : type.reflectedType);
  if (type && !convert) return undefined;
  const steps = transforms.filter(({ options }) => !options?.groups?.length);
  const options = defaultOptions();
  return (raw, obj) => {
    let value = convert && raw != null ? convert(raw) : raw;
    for (const step of steps)
      value = step.transformFn({
        value,
        key,
        obj,
        type: TransformationType.PLAIN_TO_CLASS,
        options,
      });
    return value;
  };
}

/** The options that `plainToInstance` shows a transform when it is given none. */
function defaultOptions(): ClassTransformOptions {
  return (plainToInstance(OptionsProbe, { options: 0 }) as Bag).options as ClassTransformOptions;
}

class OptionsProbe {}
Transform(({ options }) => options)(OptionsProbe.prototype, 'options');

/** Calls the transforms themselves, since `instanceToPlain` would go on to drop nested `@Exclude`s. */
function declaredWrite(
  { target }: ClassMetadata,
  { property }: FieldMetadata,
): TransformerSteps['write'] {
  const transforms = userTransforms(target, property, 'write').filter(
    ({ options }) => !options?.groups?.length,
  );
  if (transforms.length === 0) return undefined;
  const params = { key: property, type: TransformationType.CLASS_TO_PLAIN, options: {} };
  return (value, obj) =>
    Mismatch.guard(value, () =>
      transforms.reduce(
        (result, { transformFn }): unknown =>
          transformFn({ ...params, obj, value: result } as TransformFnParams),
        value,
      ),
    );
}

/** Puts back the key that a `@Type` discriminator took out of a value when it was read. */
export function discriminatorWrite(
  { target }: ClassMetadata,
  { property }: FieldMetadata,
): ((value: unknown, written: unknown) => void) | undefined {
  const discriminator = userType(target, property)?.options?.discriminator;
  if (!discriminator) return undefined;
  return function mark(value, written) {
    if (Array.isArray(value) && Array.isArray(written))
      value.forEach((each, i) => mark(each, written[i]));
    const subType = discriminator.subTypes.find(
      (each) => isBag(value) && value.constructor === each.value,
    );
    if (subType && isBag(written)) written[discriminator.property] = subType.name;
  };
}

/** With the decorators out of sight, any field may have some, so each goes through the real class. */
function blindSteps(
  { target, fields }: ClassMetadata,
  { property }: FieldMetadata,
  key: string,
): TransformerSteps {
  const name = exposedName(target, property) ?? property;
  // The transforms of the other exposed fields run too, and expect their values.
  const named = fields.filter((each) => each.name !== undefined);
  return {
    read(row) {
      const value = row[key];
      if (value === undefined) return undefined;
      const source = {
        ...Object.fromEntries(named.map((each) => [each.name, row[each.name!]])),
        [name]: value,
      } as Bag;
      const made = Object.assign(new target() as Bag, { [property]: undefined });
      Mismatch.guard(value, () => plainToClassFromExist(made, deepCopy(source)));
      // What `@Exclude` kept out is still loaded.
      return made[property] === undefined ? value : made[property];
    },
    write(value, owner) {
      const view = new target() as Bag;
      for (const each of named)
        if (each.assignable) view[each.property] = (owner as Bag)[each.property];
      view[property] = value;
      const plain: Bag = Mismatch.guard(value, () => instanceToPlain(view));
      return name in plain ? plain[name] : value;
    },
  };
}
