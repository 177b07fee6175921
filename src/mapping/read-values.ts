import { plainToInstance } from 'class-transformer';
import { isBag, isDate, isPlainObject, mapValues, type Bag } from '../entity/plain-object';
import { deepCopy } from '../entity/snapshot';
import type { ClassMetadata, EntityMetadata, ValueType } from '../metadata/entity-metadata';
import { entityMetadata } from '../metadata/registry';
import type { Conventions } from './conventions';
import { asDay, offsetOfNextDay, readDate, serverZone } from './dates';
import { Mismatch } from './mismatch';
import { isBlank, readBigInt, readBoolean, readNumber, readString } from './scalars';

/** What holds for all the values of one reply. */
export interface Reading {
  /** XML cannot tell a list of one from a value, nor an empty list from empty text. */
  readonly xml: boolean;
  /** The properties whose absence has been looked into already. */
  readonly checked: Set<object>;
  /** Gives the twin of a row in which decimals are text, as the server spelled them. */
  readonly spelled?: (row: object) => Bag | undefined;
  /** Gives the entity for a row inside a value object. Without it, the instance is not tracked. */
  embed?(metadata: EntityMetadata, conventions: Conventions, row: Bag): object;
  /** Reports a value that may have been misread, once for each cause. */
  readonly doubt?: (cause: string, message: string) => void;
  /** The service's `strict`. */
  readonly strict?: boolean;
}

/** Begins to read the values of a reply that was parsed from a format. */
export function readingOf(
  format: string | undefined,
  spelled?: Reading['spelled'],
  doubt?: Reading['doubt'],
  strict?: boolean,
): Reading {
  return { xml: format === 'xml', checked: new Set(), spelled, doubt, strict };
}

/** The value under a key of a row, for a field of text, which must not lose a decimal's digits. */
export function spelledValue(row: Bag, key: string, { spelled }: Reading): unknown {
  const value = row[key];
  if (!spelled || !holdsNumber(value)) return value;
  return respell(value, spelled(row)?.[key]);
}

function holdsNumber(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'number';
  return (Array.isArray(value) ? value : Object.values(value)).some(holdsNumber);
}

function respell(value: unknown, twin: unknown): unknown {
  if (typeof twin === 'string') return Number(twin) === value ? twin : value;
  const inner = (each: unknown, key: string | number) => respell(each, (twin as Bag)[key]);
  if (!twin) return value;
  if (Array.isArray(value)) return value.map(inner);
  return isPlainObject(value) ? mapValues(value, inner) : value;
}

/** Converts a value that is not `null` from the server's form, or throws a `Mismatch`. */
export type Reader = (value: unknown, reading: Reading) => unknown;

/** How a reader gets at value classes, which have plans of their own. */
export interface NestedReading {
  readonly conventions: Conventions;
  /** The class and the property that are read, for messages. */
  readonly place?: string;
  read(metadata: ClassMetadata, row: Bag, reading: Reading): object;
  hasKey(metadata: ClassMetadata, key: string): boolean;
}

const SCALARS = {
  string: readString,
  number: readNumber,
  boolean: readBoolean,
  bigint: readBigInt,
};

/** The closure that reads values of a type. */
export function readerFor(type: ValueType, nested: NestedReading): Reader {
  switch (type.kind) {
    case 'any':
      return (value) => deepCopy(value);
    case 'date':
      return (value, reading) => {
        if (typeof value === 'object' && isDate(value) && !Number.isNaN(value.getTime()))
          return value;
        const text = reading.xml ? textOf(value) : value;
        if (isBlank(text)) return null;
        const date = readDate(text, type.format, type.timeZone ?? nested.conventions.timeZone);
        return type.format === 'date' ? readDay(date, text, type.timeZone, nested, reading) : date;
      };
    case 'value':
      return valueReader(type.metadata.target, (row, reading) =>
        nested.read(type.metadata, row, reading),
      );
    case 'entity':
      return objectReader(type.target, (row, reading) => {
        const metadata = entityMetadata(type.target);
        return (
          reading.embed?.(metadata, nested.conventions, row) ?? nested.read(metadata, row, reading)
        );
      });
    case 'class':
      return valueReader(type.target, (row) =>
        Mismatch.guard(row, () => plainToInstance(type.target, deepCopy(row))),
      );
    case 'list':
      return listReader(type.of, nested);
    case 'map':
      return mapReader(readerFor(type.of, nested));
    case 'either': {
      const [one, many] = [readerFor(type.of, nested), listReader(type.of, nested)];
      return (value, reading) => (Array.isArray(value) ? many : one)(value, reading);
    }
    default: {
      const read = SCALARS[type.kind];
      return (value, { xml }) => read(xml ? textOf(value) : value);
    }
  }
}

/** Reads a day that came with a time, and doubts one that would be taken for the day before. */
function readDay(
  date: Date,
  text: unknown,
  ownZone: string | undefined,
  { conventions, place = 'A field' }: NestedReading,
  reading: Reading,
): Date {
  const zone = ownZone ?? serverZone(conventions);
  const day = asDay(date, text, zone);
  const offset = offsetOfNextDay(day);
  if (offset === undefined || zone === 'UTC' || !/(Z|UTC|GMT|\+00:?(00)?)$/i.test(String(text)))
    return day;
  // Many APIs put a day at noon UTC, so that it is the same day nearly everywhere.
  if (day.getUTCHours() !== 12 || conventions.dropsOffsets)
    reading.doubt?.(
      `day ${place}`,
      `${place} is a day, but came as ${day.toISOString()}, which looks like the next day's midnight in the server's zone. ` +
        `Give ${conventions.dropsOffsets ? 'the dialect or ' : ''}the field that zone as \`timeZone\`; if the day is right as it is, \`timeZone: 'UTC'\`.`,
    );
  return day;
}

/**
 * The members of a list in XML, where `<tags><tag>a</tag></tags>` reads as `{ tag: 'a' }`.
 *
 * @param isMemberKey - Tells a wrapper from a single member that happens to have one key.
 */
export function xmlList(value: unknown, isMemberKey: (key: string) => boolean): unknown[] {
  if (Array.isArray(value)) return value;
  if (isBlank(value)) return [];
  if (!isBag(value)) return [value];
  const keys = Object.keys(value);
  const [key] = keys;
  return keys.length === 1 && key !== undefined && !isMemberKey(key)
    ? [value[key]].flat()
    : [value];
}

function listReader(of: ValueType, nested: NestedReading): Reader {
  const read = readerFor(of, nested);
  const isMemberKey = (key: string) =>
    (of.kind === 'value' && nested.hasKey(of.metadata, key)) ||
    (of.kind === 'entity' && nested.hasKey(entityMetadata(of.target), key));
  return (value, reading) => {
    const list = reading.xml ? xmlList(value, isMemberKey) : value;
    if (!Array.isArray(list)) throw new Mismatch('a list', value);
    const values = new Array<unknown>(list.length);
    for (let index = 0; index < list.length; index++)
      values[index] = readAt(index, read, list[index], reading);
    return values;
  };
}

function mapReader(read: Reader): Reader {
  return (value, reading) => {
    // PHP writes an empty map as `[]`.
    if ((Array.isArray(value) && value.length === 0) || (reading.xml && isBlank(value))) return {};
    if (!isBag(value)) throw new Mismatch('an object', value);
    return mapValues(value, (each, key) => readAt(key, read, each, reading));
  };
}

/** PHP writes an object without keys as `[]`. */
const valueReader: typeof objectReader = (target, build) => {
  const read = objectReader(target, build);
  return (value, reading) => read(Array.isArray(value) && value.length === 0 ? {} : value, reading);
};

function objectReader(
  target: object & { name: string },
  build: (row: Bag, reading: Reading) => unknown,
): Reader {
  return (value, reading) => {
    if (isPlainObject(value)) return build(value, reading);
    // A `@Transform` or a `@Type` may have built it already.
    if (isBag(value) && value instanceof (target as ObjectConstructor)) return value;
    if (reading.xml && isBlank(value)) return null;
    throw new Mismatch(`an object for ${target.name}`, value);
  };
}

function readAt(step: string | number, read: Reader, value: unknown, reading: Reading): unknown {
  try {
    return value == null ? value : read(value, reading);
  } catch (error) {
    throw Mismatch.at(step, error);
  }
}

/** The text of an XML element that also has attributes. */
function textOf(value: unknown): unknown {
  return isBag(value) && '#text' in value ? value['#text'] : value;
}
