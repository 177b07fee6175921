import type { Params } from '../http/message';
import { assemble } from './assemble';
import type { Dialect } from './dialect';
import { settle, type DialectOptions, type Settings } from './options';
import { nextLink } from './paging/paginators';
import { valuesOf, type FilterValue } from './query';
import { flatQuery, type FlatQuirks } from './querying/flat-query';

/** PHP drops what follows its 1,000th parameter. This leaves room for the rest of the query. */
const MAX_VALUES = 950;

/** Laravel's `boolean` rule and its databases take 1 and 0, but not the words. */
const asPhp = (value: FilterValue) => (typeof value === 'boolean' ? Number(value) : value);

const defaults: Settings = {
  name: 'laravel',
  naming: 'snake_case',
  arrayFormat: 'brackets',
  dropsOffsets: true,
  queryBooleans: 'digits',
  templateLists: 'arrayFormat',
  // Unless a controller calls `withQueryString()`, its links hold a page or a cursor and nothing else.
  pagination: { ...nextLink({ sizeParam: 'per_page' }), links: 'position-only' },
  filters: {
    eq: (key, value): Params => ({ [key]: asPhp(value) }),
    in: (key, values): Params => ({ [key]: values.map(asPhp) }),
  },
};

const quirks: FlatQuirks = {
  reserved: ['page', 'cursor', 'per_page', '_method'],
  misreads(test) {
    const values = valuesOf(test);
    if (values.length > MAX_VALUES)
      return `PHP would drop some of more than ${MAX_VALUES} values; use findByIds, or several queries`;
    const isAltered = (value: FilterValue) =>
      value === '' || String(value) !== String(value).trim();
    return values.some(isAltered)
      ? 'Laravel trims a value, and takes an empty one for none'
      : undefined;
  },
};

/**
 * The dialect of Laravel: API resources or plain models, `paginate`, `simplePaginate` and
 * `cursorPaginate`, and the 422 of a failed validation. Laravel has no query syntax of its own, so
 * name the parameters that the controllers read.
 *
 * @example laravel({ order: 'sort', include: 'include' })
 */
export function laravel(options: DialectOptions = {}): Dialect {
  const settings = settle(defaults, options);
  return assemble(settings, { query: flatQuery(settings, quirks) });
}
