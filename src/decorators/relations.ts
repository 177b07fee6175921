import type { RelationDeclaration, RelationKind } from '../metadata/declarations';
import { misdeclared } from '../metadata/misdeclared';
import type { EntityClass, LazyOptions, RelationOptions } from '../metadata/options';
import { memberDecorator } from './decorator-target';
import { declareDtoRules } from './dto-rules';
import { declareSchema } from './openapi-schema';

/**
 * Declares a to-one relation whose foreign key is on this entity. The key is named after the
 * property by default: `authorId` for `author`. Add `@Lazy()` to load it on `await`.
 *
 * @example
 * `@BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>`
 */
export function BelongsTo<Owner = never>(
  type: () => EntityClass,
  options: RelationOptions<Owner> = {},
): PropertyDecorator {
  return relation('BelongsTo', 'belongsTo', type, options);
}

/**
 * Declares a to-one relation whose foreign key is on the other entity. Without `@Lazy()`, the
 * property is `undefined` until a reply embeds it or a find's `relations` names it.
 *
 * @example
 * `@HasOne(() => Cover) cover?: Relation<Cover>`
 */
export function HasOne<Owner = never>(
  type: () => EntityClass,
  options: RelationOptions<Owner> = {},
): PropertyDecorator {
  return relation('HasOne', 'hasOne', type, options);
}

/**
 * Declares a to-many relation: the records that have a foreign key to this entity, or that it lists
 * by id. Add `@Lazy()` to load it on `await`. No write cascades by default.
 *
 * @example
 * `@HasMany(() => Comment, { cascade: true }) @Lazy() readonly comments!: Collection<Comment>`
 */
export function HasMany<Owner = never>(
  type: () => EntityClass,
  options: RelationOptions<Owner> = {},
): PropertyDecorator {
  return relation('HasMany', 'hasMany', type, options);
}

/**
 * Makes a relation a `Ref` or a `Collection`, which loads on its first `await`. Build new entities with
 * `repository.create()`: on `new Post()` the property is `undefined` until the entity is saved.
 *
 * @example
 * `@BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>`
 */
export function Lazy(): PropertyDecorator;
/**
 * Maps an attribute that holds a URL, `{ url }` or `{ href }` to a `Ref`; with `() => [Type]`, a
 * list of them to a `Collection`; with `keyed`, a map of them to a `Record<string, Ref>`.
 *
 * @example
 * `@Lazy(() => Author) readonly artist!: Ref<Author>`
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
