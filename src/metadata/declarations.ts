import type {
  EntityClass,
  FieldOptions,
  FieldType,
  RelationOptions,
  ResourceOptions,
} from './options';

/** The moments at which an entity's own methods can run. */
export type HookEvent =
  | 'beforeSave'
  | 'aroundSave'
  | 'afterSave'
  | 'beforeInsert'
  | 'afterInsert'
  | 'beforeUpdate'
  | 'afterUpdate'
  | 'beforeRemove'
  | 'afterRemove'
  | 'afterLoad';

/** `link` is an attribute that holds URLs. */
export type RelationKind = 'belongsTo' | 'hasOne' | 'hasMany' | 'link';

export interface FieldDeclaration {
  readonly type: (() => FieldType) | undefined;
  /** The `design:type` that the compiler emitted, if it did. */
  readonly reflected: unknown;
  readonly options: FieldOptions;
}

export interface RelationDeclaration {
  readonly kind: RelationKind;
  readonly type: () => EntityClass | readonly [EntityClass];
  readonly options: RelationOptions & { keyed?: boolean };
}

/** What the decorators of one class said, unchecked and without what it inherits. */
export interface Declarations {
  resource?: ResourceOptions;
  readonly fields: Map<string, FieldDeclaration>;
  readonly relations: Map<string, RelationDeclaration>;
  readonly lazy: Set<string>;
  readonly hooks: { event: HookEvent; method: string }[];
}

const registry = new WeakMap<object, Declarations>();

/** The record that a class's decorators write to. */
export function declarationsOf(target: object): Declarations {
  let declarations = registry.get(target);
  if (!declarations) {
    declarations = { fields: new Map(), relations: new Map(), lazy: new Set(), hooks: [] };
    registry.set(target, declarations);
  }
  return declarations;
}

/** The decorated classes among `target` and its ancestors, the farthest first. */
export function lineageOf(target: unknown): { target: EntityClass; declared: Declarations }[] {
  const lineage = [];
  for (let each = target; typeof each === 'function'; each = Object.getPrototypeOf(each)) {
    const declared = registry.get(each);
    if (declared) lineage.unshift({ target: each as EntityClass, declared });
  }
  return lineage;
}

/** Whether a class, or one that it extends, has `@Resource`. */
export function isResourceClass(target: unknown): target is EntityClass {
  return lineageOf(target).some(({ declared }) => declared.resource);
}

/** Whether a class, or one that it extends, has a `@Field`. */
export function hasFields(target: unknown): target is EntityClass {
  return lineageOf(target).some(({ declared }) => declared.fields.size > 0);
}

/** A class's declarations laid over those it inherits. */
export function inheritedDeclarations(target: EntityClass): Omit<Declarations, 'resource'> {
  const all: Declarations = { fields: new Map(), relations: new Map(), lazy: new Set(), hooks: [] };
  for (const { declared } of lineageOf(target)) {
    for (const property of declared.fields.keys()) {
      all.relations.delete(property);
      all.lazy.delete(property);
    }
    for (const property of declared.relations.keys()) {
      all.fields.delete(property);
      all.lazy.delete(property);
    }
    declared.fields.forEach((field, property) => all.fields.set(property, field));
    declared.relations.forEach((relation, property) => all.relations.set(property, relation));
    declared.lazy.forEach((property) => all.lazy.add(property));
    for (const hook of declared.hooks) {
      const known = all.hooks.some((h) => h.event === hook.event && h.method === hook.method);
      if (!known) all.hooks.push(hook);
    }
  }
  return all;
}
