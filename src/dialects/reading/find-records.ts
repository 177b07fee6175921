import { unescape } from 'node:querystring';
import { idText, isId } from '../../entity/ids';
import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { looseName } from '../../metadata/names';
import type { ReadContext } from '../dialect';
import { dig, isRecord, keysOf } from './shape';

/** The records of a reply, and what stood around them. */
export interface Found {
  readonly data: unknown;
  readonly around: Row;
}

/** The keys that a list conventionally stands under. */
export function listNames({ plural, type }: ResourceSchema): string[] {
  return ['data', 'results', plural, type, 'items'];
}

/** The first of `names` that the record has as a key, in any naming, with a value that fits. */
export function keyAmong(record: Row, names: readonly string[], fits: (value: unknown) => boolean) {
  const keys = Object.keys(record).filter((key) => fits(record[key]));
  const loose = keys.map(looseName);
  for (const name of keys.length > 0 ? names : []) {
    const at = loose.indexOf(looseName(name));
    if (at >= 0) return keys[at];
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
    const { [key]: inner, ...others } = data;
    found = { data: inner, around: { ...around, ...others } };
  }
  return found;
}

/** What was found within something found before, with all that stood around either. */
export function inside(outer: Found, inner: Found | undefined): Found | undefined {
  return inner && { data: inner.data, around: { ...outer.around, ...inner.around } };
}

/** Finds the records in a parsed JSON body, at the first `root` that holds them or by convention. */
export function findInJson(body: unknown, context: ReadContext, url = ''): Found | undefined {
  const { resource, expect, root } = context;
  if (expect === 'many' && root !== false && isEmptyPage(body)) return { data: [], around: body };
  if (root === undefined) {
    return expect === 'one' ? findRecord(body, resource) : findList(body, resource);
  }
  let hasRoot = false;
  for (const path of root === false ? [] : [root].flat()) {
    const found = findAtRoot(body, path);
    if (!found || (expect === 'one' && isColumn(body as Row, found.data, context, url))) continue;
    const records = expect === 'one' ? found : inside(found, findList(found.data ?? [], resource));
    if (records) return records;
    hasRoot = true;
  }
  if (hasRoot) return undefined;
  // Some APIs leave out a list that is empty, and give at most its count.
  const isZero = ([key, value]: [string, unknown]) => /count$|size/i.test(key) && value === 0;
  const others = isRecord(body) ? Object.entries(body) : [];
  if (
    expect === 'many' &&
    isRecord(body) &&
    (others.some(([key, value]) => /^total/i.test(key) && value === 0)
      ? !Object.values(body).some(Array.isArray)
      : root !== false && others.every((entry) => isZero(entry) || /^(kind|etag)$/.test(entry[0])))
  )
    return { data: [], around: body };
  // Many APIs put a root around their lists only, or around single records only.
  const isBare =
    expect === 'many' ? Array.isArray(body) : !root || dig(body, resource.idKey) !== undefined;
  return isBare ? { data: body, around: {} } : undefined;
}

/** Keys that an envelope has as often as a record does. */
const ENVELOPE_KEY =
  /^(status|state|code|message|msg|success|ok|errors?|type|kind|object|version|timestamp|time|meta(data)?|links|url|href)$/i;

/**
 * Whether the value at a root is only a column of a record that came without its envelope. Such a body has
 * the id and other declared keys. If the value looks like a record too, the id in the URL decides, or else
 * the number of declared keys.
 */
function isColumn(body: Row, value: unknown, context: ReadContext, url: string): boolean {
  const { resource, isOwnRoot, purpose } = context;
  const { idKey } = resource;
  if (!isId(body[idKey]) || isOwnRoot || purpose === 'value') return false;
  const declared = keysOf(resource).filter((key) => key !== idKey);
  const telling = declared.filter((key) => !ENVELOPE_KEY.test(key));
  const count = (row: unknown, keys: string[]) =>
    keys.filter((key) => dig(row, key) !== undefined).length;
  const last = unescape(url.replace(/\/?([?#].*)?$/, '').replace(/.*\//, ''));
  const isAsked = (id: unknown) =>
    isId(id) && [last, last.replace(/\.\w+$/, '')].includes(idText(id));
  const isOuterAsked = isAsked(body[idKey]);
  const innerId = dig(value, idKey);
  if (isId(innerId) && isOuterAsked !== isAsked(innerId))
    return isOuterAsked && count(body, declared) > 0;
  // An envelope may repeat the id of a record that has none of its own.
  const keys = isOuterAsked && isRecord(value) ? declared : telling;
  return count(body, keys) > count(value, keys);
}

/** Google leaves an empty list out, so a page may hold only its token, and at most labels and counts. */
function isEmptyPage(body: unknown): body is Row {
  if (!isRecord(body)) return false;
  const isToken = (key: string) =>
    /^next\w*(token|cursor)$/i.test(key) && typeof body[key] === 'string';
  const isLabel = (key: string) =>
    /^(kind|etag|total\w*|\w*(count|size|estimate))$/i.test(key) && typeof body[key] !== 'object';
  const keys = Object.keys(body);
  return keys.some(isToken) && keys.every((key) => isToken(key) || isLabel(key));
}

/** Finds a list by convention: the body itself, or under `data`, `items`, `results` or the plural. */
function findList(body: unknown, resource: ResourceSchema): Found | undefined {
  if (Array.isArray(body)) return { data: body, around: {} };
  if (!isRecord(body)) return undefined;
  // One order that comes in place of a list has `items` too, and they are not orders.
  const own = Object.hasOwn(body, resource.idKey) ? keysOf(resource) : [];
  const names = listNames(resource).filter((name) => !own.includes(name));
  // A list under a general name may be sideloaded beside the resource's own.
  const ownNames = names.filter((name) => name === resource.plural || name === resource.type);
  const key =
    keyAmong(body, ownNames, (value) => dig(value, '0', resource.idKey) !== undefined) ??
    keyAmong(body, names, Array.isArray) ??
    keyAmong(body, names, isRecord) ??
    keyAmong(body, names, (value) => value === null);
  const found = key === undefined ? undefined : findAtRoot(body, key);
  return found && inside(found, findList(found.data ?? [], resource));
}

/** Finds one record by convention: the body itself, or under `data` or the resource's name. */
export function findRecord(body: unknown, resource: ResourceSchema): Found {
  const itself = { data: body, around: {} };
  if (!isRecord(body)) return itself;
  const names = ['data', resource.name, resource.type, resource.plural];
  // Most replies are the record itself, and this spares them the search.
  if (Object.hasOwn(body, resource.idKey) && !Object.values(body).some(isRecord)) return itself;
  const key = keyAmong(body, names, (value) => typeof value === 'object');
  if (key === undefined) return itself;
  if (Object.hasOwn(body, resource.idKey) && !isAround(body, key, resource)) return itself;
  // A field may be called `data` too; then only an id inside it shows that it is an envelope.
  if (keysOf(resource).includes(key) && dig(body[key], resource.idKey) === undefined) return itself;
  const found = findAtRoot(body, key);
  return (found && inside(found, findRecord(found.data, resource))) ?? itself;
}

/** An envelope may have an id of its own. Then it has fewer of the declared keys than the record, or no other. */
function isAround(body: Row, key: string, resource: ResourceSchema): boolean {
  const [inner, declared] = [body[key], keysOf(resource)];
  if (!isRecord(inner) || !Object.hasOwn(inner, resource.idKey) || declared.includes(key))
    return false;
  const count = (row: Row) => declared.filter((each) => Object.hasOwn(row, each)).length;
  return count(inner) > count(body) || (key === 'data' && count(body) === 1 && declared.length > 1);
}

/** Takes each record of a list out of its own root, as in `[{ "post": { ... } }]`. */
export function unwrapEach(rows: Row[], { resource }: ReadContext): Row[] {
  const [key, ...others] = Object.keys(rows[0] ?? {});
  const isWrapped =
    key !== undefined &&
    others.length === 0 &&
    looseName(key) === looseName(resource.name) &&
    !keysOf(resource).includes(key) &&
    rows.every((row) => isRecord(dig(row, key)));
  return isWrapped ? rows.map((row) => row[key] as Row) : rows;
}
