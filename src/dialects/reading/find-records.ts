import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';
import { fold } from '../naming';
import { dig, isRecord, keysOf, listOf } from './shape';

/** The records of a reply, and what stood around them. */
export interface Found {
  readonly data: unknown;
  readonly around: Row;
}

const listKeys = ['data', 'items', 'results'];

function without(record: Row, key: string): Row {
  const { [key]: _, ...others } = record;
  return others;
}

/** The first of `names` that the record has as a key, in any naming, with a value that fits. */
function keyAmong(record: Row, names: readonly string[], fits: (value: unknown) => boolean) {
  const keys = Object.keys(record);
  for (const name of names) {
    const key = keys.find((key) => fold(key) === fold(name) && fits(record[key]));
    if (key !== undefined) return key;
  }
  return undefined;
}

/** Follows a declared root such as `response.posts`, and gathers what stands beside each step. */
export function findAtRoot(body: unknown, root: string): Found | undefined {
  const path = dig(body, root) === undefined ? root.split('.') : [root];
  let found: Found = { data: body, around: {} };
  for (const key of path) {
    const { data, around } = found;
    if (!isRecord(data) || !Object.hasOwn(data, key)) return undefined;
    found = { data: data[key], around: { ...around, ...without(data, key) } };
  }
  return found;
}

function stepInto(body: Row, key: string, next: (inner: unknown) => Found | undefined) {
  const found = next(body[key]);
  return found && { data: found.data, around: { ...without(body, key), ...found.around } };
}

/** Finds a list by convention: the body itself, or under `data`, `items`, `results` or the plural. */
export function findList(body: unknown, resource: ResourceSchema): Found | undefined {
  if (Array.isArray(body)) return { data: body, around: {} };
  if (!isRecord(body)) return undefined;
  const names = [...listKeys, resource.plural, resource.type];
  const key =
    keyAmong(body, names, Array.isArray) ??
    keyAmong(body, names, isRecord) ??
    keyAmong(body, names, (value) => value === null);
  if (key === undefined) return undefined;
  return stepInto(body, key, (inner) => findList(inner ?? [], resource));
}

/** Finds one record by convention: the body itself, or under `data` or the resource's name. */
export function findRecord(body: unknown, resource: ResourceSchema): Found {
  const itself = { data: body, around: {} };
  if (!isRecord(body) || Object.hasOwn(body, resource.idKey)) return itself;
  const names = ['data', resource.name, resource.type, resource.plural];
  const key = keyAmong(body, names, (value) => typeof value === 'object');
  if (key === undefined) return itself;
  // A field may be called `data` too; then only an id inside it shows that it is an envelope.
  if (keysOf(resource).includes(key) && dig(body[key], resource.idKey) === undefined) return itself;
  return stepInto(body, key, (inner) => findRecord(inner, resource)) ?? itself;
}

/**
 * Finds a list in the content of an XML element. XML has no lists of its own: many records are a
 * repeated element, one is a single element, and none is no element at all.
 */
export function findXmlList(content: unknown, resource: ResourceSchema): Found | undefined {
  if (content === '' || content === null) return { data: [], around: {} };
  if (Array.isArray(content)) return { data: content, around: {} };
  if (!isRecord(content)) return undefined;
  if (Object.hasOwn(content, resource.idKey)) return { data: [content], around: {} };

  const isElement = (value: unknown) => isRecord(value) || Array.isArray(value);
  const item = keyAmong(content, [resource.name, 'item', 'entry', 'record', 'row'], isElement);
  if (item !== undefined) return { data: listOf(content[item]), around: without(content, item) };

  const elements = Object.keys(content).filter((key) => isElement(content[key]));
  const key =
    keyAmong(content, [...listKeys, resource.plural, resource.type], () => true) ??
    (elements.length === 1 && !isEnvelopePart(elements[0]) ? elements[0] : undefined);
  if (key !== undefined) return stepInto(content, key, (inner) => findXmlList(inner, resource));
  const isItem = keysOf(resource).some((known) => Object.hasOwn(content, known));
  return isItem ? { data: [content], around: {} } : undefined;
}

function isEnvelopePart(key = ''): boolean {
  return /^(meta|metadata|pagination|paging|links?|errors?)$/i.test(key);
}

/** Takes each record of a list out of its own root, as in `[{ "post": { ... } }]`. */
export function unwrapEach(rows: Row[], { resource }: ReadContext): Row[] {
  const [key, ...others] = Object.keys(rows[0] ?? {});
  const isWrapped =
    key !== undefined &&
    others.length === 0 &&
    fold(key) === fold(resource.name) &&
    !keysOf(resource).includes(key) &&
    rows.every((row) => isRecord(dig(row, key)));
  return isWrapped ? rows.map((row) => row[key] as Row) : rows;
}
