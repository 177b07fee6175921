import { isPlainObject, type Bag } from '../../entity/plain-object';
import { InvalidQueryError } from '../../errors';
import { readDate } from '../../mapping/dates';
import { Mismatch } from '../../mapping/mismatch';
import { readBigInt, readBoolean, readNumber } from '../../mapping/scalars';
import type { EntityClass, FilterOperator } from '../../metadata/options';
import type { Order, Where } from '../../query/find-options';
import {
  And,
  Between,
  Equal,
  FindOperator,
  ILike,
  In,
  IsNull,
  LessThan,
  LessThanOrEqual,
  Like,
  MoreThan,
  MoreThanOrEqual,
  Not,
} from '../../query/operators';
import {
  listRules,
  type FilterKind,
  type FilterRule,
  type ListQueryOptions,
  type ListRules,
} from './list-rules';

/** The find options that a query string asked for. Pass them to `findPage` or `find`. */
export interface ListOptions<T> {
  /** Empty if there was no filter. */
  where: Where<T>;
  /** Absent if there was no `sort`. */
  order?: Order<T>;
  /** The rows to skip, from the `skip` or `page` parameter. 0 by default. */
  skip: number;
  /** The most rows to return. `maxTake` by default. */
  take: number;
}

/** A query string or a URL that has one, its `URLSearchParams`, or the object that a framework parsed it to. */
type QuerySource = string | URLSearchParams | Readonly<Record<string, unknown>>;

/** The `+` of a time's offset arrives as a space unless it is encoded. */
const OFFSET_SIGN = /(?<=\d:\d\d(\.\d+)?) (?=\d\d(:?\d\d)?$)/;

const CONVERTERS: Record<FilterKind, [convert: (text: string) => unknown, expected: string]> = {
  string: [(text) => text, 'text'],
  any: [(text) => text, 'text'],
  number: [readNumber, 'a number'],
  bigint: [readBigInt, 'a whole number'],
  boolean: [readBoolean, 'true or false'],
  date: [
    (text) => readDate(text.replace(OFFSET_SIGN, '+'), undefined, undefined),
    'an ISO 8601 date',
  ],
};

const COMPARISONS = { gt: MoreThan, gte: MoreThanOrEqual, lt: LessThan, lte: LessThanOrEqual };
/** The parameters that are no filter. A property of such a name needs its operator: `page[eq]`. */
export const LIST_PARAMETERS = ['sort', 'page', 'skip', 'take'];

/** What is wrong with one parameter, in words that follow its name. */
class Refusal extends Error {}

/**
 * Makes a function that turns a query string into find options. That function throws `InvalidQueryError`
 * for any parameter that the options do not allow. In NestJS, use `@ListQuery`.
 *
 * @example
 * const parse = listQueryParser(Article, { filterable: ['status', 'views'], sortable: ['views'] });
 * await articles.findPage(parse('status=draft&views[gte]=10&sort=-views&page=2&take=20'));
 */
export function listQueryParser<T extends object>(
  target: EntityClass<T>,
  options?: ListQueryOptions<NoInfer<T>>,
): (query: QuerySource) => ListOptions<T> {
  const rules = listRules(target, options as ListQueryOptions<never>);
  return (query) => parseListQuery(rules, query) as ListOptions<T>;
}

/** Reads a query by checked rules. It reports every faulty parameter, not only the first. */
export function parseListQuery(rules: ListRules, query: QuerySource): ListOptions<Bag> {
  const errors = new Map<string, string[]>();
  const conditions = new Map<string, unknown[]>();
  const counts: { page?: number; skip?: number; take?: number } = {};
  let order: Bag | undefined;
  const parameters = parametersOf(query);
  for (const [name, texts] of parameters) {
    const [, path = name, operator = 'eq'] = /^([^[]+)\[([^[\]]+)\]$/.exec(name) ?? [];
    if (rules.ignore.includes(name) || rules.ignore.includes(name.split('[')[0]!)) continue;
    try {
      if (name === 'sort') order = readOrder(rules, texts);
      else if (name === 'take') counts.take = readCount(texts, 1, rules.maxTake);
      else if (name === 'page' || name === 'skip')
        counts[name] = readCount(texts, name === 'page' ? 1 : 0, 2 ** 31 - 1);
      else {
        const condition = readCondition(rules, path, operator as FilterOperator, texts);
        conditions.set(path, [...(conditions.get(path) ?? []), condition]);
      }
      if (name === 'page' && parameters.has('skip')) throw new Refusal('cannot be given with skip');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      errors.set(name, [`${name} ${error.message}`]);
    }
  }
  if (errors.size > 0) throw new InvalidQueryError(Object.fromEntries(errors));

  const where: Bag = {};
  const asOperator = (each: unknown) => (each instanceof FindOperator ? each : Equal(each));
  for (const [path, all] of conditions)
    put(where, path, all.length === 1 ? all[0] : And(...all.map(asOperator)));
  const { take = rules.maxTake, page = 1, skip = (page - 1) * take } = counts;
  return { where, ...(order && { order: order as Order<Bag> }), skip, take };
}

/** The values of each parameter, under its name as a query string spells it. */
function parametersOf(query: QuerySource): Map<string, string[]> {
  const parameters = new Map<string, string[]>();
  const add = (spelled: string, value: unknown): void => {
    // Clients write a list as `id=1&id=2`, `id[]=1&id[]=2` or `id[0]=1&id[1]=2`.
    const name = spelled.replace(/(?<=.)\[\d*\]$/, '');
    if (Array.isArray(value)) for (const each of value) add(name, each);
    else if (isPlainObject(value))
      for (const [key, each] of Object.entries(value)) add(`${name}[${key}]`, each);
    else if (value !== undefined) {
      if (!parameters.has(name)) parameters.set(name, []);
      parameters.get(name)!.push(value instanceof Date ? value.toJSON() : String(value ?? ''));
    }
  };
  const source =
    typeof query === 'string'
      ? new URLSearchParams(query.replace(/^(?:\/|https?:\/\/)[^?#]*([^#]*).*/s, '$1'))
      : query;
  const entries = source instanceof URLSearchParams ? source : Object.entries(source);
  for (const [name, value] of entries) add(name, value);
  return parameters;
}

function readCondition(
  { filters }: ListRules,
  path: string,
  given: FilterOperator,
  texts: readonly string[],
): unknown {
  const rule = filters.get(path);
  if (!rule) {
    const known = [...filters.keys(), ...LIST_PARAMETERS];
    throw new Refusal(`is not a parameter of this list. Use ${known.join(', ')}`);
  }
  if (!rule.operators.includes(given))
    throw new Refusal(`is not allowed. The operators of ${path} are ${rule.operators.join(', ')}`);
  const value = (text: string) => readValue(rule, text);
  if (given === 'eq' && texts.length > 1 && rule.operators.includes('in'))
    return In(texts.map(value));
  // Values that hold a comma are given by repeating the parameter.
  const list = () => (texts.length > 1 ? texts : texts[0]!.split(',')).map(value);
  switch (given) {
    case 'eq':
      return value(single(texts));
    case 'ne':
      return Not(value(single(texts)));
    case 'in':
      return In(list());
    case 'notIn':
      return Not(In(list()));
    case 'between': {
      const bounds = list();
      if (bounds.length !== 2) throw new Refusal('must be two values, with a comma between them');
      return Between(bounds[0], bounds[1]);
    }
    case 'null':
      return readValue({ kind: 'boolean' }, single(texts)) ? IsNull() : Not(IsNull());
    case 'like':
    case 'ilike':
    case 'notLike':
    case 'notIlike': {
      const test = (/ilike/i.test(given) ? ILike : Like)(value(single(texts)) as string);
      return given.startsWith('not') ? Not(test) : test;
    }
    default:
      return COMPARISONS[given](value(single(texts)));
  }
}

function readValue(
  { kind, values }: Pick<FilterRule, 'kind'> & Partial<FilterRule>,
  text: string,
): unknown {
  // Many servers take an empty filter for none, and would answer with every row.
  if (text.trim() === '') throw new Refusal('must have a value');
  const [convert, expected] = CONVERTERS[kind];
  if (values) {
    const value = values.find((each) => String(each) === text);
    if (value === undefined) throw new Refusal(`must be one of ${values.join(', ')}`);
    return value;
  }
  try {
    return convert(text);
  } catch (error) {
    throw error instanceof Mismatch ? new Refusal(`must be ${expected}`) : error;
  }
}

function readOrder({ sortable }: ListRules, texts: readonly string[]): Bag {
  const order: Bag = {};
  const paths: string[] = [];
  for (const term of texts.flatMap((text) => text.split(','))) {
    // A `+` that is not encoded arrives as a space.
    const path = term.replace(/^[-+ ]/, '');
    if (!sortable.includes(path)) {
      const known = sortable.length > 0 ? `Use ${sortable.join(', ')}` : 'This list has one order';
      throw new Refusal(`cannot be by "${path}". ${known}`);
    }
    if (paths.includes(path)) throw new Refusal(`names ${path} twice`);
    paths.push(path);
    // `order` is nested, so it cannot hold a relation's properties with another between them.
    if (!put(order, path, term.startsWith('-') ? 'DESC' : 'ASC', true))
      throw new Refusal(`cannot be by ${paths.join(', ')} in that order`);
  }
  return order;
}

function readCount(texts: readonly string[], least: number, most: number): number {
  const text = single(texts);
  if (/^\d+$/.test(text) && +text >= least && +text <= most) return +text;
  throw new Refusal(`must be a whole number from ${least} to ${most}`);
}

function single(texts: readonly string[]): string {
  if (texts.length > 1) throw new Refusal('must be given once');
  return texts[0]!;
}

/** Sets a value at a dotted path. With `atEnd`, it gives `false` unless the value can come after all others. */
function put(root: Bag, path: string, value: unknown, atEnd = false): boolean {
  const steps = path.split('.');
  const last = steps.pop()!;
  let holder = root;
  for (const step of steps) {
    if (!Object.hasOwn(holder, step)) holder[step] = {};
    if (!isPlainObject(holder[step]) || (atEnd && Object.keys(holder).at(-1) !== step))
      return false;
    holder = holder[step];
  }
  if (Object.hasOwn(holder, last)) return false;
  holder[last] = value;
  return true;
}
