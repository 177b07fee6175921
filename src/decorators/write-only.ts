// Keeps the values of `writeOnly` fields out of everything that shows an instance.
import { inspect } from 'node:util';
import { Transform, type TransformFnParams } from 'class-transformer';
import { forDisplay } from '../errors/printable';
import { ownRule, transformerIsVisible } from '../metadata/transformer-metadata';

const declared = new WeakMap<object, string[]>();
/** One for each instance, so that `inspect` can tell a cycle. */
const maskedCopies = new WeakMap<object, Record<string, unknown>>();

/**
 * The instances that class-transformer built from a request's body, until restorm takes them over.
 * Without `transform`, ValidationPipe turns those back into plain data, which must keep its password.
 */
export const requestBodies = new WeakSet<object>();

/** Hides a property from `console.log`, `JSON.stringify` and class-transformer's plain form. */
export function declareWriteOnly(prototype: object, property: string): void {
  hide(prototype, property, withoutWriteOnly);
  if (transformerIsVisible) Transform(hidden, { toPlainOnly: true })(prototype, property);
}

/**
 * Nest's mapped types copy a class's rules, but not its methods. This hides a copied `writeOnly` property
 * as class-transformer fills it.
 */
export function inheritWriteOnly(source: object, property: string, dto: object): void {
  if (declared.get(source)?.includes(property) && !writeOnlyProperties(dto).includes(property))
    hide(Object.getPrototypeOf(dto) as object, property, dtoAsJson);
}

/** A DTO that is passed on as a request's body must keep its password. */
const dtoAsJson = forDisplay(function (this: object) {
  return withoutWriteOnly.call(this);
});

function hide(prototype: object, property: string, toJSON: () => object): void {
  declared.set(prototype, [...(declared.get(prototype) ?? []), property]);
  const methods = { toJSON, [inspect.custom]: masked };
  for (const name of ['toJSON', inspect.custom] as const) {
    if (name in prototype) continue;
    const method = { value: methods[name], writable: true, configurable: true };
    Object.defineProperty(prototype, name, method);
  }
}

/** The `writeOnly` properties of an instance or a prototype, with those that it inherits. */
export function writeOnlyProperties(instance: object | null): string[] {
  if (!instance) return [];
  const inherited = writeOnlyProperties(Object.getPrototypeOf(instance) as object | null);
  return inherited.concat(declared.get(instance) ?? []);
}

/** The `toJSON` of a class until a data source has met it, and gives it the full one. */
export function withoutWriteOnly(this: object): object {
  const hiddenKeys = writeOnlyProperties(this);
  return Object.fromEntries(Object.entries(this).filter(([key]) => !hiddenKeys.includes(key)));
}

const hidden = ownRule(({ value, obj }: TransformFnParams): unknown =>
  requestBodies.has(obj as object) ? value : undefined,
);

function masked(this: object): object {
  let copy = maskedCopies.get(this);
  if (!copy) {
    const own = { [inspect.custom]: { value: undefined } };
    copy = Object.create(Object.getPrototypeOf(this) as object, own) as Record<string, unknown>;
    maskedCopies.set(this, copy);
  }
  const hiddenKeys = writeOnlyProperties(this);
  for (const key of Object.keys(copy)) delete copy[key];
  for (const [key, held] of Object.entries(this) as [string, unknown][]) {
    const value = held != null && hiddenKeys.includes(key) ? '***' : held;
    Object.defineProperty(copy, key, { value, enumerable: true, configurable: true });
  }
  return copy;
}
