import { instanceToPlain } from 'class-transformer';
import {
  hasNamedKeys,
  isBag,
  isDate,
  isListAsMap,
  isOpaque,
  isPlainObject,
  mapValues,
  type Bag,
} from '../entity/plain-object';
import { isUnloaded, maybeSpread } from '../entity/unloaded-handles';
import { hasWireJson } from '../errors/printable';
import type { ClassMetadata, ValueType } from '../metadata/entity-metadata';
import { entityMetadata, findMetadata } from '../metadata/registry';
import { readDate, writeDate } from './dates';
import { Mismatch } from './mismatch';

const AS_OBJECT = 'If it stands for a map, assign an object.';

/** Converts a value to the server's form, sharing nothing editable with it, or throws a `Mismatch`. */
export type Writer = (value: unknown) => unknown;

/** How a writer gets at value classes, which have plans of their own. */
export interface NestedWriting {
  readonly timeZone: string | undefined;
  /** The zone that times are written in, unless their field has its own. */
  readonly serverZone: string | undefined;
  write(metadata: ClassMetadata, value: Bag): Bag;
  writeEntity(metadata: ClassMetadata, entity: Bag): Bag;
}

/**
 * The closure that writes values of a type. It refuses only what would arrive as something else,
 * such as `NaN` as `null`; the rest is for the validators and the server to judge.
 */
export function writerFor(type: ValueType, nested: NestedWriting): Writer {
  const any: Writer = (value) => writeAny(value, nested);
  switch (type.kind) {
    case 'date':
      return (value) =>
        value == null
          ? value
          : writeDate(
              isDate(value)
                ? valid(value)
                : readDate(value, type.format, type.timeZone ?? nested.timeZone),
              type.format,
              type.timeZone ?? nested.serverZone,
            );
    case 'value':
      return (value) => (isPlainObject(value) ? nested.write(type.metadata, value) : any(value));
    case 'entity':
      return (value) => {
        if (isPlainObject(value)) return nested.writeEntity(entityMetadata(type.target), value);
        const metadata = isBag(value) && findMetadata(value.constructor);
        return metadata ? nested.writeEntity(metadata, value) : any(value);
      };
    case 'list':
    case 'either': {
      // A single value comes from a filter on the list.
      const write = writerFor(type.of, nested);
      return (value) => (Array.isArray(value) ? writeEach(value, write) : write(value));
    }
    case 'map': {
      const write = writerFor(type.of, nested);
      return (value) => (isPlainObject(value) ? writeEntries(value, write) : any(value));
    }
    default:
      return any;
  }
}

function writeAny(value: unknown, nested: NestedWriting): unknown {
  if (typeof value === 'number' && !Number.isFinite(value))
    throw new Mismatch('a finite number', value);
  if (typeof value !== 'object' || value === null) return value;
  const write: Writer = (each) => writeAny(each, nested);
  if (isListAsMap(value)) return writeEntries({ ...value }, write);
  // `map[42] = 1` on an empty list would be sent as 42 nulls and the value.
  if (Array.isArray(value) && !(0 in value) && Object.keys(value).length > 0)
    throw new Mismatch('a list without gaps', value, AS_OBJECT);
  if (Array.isArray(value)) return writeEach(value, write);
  if (value instanceof Set) return writeEach([...(value as Set<unknown>)], write);
  if (isPlainObject(value)) return writeEntries(value, write);
  if (value instanceof Map) return writeEntries(Object.fromEntries(value) as Bag, write);
  if (isDate(value)) return writeDate(valid(value), undefined, nested.serverZone);

  const metadata = findMetadata(value.constructor);
  if (metadata) return nested.write(metadata, value as Bag);
  if (ArrayBuffer.isView(value)) return value;
  if (isUnloaded(value))
    throw new Mismatch('data', 'a handle that is not loaded', 'Pass its id, or await it first.');
  if (hasWireJson(value)) return write(value.toJSON());
  return isOpaque(value) ? value : write(instanceToPlain(value, { exposeUnsetFields: false }));
}

function valid(date: Date): Date {
  if (Number.isNaN(date.getTime())) throw new Mismatch('a date that exists', date);
  return date;
}

function writeEach(list: readonly unknown[], write: Writer): unknown[] {
  if (hasNamedKeys(list)) throw new Mismatch('a list without named keys', list, AS_OBJECT);
  return Array.from(list, (each, index) => writeAt(index, write, each));
}

function writeEntries(bag: Bag, write: Writer): Bag {
  // A relation that a spread brought along is left out, as it is from its owner's JSON.
  return mapValues(bag, (each, key) =>
    isUnloaded(each) && maybeSpread(each, key) ? undefined : writeAt(key, write, each),
  );
}

function writeAt(step: string | number, write: Writer, value: unknown): unknown {
  try {
    return write(value);
  } catch (error) {
    throw Mismatch.at(step, error);
  }
}
