import pluralize from 'pluralize';
import type { HttpResponse } from '../../http/message';
import { rowInfo, type Document, type Id, type Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { columnOf, looseName } from '../../metadata/names';
import type { ReadContext } from '../dialect';
import { toHref } from '../paging/values';
import { refuseReportedFailure } from '../reading/reported-failure';
import { dig, isRecord, kindOf, listOf, malformed, recordsOf } from '../reading/shape';
import { aliasesOf, curiesOf, linkEntries, plainName, withAliases, type Curies } from './rels';

type IdOf = (href: string) => Id | undefined;

/** Reads a HAL document: one resource, or a list that a collection resource embeds. */
export function readHal(response: HttpResponse, context: ReadContext, idOf: IdOf): Document {
  const { body } = response;
  const { resource, expect } = context;
  if (expect === 'one' || Array.isArray(body)) {
    const sources = recordsOf(body, response, context);
    const { _links, _embedded, ...state } = sources[0] ?? {};
    const rows = sources.map((source) => toRow(source, resource, new Map(), idOf));
    if (expect === 'many') return { rows };
    refuseReportedFailure({ data: rows[0], around: {} }, response, context);
    return { rows, representation: state };
  }
  if (!isRecord(body)) {
    throw malformed(response, `a HAL collection was due, but it holds ${kindOf(body)}`);
  }
  const { _links: links, _embedded, ...meta } = body;
  const curies = curiesOf(links, new Map());
  const sources = recordsOf(embeddedList(response, body, context), response, context);
  refuseReportedFailure({ data: sources, around: meta }, response, context);
  return {
    rows: sources.map((source) => toRow(source, resource, curies, idOf)),
    meta: Object.keys(meta).length > 0 ? meta : undefined,
    next: nextIn(links),
  };
}

function embeddedList(response: HttpResponse, body: Row, { resource, root }: ReadContext): unknown {
  const embedded = isRecord(body._embedded) ? body._embedded : {};
  const rels = Object.keys(embedded);
  const names = root
    ? [root].flat().map((name) => name.replace(/^_embedded\./, ''))
    : [resource.plural, resource.type, `${resource.name}List`, 'items', 'item', resource.name];
  const among = (candidates: readonly string[]) =>
    names.flatMap((name) =>
      candidates.filter((rel) => rel === name || looseName(plainName(rel)) === looseName(name)),
    )[0];

  const lists = rels.filter((rel) => Array.isArray(embedded[rel]));
  const rel = among(rels) ?? (!root && lists.length === 1 ? lists[0] : undefined);
  if (rel !== undefined) return root ? embedded[rel] : withSubtypes(embedded, rel, resource);
  const plain = among(Object.keys(body).filter((key) => Array.isArray(body[key])));
  if (plain !== undefined) return body[plain];

  const due = `a list of ${resource.plural} was due in _embedded`;
  if (!isRecord(body._embedded) && listOf(body._embedded).length > 0) {
    throw malformed(response, `_embedded must be an object, not ${kindOf(body._embedded)}`);
  }
  if (rels.length > 0) {
    throw malformed(response, `${due}, which is ${kindOf(embedded)}. Set \`root\` to one of them`);
  }
  const linked = among(isRecord(body._links) ? Object.keys(body._links) : []);
  if (linked !== undefined && listOf(dig(body._links, linked)).length > 0) {
    throw malformed(
      response,
      `${due}, but "${linked}" has links only. Map the collection as an entity with that relation`,
    );
  }
  const stray = Object.keys(body).find((key) => {
    const value = body[key];
    return key !== '_links' && Array.isArray(value) && dig(value[0], resource.idKey) !== undefined;
  });
  if (stray !== undefined && !root) {
    throw malformed(response, `${due}, but records are under "${stray}". Set \`root\` to that key`);
  }
  // Servers leave `_embedded` out of an empty collection.
  const isCollection = ['_links', '_embedded', 'page'].some((key) => Object.hasOwn(body, key));
  if (isCollection || Object.keys(body).length === 0) return [];
  throw malformed(response, `${due}, but it holds ${kindOf(body)}`);
}

/**
 * Spring lists the rows of each subclass under a relation of their own. Such rows have a self link and
 * the keys of the other rows, and unlike sideloaded records, nothing in the other rows points at them.
 */
function withSubtypes(embedded: Row, own: string, resource: ResourceSchema): unknown {
  if (Object.keys(embedded).length === 1) return embedded[own];
  const rows = listOf(embedded[own]).filter(isRecord);
  const linksOf = (row: Row) => (isRecord(row._links) ? row._links : {});
  const stem = (name: string) => pluralize.singular(columnOf(plainName(name)));
  const mentioned = new Set([
    ...resource.relations.flatMap(({ key, target }) => [stem(key), stem(target.name)]),
    ...rows.flatMap((row) => [...Object.keys(row), ...Object.keys(linksOf(row))]).map(stem),
    ...rows.flatMap((row) => Object.values(linksOf(row)).flatMap(listOf)).map(toHref),
  ]);
  const shared = Object.keys(rows[0] ?? {}).filter((key) => rows.every((row) => key in row));
  const isRow = (item: unknown) => {
    const self = toHref(dig(item, '_links', 'self'));
    return self !== null && !mentioned.has(self) && shared.every((key) => key in (item as Row));
  };
  const rels = Object.keys(embedded).filter((rel) => {
    const list = embedded[rel];
    const isAlike = rows.length > 0 && Array.isArray(list) && list.every(isRow);
    return rel === own || (isAlike && !mentioned.has(stem(rel)));
  });
  return rels.flatMap((rel) => listOf(embedded[rel]));
}

function nextIn(links: unknown): Document['next'] {
  if (!isRecord(links)) return undefined;
  const [next] = listOf(links.next);
  const href = toHref(next);
  // A template's expressions expand to nothing when no variable is given.
  if (href !== null) return dig(next, 'templated') ? href.replace(/\{[^{}]*\}/g, '') : href;
  return ['first', 'prev', 'previous', 'last'].some((rel) => rel in links) ? null : undefined;
}

/** Embedding is a tree, whose depth the transport has already bounded. */
function toRow(
  source: Row,
  resource: ResourceSchema | undefined,
  outer: Curies,
  idOf: IdOf,
  rel?: string,
): Row {
  if (source._links === undefined && source._embedded === undefined) return source;
  const { _links, _embedded, ...state } = source;
  const row: Row = state;
  const relations = resource?.relations ?? [];
  const wanted = relations.map(({ key }) => key);
  const curies = curiesOf(_links, outer);

  const embedded = Object.entries(isRecord(_embedded) ? _embedded : {}).map(([rel, value]) => {
    const names = [rel, ...aliasesOf(rel, curies, wanted)];
    const relation = relations.find(({ key }) => names.includes(key));
    const items = listOf(value).map((item) =>
      isRecord(item) ? toRow(item, relation?.target, curies, idOf, plainName(rel)) : item,
    );
    const isList = relation ? relation.many || items.length > 1 : Array.isArray(value);
    return [rel, isList ? items : (items[0] ?? null)] as const;
  });
  for (const [key, value] of withAliases(embedded, curies, wanted)) row[key] = value;

  if (!isRecord(_links)) return row;
  const links = Object.fromEntries(withAliases(linkEntries(_links), curies, wanted));
  row[rowInfo] = { links };
  const self = toHref(listOf(links.self)[0]);
  const idKey = resource?.idKey ?? 'id';
  if (self !== null && dig(row, idKey) === undefined) {
    const id = idOf(self);
    // `/orders/1/customer` is an address of the customer, but does not end in an id.
    if (id !== undefined && id !== rel) row[idKey] = id;
  }
  return row;
}
