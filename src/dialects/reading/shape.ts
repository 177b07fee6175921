import { ResponseParseError, RestormError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';

const LONGEST_PROBLEM = 1000;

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

/** Whether a value is falsy, or an object or a list with nothing in it. */
export function isBlank(value: unknown): boolean {
  return !value || (typeof value === 'object' && Object.keys(value).length === 0);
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
  const shown = keys.slice(0, 8).join(', ');
  return `an object with the keys ${shown}${keys.length > 8 ? ' and more' : ''}`;
}

/**
 * The error for a reply of the wrong shape. The query is left out, as it may hold a secret.
 *
 * @param problem - Quotes the server's text uncut, since part of a credential would not be masked.
 */
export function malformed(response: HttpResponse, problem: string): ResponseParseError {
  const redactor = redactorOf(response);
  const [address] = redactor.url(response.url).split('?');
  const masked = redactor.text(problem).slice(0, LONGEST_PROBLEM);
  const brief = masked.replace(/(\S{60})\S+/g, '$1…');
  return new ResponseParseError(`The reply from ${address} cannot be read: ${brief}.`, response);
}

/** Runs a user's function on a reply, whose shape may not be the one that it was written for. */
export function runOnReply<T>(name: string, response: HttpResponse, run: () => T): T {
  try {
    return run();
  } catch (cause) {
    if (cause instanceof RestormError) throw cause;
    const problem = `${name} failed on ${kindOf(response.body)}`;
    throw Object.assign(malformed(response, problem), { cause });
  }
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
