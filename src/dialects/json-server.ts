import pluralize from 'pluralize';
import type { Params } from '../http/message';
import type { RelationSchema, ResourceSchema } from '../mapping/schema';
import { assemble } from './assemble';
import type { Dialect } from './dialect';
import { settle, type DialectOptions, type Settings } from './options';
import { offset } from './paging/paginators';
import { clausesOf, type Query } from './query';
import { flatQuery, type FlatQuirks } from './querying/flat-query';
import { likeToRegex } from './querying/like-pattern';
import { Translator } from './querying/translator';

const defaults: Settings = {
  name: 'jsonServer',
  children: 'filter',
  showsEveryKey: true,
  listsEveryRecord: true,
  keySeparator: '.',
  pagination: {
    ...offset({ param: '_start', sizeParam: '_limit', size: 100 }),
    alwaysCounts: true,
  },
  filters: {
    eq: '{key}',
    in: '{key}',
    ne: '{key}_ne',
    notIn: '{key}_ne',
    gte: '{key}_gte',
    lte: '{key}_lte',
    gt: (key, value) => ({ [`${key}_gte`]: value, [`${key}_ne`]: value }),
    lt: (key, value) => ({ [`${key}_lte`]: value, [`${key}_ne`]: value }),
    // `_like` is a regular expression that ignores case, and that no null or absent value matches.
    ilike: (key, pattern) => ({ [`${key}_like`]: likeToRegex(pattern) }),
    notIlike: (key, pattern) => ({ [`${key}_like`]: `^(?!${likeToRegex(pattern)})` }),
    null: (key, isNull) => (isNull ? undefined : { [`${key}_like`]: '' }),
  },
  order: (order) => ({
    _sort: order.map(({ key }) => key).join(),
    _order: order.map(({ direction }) => direction).join(),
  }),
};

const quirks: FlatQuirks = {
  ownValuesOnly: true,
  reserved: [
    'q',
    'callback',
    '_',
    '_page',
    '_end',
    '_sort',
    '_order',
    '_embed',
    '_expand',
    '_delay',
  ],
  accumulates: (name) => name.endsWith('_ne'),
  misreads: ({ op }, key) =>
    (op === 'eq' || op === 'in') && /_(ne|gte|lte|like)$/.test(key)
      ? `the server takes the end of "${key}" for an operator`
      : undefined,
};

/** The server's parser drops what follows the 1,000th parameter; some are left for paging. */
const maxParams = 950;

/**
 * The dialect of json-server 0.17.
 *
 * @example
 * new DataSource({ baseUrl: 'http://127.0.0.1:3000', dialect: jsonServer() });
 */
export function jsonServer(options: DialectOptions = {}): Dialect {
  const settings = settle(defaults, options);
  const compile = flatQuery(settings, quirks);
  return assemble(settings, {
    canInclude: ([relation, ...deeper], resource) =>
      settings.include !== false &&
      relation !== undefined &&
      deeper.length === 0 &&
      includeParam(relation, resource) !== undefined,
    query: (query) => {
      const params = compile(query);
      if (Object.values(params).flat().length > maxParams) {
        throw new Translator(query, settings, quirks).refusal(
          `more than ${maxParams} values`,
          'the server would ignore the rest; use findByIds, or several queries',
        );
      }
      return { ...params, ...presenceTests(query, params), ...includes(query) };
    },
  });
}

/**
 * json-server drops an equality on a key that no record has, and so answers with every record.
 * It never drops a `_like`, and an empty one asks only that the key be there.
 */
function presenceTests({ filter, resource }: Query, params: Params): Params {
  const names = clausesOf(filter)
    .flatMap((clause) => (clause.op === 'eq' || clause.op === 'in' ? [clause.path.join('.')] : []))
    .filter((key) => key !== resource.idKey && Object.hasOwn(params, key))
    .map((key) => `${key}_like`);
  return Object.fromEntries(names.map((name) => [name, params[name] ?? '']));
}

function includes({ include, resource }: Query): Params {
  const params: Record<string, string[]> = {};
  for (const [relation] of include) {
    const param = relation && includeParam(relation, resource);
    if (param) (params[param] ??= []).push(relation.key);
  }
  return params;
}

/** The server derives collections and foreign keys from the name alone, so all must agree. */
function includeParam(relation: RelationSchema, owner: ResourceSchema) {
  const { kind, key, foreignKey, childKey, target } = relation;
  if (
    kind === 'belongsTo' &&
    foreignKey === `${key}Id` &&
    collectionOf(target) === pluralize(key)
  ) {
    return '_expand';
  }
  const backKey = `${pluralize.singular(collectionOf(owner))}Id`;
  if (kind === 'hasMany' && !foreignKey && childKey === backKey && collectionOf(target) === key) {
    return '_embed';
  }
  return undefined;
}

function collectionOf({ path, plural }: ResourceSchema): string {
  return path?.split('/').findLast(Boolean) ?? plural;
}
