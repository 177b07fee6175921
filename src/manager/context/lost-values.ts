// Doubts about values that a caller gives, and that would reach the server as something else.
import { isPlainObject } from '../../entity/plain-object';
import { isUnloaded, keyWhere, maybeSpread } from '../../entity/unloaded-handles';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { Runtime } from './runtime';

const HAS_ID = /\/(\d+\b|\{\w+\}|:\w+)/;
const ENDS_IN_ID = /\/(\d+|\{\w+\}|:\w+)(\.\w+)?\/?($|\{?\?)/;
/** The parameters whose empty list asks for no narrowing. */
const NO_FILTER =
  /^[$_]?((include|expand|embed|populate|select|field|sort|filter)s?|with|order(ing|_?by)?|sort_?by|exclude.*)(\[.*)?$/i;

/** Who sends a request. `place` names it in messages. */
export interface Sender {
  readonly runtime: Runtime;
  readonly metadata: EntityMetadata;
  readonly place: string;
}

/** Doubts a handle that may have come along in a spread. The encoder refuses any other that is not loaded. */
export function doubtHandles({ runtime, metadata, place }: Sender, data: unknown): void {
  const key = keyWhere(data, (value, name) => isUnloaded(value) && maybeSpread(value, name));
  if (key === undefined) return;
  runtime.doubt(
    metadata,
    `handle ${key} in ${place}`,
    `${place}: "${key}" is a relation that is not loaded, so it is sent as if it were empty. Pass its id, await it, or leave it out.`,
  );
}

/** Doubts a query that selects nothing, which a server may take for one of everything. */
export function doubtEmptyFilter(
  { runtime, metadata, place }: Sender,
  method: string,
  path: string,
  query: unknown,
): void {
  if (/^(HEAD|OPTIONS)$/i.test(method)) return;
  // Below a record's path, a GET or a DELETE may be of all its children.
  const isRead = /^GET$/i.test(method);
  const isDelete = /^DELETE$/i.test(method);
  if ((isRead || isDelete ? ENDS_IN_ID : HAS_ID).test(path)) return;
  const key = keyWhere(query, (value, name) =>
    // In a read, `filter: {}` and `sort: []` mean what the server takes them for.
    isRead
      ? !isPlainObject(value) && isEmpty(value) && !NO_FILTER.test(name)
      : isEmpty(value) || (isDelete && value === null),
  );
  if (key === undefined) return;
  runtime.doubt(
    metadata,
    `empty ${key} in ${place}`,
    `${place}: "${key}" is empty, which many servers read as no filter, so this ${method} may reach every record. Skip the call, or if an empty value is meant, pass ''.`,
  );
}

function isEmpty(value: unknown): boolean {
  if (isPlainObject(value)) return Object.values(value).every((each) => each === undefined);
  const isList = Array.isArray(value) || value instanceof Set;
  return isList && [...(value as unknown[])].every((each) => each == null);
}
