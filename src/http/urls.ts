import { unescape } from 'node:querystring';

/** Whether a URL names its own scheme, as opposed to being a path below a base URL. */
export function isAbsolute(url: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(url);
}

/** Whether a URL is at this machine's loopback, which a proxy cannot reach. */
export function isLoopback(url: string): boolean {
  return /^https?:\/\/(localhost|127(\.\d+){3}|\[::1\])([:/?]|$)/i.test(url);
}

/** Puts a path below a base URL, which has no trailing slash. */
export function joinUrl(base: string, path: string): string {
  return path === '' || path[0] === '/' || path[0] === '?' ? base + path : `${base}/${path}`;
}

/** Whether `url` is `base` itself or lies below it. */
export function isBelow(url: string, base: string): boolean {
  if (!url.startsWith(base)) return false;
  const next = url[base.length];
  return next === undefined || next === '/' || next === '?';
}

/** Appends an encoded query to whatever query the URL has. */
export function addQuery(url: string, query: string): string {
  if (query === '') return url;
  return url + (url.includes('?') ? '&' : '?') + query;
}

/** Appends the parameters of an encoded query that the URL does not have yet. */
export function addMissingQuery(url: string, query: string): string {
  if (query === '') return url;
  const listName = (pair: string) => nameOf(pair).replace(/\[\d*\]$/, '');
  const present = new Set(splitQuery(url).pairs.map(listName));
  const missing = query.split('&').filter((pair) => !present.has(listName(pair)));
  return addQuery(url, missing.join('&'));
}

/** Replaces or drops the `name=value` pairs of a query, and leaves the others' encoding alone. */
export function editQuery(
  url: string,
  edit: (name: string, pair: string) => string | undefined,
): string {
  const { path, pairs } = splitQuery(url);
  return addQuery(path, pairs.flatMap((pair) => edit(nameOf(pair), pair) ?? []).join('&'));
}

/** The decoded value of a query's `name=value` pair. */
export function valueOf(pair: string): string {
  return decode(pair.replace(/^[^=]*=?/, ''));
}

function splitQuery(url: string): { path: string; pairs: string[] } {
  const mark = url.indexOf('?');
  if (mark < 0) return { path: url, pairs: [] };
  return { path: url.slice(0, mark), pairs: url.slice(mark + 1).split('&') };
}

function nameOf(pair: string): string {
  return decode(pair.replace(/=.*/s, ''));
}

function decode(text: string): string {
  return unescape(text.replaceAll('+', ' '));
}

/** Whether two URLs name different things, whatever their origins, prefixes and queries. */
export function isOtherPath(url: string, other: string): boolean {
  const [a, b] = [url, other].map((each) => each.replace(/^\w+:\/\/[^/]*|\?.*/gs, ''));
  return !a!.endsWith(b!) && !b!.endsWith(a!);
}
