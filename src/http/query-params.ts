import { unescape } from 'node:querystring';
import { queryString } from './formats/query-string';
import type { ArrayFormat, Params } from './message';
import { addMissingQuery, addQuery, editQuery, valueOf } from './urls';

/** The usual names of a page's number, and of an offset. */
export const PAGE_PARAM = /^(_?page|page(\[number\]|_?number|_?no))$/i;
export const OFFSET_PARAM = /^(offset|\$?skip|_?start|page\[offset\])$/i;
const SIZE_PARAM =
  /^([_$]?limit|\$?top|take|count|size|max.*|per_?page|page(_?size|\[(size|limit)\]))$/i;

/** A URL with more parameters, and without its fragment. */
export function appendParams(url: string, params: Params, arrayFormat: ArrayFormat): string {
  return addQuery(url.split('#')[0]!, queryString(params, arrayFormat));
}

/** The names of the parameters in a URL. */
export function paramNames(url: string): string[] {
  return [...new URLSearchParams(queryOf(url)).keys()];
}

/** The values of the parameters in a URL. */
function paramValues(url: string): string[] {
  return [...new URLSearchParams(queryOf(url)).values()];
}

/** A URL without some of its parameters, and without its fragment. */
export function withoutParams(url: string, names: readonly string[]): string {
  return editQuery(url.split('#')[0]!, (name, pair) =>
    pair === '' || names.includes(name) ? undefined : pair,
  );
}

/** A URL with those of another's parameters that it lacks. */
export function inheritParams(url: string, from: string): string {
  return addMissingQuery(url, queryOf(from));
}

/**
 * A link with the values put back that a server has copied from `asked` with too little or too much
 * escaping: `a%2Bb` as `a+b` or `a%252Bb`, and `a%26b` as `a`. A value that has moved on is left alone.
 */
export function mendParams(url: string, asked: string): string {
  const escaped = [...new URLSearchParams(queryOf(asked))].filter(([, value]) =>
    /[^\w.-]/.test(value),
  );
  if (escaped.length === 0) return url;
  return editQuery(url, (name, pair) => {
    const linked = valueOf(pair);
    const own = escaped.filter(([each]) => each === name).map(([, value]) => value);
    if (own.length === 0 || new URLSearchParams(queryOf(asked)).has(name, linked)) return pair;
    const meant = own.find((value) =>
      [value, value.split(/[&#;]/)[0]!].some(
        (text) =>
          [linked, unescape(linked), valueOf(`=${linked}`)].includes(text) ||
          unescape(text.replaceAll('+', ' ')) === linked,
      ),
    );
    return meant === undefined ? pair : `${pair.split('=')[0]}=${encodeURIComponent(meant)}`;
  });
}

/** The first of `names` that two URLs both have, but with other values. */
export function alteredParam(url: string, asked: string, names: string[]): string | undefined {
  const [now, before] = [url, asked].map((each) => new URLSearchParams(queryOf(each)));
  return names.find(
    (name) => before!.has(name) && now!.getAll(name).some((value) => !before!.has(name, value)),
  );
}

/** Whether a link is to another page of the same list, by a number or an offset rather than a cursor. */
export function isNumberedPage(url: string, list: string): boolean {
  return (
    url.split('?')[0] === list.split('?')[0] &&
    [...new URLSearchParams(queryOf(url))].some(
      ([name, value]) => (PAGE_PARAM.test(name) || OFFSET_PARAM.test(name)) && /^\d+$/.test(value),
    )
  );
}

/** Whether a URL asks for a part of a list, by a page, an offset or a limit. */
export function namesPosition(url: string): boolean {
  return paramNames(url).some((name) =>
    [PAGE_PARAM, OFFSET_PARAM, SIZE_PARAM].some((each) => each.test(name)),
  );
}

/** Whether two URLs have one path, with or without a trailing slash. */
export function isSamePath(a: string, b: string): boolean {
  const [x, y] = [a, b].map((url) => new URL(url).pathname.replace(/\/$/, ''));
  return x === y;
}

/** Whether a link has a token that an earlier URL lacks, and which could stand for a whole query. */
export function addsToken(url: string, earlier: string): boolean {
  const known = paramValues(earlier);
  return paramValues(url).some((value) => !/^\d*$/.test(value) && !known.includes(value));
}

function queryOf(url: string): string {
  return /\?([^#]*)/.exec(url)?.[1] ?? '';
}
