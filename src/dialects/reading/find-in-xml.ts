import pluralize from 'pluralize';
import { listAttributes } from '../../http/formats/xml-values';
import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { looseName } from '../../metadata/names';
import type { ReadContext } from '../dialect';
import { findAtRoot, findRecord, inside, keyAmong, listNames, type Found } from './find-records';
import { dig, isRecord, keysOf, listOf } from './shape';

const isElement = (value: unknown) => isRecord(value) || Array.isArray(value);
const envelopePart = /^(meta|metadata|pagination|paging|links?|errors?)$/i;

/** Finds the records in a parsed XML document. A root may leave out the document's own element. */
export function findInXml(document: Row, context: ReadContext): Found | undefined {
  const { resource, expect, root } = context;
  const [name = '', content] = Object.entries(document)[0] ?? [];
  const roots = root ? [root].flat() : [];
  const at = (path: string) => findAtRoot(document, path) ?? findAtRoot(content, path);

  for (const path of roots) {
    const found = at(path);
    if (!found) continue;
    if (expect === 'one') return found.data === '' ? { ...found, data: null } : found;
    return inside(found, findList(found.data, path.slice(path.lastIndexOf('.') + 1), resource));
  }
  const isOwnName = [resource.name, resource.plural].some(
    (own) => looseName(own) === looseName(name),
  );
  if (/^(errors?|failure|fault)$/i.test(name) && !isOwnName) return undefined;
  if (expect === 'one') {
    if (root === undefined) return findRecord(content === '' ? null : content, resource);
    const isRecordItself = root === false || dig(content, resource.idKey) !== undefined;
    return isRecordItself ? { data: content, around: {} } : undefined;
  }
  if (roots.length === 0 || Array.isArray(content)) return findList(content, name, resource, true);

  // A root that names the repeated element, as `feed.entry` does, is absent from an empty list.
  for (const path of roots.filter((path) => pluralize.isSingular(path))) {
    const parent = path.includes('.') ? at(path.slice(0, path.lastIndexOf('.'))) : at(name);
    const holdsOthers = listOf(findList(parent?.data, name, resource, true)?.data).length > 0;
    if (parent && !holdsOthers) return inside(parent, none(parent.data));
  }
  return undefined;
}

function none(content: unknown): Found {
  return { data: [], around: isRecord(content) ? content : {} };
}

/**
 * Finds a list in the content of the element `name`. XML has no lists of its own: many records are
 * a repeated element, one is a single element, and none is no element at all.
 */
function findList(
  content: unknown,
  name: string,
  resource: ResourceSchema,
  isOutermost = false,
): Found | undefined {
  if (Array.isArray(content)) return { data: content, around: listAttributes.get(content) ?? {} };
  if (content === null || (typeof content === 'string' && content.trim() === ''))
    return none(content);
  if (!isRecord(content)) return undefined;
  const keys = keysOf(resource);
  const isListName = listNames(resource).some((plural) => looseName(plural) === looseName(name));
  const itself = { data: [content], around: {} };
  if (looseName(name) === looseName(resource.name) && !isListName) return itself;

  const itemNames = [resource.name, 'item', 'entry', 'record', 'row'];
  const item = keyAmong(content, itemNames, isElement);
  if (item !== undefined && !keys.includes(item)) {
    const found = findAtRoot(content, item);
    return found && { ...found, data: listOf(found.data) };
  }
  const hasValues = keys.some((key) => Object.hasOwn(content, key));
  if (Object.hasOwn(content, resource.idKey) && !isOutermost) return itself;

  const elements = Object.keys(content).filter(
    (key) => isElement(content[key]) && !envelopePart.test(key) && !keys.includes(key),
  );
  const key =
    keyAmong(content, listNames(resource), () => true) ??
    (elements.length === 1 ? elements[0] : undefined);
  const child = key === undefined ? undefined : findAtRoot(content, key);
  if (key !== undefined && child) return inside(child, findList(child.data, key, resource));
  if (hasValues && !isOutermost && !isListName) return itself;

  const countsNone = Object.entries(content).some(
    ([key, value]) => /total|count/i.test(key) && (value === '0' || value === 0),
  );
  return elements.length === 0 && (isListName || countsNone) ? none(content) : undefined;
}
