import type { WireRequest, WireResponse } from '../http/wire';
import type { CacheSubject } from './subject';

/*
 * A mark is a name under which a store keeps a token that is never used twice. A read notes the
 * tokens of its marks before it asks the server, and its entry holds only while they all stand.
 * A write replaces tokens. So nobody has to find the entries of other users or processes, a reply
 * that was overtaken by a write is outdated on arrival, and a lost mark costs only a miss.
 */

/** The mark that every entry depends on. */
export const EVERYTHING = 'all';

/** The mark that any write to a resource replaces. */
export const listMark = (resource: string): string => `list ${resource}`;

const resourceMark = (resource: string): string => `resource ${resource}`;

const itemMark = (resource: string, id: string): string => `item ${resource} ${id}`;

/** Whether there is no end to marks of this kind, so that a store has to let them expire. */
export function isTransient(mark: string): boolean {
  return mark.startsWith('item ') || mark.startsWith('path ');
}

/** The marks that any reply to a read depends on. */
export function marksOfRead(url: string, subject: CacheSubject | undefined): string[] {
  const marks = [EVERYTHING, pathMark(partsOf(url))];
  if (!subject) return marks;
  const { owner, includes = [] } = subject;
  for (const { resource, id } of owner ? [subject, owner] : [subject]) {
    if (id === undefined) marks.push(listMark(resource));
    else marks.push(resourceMark(resource), itemMark(resource, id));
  }
  for (const included of includes) marks.push(listMark(included));
  return marks;
}

/** The marks of one record and its resource's lists or, without an id, of the whole resource. */
export function marksOfRecords({ resource, id }: Pick<CacheSubject, 'resource' | 'id'>): string[] {
  return [listMark(resource), id === undefined ? resourceMark(resource) : itemMark(resource, id)];
}

/** The marks that a write replaces. `response` is absent if none arrived. */
export function marksOfWrite(
  request: WireRequest,
  subject: CacheSubject | undefined,
  response: WireResponse | undefined,
): string[] {
  const url = new URL(request.url);
  const own = pathMark(url);
  const marks = [own];
  // The path above a record is its list, and the path above an action is its record.
  if (url.pathname.lastIndexOf('/', url.pathname.length - 2) > 0) {
    marks.push(own.slice(0, own.lastIndexOf('/')));
  }
  for (const location of [response?.headers.location, response?.headers['content-location']]) {
    if (location === undefined || !URL.canParse(location, request.url)) continue;
    const named = new URL(location, url);
    if (named.origin === url.origin) marks.push(pathMark(named));
  }
  if (subject?.parts) {
    for (const { subject: own, ...part } of subject.parts)
      marks.push(...marksOfWrite({ ...request, ...part }, own, undefined));
  } else if (subject) {
    const { resource, id, bulk, includes = [] } = subject;
    for (const other of includes) marks.push(...marksOfRecords({ resource: other }));
    if (bulk) marks.push(...marksOfRecords({ resource }));
    else if (id === undefined && request.method === 'POST') marks.push(listMark(resource));
    else marks.push(...marksOfRecords(subject));
  }
  return [...new Set(marks)];
}

type Parts = Pick<URL, 'origin' | 'pathname'>;

/** The origin of a request's URL is normal already, and a path of these characters is too. */
const PLAIN_URL = /^(https?:\/\/[^/?]+)(\/[\w/-]*)(?:\?|$)/;

/** Spares most reads the cost of parsing their URL. */
function partsOf(url: string): Parts {
  const [, origin, pathname] = PLAIN_URL.exec(url) ?? [];
  return origin && pathname ? { origin, pathname } : new URL(url);
}

/** One mark covers a path under every query and every usual spelling. */
function pathMark({ origin, pathname }: Parts): string {
  const path = /[.%]|\/$/.test(pathname)
    ? pathname
        .replace(/(?:\/|\.json|\.xml)$/, '')
        .replace(/%(?!2f)[0-7][\da-f]/gi, decodeURIComponent)
    : pathname;
  return `path ${origin}${path}`;
}
