import { ConfigurationError } from '../../errors';
import { percentEncode } from '../../metadata/percent-encoding';
import { Reference, type Id, type Row } from '../../mapping/document';
import type { RelationSchema } from '../../mapping/schema';
import { assemble } from '../assemble';
import type { Dialect, RelationWrite, Write } from '../dialect';
import { kinds, oneOf } from '../option-kinds';
import { settle, type DialectOptions, type Settings } from '../options';
import { nextLink } from '../paging/paginators';
import { mapReferences, placeIds, writePlain } from '../plain-write';
import { decodeLeniently } from '../reading/error-path';
import { readHal } from './read-hal';

/** Options of `hal`. Here `root` names the relation in `_embedded` that holds a list. */
export interface HalOptions extends Omit<DialectOptions, 'parse'> {
  /**
   * How a relation is written: as a URI under its key, in `_links`, or as a foreign key. By default
   * as the foreign key where the entity declares that as a field, else as a URI.
   */
  writeRelations?: 'uri' | 'links' | 'id';
  /** The URI by which a write names a related record. By default its path, such as `/authors/7`. */
  hrefOf?(id: Id, relation: RelationSchema): string;
  /** The id of a record whose body has none. By default the last segment of its `self` link. */
  idOf?(href: string): Id | undefined;
}

const defaults: Settings = {
  name: 'hal',
  headers: { accept: 'application/hal+json, application/json;q=0.9' },
  pagination: nextLink(),
  linksApart: true,
  filters: { eq: '{key}' },
};

/**
 * The dialect of HAL: relations in `_links` and `_embedded`.
 *
 * @example
 * hal({ pagination: pageNumber({ sizeParam: 'size', first: 0 }) })
 */
export function hal(options: HalOptions = {}): Dialect {
  const settings = settle(defaults, options, ['parse'], {
    writeRelations: oneOf('uri', 'links', 'id'),
    hrefOf: [kinds.function],
    idOf: [kinds.function],
  });
  const { writeRelations, hrefOf = pathOf, idOf = lastSegment } = options;
  const dialect = assemble(settings, {
    read: (response, context) =>
      readHal(response, { ...context, root: context.root ?? settings.root }, idOf),
    write: (write) => writePlain(withLinks(write), settings, (relation) => place(relation, write)),
  });
  return dialect;

  function pathOf(id: Id, { target }: RelationSchema): string {
    const collection = target.path ?? `/${dialect.segment(target.plural)}`;
    if (/[{]|\/:/.test(collection)) {
      throw new ConfigurationError(
        `hal() cannot make the URI of a related ${target.name}, since its path has variables. ` +
          'Give the dialect a hrefOf function.',
      );
    }
    return dialect.finishPath(`${collection.replace(/\/$/, '')}/${percentEncode(String(id))}`);
  }

  function lastSegment(href: string): string | undefined {
    const path = href.replace(/[{?#][^]*/, '').replace(/^([a-z][\w+.-]*:)?\/\/[^/]*/i, '');
    const segment = path.split('/').findLast(Boolean);
    const { suffix } = settings;
    const bare = suffix && segment?.endsWith(suffix) ? segment.slice(0, -suffix.length) : segment;
    return bare && decodeLeniently(bare);
  }

  function place(write: RelationWrite, { resource }: Write): Row {
    const { relation, value } = write;
    const isField =
      relation.foreignKey !== undefined && resource.keys.includes(relation.foreignKey);
    const isByKey = writeRelations === 'id' || (writeRelations === undefined && isField);
    if (relation.write === 'urls') return placeIds(write);
    // A link that goes back as it came is known only by its URL.
    const withId = (each: Reference) =>
      each.id === each.url ? new Reference(idOf(each.url) ?? each.id) : each;
    if (isByKey || relation.write === 'ids')
      return placeIds({ relation, value: mapReferences(value, withId) });
    return { [relation.key]: mapReferences(value, ({ id, url }) => url ?? hrefOf(id, relation)) };
  }

  function withLinks(write: Write): Write {
    if (writeRelations !== 'links' || write.relations.length === 0) return write;
    const links = write.relations.map(({ relation, value }) => {
      const toLink = ({ id, url }: Reference) => ({ href: url ?? hrefOf(id, relation) });
      return [relation.key, mapReferences(value, toLink)] as const;
    });
    const attributes = { ...write.attributes, _links: Object.fromEntries(links) };
    return { ...write, attributes, relations: [] };
  }
}
