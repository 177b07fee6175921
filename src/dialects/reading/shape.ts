import { ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';

/** Whether a parsed value is an object with keys. */
export function isRecord(value: unknown): value is Row {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  return !(value instanceof Date || ArrayBuffer.isView(value));
}

/** The value at a path of own keys, if there is one. */
export function dig(value: unknown, ...path: readonly string[]): unknown {
  let found = value;
  for (const key of path) {
    if (typeof found !== 'object' || found === null || !Object.hasOwn(found, key)) return undefined;
    found = (found as Row)[key];
  }
  return found;
}

/** A value that may be one thing, several or none, as a list. */
export function listOf(value: unknown): readonly unknown[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value];
}

/** Every key that a resource's records may hold. */
export function keysOf(resource: ResourceSchema): string[] {
  const relationKeys = resource.relations.flatMap(({ key, foreignKey }) => [
    key,
    foreignKey ?? key,
  ]);
  return [...resource.keys, ...relationKeys];
}

/** Says what kind of thing a value is, without showing what it holds. */
export function kindOf(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (value === null) return 'null';
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (!isRecord(value)) return typeof value === 'string' ? 'text' : `a ${typeof value}`;
  const keys = Object.keys(value);
  if (keys.length === 0) return 'an empty object';
  const shown = keys.slice(0, 8).map((key) => key.slice(0, 40));
  return `an object with the keys ${shown.join(', ')}${keys.length > 8 ? ' and more' : ''}`;
}

/** The error for a reply of the wrong shape. The query is left out, as it may hold a secret. */
export function malformed(response: HttpResponse, problem: string): ResponseParseError {
  const [address] = response.url.split('?');
  return new ResponseParseError(`The reply from ${address} cannot be read: ${problem}.`, response);
}

/** Checks that a reply's data is what was due, and gives it as a list of records. */
export function recordsOf(data: unknown, response: HttpResponse, context: ReadContext): Row[] {
  const { resource, expect } = context;
  const items = listOf(data);
  if (expect === 'one' && items.length > 1) {
    throw malformed(response, `one ${resource.name} was due, but it holds ${kindOf(data)}`);
  }
  const stray = items.findIndex((item) => !isRecord(item));
  if (stray === -1) return items as Row[];
  const place = Array.isArray(data) ? ` at index ${stray}` : '';
  throw malformed(
    response,
    `a record of ${resource.plural} was due${place}, but it holds ${kindOf(items[stray])}`,
  );
}
