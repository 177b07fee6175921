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
import { findState, type EntityState } from '../entity/entity-state';
import { compileCopy, type Copy } from '../entity/compile-copy';
import { syncLinks } from '../entity/links';
import { isUnsaved } from '../entity/members';
import {
  isBag,
  isDate,
  isOpaque,
  isPlainObject,
  mapValues,
  type Bag,
} from '../entity/plain-object';
import { listKeyedBy } from '../entity/stand-ins';
import type { ClassMetadata, FieldMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { findMetadata } from '../metadata/registry';
import { innermost } from '../metadata/resolve-field';
import {
  exposedName,
  isExposedByDefault,
  ownRule,
  shapesPlainForm,
  userType,
} from '../metadata/transformer-metadata';
import { dateAsJson } from './dates';
import { defer, deferring, undeferred } from './deferred-value';
import { GraphOutline, mapRelated, shownValue, warnOfUnshownEdit } from './graph-outline';

/** Which of class-transformer's `groups` and `version` to show. */
export type SerializeOptions = Pick<ClassTransformOptions, 'groups' | 'version'>;

/** How a class is written out. */
interface OutputPlan {
  readonly metadata: ClassMetadata;
  /** Whether class-transformer has a say. */
  readonly isShaped: boolean;
  readonly relations: ReadonlySet<string>;
  readonly writeOnly: readonly string[];
  /** The fields that have an initializer. */
  readonly initialized: readonly FieldMetadata[];
  /** The own keys of the first instance that was written, which most others share, and their copy. */
  usual?: { readonly keys: readonly string[]; readonly copy: Copy };
}

/** By class, for those that have been prepared. */
const plans = new WeakMap<object, OutputPlan>();
const NO_RELATIONS: Bag = {};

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
  if (plans.has(metadata.target)) return;
  const { target, fields, relations } = metadata;
  const prototype = target.prototype as object;
  const properties = [...fields, ...relations].map(({ property }) => property);
  const hasAccessors = fields.some(({ property }) => isAccessor(prototype, property));
  const holdsEntities = fields.some(({ type }) => innermost(type).kind === 'entity');
  const blank = 'resource' in metadata ? (new target() as Bag) : {};
  const initialized = fields.filter(
    ({ property }) => Object.hasOwn(blank, property) && blank[property] !== undefined,
  );
  plans.set(target, {
    initialized,
    metadata,
    isShaped: hasAccessors || holdsEntities || shapesPlainForm(target, properties),
    relations: new Set(relations.map(({ property }) => property)),
    writeOnly: fields.filter(({ writeOnly }) => writeOnly).map(({ property }) => property),
  });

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
      Transform(plainData, { toPlainOnly: true })(prototype, property);
  }
  for (const field of initialized) {
    const known = ({ obj, value }: TransformFnParams): unknown =>
      isPlaceholder(obj as object, field.property) ? undefined : value;
    Transform(ownRule(known), { toPlainOnly: true })(prototype, field.property);
  }
  for (const relation of relations) {
    guardRelation(metadata, relation);
    prepareOutput(relation.target);
  }
}

/** Whether a property shows its initializer because the entity is partly loaded. Output leaves it out. */
export function isPlaceholder(entity: object, property: string): boolean {
  const field = planOf(entity)?.initialized.find((each) => each.property === property);
  const state = field && findState(entity);
  return state !== undefined && isLeftOut(entity, state, field!);
}

/** An edit of an unknown value is only a part of it, which would replace the whole if it was sent back. */
function isLeftOut(entity: object, state: EntityState, field: FieldMetadata): boolean {
  if (state.knows(field) || state.status === 'new') return false;
  const isEdited = state.isEdited(entity, field);
  const view = isEdited ? listKeyedBy(entity, field) : undefined;
  if (view) syncLinks(entity);
  if (view ? view.current : !state.isPlaceholder(entity, field)) return false;
  if (view ? view.ownEdits.length > 0 : isEdited) warnOfUnshownEdit(entity, field.property);
  return true;
}

/** The plan of an entity or a value object; `undefined` for any other instance. */
function planOf({ constructor }: object): OutputPlan | undefined {
  const known = plans.get(constructor);
  const metadata = known ? undefined : findMetadata(constructor);
  if (!metadata) return known;
  prepareOutput(metadata);
  return plans.get(constructor);
}

function isAccessor(prototype: object, property: string): boolean {
  return property in prototype && !(property in Object.prototype);
}

function toJSON(this: object): unknown {
  return new Output(undefined, true).instance(this, planOf(this)!);
}

const bigIntsAsText = ownRule(function asText({ value }: { value: unknown }): unknown {
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map((each: unknown) => asText({ value: each }));
  return isPlainObject(value) ? mapValues(value, (each) => asText({ value: each })) : value;
});

const plainData = ownRule((params: TransformFnParams) => defer(bigIntsAsText(params), params));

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
    return bigIntsAsText({ value: new Output(options, false).instance(value, planOf(value)!) });
  } finally {
    entered.delete(value);
  }
});

/** Left alone, `instanceToPlain` would await a handle, and follow a cycle for ever. */
function guardRelation({ target }: ClassMetadata, { property }: RelationMetadata): void {
  const prototype = target.prototype as object;
  const plainRelation = (params: TransformFnParams): unknown => {
    const { options } = params;
    const entity = params.obj as object;
    // Nest's mapped types copy this rule to DTOs, whose relations are plain already.
    if (!findMetadata(entity.constructor)) return params.value;
    if (underway?.entity !== entity || (underway.options ?? options) !== options) {
      const relations = new Output(options, false).relations(entity);
      // Kept for the entity's other relations, which are asked for next, and no longer.
      if (!underway) queueMicrotask(() => (underway = undefined));
      underway = { entity, options, relations };
    }
    return defer(bigIntsAsText({ value: underway.relations[property] }), params);
  };
  Transform(ownRule(plainRelation), { toPlainOnly: true })(prototype, property);

  // The value is plain by then, and the user's `@Type` would apply the target's rules to it again.
  const typed = userType(target, property);
  if (!typed?.typeFunction || typed.options?.discriminator) return;
  const typeOf = (help?: TypeHelpOptions) =>
    help && isBuildingPlain(help) ? undefined : typed.typeFunction(help);
  Type(typeOf as () => ObjectConstructor, typed.options)(prototype, property);
}

function usualForm(entity: object, { relations }: OutputPlan): NonNullable<OutputPlan['usual']> {
  const keys = Object.keys(entity);
  const typeOf = (key: string) =>
    relations.has(key) || key === '__proto__' ? undefined : 'scalar';
  return {
    keys,
    copy: compileCopy(keys.map((key) => ({ from: key, to: key, type: typeOf(key) }))),
  };
}

/** Whether an object's own keys are just these, in this order. */
function hasKeys(value: object, keys: readonly string[]): boolean {
  let count = 0;
  // In this form, V8 answers from the loop's own list of keys.
  for (const key in value)
    if (Object.prototype.hasOwnProperty.call(value, key) && key !== keys[count++]) return false;
  return count === keys.length;
}

/** Builds the plain form of values. */
class Output {
  constructor(
    private readonly options: ClassTransformOptions | undefined,
    private readonly asJson: boolean,
  ) {}

  value(given: unknown): unknown {
    const value = undeferred(given);
    if (typeof value !== 'object' || value === null)
      return this.asJson && typeof value === 'bigint' ? String(value) : value;
    if (Array.isArray(value)) return value.map((each) => this.value(each));
    if (isDate(value)) return this.asJson ? dateAsJson(value) : new Date(value);
    const plan = plans.get(value.constructor) ?? (isPlainObject(value) ? undefined : planOf(value));
    return plan ? this.instance(value, plan) : this.#other(value);
  }

  #other(value: object): unknown {
    if (isPlainObject(value)) return mapValues(value, (each) => this.value(each));
    if (value instanceof Set) return this.value([...value]);
    if (value instanceof Map) return this.value(Object.fromEntries(value));
    const { toJSON: own } = value as Bag;
    if (typeof own === 'function' && !ArrayBuffer.isView(value)) return this.value(own.call(value));
    return isOpaque(value) ? value : this.value(instanceToPlain(value, this.options));
  }

  instance(root: object, plan: OutputPlan): Bag {
    return this.#node(root, plan, plan.relations.size > 0 ? this.relations(root) : NO_RELATIONS);
  }

  /** The plain form of each loaded relation of an entity that is the root of its output. */
  relations(root: object): Bag {
    // Entities with no relations lead nowhere, so an output of only those needs no outline.
    let outline: GraphOutline | undefined;
    let built: Map<object, Bag> | undefined;
    const relationsOf = (owner: object): Bag => {
      const relations: Bag = {};
      const mapChild = (each: object) => child(each, owner);
      for (const relation of findMetadata(owner.constructor)?.relations ?? [])
        relations[relation.property] = mapRelated(shownValue(owner, relation), relation, mapChild);
      return relations;
    };
    const child = (entity: object, owner: object): unknown => {
      const plan = planOf(entity);
      if (!plan) return this.value(entity);
      if (plan.relations.size === 0) return this.#node(entity, plan, NO_RELATIONS);
      const form = (outline ??= new GraphOutline(root)).formOf(entity, owner);
      if (form === 'id') return this.#idOnly(entity, plan);
      if (form === 'fields') return this.#node(entity, plan, NO_RELATIONS);
      if (!(built ??= new Map<object, Bag>()).has(entity)) {
        outline.enter(entity);
        const relations = relationsOf(entity);
        outline.leave(entity);
        built.set(entity, this.#node(entity, plan, relations));
      }
      return built.get(entity);
    };
    return relationsOf(root);
  }

  #node(entity: object, plan: OutputPlan, relations: Bag): Bag {
    if (plan.isShaped) return this.#shapedNode(entity, plan, relations);
    const usual = (plan.usual ??= usualForm(entity, plan));
    const keys = hasKeys(entity, usual.keys) ? usual.keys : Object.keys(entity);
    const plain: Bag = {};
    for (let index = 0; index < keys.length; index++) {
      if (keys === usual.keys && (index = usual.copy(entity as Bag, plain, index)) < 0) break;
      const key = keys[index]!;
      const value = plan.relations.has(key) ? relations[key] : this.value((entity as Bag)[key]);
      if (value !== undefined && typeof value !== 'function' && key !== '__proto__')
        plain[key] = value;
    }
    for (const property of plan.writeOnly) delete plain[property];
    const state = plan.initialized.length > 0 ? findState(entity) : undefined;
    if (state)
      for (const field of plan.initialized)
        if (isLeftOut(entity, state, field)) delete plain[field.property];
    return plain;
  }

  #shapedNode(entity: object, { metadata, writeOnly }: OutputPlan, relations: Bag): Bag {
    const outer = underway;
    underway = { entity, relations };
    try {
      const options = deferring({ ...this.options, exposeUnsetFields: false });
      const plain = instanceToPlain(entity, options) as Bag;
      for (const property of writeOnly)
        delete plain[exposedName(metadata.target, property) ?? property];
      return this.value(plain) as Bag;
    } finally {
      underway = outer;
    }
  }

  #idOnly(entity: object, plan: OutputPlan): Bag {
    if (!plan.isShaped && isUnsaved(entity)) return {};
    // The id may be renamed or excluded like any other field.
    const names = plan.metadata.fields.flatMap(({ primary, property, name }) =>
      primary ? [property, name] : [],
    );
    const entries = Object.entries(this.#node(entity, plan, NO_RELATIONS));
    return Object.fromEntries(entries.filter(([key]) => names.includes(key)));
  }
}
