import { listAttributes } from '../http/formats/xml-values';
import { writeXml } from '../http/formats/xml-writer';
import { redactorOf } from '../http/observability/redactor';
import { assemble } from './assemble';
import type { Dialect } from './dialect';
import { settle, type DialectOptions, type Settings } from './options';
import { nextLink } from './paging/paginators';
import { writePlain } from './plain-write';
import { flatQuery } from './querying/flat-query';
import { readEnvelope } from './reading/envelope';
import { isRecord, keysOf } from './reading/shape';

const defaults: Settings = {
  name: 'rails',
  naming: 'snake_case',
  wrap: true,
  nestedWrites: 'changes',
  // The router takes what follows a dot for the format, so `bob.lee` would reach `bob`.
  spellId: (id) => id.replaceAll('.', '%2E'),
  arrayFormat: 'brackets',
  templateLists: 'unrepeated',
  pagination: nextLink({ sizeParam: 'per_page' }),
  filters: { eq: '{key}', in: '{key}' },
};

const reserved = ['page', 'per_page', 'format', 'controller', 'action'];

/**
 * The dialect of Rails' resourceful controllers, in JSON or in typed XML.
 *
 * @example rails({ format: 'xml', suffix: '.xml' })
 */
export function rails(options: DialectOptions = {}): Dialect {
  const settings = settle(defaults, options);
  // Rails spells `view_count` as `view-count` in XML, and nowhere else.
  const respells = settings.naming === 'snake_case';
  return assemble(settings, {
    query: flatQuery(settings, { reserved }),
    write: (write) => {
      const body = writePlain(write, settings);
      if (write.embedded || write.bodyType !== 'xml') return body;
      const dashed = (key: string) => key.replace(/(?<=[^_])_(?=[^_])/g, '-');
      return writeXml(respells ? renameKeys(body, dashed) : body, { typed: true });
    },
    read: (response, context) => {
      if (response.format !== 'xml' || !respells) return readEnvelope(response, context, settings);
      const roots = [context.root ?? settings.root]
        .flat()
        .flatMap((root) => (root ? root.split('.') : []));
      const declared = new Set([...keysOf(context.resource), ...roots]);
      const body = renameKeys(response.body, (key) =>
        declared.has(key) ? key : key.replaceAll('-', '_'),
      );
      const respelt = redactorOf(response).attachTo({ ...response, body });
      return readEnvelope(respelt, context, settings);
    },
  });
}

function renameKeys(value: unknown, rename: (key: string) => string): unknown {
  if (Array.isArray(value)) {
    const list = value.map((item) => renameKeys(item, rename));
    const attributes = listAttributes.get(value);
    if (attributes) listAttributes.set(list, attributes);
    return list;
  }
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [rename(key), renameKeys(inner, rename)]),
  );
}
