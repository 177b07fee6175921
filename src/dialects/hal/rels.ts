import type { Link } from '../../mapping/document';
import { toLink } from '../reading/link';
import { dig, listOf } from '../reading/shape';

/** The URI template of each CURIE prefix in force. */
export type Curies = ReadonlyMap<string, string>;

/** Adds the CURIEs that a resource declares to those of the resources around it. */
export function curiesOf(links: unknown, outer: Curies): Curies {
  const declared = listOf(dig(links, 'curies')).flatMap((value) => {
    const link = toLink(value);
    return typeof link?.name === 'string' ? [[link.name, link.href] as const] : [];
  });
  return declared.length === 0 ? outer : new Map([...outer, ...declared]);
}

/** A relation's name without its CURIE prefix or its namespace: `basket` for `shop:basket`. */
export function plainName(rel: string): string {
  return rel.slice(Math.max(...[':', '/', '#'].map((mark) => rel.lastIndexOf(mark))) + 1) || rel;
}

/** A relation's other names: its plain name, and its full URI if that is among `wanted`. */
export function aliasesOf(rel: string, curies: Curies, wanted: readonly string[]): string[] {
  if (!rel.includes(':')) return [];
  const [prefix = '', ...reference] = rel.split(':');
  const uri = curies.get(prefix)?.split('{rel}').join(reference.join(':'));
  return [plainName(rel), ...(uri && wanted.includes(uri) ? [uri] : [])];
}

/** Adds each relation's aliases. A name that is written out wins, and an ambiguous one is left out. */
export function withAliases<T>(
  entries: readonly (readonly [string, T])[],
  curies: Curies,
  wanted: readonly string[],
): Map<string, T> {
  const byName = new Map(entries);
  const aliases = new Map<string, T[]>();
  for (const [rel, value] of entries) {
    for (const name of aliasesOf(rel, curies, wanted)) {
      if (!aliases.get(name)?.push(value)) aliases.set(name, [value]);
    }
  }
  for (const [name, [value, ...rivals]] of aliases) {
    if (!byName.has(name) && rivals.length === 0) byName.set(name, value as T);
  }
  byName.delete('__proto__');
  return byName;
}

/** The usable links of a `_links` object, by relation. */
export function linkEntries(links: object): [string, Link | Link[]][] {
  return Object.entries(links).flatMap(([rel, value]): [string, Link | Link[]][] => {
    if (rel === 'curies') return [];
    const link = Array.isArray(value) ? value.flatMap((item) => toLink(item) ?? []) : toLink(value);
    return link ? [[rel, link]] : [];
  });
}
