import { assemble } from './assemble';
import type { Dialect } from './dialect';
import { settle, type DialectOptions } from './options';
import { nextLink } from './paging/paginators';

/**
 * The default dialect, which assumes the least: keys as the properties are named, equality filters
 * as query parameters, no order, and next links followed. Options describe the rest of an API.
 *
 * @example rest({ naming: 'snake_case', order: 'sort', pagination: pageNumber() })
 */
export function rest(options: DialectOptions = {}): Dialect {
  return assemble(
    settle(
      { name: 'rest', nestedWrites: 'list', filters: { eq: '{key}' }, pagination: nextLink() },
      options,
    ),
  );
}
