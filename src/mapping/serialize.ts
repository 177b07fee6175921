import {
  Expose,
  instanceToPlain,
  Transform,
  Type,
  type ClassTransformOptions,
  type TransformFnParams,
  type TypeHelpOptions,
} from 'class-transformer';
import { isBuildingPlain, isExcluded } from '../decorators/dto-rules';
import { withoutWriteOnly } from '../decorators/write-only';
import { isUnsaved } from '../entity/members';
import {
  isBag,
  isDate,
  isOpaque,
  isPlainObject,
  mapValues,
  type Bag,
} from '../entity/plain-object';
import type { ClassMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { findMetadata } from '../metadata/registry';
import { innermost } from '../metadata/resolve-field';
import {
  exposedName,
  isExposedByDefault,
  ownRule,
  shapesPlainForm,
  userType,
} from '../metadata/transformer-metadata';
import { GraphOutline, mapRelated, shownValue } from './graph-outline';

/** Which of class-transformer's `groups` and `version` to show. */
export type SerializeOptions = Pick<ClassTransformOptions, 'groups' | 'version'>;

/** For each class that has been prepared, whether class-transformer has a say in its output. */
const shaped = new WeakMap<ClassMetadata, boolean>();

/** The relations, already plain, of the entity that `instanceToPlain` is working on. */
let underway: { entity: object; options?: object; relations: Bag } | undefined;

/**
 * What `JSON.stringify` writes for an entity, as plain data: `@Exclude` holds, loaded relations are
 * shown, cycles are cut, and no request is sent.
 *
 * @example
 * const data = serialize(user, { groups: ['admin'] });
 */
export function serialize(
  entity: readonly object[],
  options?: SerializeOptions,
): Record<string, unknown>[];
/** What `JSON.stringify` writes for an entity, as plain data. */
export function serialize(entity: object, options?: SerializeOptions): Record<string, unknown>;
export function serialize(entity: object, options?: SerializeOptions): unknown {
  return new Output(options, true).value(entity);
}

/** Like `serialize`, for any value, with dates and big integers left as they are. */
export function plainCopy(value: unknown): unknown {
  return new Output(undefined, false).value(value);
}

/** Makes `JSON.stringify` and `instanceToPlain` safe on a class, and on those that it reaches. */
export function prepareOutput(metadata: ClassMetadata): void {
  if (shaped.has(metadata)) return;
  const { target, fields, relations } = metadata;
  const prototype = target.prototype as object;
  const properties = [...fields, ...relations].map(({ property }) => property);
  const hasAccessors = fields.some(({ property }) => isAccessor(prototype, property));
  const holdsEntities = fields.some(({ type }) => innermost(type).kind === 'entity');
  shaped.set(metadata, hasAccessors || holdsEntities || shapesPlainForm(target, properties));

  if (!('toJSON' in prototype) || prototype.toJSON === withoutWriteOnly) {
    Object.defineProperty(prototype, 'toJSON', {
      value: toJSON,
      writable: true,
      configurable: true,
    });
  }
  for (const { property, type } of fields) {
    // A field behind an accessor is no own property, and would be passed over.
    if (isAccessor(prototype, property) && isExposedByDefault(target, property))
      Expose()(prototype, property);
    const held = innermost(type);
    if (held.kind === 'value') prepareOutput(held.metadata);
    if (held.kind === 'entity')
      Transform(plainEntities, { toPlainOnly: true })(prototype, property);
    // Nest passes `instanceToPlain`'s result to `JSON.stringify`, which refuses a bigint.
    if (held.kind === 'bigint' || held.kind === 'any')
      Transform(bigIntsAsText, { toPlainOnly: true })(prototype, property);
  }
  for (const relation of relations) {
    guardRelation(metadata, relation);
    prepareOutput(relation.target);
  }
}

function isAccessor(prototype: object, property: string): boolean {
  return property in prototype && !(property in Object.prototype);
}

function toJSON(this: object): unknown {
  return new Output(undefined, true).instance(this, findMetadata(this.constructor)!);
}

const bigIntsAsText = ownRule(function asText({ value }: { value: unknown }): unknown {
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map((each: unknown) => asText({ value: each }));
  return isPlainObject(value) ? mapValues(value, (each) => asText({ value: each })) : value;
});

/** The entities inside value objects whose plain form is being built. */
const entered = new Set<object>();

/** An entity inside a value object may lead back to its holder. The second time, it is its key alone. */
const plainEntities = ownRule(function plain({
  value,
  options,
}: Pick<TransformFnParams, 'options'> & { value: unknown }): unknown {
  const inner = (each: unknown) => plain({ value: each, options });
  if (Array.isArray(value)) return value.map(inner);
  if (isPlainObject(value)) return mapValues(value, inner);
  const metadata = isBag(value) ? findMetadata(value.constructor) : undefined;
  if (!isBag(value) || !metadata) return value;
  if (entered.has(value)) {
    const key = metadata.fields.filter(
      ({ primary, property }) => primary && !isExcluded(metadata.target, property, 'output'),
    );
    return bigIntsAsText({
      value: Object.fromEntries(key.map(({ property }) => [property, value[property]])),
    });
  }
  entered.add(value);
  try {
    return bigIntsAsText({ value: new Output(options, false).instance(value, metadata) });
  } finally {
    entered.delete(value);
  }
});

/** Left alone, `instanceToPlain` would await a handle, and follow a cycle for ever. */
function guardRelation({ target }: ClassMetadata, { property }: RelationMetadata): void {
  const prototype = target.prototype as object;
  const plainRelation = ({ obj, value, options }: TransformFnParams): unknown => {
    const entity = obj as object;
    // Nest's mapped types copy this rule to DTOs, whose relations are plain already.
    if (!findMetadata(entity.constructor)) return value;
    if (underway?.entity !== entity || (underway.options ?? options) !== options) {
      const relations = new Output(options, false).relations(entity);
      // Kept for the entity's other relations, which are asked for next, and no longer.
      if (!underway) queueMicrotask(() => (underway = undefined));
      underway = { entity, options, relations };
    }
    return bigIntsAsText({ value: underway.relations[property] });
  };
  Transform(ownRule(plainRelation), { toPlainOnly: true })(prototype, property);

  // The value is plain by then, and the user's `@Type` would apply the target's rules to it again.
  const typed = userType(target, property);
  if (!typed?.typeFunction || typed.options?.discriminator) return;
  const typeOf = (help?: TypeHelpOptions) =>
    help && isBuildingPlain(help) ? undefined : typed.typeFunction(help);
  Type(typeOf as () => ObjectConstructor, typed.options)(prototype, property);
}

/** Builds the plain form of values. */
class Output {
  constructor(
    private readonly options: ClassTransformOptions | undefined,
    private readonly asJson: boolean,
  ) {}

  value(value: unknown): unknown {
    if (typeof value !== 'object' || value === null)
      return this.asJson && typeof value === 'bigint' ? String(value) : value;
    if (Array.isArray(value)) return value.map((each) => this.value(each));
    if (isDate(value)) return this.asJson ? value.toJSON() : new Date(value);
    if (isPlainObject(value)) return mapValues(value, (each) => this.value(each));
    const metadata = findMetadata(value.constructor);
    if (metadata) return this.instance(value, metadata);
    if (value instanceof Set) return this.value([...value]);
    if (value instanceof Map) return this.value(Object.fromEntries(value));
    const { toJSON: own } = value as Bag;
    if (typeof own === 'function' && !ArrayBuffer.isView(value)) return this.value(own.call(value));
    return isOpaque(value) ? value : this.value(instanceToPlain(value, this.options));
  }

  instance(root: object, metadata: ClassMetadata): Bag {
    return this.#node(root, metadata, metadata.relations.length > 0 ? this.relations(root) : {});
  }

  /** The plain form of each loaded relation of an entity that is the root of its output. */
  relations(root: object): Bag {
    const outline = new GraphOutline(root);
    const built = new Map<object, Bag>();
    const relationsOf = (owner: object): Bag => {
      const relations: Bag = {};
      outline.enter(owner);
      for (const relation of findMetadata(owner.constructor)?.relations ?? []) {
        relations[relation.property] = mapRelated(shownValue(owner, relation), relation, (each) =>
          child(each, owner),
        );
      }
      outline.leave(owner);
      return relations;
    };
    const child = (entity: object, owner: object): unknown => {
      const metadata = findMetadata(entity.constructor);
      if (!metadata) return this.value(entity);
      if (metadata.relations.length === 0) return this.#node(entity, metadata, {});
      const form = outline.formOf(entity, owner);
      if (form === 'id') return this.#idOnly(entity, metadata);
      if (form === 'fields') return this.#node(entity, metadata, {});
      if (!built.has(entity)) built.set(entity, this.#node(entity, metadata, relationsOf(entity)));
      return built.get(entity);
    };
    return relationsOf(root);
  }

  #node(entity: object, metadata: ClassMetadata, relations: Bag): Bag {
    prepareOutput(metadata);
    if (shaped.get(metadata)) {
      const outer = underway;
      underway = { entity, relations };
      try {
        const plain = instanceToPlain(entity, { ...this.options, exposeUnsetFields: false }) as Bag;
        for (const { writeOnly, property } of metadata.fields)
          if (writeOnly) delete plain[exposedName(metadata.target, property) ?? property];
        return this.value(plain) as Bag;
      } finally {
        underway = outer;
      }
    }
    const plain: Bag = {};
    for (const key of Object.keys(entity)) {
      const isRelation = metadata.relations.some(({ property }) => property === key);
      const value = isRelation ? relations[key] : this.value((entity as Bag)[key]);
      if (value !== undefined && typeof value !== 'function' && key !== '__proto__')
        plain[key] = value;
    }
    for (const { writeOnly, property } of metadata.fields) if (writeOnly) delete plain[property];
    return plain;
  }

  #idOnly(entity: object, metadata: ClassMetadata): Bag {
    if (!shaped.get(metadata) && isUnsaved(entity)) return {};
    // The id may be renamed or excluded like any other field.
    const names = metadata.fields.flatMap(({ primary, property, name }) =>
      primary ? [property, name] : [],
    );
    const entries = Object.entries(this.#node(entity, metadata, {}));
    return Object.fromEntries(entries.filter(([key]) => names.includes(key)));
  }
}
