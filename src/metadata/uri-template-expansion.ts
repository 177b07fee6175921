import { types } from 'node:util';
import { encodeUnlessReserved, isWellFormed, percentEncode } from './percent-encoding';
import type { Expression, Operator, Variable } from './uri-template-syntax';

/** Says why a value cannot be written. `UriTemplate` turns it into the error that users see. */
export class Unusable extends Error {
  constructor(
    readonly variable: string,
    reason: string,
  ) {
    super(reason);
  }
}

/** Writes a list or an object in `{?..}` or `{&..}` as whole parameters; `undefined` leaves it to the RFC. */
export type ListWriter = (variable: Variable, value: object) => string | undefined;

/** Expands one expression. With `strict`, a value that would leave a gap is `Unusable`. */
export function expandExpression(
  { operator, variables }: Expression,
  values: Readonly<Record<string, unknown>>,
  strict: boolean,
  writeList?: ListWriter,
): string {
  let result: string | undefined;
  for (const variable of variables) {
    let value = values[variable.name];
    // What every object inherits, such as `constructor`, is not a value.
    if (typeof value === 'function' && variable.name in Object.prototype) value = undefined;
    if (value instanceof Set) value = [...(value as Set<unknown>)];
    const isList = operator.separator === '&' && typeof value === 'object' && value !== null;
    const written = isList && !variable.prefix ? writeList?.(variable, value!) : undefined;
    if (strict && !operator.optional) requireValue(variable, value);
    // The RFC drops an empty list, which would turn "none of these" into "everything".
    else if (strict && Array.isArray(value) && value.length === 0) value = '';

    const text = written ?? expandVariable(operator, variable, value);
    if (text === undefined || written === '') continue;
    result = (result === undefined ? operator.first : result + operator.separator) + text;
  }
  return result ?? '';
}

/** The text of a single value; `undefined` for a list, a map or what has no sensible text. */
export function scalarText(value: unknown): string | undefined {
  if (typeof value === 'string') return isWellFormed(value) ? value : undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : undefined;
  if (typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  // Dates, and id classes such as MongoDB's ObjectId.
  const { toJSON } = (value ?? {}) as { toJSON?: unknown };
  const json: unknown = typeof toJSON === 'function' ? toJSON.call(value) : undefined;
  return typeof json === 'string' ? scalarText(json) : undefined;
}

function requireValue({ name, explode }: Variable, value: unknown): void {
  if (explode && entriesOf(value)?.some(([, item]) => item != null)) return;
  if (!Array.isArray(value)) return requireScalar(name, value, 'is');
  if (value.length === 0) throw new Unusable(name, 'is an empty list');
  for (const item of value) requireScalar(name, item, 'holds an item that is');
}

function requireScalar(name: string, value: unknown, verb: string): void {
  if (!scalarText(value)) throw new Unusable(name, `${verb} ${describe(value)}`);
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw new Unusable(name, `${verb} a number too large to be exact (use a bigint or a string)`);
  }
}

function expandVariable(
  { separator, ifEmpty, allowsReserved }: Operator,
  { name, prefix, explode }: Variable,
  value: unknown,
): string | undefined {
  if (value == null) return undefined;
  const escape = allowsReserved ? encodeUnlessReserved : percentEncode;
  const named = (key: string, text: string) =>
    ifEmpty === undefined ? text : key + (text === '' ? ifEmpty : `=${text}`);

  const scalar = scalarText(value);
  if (scalar !== undefined) {
    return named(name, escape(prefix ? [...scalar].slice(0, prefix).join('') : scalar));
  }

  const entries = entriesOf(value)?.filter(([, item]) => item != null);
  if (!entries && !Array.isArray(value)) throw new Unusable(name, `is ${describe(value)}`);
  if (prefix) throw new Unusable(name, `is a list or a map, which :${prefix} cannot shorten`);
  const encode = (item: unknown) => {
    const text = scalarText(item);
    if (text === undefined) throw new Unusable(name, `holds an item that is ${describe(item)}`);
    return escape(text);
  };
  const items = entries?.flat() ?? (value as unknown[]).filter((item) => item != null);
  if (items.length === 0) return undefined;
  if (!explode) return named(name, items.map(encode).join(','));
  if (!entries) return items.map((item) => named(name, encode(item))).join(separator);
  return entries
    .map(([key, item]) =>
      ifEmpty === undefined ? `${encode(key)}=${encode(item)}` : named(encode(key), encode(item)),
    )
    .join(separator);
}

function entriesOf(value: unknown): [unknown, unknown][] | undefined {
  if (types.isMap(value)) return [...value];
  const isRecord = Object.prototype.toString.call(value) === '[object Object]';
  return isRecord ? Object.entries(value as object) : undefined;
}

/** Names the kind only, since the value itself may be secret. */
function describe(value: unknown): string {
  if (value == null || typeof value === 'number') return String(value);
  if (typeof value === 'string') return value ? 'text with half of a surrogate pair' : 'empty';
  if (types.isDate(value)) return 'an invalid date';
  if (types.isPromise(value)) return 'a promise (await it first)';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
