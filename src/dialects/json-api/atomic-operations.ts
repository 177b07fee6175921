import { ConfigurationError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { isSuccess } from '../../http/read-reply';
import { Reference, type Row } from '../../mapping/document';
import type { AtomicFormat, AtomicPart } from '../dialect';
import { toCount } from '../paging/values';
import { partsOf } from '../reading/part-reply';
import { dig, isRecord, listOf } from '../reading/shape';

const mediaType = 'application/vnd.api+json;ext="https://jsonapi.org/ext/atomic"';

/** The Atomic Operations extension of JSON:API 1.1, at the path that the server has for it. */
export function atomicOperations(path: string): AtomicFormat {
  return {
    request(parts, baseUrl) {
      const references = parts.flatMap(({ write, membership }) => [
        ...(write?.relations ?? []).flatMap(({ value }) => value ?? []),
        ...(membership ? [membership.owner, membership.member] : []).filter(
          (each) => 'lid' in identifierOf(each, parts),
        ),
      ]);
      const named = new Set(references.flatMap(({ id, isLocal }) => (isLocal ? [id] : [])));
      return {
        path,
        headers: { accept: mediaType, 'content-type': mediaType },
        body: {
          'atomic:operations': parts.map((part) =>
            part.membership
              ? relationshipOperation(part, parts, baseUrl)
              : operationOf(part, named.has(part.id), baseUrl),
          ),
        },
      };
    },

    read(response, parts, baseUrl) {
      const urlOf = (part: AtomicPart) => baseUrl + part.path;
      if (!isSuccess(response.status))
        return parts.map((part, at) => refusalAt(response, at, urlOf(part)));
      const results = dig(response.body, 'atomic:results');
      const isComplete = Array.isArray(results) && results.length === parts.length;
      if (!isComplete && response.status !== 204) return [];
      const partAt = partsOf(response);
      return parts.map((part, at) => {
        const head = { headers: {}, url: urlOf(part) };
        return isRecord(dig(results, String(at), 'data'))
          ? partAt({ ...head, status: 200 }, 'atomic:results', String(at))
          : partAt({ ...head, status: 204 });
      });
    },
  };
}

function operationOf(part: AtomicPart, isNamed: boolean, baseUrl: string): Row {
  const { resource, write, removes, headers, below } = part;
  const refuse = (problem: string) =>
    new ConfigurationError(
      `An atomic flush cannot write this ${resource.name} in JSON:API: ${problem}. Nothing was sent.`,
    );
  if ('if-match' in headers)
    throw refuse(
      "an operation has no If-Match, so `locking: 'etag'` would be lost. Lock by a `version` field",
    );
  const isKeyAttribute = write?.relations.some(
    ({ relation, value }) =>
      value instanceof Reference &&
      value.isLocal &&
      !resource.relations.includes(relation) &&
      resource.keys.includes(relation.key),
  );
  if (below ?? isKeyAttribute)
    throw refuse('only a relationship can name its new parent. Declare the @BelongsTo');

  const href = hrefOf(part, write?.operation === 'create' ? 0 : 1, baseUrl);
  if (!write)
    return { op: 'remove', ...(href ?? { ref: { type: resource.type, id: String(removes) } }) };
  const data = dig(part.body, 'data') as Row;
  if (write.operation !== 'create')
    return { op: 'update', ...(href ?? { ref: { type: data.type, id: data.id } }), data };
  return { op: 'add', ...href, data: isNamed ? { ...data, lid: part.id } : data };
}

/**
 * An operation's URL, where that says more than a type and an id can: a parent, or a query.
 *
 * @param depth - How many segments the plain URL has after those of the collection.
 */
function hrefOf({ path, resource }: AtomicPart, depth: number, baseUrl: string): Row | undefined {
  const isPlain =
    segments(path) <= segments(resource.path ?? resource.type) + depth &&
    !resource.path?.includes('{') &&
    !(path.includes('?') && depth > 0);
  return isPlain ? undefined : { href: new URL(baseUrl).pathname.replace(/\/$/, '') + path };
}

function relationshipOperation(
  part: AtomicPart,
  parts: readonly AtomicPart[],
  baseUrl: string,
): Row {
  const { owner, relation, operation, member } = part.membership!;
  const ref = { ...identifierOf(owner, parts), relationship: relation.key };
  const target = (!owner.isLocal && hrefOf(part, 3, baseUrl)) || { ref };
  const data = identifierOf(member, parts);
  if (!relation.many) return { op: 'update', ...target, data: operation === 'link' ? data : null };
  return { op: operation === 'link' ? 'add' : 'remove', ...target, data: [data] };
}

/** A new record goes by the id that the program gave it, or else by its `lid`. */
function identifierOf({ type, id, isLocal }: Reference, parts: readonly AtomicPart[]): Row {
  const known = isLocal ? parts.find((part) => part.id === id)!.write!.id : id;
  return known === undefined ? { type, lid: id } : { type, id: String(known) };
}

function segments(path: string): number {
  return path.split('?')[0]!.split('/').filter(Boolean).length;
}

/** The errors that point into one operation, as that write would have got them by itself. */
function refusalAt(response: HttpResponse, at: number, url: string): HttpResponse | undefined {
  const prefix = new RegExp(`^/atomic:operations(/${at}|\\[${at}\\])(?=/|$)`);
  const errors = listOf(dig(response.body, 'errors')).flatMap((error) => {
    const pointer = dig(error, 'source', 'pointer');
    if (typeof pointer !== 'string' || !prefix.test(pointer)) return [];
    const inner = pointer.replace(prefix, '');
    const source = inner.startsWith('/data') ? { pointer: inner } : undefined;
    return [{ ...(error as Row), source }];
  });
  if (errors.length === 0) return undefined;
  const stated = toCount(dig(errors, '0', 'status')) ?? 0;
  const status = stated >= 400 ? stated : response.status;
  return { ...response, status, url, body: { errors }, text: '' };
}
