import pluralize from 'pluralize';
import type { HttpResponse } from '../http/message';
import type { Document, Row } from '../mapping/document';
import type { Dialect, ReadContext } from './dialect';
import { namer } from './naming';
import type { Settings } from './options';
import { withPageFacts } from './paging/page-facts';
import { writePlain } from './plain-write';
import { flatQuery } from './querying/flat-query';
import { readEnvelope, readEnvelopeErrors } from './reading/envelope';
import { readObjections, unexplainedKeyIn } from './reading/misgivings';

/** The behaviour in which a built-in dialect differs from plain REST. */
type Parts = Partial<
  Pick<Dialect, 'canInclude' | 'query' | 'write' | 'link' | 'read' | 'readErrors'>
>;

/** Builds a dialect. The user's members win over the dialect's `parts`, and those over plain REST. */
export function assemble(settings: Settings, parts: Parts = {}): Dialect {
  const rename = namer(settings.naming);
  const format = settings.format ?? 'json';
  const read =
    settings.read ?? parts.read ?? ((reply, context) => readEnvelope(reply, context, settings));
  const asPage = (document: Document, response: HttpResponse, context: ReadContext) =>
    withPageFacts(document, response, context.resource, context.pagination ?? settings.pagination);
  return {
    name: settings.name,
    format,
    bodyType: settings.bodyType ?? format,
    contentType: settings.contentType,
    arrayFormat: settings.arrayFormat ?? 'repeat',
    headers: { accept: `application/${format}`, ...settings.headers },
    pagination: settings.pagination,
    batchSize: settings.batchSize ?? 100,
    children: settings.children ?? 'nested',
    writesChildren: settings.writesChildren ?? false,
    namesRelations: settings.namesRelations,
    linksApart: settings.linksApart,
    showsEveryKey: settings.showsEveryKey,
    listsEveryRecord: settings.listsEveryRecord,
    nestedWrites: settings.nestedWrites,
    patchesMembers: settings.patchesMembers,
    marksCreates: settings.marksCreates,
    listKey: settings.listKey,
    queryBooleans: settings.queryBooleans,
    templateLists: settings.templateLists,
    link: settings.link ?? parts.link,
    spellId: settings.spellId,
    atomic: settings.atomic,
    keySyntax: settings.keySyntax,
    foreignKeys: settings.foreignKeys ?? 'own-key',
    timeZone: settings.timeZone,
    dropsOffsets: settings.dropsOffsets,
    key: settings.key ?? rename,
    segment: settings.segment ?? rename,
    typeName: settings.typeName ?? ((name) => rename(pluralize(name))),
    finishPath: settings.finishPath ?? ((path) => finishPath(path, settings)),
    canInclude: settings.canInclude ?? parts.canInclude ?? (() => Boolean(settings.include)),
    query: settings.query ?? parts.query ?? flatQuery(settings),
    write: settings.write ?? parts.write ?? ((write) => writePlain(write, settings)),
    read: (response, context) => {
      const document = withUnexplained(read(response, context), response, context);
      if (context.expect === 'one') return document;
      return asPage(document, response, context);
    },
    readValues:
      settings.readValues ??
      ((response, context) => asPage({ rows: response.body as Row[] }, response, context)),
    readObjections: settings.readObjections ?? readObjections,
    readErrors:
      settings.readErrors ??
      parts.readErrors ??
      ((body, resource) => readEnvelopeErrors(body, resource, settings)),
  };
}

/** Marks a read's reply that has no records, and a code or a message that may say why. */
function withUnexplained(
  document: Document,
  { url }: HttpResponse,
  context: ReadContext,
): Document {
  const { rows, meta } = document;
  if (!meta || rows.length > 0 || context.purpose) return document;
  const errorKey = unexplainedKeyIn(meta, context.resource, url);
  return errorKey ? { ...document, errorKey } : document;
}

function finishPath(path: string, { suffix, trailingSlash }: Settings): string {
  const bare = path.endsWith('/') ? path.slice(0, -1) : path;
  if (suffix && bare !== '') return bare + suffix;
  return trailingSlash ? `${bare}/` : path;
}
