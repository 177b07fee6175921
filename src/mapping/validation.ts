import { validate, Validator, type ValidationError } from 'class-validator';
import {
  conditionsOf,
  ENUM_RULE,
  rulesApply,
  type Condition,
} from '../decorators/validation-rules';
import { viewed } from '../entity/changes';
import { isBag, isPlainObject, mapValues, type Bag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import type { ClassMetadata, FieldMetadata, ValueType } from '../metadata/entity-metadata';
import { findMetadata } from '../metadata/registry';
import { innermost } from '../metadata/resolve-field';
import { mapRelated, shownValue } from './graph-outline';

/** Without this, class-validator refuses a class that has no rules. */
const OPTIONS = { forbidUnknownValues: false, validationError: { target: false, value: false } };

/** Messages gathered by property path. */
export class Complaints {
  readonly #byPath = new Map<string, Set<string>>();

  get isEmpty(): boolean {
    return this.#byPath.size === 0;
  }

  add(path: readonly (string | number)[], message: string): void {
    const key = path.filter((step) => step !== '').join('.');
    this.#byPath.set(key, (this.#byPath.get(key) ?? new Set<string>()).add(message));
  }

  /** Adds another entity's messages, below the path that leads to it. */
  addAll(path: readonly (string | number)[], errors: Record<string, string[]>): this {
    for (const [rest, messages] of Object.entries(errors))
      for (const each of messages) this.add([...path, rest], each);
    return this;
  }

  /**
   * Adds what class-validator found.
   *
   * @param isRead - The values came from the server, which may have more than an `enum` lists.
   */
  addFound(
    path: readonly (string | number)[],
    errors: readonly ValidationError[],
    isRead = false,
  ): this {
    for (const { property, constraints = {}, children = [] } of errors) {
      for (const [rule, message] of Object.entries(constraints))
        if (!isRead || rule !== ENUM_RULE) this.add([...path, property], message);
      this.addFound([...path, property], children, isRead);
    }
    return this;
  }

  toRecord(): Record<string, string[]> {
    return Object.fromEntries([...this.#byPath].map(([path, messages]) => [path, [...messages]]));
  }
}

/**
 * Runs class-validator on an instance and on the value objects in it, with or without
 * `@ValidateNested`. The values are read before this first waits.
 *
 * @param purpose - Picks the resource's `groups`. What was read has no `writeOnly` values, and any of an `enum`.
 * @param counts - Whether the rules of a top-level property apply.
 * @param standIns - Values that the rules see in place of the instance's own, by property.
 */
export async function validateInstance(
  instance: object,
  metadata: ClassMetadata,
  purpose: 'insert' | 'update' | 'read',
  counts: (property: string) => boolean,
  standIns?: ReadonlyMap<string, unknown>,
): Promise<Complaints> {
  const isRead = purpose === 'read';
  const options = optionsFor(metadata, purpose);
  const runs: { path: (string | number)[]; errors: Promise<ValidationError[]> }[] = [];
  const visit = (value: unknown, type: ValueType, path: (string | number)[]): void => {
    if (
      typeof value !== 'object' ||
      value === null ||
      innermost(type).kind === 'entity' ||
      (innermost(type).kind === 'any' && !findMetadata(value.constructor) && !Array.isArray(value))
    )
      return;
    if (Array.isArray(value))
      return value.forEach((each, index) =>
        visit(each, 'of' in type ? type.of : type, [...path, index]),
      );
    if (type.kind === 'map')
      return Object.entries(value).forEach(([key, each]) => visit(each, type.of, [...path, key]));
    const held = innermost(type);
    const own =
      findMetadata(value.constructor) ?? (held.kind === 'value' ? held.metadata : undefined);
    if (own) run(isPlainObject(value) ? asInstance(value, own) : value, own, path);
    else if (held.kind === 'class') runs.push({ path, errors: validate(value, options) });
  };
  const run = (value: object, of: ClassMetadata, path: (string | number)[]): void => {
    const view = withoutHandles(value, new Set(), path.length === 0 ? standIns : undefined);
    const errors = validate(view, options);
    const secrets = of.fields.filter(({ writeOnly }) => writeOnly);
    runs.push({
      path,
      errors: secrets.length > 0 ? withoutSecrets(errors, secrets, view as Bag, purpose) : errors,
    });
    for (const { property, type, transformer } of of.fields) {
      const held = (view as Bag)[property];
      if (transformer || typeof held !== 'object' || held === null) continue;
      if ((path.length > 0 || counts(property)) && rulesApply(view, property))
        visit(held, type, [...path, property]);
    }
  };
  run(instance, metadata, []);

  const complaints = new Complaints();
  const results = await Promise.all(runs.map(({ errors }) => errors));
  results.forEach((errors, index) => {
    const { path } = runs[index]!;
    complaints.addFound(
      path,
      path.length > 0 ? errors : errors.filter(({ property }) => counts(property)),
      isRead,
    );
  });
  return complaints;
}

function optionsFor(metadata: ClassMetadata, purpose: 'insert' | 'update' | 'read'): object {
  const { groups } = metadata.resource?.options ?? {};
  if (!groups) return OPTIONS;
  const own = (purpose !== 'read' && groups[purpose]) || [];
  return { ...OPTIONS, groups: [...own], always: true, strictGroups: true };
}

/**
 * A sent property that breaks its rules, which a `@ValidateIf` has turned off by reading an unknown field.
 *
 * @param isSent - Whether the update carries a property.
 * @param isUnknown - Whether the server's value of a property was never loaded.
 */
export async function uncheckedBreach(
  entity: object,
  metadata: ClassMetadata,
  isSent: (property: string) => boolean,
  isUnknown: (property: string) => boolean,
): Promise<{ property: string; unknown: string } | undefined> {
  const blind = new Map<object, { property: string; unknown: string }>();
  for (const rule of conditionsOf(entity)) {
    const property = rule.propertyName;
    if (!isSent(property)) continue;
    let unknown: string | undefined;
    const view: object = new Proxy(entity, {
      get(target, key): unknown {
        if (typeof key === 'string' && isUnknown(key)) unknown ??= key;
        return Reflect.get(target, key, view);
      },
    });
    viewed.set(view, entity);
    try {
      const applies = (rule.constraints[0] as Condition)(view, (entity as Bag)[property]);
      if (!applies && unknown) blind.set(rule, { property, unknown });
    } catch {
      // A condition that reads a `#private` field cannot be watched.
    }
  }
  if (blind.size === 0) return undefined;

  const executor = new ValidationExecutor(new Validator(), optionsFor(metadata, 'update'));
  const suspects = [...blind.values()];
  const applies = executor.conditionalValidations.bind(executor);
  executor.conditionalValidations = (object, value, rules) =>
    rules.some((rule) => blind.has(rule)) &&
    applies(
      object,
      value,
      rules.filter((rule) => !blind.has(rule)),
    );
  const errors: ValidationError[] = [];
  executor.execute(withoutHandles(entity, new Set()), undefined, errors);
  await Promise.all(executor.awaitingPromises);
  const broken = executor.stripEmptyErrors(errors).map(({ property }) => property);
  return suspects.find(({ property }) => broken.includes(property));
}

/** A message may quote the value with `$value`. And only a create needs a value that is never read. */
async function withoutSecrets(
  found: Promise<ValidationError[]>,
  fields: readonly FieldMetadata[],
  holder: Bag,
  purpose: string,
): Promise<ValidationError[]> {
  const values = new Map(fields.map(({ property }) => [property, holder[property]]));
  return (await found).flatMap((error) => {
    if (!values.has(error.property)) return error;
    const value = values.get(error.property);
    if (purpose !== 'insert' && value === undefined) return [];
    const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
    const quoted = new RegExp(`(?<!\\w)${text.replace(/\W/g, '\\$&')}(?!\\w)`, 'g');
    const mask = (message: unknown) =>
      text.trim() ? String(message).replace(quoted, '***') : message;
    return {
      ...error,
      constraints: mapValues(error.constraints ?? {}, mask) as Record<string, string>,
    };
  });
}

/** The class behind `validateSync`, which class-validator does not export. */
interface Executor {
  readonly awaitingPromises: Promise<unknown>[];
  execute(object: object, schema: undefined, errors: ValidationError[]): void;
  conditionalValidations(object: object, value: unknown, rules: object[]): boolean;
  stripEmptyErrors(errors: ValidationError[]): ValidationError[];
}

// eslint-disable-next-line @typescript-eslint/no-require-imports -- the module has no types
const { ValidationExecutor } = require('class-validator/cjs/validation/ValidationExecutor') as {
  ValidationExecutor: new (validator: Validator, options: object) => Executor;
};

/** Runs the rules of a DTO. Throws for one that gives a promise, which `validateSync` takes for a pass. */
export function validateDto(dto: object): ValidationError[] {
  const executor = new ValidationExecutor(new Validator(), OPTIONS);
  const errors: ValidationError[] = [];
  executor.execute(dto, undefined, errors);
  if (executor.awaitingPromises.length === 0) return executor.stripEmptyErrors(errors);
  void Promise.allSettled(executor.awaitingPromises);
  throw new ConfigurationError(
    `toDto cannot wait for an async validator of ${dto.constructor.name}. Use a DTO without one.`,
  );
}

function asInstance(value: Bag, { target, fields }: ClassMetadata): object {
  const instance = new target() as Bag;
  for (const { property, assignable } of fields)
    if (assignable) instance[property] = value[property];
  return instance;
}

/** A view in which rules see a relation's value, not its handle, and `@ValidateNested` meets no cycle. */
function withoutHandles(
  entity: object,
  seen: Set<object>,
  standIns?: ReadonlyMap<unknown, unknown>,
): object {
  const relations = findMetadata(entity.constructor)?.relations ?? [];
  if (relations.length === 0 && !standIns) return entity;
  const isRepeat = seen.has(entity);
  seen.add(entity);
  const values = new Map<unknown, unknown>();
  const view: object = new Proxy(entity, {
    get(target, property): unknown {
      // Without its class, an entity that is being validated already has no rules to run again.
      if (isRepeat && property === 'constructor') return Object;
      const relation = relations.find((each) => each.property === property);
      if (!relation) {
        if (standIns?.has(property)) return standIns.get(property);
        // Getters and methods must see the stand-ins too.
        const self = standIns ? view : target;
        const value: unknown = Reflect.get(target, property, self);
        return typeof value === 'function' && property !== 'constructor' ? value.bind(self) : value;
      }
      if (!values.has(property)) {
        const shown = standIns?.has(property)
          ? standIns.get(property)
          : shownValue(target, relation);
        values.set(
          property,
          mapRelated(shown, relation, (each) => (isBag(each) ? withoutHandles(each, seen) : each)),
        );
      }
      return values.get(property);
    },
  });
  viewed.set(view, entity);
  return view;
}
