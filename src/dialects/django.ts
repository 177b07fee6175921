import { assemble } from './assemble';
import type { Dialect } from './dialect';
import { settle, type DialectOptions, type Settings } from './options';
import { toCount } from './paging/values';
import { nextLink } from './paging/paginators';
import { valuesOf } from './query';
import { commaList, flatQuery, type FlatQuirks } from './querying/flat-query';
import { likeToRegex, likeToText } from './querying/like-pattern';
import { readEnvelope } from './reading/envelope';

// eslint-disable-next-line no-control-regex -- Python counts these as white space too
const OUTER_SPACE = /^[\s\x1c-\x1f\x85]|[\s\x1c-\x1f\x85]$/;

/** django-filter trims each value, and skips a filter whose value is then empty. */
const survives = (text: string) => text !== '' && !OUTER_SPACE.test(text);

/** Python's `$` also matches before a final line break, which matters unless the pattern ends in `%`. */
const toPython = (regex: string) => (regex.endsWith(']*$') ? regex : `${regex}(?!\\n)`);

function lookup(prefix: '' | 'i') {
  return (key: string, pattern: string) => {
    const plain = likeToText(pattern);
    if (!plain || !survives(plain.text))
      return { [`${key}__${prefix}regex`]: toPython(likeToRegex(pattern)) };
    const name = prefix + plain.match;
    return { [name === 'exact' ? key : `${key}__${name}`]: plain.text };
  };
}

const defaults: Settings = {
  name: 'django',
  naming: 'snake_case',
  trailingSlash: true,
  // DefaultRouter takes such an ending for a format, however the dot is encoded.
  spellId: (id) => (/\.(json|api|xml|yaml|csv)$/.test(id) ? undefined : id),
  foreignKeys: 'relation-key',
  children: 'filter',
  nestedWrites: 'list',
  keySeparator: '__',
  order: 'ordering',
  // Each of the three paginators reads one of these, and ignores the other.
  pagination: nextLink({ sizeParam: ['page_size', 'limit'] }),
  filters: {
    eq: '{key}',
    gt: '{key}__gt',
    gte: '{key}__gte',
    lt: '{key}__lt',
    lte: '{key}__lte',
    in: commaList((key) => `${key}__in`),
    like: lookup(''),
    ilike: lookup('i'),
    null: '{key}__isnull',
  },
};

const quirks: FlatQuirks = {
  reserved: ['page', 'page_size', 'limit', 'offset', 'cursor', 'search', 'format'],
  misreads: (test) =>
    /like/i.test(test.op) || valuesOf(test).map(String).every(survives)
      ? undefined
      : 'django-filter trims a value and ignores an empty one; Like matches such text exactly',
};

/**
 * The dialect of Django REST framework, with django-filter and any of its three paginators.
 *
 * @example
 * new DataSource({ baseUrl: 'https://blog.example/api', dialect: django() });
 */
export function django(options: DialectOptions = {}): Dialect {
  const settings = settle(defaults, options);
  return assemble(settings, {
    query: flatQuery(settings, quirks),
    read: (response, context) => {
      const document = readEnvelope(response, context, settings);
      return { ...document, total: toCount(document.meta?.count) };
    },
  });
}
