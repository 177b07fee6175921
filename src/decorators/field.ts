import 'reflect-metadata';
import { enumValues } from '../metadata/field-options';
import type { FieldOptions, FieldType } from '../metadata/options';
import { memberDecorator } from './decorator-target';
import { declareDtoRules } from './dto-rules';
import { declareSchema } from './openapi-schema';
import { declareEnum } from './validation-rules';
import { declareWriteOnly } from './write-only';

/**
 * Maps a property to a value of the record. Without a type, the one that the compiler emits is
 * used; where it emits none (tsx, or a union such as `Date | null`) the value stays as it came.
 *
 * @example
 * `@Field(() => Date, { name: 'published_at' })`, or `@Field(() => [String])`
 */
export function Field(type?: () => FieldType, options?: FieldOptions): PropertyDecorator;
/** Maps a property to a value of the record, with options. */
export function Field(options: FieldOptions): PropertyDecorator;
export function Field(
  first?: (() => FieldType) | FieldOptions,
  rest?: FieldOptions,
): PropertyDecorator {
  const type = typeof first === 'function' ? first : undefined;
  const options = typeof first === 'function' ? { ...rest } : { ...rest, ...first };
  return memberDecorator('Field', ({ fields }, property, prototype) => {
    const reflected: unknown = Reflect.getMetadata('design:type', prototype, property);
    fields.set(property, { type, reflected, options });
    const converted = options.keyed || options.transformer;
    declareDtoRules(prototype, property, converted ? undefined : (type ?? (() => reflected)));
    const { keyed, writeOnly } = options;
    const readonly = options.readonly || (options.insert === false && options.update === false);
    const values = options.enum && enumValues(options.enum);
    if (values) declareEnum(prototype, property, values, keyed);
    if (writeOnly) declareWriteOnly(prototype, property);
    declareSchema(prototype, property, { type, keyed, readonly, writeOnly, values });
  });
}
