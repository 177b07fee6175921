import { checkCapabilities } from './capabilities';
import { hasFields, inheritedDeclarations, isResourceClass } from './declarations';
import {
  isEntityMetadata,
  type ClassMetadata,
  type EntityMetadata,
  type FieldMetadata,
} from './entity-metadata';
import { implyInverse } from './implied-relations';
import { misdeclared } from './misdeclared';
import type { Class, EntityClass } from './options';
import { resolveField } from './resolve-field';
import { linkRelation, resolveRelation } from './resolve-relation';
import { keyProperties } from './resolve-key';
import { inheritedOptions, resolveResource, variantsOf } from './resolve-resource';

const resolved = new WeakMap<object, ClassMetadata>();

/** The checked metadata of an entity class. Throws `ConfigurationError` if it is misdeclared. */
export function entityMetadata(target: unknown): EntityMetadata {
  const metadata = findMetadata(target);
  if (metadata && isEntityMetadata(metadata)) return metadata;
  if (typeof target === 'function')
    throw misdeclared(target.name, 'it is not an entity. Put @Resource on the class.');
  const name = target != null && findMetadata(target.constructor)?.name;
  throw name
    ? misdeclared(
        name,
        `an instance was given where its class was expected. Pass the class first, as in (${name}, entity).`,
      )
    : misdeclared(String(target), 'an entity class was expected. Check the import.');
}

/** The checked metadata of an entity or value class, or `undefined` for anything else. */
export function findMetadata(target: unknown): ClassMetadata | undefined {
  if (typeof target !== 'function') return undefined;
  const known = resolved.get(target);
  if (known || !(hasFields(target) || isResourceClass(target))) return known;
  return new Resolution().run(target);
}

/** Resolves a class with all that it reaches, and keeps nothing unless all of it is sound. */
class Resolution {
  readonly #drafts = new Map<object, ClassMetadata>();

  run(target: EntityClass): ClassMetadata {
    const metadata = this.#resolve(target);
    for (const draft of this.#drafts.values()) {
      const declared = inheritedDeclarations(draft.target).relations;
      for (const relation of draft.relations)
        linkRelation(relation, declared.get(relation.property)!);
    }
    for (const draft of this.#drafts.values()) {
      if (!isEntityMetadata(draft)) continue;
      checkCapabilities(draft);
      checkFlatKeys(draft);
    }
    this.#drafts.forEach((draft, each) => resolved.set(each, draft));
    for (const draft of this.#drafts.values()) draft.relations.forEach(implyInverse);
    return metadata;
  }

  readonly #resolve = (target: EntityClass): ClassMetadata => {
    const known = resolved.get(target) ?? this.#drafts.get(target);
    if (known) return known;

    const { name } = target;
    const metadata: ClassMetadata = {
      target: target as Class,
      name,
      fields: [],
      relations: [],
      hooks: {},
    };
    this.#drafts.set(target, metadata);
    const { fields, relations, lazy, hooks } = inheritedDeclarations(target);
    const isEntity = isResourceClass(target);
    const key = isEntity ? keyProperties(name, inheritedOptions(target).options, fields) : [];
    for (const [property, field] of fields) {
      if (relations.has(property)) {
        throw misdeclared(`${name}.${property}`, 'it is both a @Field and a relation. Keep one.');
      }
      const context = { primary: key.includes(property), resolveClass: this.#resolve };
      metadata.fields.push(resolveField(metadata, property, field, context));
    }
    for (const { event, method } of hooks) (metadata.hooks[event] ??= []).push(method);
    for (const property of lazy) {
      if (relations.has(property)) continue;
      throw misdeclared(
        `${name}.${property}`,
        '@Lazy() needs @BelongsTo, @HasOne or @HasMany beside it. For a URL, write @Lazy(() => Type).',
      );
    }

    if (isEntity) this.#resolveEntity(metadata as EntityMetadata);
    else if (relations.size > 0) {
      const [property] = relations.keys();
      throw misdeclared(
        `${name}.${property}`,
        `only an entity has relations. Put @Resource on ${name}, or for an embedded record use @Field(() => Class).`,
      );
    }
    return metadata;
  };

  #resolveEntity(metadata: EntityMetadata): void {
    const { name, target } = metadata;
    const resolveEntity = (each: EntityClass) => this.#resolve(each) as EntityMetadata;
    Object.assign(metadata, { subtypes: new Map() }, resolveResource(metadata));

    const { relations, lazy } = inheritedDeclarations(target);
    for (const [property, relation] of relations) {
      const context = { lazy: lazy.has(property), resolveEntity };
      metadata.relations.push(resolveRelation(metadata, property, relation, context));
    }
    for (const [value, subtype] of variantsOf(name, metadata.resource.options)) {
      if (!isResourceClass(subtype)) {
        throw misdeclared(
          name,
          `the discriminator's class for "${value}" must extend the base entity.`,
        );
      }
      metadata.subtypes.set(value, resolveEntity(subtype));
    }
  }
}

/** Links and subclasses are found by keys at the top of a record. */
function checkFlatKeys(metadata: EntityMetadata): void {
  const isNested = (field?: FieldMetadata) => field?.path ?? (field?.writePath?.length ?? 1) > 1;
  for (const { foreignKey, childKey, property, target } of metadata.relations) {
    const field = [foreignKey?.field, childKey?.field].find(isNested);
    if (!field) continue;
    throw misdeclared(
      `${field === foreignKey?.field ? metadata.name : target.name}.${field.property}`,
      `it is the key of ${metadata.name}.${property}, so it cannot be nested. Give it the plain name that it is written under: the id inside an embedded record is found without help.`,
    );
  }
  const kind = metadata.resource.options.discriminator?.property;
  if (isNested(metadata.fields.find(({ property }) => property === kind)))
    throw misdeclared(
      `${metadata.name}.${kind}`,
      'a discriminator cannot be nested. Give it a plain `name`.',
    );
}
