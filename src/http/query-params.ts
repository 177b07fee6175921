import { queryString } from './formats/query-string';
import type { ArrayFormat, Params } from './message';
import { addMissingQuery, addQuery, editQuery } from './urls';

/** The usual names of a page's number, and of an offset. */
export const PAGE_PARAM = /^(_?page|page(\[number\]|_?number|_?no))$/i;
export const OFFSET_PARAM = /^(offset|\$?skip|_?start|page\[offset\])$/i;

/** A URL with more parameters, and without its fragment. */
export function appendParams(url: string, params: Params, arrayFormat: ArrayFormat): string {
  return addQuery(url.split('#')[0]!, queryString(params, arrayFormat));
}

/** The names of the parameters in a URL. */
export function paramNames(url: string): string[] {
  return [...new URLSearchParams(queryOf(url)).keys()];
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

/** Whether a link is to another page of the same list, by a number or an offset rather than a cursor. */
export function isNumberedPage(url: string, list: string): boolean {
  return (
    url.split('?')[0] === list.split('?')[0] &&
    [...new URLSearchParams(queryOf(url))].some(
      ([name, value]) => (PAGE_PARAM.test(name) || OFFSET_PARAM.test(name)) && /^\d+$/.test(value),
    )
  );
}

function queryOf(url: string): string {
  return /\?([^#]*)/.exec(url)?.[1] ?? '';
}
