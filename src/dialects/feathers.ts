import type { Params } from '../http/message';
import { assemble } from './assemble';
import type { Dialect } from './dialect';
import { settle, type DialectOptions, type Settings } from './options';
import { offset } from './paging/paginators';
import { bracketQuery } from './querying/bracket-query';

const defaults: Settings = {
  name: 'feathers',
  children: 'filter',
  // On Koa, ids are not decoded. These characters are legal in a segment as they are.
  spellId: (id) => id.replace(/%(40|3A|2B|3D|21|24|26|27|28|29|2A|2C|3B)/g, decodeURIComponent),
  arrayFormat: 'brackets',
  keySeparator: '.',
  pagination: offset({ param: '$skip', sizeParam: '$limit', size: 100 }),
  filters: {
    eq: '{key}',
    ne: '{key}[$ne]',
    gt: '{key}[$gt]',
    gte: '{key}[$gte]',
    lt: '{key}[$lt]',
    lte: '{key}[$lte]',
    in: '{key}[$in]',
    notIn: '{key}[$nin]',
  },
  order: (order) =>
    Object.fromEntries(
      order.map(({ key, direction }) => [`$sort[${key}]`, direction === 'asc' ? 1 : -1]),
    ),
  // A longer list would not be parsed as one. All keys come back then, which is no harm.
  select: (keys): Params => (keys.length > 20 ? {} : { $select: keys }),
};

/**
 * The dialect of Feathers 5 and its common query syntax.
 *
 * @example feathers({ filters: { like: '{key}[$like]' } }) // for a service on the SQL adapter
 */
export function feathers(options: DialectOptions = {}): Dialect {
  const settings = settle(defaults, options);
  return assemble(settings, { query: bracketQuery(settings) });
}
