import type { HttpResponse, Params } from '../http/message';
import type { Dialect } from './dialect';
import type { Naming } from './naming';
import { checkOptions, kinds, oneOf, type Kind } from './option-kinds';
import type { FilterValue } from './query';
import { isRecord } from './reading/shape';

/** The value that each kind of filter compares with. */
interface Operands {
  eq: FilterValue;
  ne: FilterValue;
  gt: FilterValue;
  gte: FilterValue;
  lt: FilterValue;
  lte: FilterValue;
  /** Both bounds, for an API that takes them in one parameter. Without it, `gte` and `lte` are sent. */
  between: readonly [from: FilterValue, to: FilterValue];
  in: readonly FilterValue[];
  notIn: readonly FilterValue[];
  like: string;
  notLike: string;
  ilike: string;
  notIlike: string;
  /** `true` for `IsNull()`, `false` for `Not(IsNull())`. */
  null: boolean;
}

/** Each kind of filter as a caller writes it. */
export const operatorNames: Record<keyof Operands, string> = {
  eq: 'equality',
  ne: 'Not',
  gt: 'MoreThan',
  gte: 'MoreThanOrEqual',
  lt: 'LessThan',
  lte: 'LessThanOrEqual',
  between: 'Between',
  in: 'In',
  notIn: 'Not(In)',
  like: 'Like',
  notLike: 'Not(Like)',
  ilike: 'ILike',
  notIlike: 'Not(ILike)',
  null: 'IsNull',
};

/**
 * How an API writes each kind of filter: as a parameter's name with `{key}` in it, or as a function
 * that gives the parameters, or nothing for a value that it cannot express. `false` turns one off.
 *
 * @example { gte: '{key}_min', in: (key, values) => ({ [`${key}s`]: values.join('|') }) }
 */
export type FilterRules = {
  [Op in keyof Operands]?:
    string | false | ((key: string, value: Operands[Op]) => Params | undefined);
};

/** A reply taken apart by the `parse` option. */
export interface Envelope {
  /** A record, a list of records, or `null`. */
  data?: unknown;
  /** Becomes `page.meta`, and is searched for a total and a next page. */
  metadata?: Record<string, unknown>;
  /** The server's complaints: messages by key, or a list of messages or of `{ field, message }`. */
  errors?: unknown;
}

/** What every dialect takes. Besides these, any member of `Dialect` replaces the built-in one. */
export interface DialectOptions extends Partial<Dialect> {
  /** How properties become keys, and class names become paths. */
  naming?: Naming;
  /** The key that replies put records under: one, several to try, or a nested `'a.b'`. */
  root?: string | readonly string[] | false;
  /** The key to put a request's body under; `true` for the resource's name. */
  wrap?: string | boolean;
  /**
   * What a record's `null` is written as, for an API that would ignore it. `null` itself by default.
   *
   * @example rest({ nullAs: '' })
   */
  nullAs?: string;
  /** Ends every path, as `.json` does in `/posts/1.json`. */
  suffix?: string;
  /** Ends every path that has no suffix with a slash. */
  trailingSlash?: boolean;
  /** Adds to the filters that the dialect can express, or changes them. */
  filters?: FilterRules;
  /** Joins the keys of a filter or an order on a nested value, such as `'.'`. */
  keySeparator?: string | false;
  /** The parameter that takes an order as `-views,title`, or a function that gives parameters. */
  order?:
    string | false | ((order: readonly { key: string; direction: 'asc' | 'desc' }[]) => Params);
  /** The parameter that takes the wanted keys as `id,title`, or a function that gives parameters. */
  select?: string | false | ((keys: readonly string[], type: string) => Params);
  /** The parameter that takes relations to embed as `author,comments.author`, or a function. */
  include?: string | false | ((paths: readonly string[]) => Params);
  /** Takes a parsed body apart, in place of `root`. For a refusal it is given the body alone. */
  parse?(body: unknown, response?: HttpResponse): Envelope;
}

/** A dialect's defaults with the user's options laid over them. */
export type Settings = DialectOptions & Pick<Dialect, 'name' | 'pagination'>;

const parameter = [kinds.name, kinds.function, kinds.off];

const known: Record<keyof DialectOptions, readonly Kind[]> = {
  arrayFormat: oneOf('repeat', 'brackets', 'indices', 'comma'),
  atomic: [kinds.object],
  batchSize: [kinds.size],
  bodyType: oneOf('json', 'form', 'multipart', 'xml', 'text'),
  canInclude: [kinds.function],
  children: oneOf('nested', 'filter'),
  contentType: [kinds.text],
  filters: [kinds.object],
  finishPath: [kinds.function],
  foreignKeys: oneOf('own-key', 'relation-key'),
  format: oneOf('json', 'xml'),
  headers: [kinds.object],
  include: parameter,
  key: [kinds.function],
  keySeparator: [kinds.text, kinds.off],
  link: [kinds.function],
  keySyntax: [kinds.object],
  listsEveryRecord: [kinds.flag],
  patchesMembers: [kinds.flag],
  marksCreates: [kinds.flag],
  listKey: [kinds.name],
  name: [kinds.name],
  namesRelations: [kinds.flag],
  linksApart: [kinds.flag],
  naming: [kinds.name, kinds.function],
  nestedWrites: oneOf('changes', 'list'),
  queryBooleans: oneOf('words', 'digits'),
  templateLists: oneOf('rfc', 'unrepeated', 'arrayFormat'),
  nullAs: [kinds.text],
  order: parameter,
  pagination: [
    [
      'the result of pageNumber(), offset(), cursor() or nextLink()',
      (value) => isRecord(value) && typeof value.params === 'function',
    ],
  ],
  parse: [kinds.function],
  query: [kinds.function],
  read: [kinds.function],
  readErrors: [kinds.function],
  readObjections: [kinds.function],
  readValues: [kinds.function],
  root: [kinds.names, kinds.off],
  segment: [kinds.function],
  select: parameter,
  showsEveryKey: [kinds.flag],
  spellId: [kinds.function],
  suffix: [kinds.text],
  timeZone: [kinds.name],
  dropsOffsets: [kinds.flag],
  trailingSlash: [kinds.flag],
  typeName: [kinds.function],
  wrap: [kinds.name, kinds.flag],
  write: [kinds.function],
  writesChildren: [kinds.flag],
};

const filterRule: readonly Kind[] = [
  [
    "a name that holds {key}, as in '{key}_min',",
    (value) => typeof value === 'string' && value.includes('{key}'),
  ],
  kinds.function,
  kinds.off,
];
const knownFilters = Object.fromEntries(Object.keys(operatorNames).map((op) => [op, filterRule]));

/**
 * Lays options over defaults, and refuses those that would otherwise be ignored in silence.
 *
 * @param unused - The usual options that this dialect lacks.
 * @param own - The options that only this dialect has.
 */
export function settle(
  defaults: Settings,
  options: DialectOptions,
  unused: readonly (keyof DialectOptions)[] = [],
  own: Record<string, readonly Kind[]> = {},
): Settings {
  const allowed = { ...known, ...own };
  for (const name of unused) delete allowed[name];
  checkOptions(defaults.name, options, allowed);
  checkOptions(defaults.name, options.filters ?? {}, knownFilters, ['filter', 'filters.']);

  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const headers = Object.entries(options.headers ?? {}).map(
    ([name, value]) => [name.toLowerCase(), value] as const,
  );
  return {
    ...defaults,
    // A `write` of the user's own may know nothing of nested members.
    ...(options.write && { nestedWrites: undefined }),
    ...Object.fromEntries(given),
    headers: { ...defaults.headers, ...Object.fromEntries(headers) },
    filters: { ...defaults.filters, ...options.filters },
  };
}
