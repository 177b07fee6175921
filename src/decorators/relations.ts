import type { RelationDeclaration, RelationKind } from '../metadata/declarations';
import { misdeclared } from '../metadata/misdeclared';
import type { EntityClass, LazyOptions, RelationOptions } from '../metadata/options';
import { memberDecorator } from './decorator-target';
import { declareDtoRules } from './dto-rules';
import { declareSchema } from './openapi-schema';

/** The record that this one points at, usually by a foreign key such as `authorId`. */
export function BelongsTo<Owner = never>(
  type: () => EntityClass,
  options: RelationOptions<Owner> = {},
): PropertyDecorator {
  return relation('BelongsTo', 'belongsTo', type, options);
}

/** The one record that points at this one. */
export function HasOne<Owner = never>(
  type: () => EntityClass,
  options: RelationOptions<Owner> = {},
): PropertyDecorator {
  return relation('HasOne', 'hasOne', type, options);
}

/** The records that point at this one, or that it lists by id. */
export function HasMany<Owner = never>(
  type: () => EntityClass,
  options: RelationOptions<Owner> = {},
): PropertyDecorator {
  return relation('HasMany', 'hasMany', type, options);
}

/** Makes the relation beside it a `Ref` or a `Collection`, which loads on first `await`. */
export function Lazy(): PropertyDecorator;
/**
 * Maps an attribute that holds a URL, `{ url }` or `{ href }` to a `Ref`; with `() => [Type]`, a
 * list of them to a `Collection`; with `keyed`, a map of them to a `Record<string, Ref>`.
 */
export function Lazy(
  type: () => EntityClass | readonly [EntityClass],
  options?: LazyOptions,
): PropertyDecorator;
export function Lazy(
  type?: RelationDeclaration['type'],
  options: LazyOptions = {},
): PropertyDecorator {
  return memberDecorator('Lazy', ({ lazy }, property, prototype) => {
    lazy.add(property);
    if (type) relation('Lazy', 'link', type, options)(prototype, property);
  });
}

function relation(
  decorator: string,
  kind: RelationKind,
  type: RelationDeclaration['type'],
  options: RelationDeclaration['options'],
): PropertyDecorator {
  return memberDecorator(decorator, ({ relations }, property, prototype) => {
    if (relations.has(property)) {
      throw misdeclared(
        `${prototype.constructor.name}.${property}`,
        'it has two relation decorators. Beside a relation, write @Lazy() with no type.',
      );
    }
    relations.set(property, { kind, type, options });
    declareDtoRules(prototype, property, kind === 'link' ? undefined : type);
    declareSchema(prototype, property, {
      type: kind === 'hasMany' ? () => [type()] : type,
      keyed: options.keyed,
      isRelation: true,
      readonly: kind === 'link' || options.readonly,
    });
  });
}
