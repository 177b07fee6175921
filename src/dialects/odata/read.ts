import { isId } from '../../entity/ids';
import type { HttpResponse } from '../../http/message';
import { rowInfo, type Document, type Id, type Link, type Row } from '../../mapping/document';
import type { RelationSchema, ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';
import { toCount } from '../paging/values';
import { refuseReportedFailure } from '../reading/reported-failure';
import { isRecord, kindOf, malformed, recordsOf } from '../reading/shape';
import { entityPath } from './keys';
import type { EdmTypes } from './literals';

/** Control information, which OData 4.01 may write without its `odata.` prefix. */
function control(holder: Row, name: string, property = ''): unknown {
  return holder[`${property}@odata.${name}`] ?? holder[`${property}@${name}`];
}

/** Whether a next link or a larger count shows that an expanded collection has more members. */
function isPartial(annotations: Row, key: string, members: unknown): boolean {
  if (control(annotations, 'nextLink', key) !== undefined) return true;
  return (
    Array.isArray(members) && (toCount(control(annotations, 'count', key)) ?? 0) > members.length
  );
}

/** Reads an OData reply in JSON: one entity, or a collection under `value`. */
export function readPayload(
  response: HttpResponse,
  context: ReadContext,
  types: EdmTypes,
): Document {
  const { body } = response;
  const { resource, expect } = context;
  const isList = isRecord(body) && Array.isArray(body.value);
  const isFailure = isRecord(body) && isRecord(body.error) && Object.keys(body).length === 1;
  if (!isRecord(body) || isFailure || (expect === 'many' && !isList)) {
    refuseReportedFailure(undefined, response, context);
    const due =
      expect === 'one' ? `one ${resource.name}` : `a list of ${resource.plural} under "value"`;
    throw malformed(response, `${due} was due, but it holds ${kindOf(body)}`);
  }

  const payload = new Payload(response, body, types);
  const isEntity = resource.keys.includes('value') || resource.idKey in body;
  if (expect === 'one' && (!isList || isEntity)) {
    const representation = Object.fromEntries(
      Object.entries(body).filter(
        ([key]) =>
          /^@(odata\.)?type$/.test(key) ||
          !(key.includes('@') || resource.relations.some((each) => each.key === key)),
      ),
    );
    return { rows: [payload.row(body, resource)], representation };
  }

  const { value, ...meta } = body;
  const rows = recordsOf(value, response, context).map((row) => payload.row(row, resource));
  const link = control(body, 'nextLink');
  // A reply that `$top` has cut has no next link either.
  const top = toCount(/[?&](?:\$|%24)top=(\d+)/.exec(response.url)?.[1]) ?? Infinity;
  return {
    rows,
    meta,
    total: toCount(control(body, 'count')),
    next: typeof link === 'string' ? payload.resolve(link) : rows.length < top ? null : undefined,
  };
}

/** The entities of one reply, and what its relative URLs are relative to. */
class Payload {
  /** The context URL, which ends in `$metadata` right below the service root. */
  readonly #context: string | undefined;

  constructor(
    response: HttpResponse,
    body: Row,
    private readonly types: EdmTypes,
  ) {
    const context = control(body, 'context');
    if (typeof context === 'string' && URL.canParse(context, response.url))
      this.#context = new URL(context, response.url).href;
  }

  resolve(href: string): string {
    return this.#context && URL.canParse(href, this.#context)
      ? new URL(href, this.#context).href
      : href;
  }

  /** A copy of an entity, with its annotations moved out of the way of its properties. */
  row(entity: Row, resource: ResourceSchema): Row {
    const row: Row = {};
    let meta: Row | undefined;
    for (const key in entity) {
      if (key === '__proto__') continue;
      if (key.includes('@')) (meta ??= {})[key] = entity[key];
      if (!key.includes('@') || resource.keys.includes(key)) row[key] = entity[key];
    }
    let links: Record<string, Link> | undefined;
    for (const relation of resource.relations) {
      const { key, target } = relation;
      const value = row[key];
      // The server has cut an expanded collection. That part must not pass for the whole.
      if (meta && isPartial(meta, key, value)) delete row[key];
      else if (isRecord(value)) row[key] = this.row(value, target);
      else if (Array.isArray(value))
        row[key] = value.map((each: unknown) => (isRecord(each) ? this.row(each, target) : each));
      const href = this.#navigationLink(entity, resource, relation);
      if (href !== undefined) (links ??= {})[key] = { href };
    }
    const etag = meta && control(meta, 'etag');
    if (meta ?? links)
      row[rowInfo] = { links, meta, etag: typeof etag === 'string' ? etag : undefined };
    return row;
  }

  /** A relation that no foreign key property leads to is read at its navigation property. */
  #navigationLink(
    entity: Row,
    resource: ResourceSchema,
    { key, foreignKey, kind }: RelationSchema,
  ): string | undefined {
    const stated = control(entity, 'navigationLink', key);
    if (typeof stated === 'string') return this.resolve(stated);
    const id = entity[resource.idKey];
    if (kind !== 'belongsTo' || foreignKey !== key || !this.#context || !isId(id)) return undefined;
    const path = entityPath(resource, id as Id, this.types);
    return path && this.resolve(`${path}/${key}`);
  }
}
