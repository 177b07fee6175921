import { validate, Validator, type ValidationError } from 'class-validator';
import { rulesApply } from '../decorators/validation-rules';
import { viewed } from '../entity/changes';
import { isBag, isPlainObject, type Bag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import type { ClassMetadata, ValueType } from '../metadata/entity-metadata';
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

  /** Adds what class-validator found. */
  addFound(path: readonly (string | number)[], errors: readonly ValidationError[]): this {
    for (const { property, constraints = {}, children = [] } of errors) {
      for (const message of Object.values(constraints)) this.add([...path, property], message);
      this.addFound([...path, property], children);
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
 * @param counts - Whether the rules of a top-level property apply.
 * @param standIns - Values that the rules see in place of the instance's own, by property.
 */
export async function validateInstance(
  instance: object,
  metadata: ClassMetadata,
  counts: (property: string) => boolean,
  standIns?: ReadonlyMap<string, unknown>,
): Promise<Complaints> {
  const runs: { path: (string | number)[]; errors: Promise<ValidationError[]> }[] = [];
  const visit = (value: unknown, type: ValueType, path: (string | number)[]): void => {
    if (
      typeof value !== 'object' ||
      value === null ||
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
    else if (held.kind === 'class') runs.push({ path, errors: validate(value, OPTIONS) });
  };
  const run = (value: object, of: ClassMetadata, path: (string | number)[]): void => {
    const view = withoutHandles(value, new Set(), path.length === 0 ? standIns : undefined);
    runs.push({ path, errors: validate(view, OPTIONS) });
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
    );
  });
  return complaints;
}

/** The class behind `validateSync`, which class-validator does not export. */
interface Executor {
  readonly awaitingPromises: Promise<unknown>[];
  execute(object: object, schema: undefined, errors: ValidationError[]): void;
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
