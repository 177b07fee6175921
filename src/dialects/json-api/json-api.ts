import type { Params } from '../../http/message';
import { assemble } from '../assemble';
import type { Dialect } from '../dialect';
import { kinds } from '../option-kinds';
import { settle, type DialectOptions, type Settings } from '../options';
import { nextLink } from '../paging/paginators';
import type { Query } from '../query';
import { commaList, flatQuery } from '../querying/flat-query';
import { atomicOperations } from './atomic-operations';
import { readDocument } from './read-document';
import { writeDocument, writeRelationship } from './write-document';

/** Options of `jsonApi`. The format fixes the envelope, so there is none to describe. */
export type JsonApiOptions = Omit<DialectOptions, 'root' | 'wrap' | 'parse'> & {
  /** Where the server takes atomic operations, below the base URL; `/operations` by default. */
  operationsPath?: string;
};

const mediaType = 'application/vnd.api+json';
const filter = commaList((key) => `filter[${key}]`);

const defaults: Settings = {
  name: 'jsonApi',
  headers: { accept: mediaType },
  contentType: mediaType,
  foreignKeys: 'relation-key',
  writesChildren: true,
  namesRelations: true,
  keySeparator: '.',
  order: 'sort',
  include: 'include',
  select: (keys, type): Params => ({ [`fields[${type}]`]: keys.join() }),
  // The specification leaves paging to the server, and servers take one of these two.
  pagination: nextLink({ sizeParam: ['page[size]', 'page[limit]'] }),
  filters: { eq: filter, in: filter },
};

/**
 * The dialect of JSON:API 1.0 and 1.1.
 *
 * @example jsonApi({ naming: 'kebab-case', filters: { gte: 'filter[{key}][min]' } })
 */
export function jsonApi(options: JsonApiOptions = {}): Dialect {
  const atomic = atomicOperations(options?.operationsPath ?? '/operations');
  const settings = settle({ ...defaults, atomic }, options, ['root', 'wrap', 'parse', 'nullAs'], {
    operationsPath: [kinds.name],
  });
  const compile = flatQuery(settings);
  const dialect: Dialect = assemble(settings, {
    query: (query) => compile({ ...query, select: fieldset(query) }),
    read: readDocument,
    link: (write) => writeRelationship(write, (path) => dialect.finishPath(path)),
    write: (write) => (write.embedded ? writeDocument(write).data : writeDocument(write)),
  });
  return dialect;
}

/** A sparse fieldset has no id in it, and must keep the relationships that lead to an include. */
function fieldset({ resource, select, include }: Query): string[] | undefined {
  // A fieldset narrows every record of its type, and the included ones are wanted whole.
  if (!select || include.flat().some(({ target }) => target.type === resource.type)) {
    return undefined;
  }
  const relationOf = (key: string) => resource.relations.find((r) => r.foreignKey === key)?.key;
  const keys = [
    ...select.map((key) => relationOf(key) ?? key),
    ...include.flatMap(([first]) => first?.key ?? []),
  ];
  return [...new Set(keys)].filter((key) => key !== resource.idKey && key !== 'type');
}
