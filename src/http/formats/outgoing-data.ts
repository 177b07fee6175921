import { types } from 'node:util';
import { isUnloaded, maybeSpread } from '../../entity/unloaded-handles';
import { hasWireJson } from '../../errors/printable';
import { isWellFormed } from '../../metadata/percent-encoding';
import { FindOperator } from '../../query/operators';
import { type FileContent, type FilePart, isBinary } from './binary';

/** A value that every format can write. */
export type Scalar = string | number | bigint | boolean | null;

/** Checked data for a writer. Objects are maps, so that no key can be special. */
export type Data<Leaf = never> = Scalar | Leaf | Data<Leaf>[] | Map<string, Data<Leaf>>;

/** What differs between the places that data is written to. */
export interface Destination<Leaf> {
  /** Makes the error. `problem` reads like `"tags.0" is NaN`. */
  refuse(problem: string): Error;
  /** Present where files can be sent. */
  file?(content: FileContent | FilePart): Leaf;
  /** JSON can escape half of a surrogate pair; UTF-8 cannot hold it. */
  readonly allowsLoneSurrogates?: boolean;
}

/** Deeper than any real document, and well within the call stack. */
const MAX_DEPTH = 1000;

/**
 * Reduces a user's value to data, honouring `toJSON` and leaving out `undefined` properties. What
 * `JSON.stringify` would quietly turn into `null`, `{}` or nothing is converted or refused.
 */
export function toData<Leaf = never>(root: unknown, destination: Destination<Leaf>): Data<Leaf> {
  const path: string[] = [];
  const ancestors = new Set<object>();
  const refuse = (problem: string) =>
    destination.refuse(`${path.length > 0 ? `"${path.join('.')}"` : 'it'} ${problem}`);

  function child(key: string, value: unknown): Data<Leaf> {
    path.push(key);
    convert(key);
    const data = convert(value);
    path.pop();
    return data;
  }

  function convert(value: unknown): Data<Leaf> {
    if (value == null) return null;
    if (typeof value === 'boolean' || typeof value === 'bigint') return value;
    if (typeof value === 'string') {
      if (destination.allowsLoneSurrogates || isWellFormed(value)) return value;
      throw refuse('holds half of a surrogate pair. Cut text between whole characters');
    }
    if (typeof value === 'number') {
      if (Number.isFinite(value)) return value;
      throw refuse(`is ${value}. Give it a finite number or null`);
    }
    if (isBinary(value)) {
      if (destination.file) return destination.file(value);
      const kind = typeof value === 'function' ? 'a function' : 'binary';
      throw refuse(`is ${kind}. Pass text or data, or send files with bodyType: 'multipart'`);
    }
    if (typeof value !== 'object') throw refuse(`is a ${typeof value}. Pass text or data`);
    if (value instanceof FindOperator)
      throw refuse("is an operator, which only `where` takes. Pass the server's own parameter");
    if (isUnloaded(value) && !maybeSpread(value, path.at(-1)))
      throw refuse('is a Ref or a Collection that is not loaded. Pass its id, or await it first');
    if (types.isPromise(value)) throw refuse('is a promise. Await it first');
    if (types.isDate(value) && Number.isNaN(value.getTime())) {
      throw refuse('is an invalid date. Give it a valid one or null');
    }
    if (ancestors.has(value)) throw refuse('refers back to an object that holds it. Cut the cycle');
    if (ancestors.size >= MAX_DEPTH) {
      throw destination.refuse(`it is nested more than ${MAX_DEPTH} levels deep`);
    }
    ancestors.add(value);
    const data = convertObject(value);
    ancestors.delete(value);
    return data;
  }

  function convertObject(value: object): Data<Leaf> {
    const json: unknown = hasWireJson(value) ? value.toJSON() : value;
    if (json !== value) return convert(json);
    if (types.isBoxedPrimitive(value)) return convert(value.valueOf());
    if (types.isRegExp(value)) throw refuse('is a regular expression. Pass its text');
    if (Array.isArray(value) || types.isSet(value)) {
      return Array.from(value as Iterable<unknown>, (item, index) => child(String(index), item));
    }
    const members = new Map<string, Data<Leaf>>();
    for (const [key, item] of entriesOf(value)) {
      if (item !== undefined) members.set(String(key), child(String(key), item));
    }
    return members;
  }

  return convert(root);
}

function entriesOf(value: object): Iterable<[unknown, unknown]> {
  if (types.isMap(value)) return value;
  if (!(value instanceof URLSearchParams)) return Object.entries(value);
  return Array.from(new Set(value.keys()), (key) => {
    const all = value.getAll(key);
    return [key, all.length === 1 ? all[0] : all];
  });
}
