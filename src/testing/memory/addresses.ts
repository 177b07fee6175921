import { unescape } from 'node:querystring';
import type { Dialect } from '../../dialects/dialect';
import { finishUrl, unspellKeys } from '../../manager/context/resource-paths';
import type { UriTemplate } from '../../metadata/uri-template';
import { literal } from '../recording/secrets';

/** A request's address, without what is sent with every request. */
export interface Asked {
  readonly paths: readonly string[];
  readonly params: URLSearchParams;
}

/** How an address fits a declared path. */
export interface Fit {
  /** Decoded. */
  readonly variables: Record<string, string>;
  /** The same as lists. An id's own comma is encoded, so a bare one parts the ids of a batch. */
  readonly lists: Record<string, string[]>;
  /** The parameters that the path does not account for. */
  readonly rest: URLSearchParams;
  /** The parameters that the path itself fixes, as in `/posts?status=draft`. */
  readonly fixed: URLSearchParams;
}

const MARKER = /0v(\d+)v0/g;

/**
 * Reads the variables of a template back from an address.
 *
 * @param needed - Variables of the template's query that the address must have.
 */
export function fitTemplate(
  asked: Asked,
  template: UriTemplate,
  dialect: Dialect,
  needed: readonly string[] = [],
): Fit | undefined {
  const names = template.variables.filter(
    (name) => template.required.includes(name) || needed.includes(name),
  );
  const markers = Object.fromEntries(names.map((name, index) => [name, `0v${index}v0`]));
  const fit = fitUrl(asked, template.expand(markers), dialect, names);
  return fit && { ...fit, variables: unspellKeys(template, fit.variables, dialect) };
}

/** The same for a URL, in which markers stand for the named variables. */
export function fitUrl(
  asked: Asked,
  url: string,
  dialect: Dialect,
  names: readonly string[] = [],
): Fit | undefined {
  const fit: Fit = {
    variables: {},
    lists: {},
    rest: new URLSearchParams(asked.params),
    fixed: new URLSearchParams(),
  };
  const capture = (
    pattern: string,
    text: string,
    part: string,
    decode: (raw: string) => string,
  ) => {
    const found = new RegExp(`^${literal(pattern).replace(MARKER, `(${part}+?)`)}/?$`).exec(text);
    [...(found ? pattern.matchAll(MARKER) : [])].forEach(([, index], at) => {
      const name = names[Number(index)]!;
      fit.variables[name] = decode(found![at + 1]!);
      fit.lists[name] = found![at + 1]!.split(',').map(decode);
    });
    return found !== null;
  };
  const [path = '', search] = (/^(\/|https?:)/i.test(url) ? url : `/${url}`).split(/\?(.*)/s);
  // A link need not have the dialect's suffix.
  const patterns = [finishUrl(path, dialect), path].map((each) => each.replace(/\/$/, ''));
  const fitsPath = patterns.some((pattern) =>
    asked.paths.some((each) => capture(pattern, each, '[^/]', unescape)),
  );
  if (!fitsPath) return undefined;
  for (const [name, pattern] of new URLSearchParams(search)) {
    const values = asked.params.getAll(name);
    if (!values.some((value) => capture(pattern, value, '[^]', String))) return undefined;
    if (pattern.search(MARKER) < 0) fit.fixed.append(name, pattern);
    fit.rest.delete(name);
  }
  return fit;
}
