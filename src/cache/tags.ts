import type { WireRequest, WireResponse } from '../http/wire';
import type { CacheSubject } from './subject';

/*
 * An invalidation tag is a name under which a store keeps a token that is never used twice. A read notes the
 * tokens of its tags before it asks the server, and its entry holds only while they all stand.
 * A write replaces tokens. So nobody has to find the entries of other users or processes, a reply
 * that was overtaken by a write is outdated on arrival, and a lost tag costs only a miss.
 */

/** The tag that every entry depends on. */
export const EVERYTHING = 'all';

/** The tag that any write to a resource replaces. */
export const listTag = (resource: string): string => `list ${resource}`;

const resourceTag = (resource: string): string => `resource ${resource}`;

const itemTag = (resource: string, id: string): string => `item ${resource} ${id}`;

/** Whether there is no end to tags of this kind, so that a store has to let them expire. */
export function isTransient(tag: string): boolean {
  return tag.startsWith('item ') || tag.startsWith('path ');
}

/** The tags that any reply to a read depends on. */
export function tagsOfRead(url: string, subject: CacheSubject | undefined): string[] {
  const tags = [EVERYTHING, pathTag(partsOf(url))];
  if (!subject) return tags;
  const { owner, includes = [] } = subject;
  for (const { resource, id } of owner ? [subject, owner] : [subject]) {
    if (id === undefined) tags.push(listTag(resource));
    else tags.push(resourceTag(resource), itemTag(resource, id));
  }
  for (const included of includes) tags.push(listTag(included));
  return tags;
}

/** The tags of one record and its resource's lists or, without an id, of the whole resource. */
export function tagsOfRecords({ resource, id }: Pick<CacheSubject, 'resource' | 'id'>): string[] {
  return [listTag(resource), id === undefined ? resourceTag(resource) : itemTag(resource, id)];
}

/** The tags that a write replaces. `response` is absent if none arrived. */
export function tagsOfWrite(
  request: WireRequest,
  subject: CacheSubject | undefined,
  response: WireResponse | undefined,
): string[] {
  const url = new URL(request.url);
  const own = pathTag(url);
  const tags = [own];
  // The path above a record is its list, and the path above an action is its record.
  if (url.pathname.lastIndexOf('/', url.pathname.length - 2) > 0) {
    tags.push(own.slice(0, own.lastIndexOf('/')));
  }
  for (const location of [response?.headers.location, response?.headers['content-location']]) {
    if (location === undefined || !URL.canParse(location, request.url)) continue;
    const named = new URL(location, url);
    if (named.origin === url.origin) tags.push(pathTag(named));
  }
  if (subject?.parts) {
    for (const { subject: own, ...part } of subject.parts)
      tags.push(...tagsOfWrite({ ...request, ...part }, own, undefined));
  } else if (subject) {
    const { resource, id, bulk, includes = [] } = subject;
    for (const other of includes) tags.push(...tagsOfRecords({ resource: other }));
    if (bulk) tags.push(...tagsOfRecords({ resource }));
    else if (id === undefined && request.method === 'POST') tags.push(listTag(resource));
    else tags.push(...tagsOfRecords(subject));
  }
  return [...new Set(tags)];
}

type Parts = Pick<URL, 'origin' | 'pathname'>;

/** The origin of a request's URL is normal already, and a path of these characters is too. */
const PLAIN_URL = /^(https?:\/\/[^/?]+)(\/[\w/-]*)(?:\?|$)/;

/** Spares most reads the cost of parsing their URL. */
function partsOf(url: string): Parts {
  const [, origin, pathname] = PLAIN_URL.exec(url) ?? [];
  return origin && pathname ? { origin, pathname } : new URL(url);
}

/** One tag covers a path under every query and every usual spelling. */
function pathTag({ origin, pathname }: Parts): string {
  const path = /[.%]|\/$/.test(pathname)
    ? pathname
        .replace(/(?:\/|\.json|\.xml)$/, '')
        .replace(/%(?!2f)[0-7][\da-f]/gi, decodeURIComponent)
    : pathname;
  return `path ${origin}${path}`;
}
