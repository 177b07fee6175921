import { isBag, type Bag } from '../entity/plain-object';
import { Pointer, type Href } from '../entity/pointer';
import type { RelationPlan } from './class-plan';
import { Reference, rowInfo, type Link, type Row } from './document';
import { Mismatch } from './mismatch';
import type { EntityPlan } from './resource-schema';
import { isBlank } from './scalars';

const URL_LIKE = /^(https?:\/\/|\.{0,2}\/)/i;
/** An expression of a URI template, as in `/labels{/name}`. Braces cannot stand in a plain URL. */
const TEMPLATE = /\{[+#./;?&]?[\w,*]+\}/;

/** Reads one member of a relation as an id or a URL; `undefined` if it is an embedded row. */
export function readPointer(
  value: unknown,
  { relation }: RelationPlan,
  target: EntityPlan,
  base: string | undefined,
): Pointer | undefined {
  const at = (link: Href) => new Pointer(undefined, undefined, link);
  if (value instanceof Reference) return new Pointer(value.id, value.type);
  if (typeof value === 'string') {
    return relation.kind === 'link' || URL_LIKE.test(value)
      ? at({ href: value, templated: TEMPLATE.test(value), base })
      : new Pointer(value);
  }
  if (typeof value === 'number' || typeof value === 'bigint') return new Pointer(value);
  if (!isBag(value)) throw new Mismatch(`a ${relation.target.name}, its id or its URL`, value);

  const href = value.href ?? value.url;
  if (typeof href !== 'string') return undefined;
  // Beside a URL there may be a title or an id, but only a URL attribute is expected to be no more.
  const isLink =
    relation.kind === 'link'
      ? (value as Row)[rowInfo] === undefined
      : !Object.keys(value).some((key) => target.keys.has(key) && key !== 'href' && key !== 'url');
  return isLink
    ? at({ href, templated: value.templated === true || TEMPLATE.test(href), base })
    : undefined;
}

/** The link that a row gives for a relation as a whole, or one for each member. */
export function linksTo(
  row: Row,
  { key }: RelationPlan,
  base: string | undefined,
): Href | Href[] | undefined {
  const links = row[rowInfo]?.links;
  const link = links && Object.hasOwn(links, key) ? links[key] : undefined;
  if (!link) return undefined;
  const toHref = ({ href, templated, deprecation }: Link) => ({
    href,
    templated,
    deprecation,
    base,
  });
  return Array.isArray(link) ? link.map(toHref) : toHref(link as Link);
}

/** The id that a value under a relation's key stands for, or their list; `undefined` for URLs. */
export function idIn(value: unknown, idKey: string): unknown {
  if (value instanceof Reference) return value.id;
  if (Array.isArray(value)) {
    const ids = value.map((each) => idIn(each, idKey));
    return ids.includes(undefined) ? undefined : ids;
  }
  if (isBag(value)) return value[idKey];
  if (typeof value !== 'string') return value;
  return isBlank(value) ? null : URL_LIKE.test(value) ? undefined : value;
}

/** The id under the first of `keys` that has one. */
export function idUnder(row: Bag, keys: readonly string[], idKey: string): unknown {
  for (const key of keys) {
    const id = Object.hasOwn(row, key) ? idIn(row[key], idKey) : undefined;
    if (id !== undefined) return id;
  }
  return undefined;
}

/** Whether a row has a value or a link under any of the keys. */
export function showsAny(row: Row, keys: readonly string[]): boolean {
  const links = row[rowInfo]?.links ?? {};
  return keys.some((key) => Object.hasOwn(row, key) || Object.hasOwn(links, key));
}
