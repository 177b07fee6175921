// Compares and rewrites paths.
import { VARIABLE } from '../document/api';

const ENDING = /(\.(json|xml|\{[^{}]*\}))?\/?$/;

/** A path without the names of its variables, and without a closing slash or `.json`. */
export function routeOf(path: string): string {
  return path.replace(VARIABLE, '{}').replace(/(\.json)?\/?$/, '');
}

export function parentOf(route: string): string {
  return route.slice(0, Math.max(route.lastIndexOf('/'), 0));
}

/** Whether a route ends in a variable, as that of one record does. */
export function isItem(route: string): boolean {
  return route.endsWith('/{}') && !route.includes('?');
}

/** The segments that name things: no variables, and no `api` or `v2`. */
export function nounsOf(path: string): string[] {
  return path
    .replace(/\?.*/s, '')
    .replace(ENDING, '')
    .replace(VARIABLE, '')
    .split('/')
    .filter((each) => /[a-z]/i.test(each) && !/^(api|rest|v\d[\w.]*)$/i.test(each));
}

/** The path with other names for its variables, in order. */
export function withVariables(path: string, names: readonly string[]): string {
  let index = 0;
  return path.replace(VARIABLE, (whole) => `{${whole[1] === '+' ? '+' : ''}${names[index++]}}`);
}

/** The last noun before a path's variable: `posts` for the first of `/posts/{id}/comments`. */
export function nounBefore(path: string, index: number): string | undefined {
  return nounsOf(path.slice(0, [...path.matchAll(VARIABLE)][index]?.index)).at(-1);
}
