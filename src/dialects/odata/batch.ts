import { ConfigurationError } from '../../errors';
import { addHeaders } from '../../http/headers';
import { Reference, type Row } from '../../mapping/document';
import type { AtomicFormat, AtomicPart } from '../dialect';
import { toCount } from '../paging/values';
import { partsOf } from '../reading/part-reply';
import { dig, isRecord, listOf } from '../reading/shape';

/** A JSON `$batch` whose requests are all in one atomicity group. */
export const jsonBatch = (partHeaders: Record<string, string>): AtomicFormat => ({
  request: (parts) => ({
    path: '/$batch',
    body: {
      requests: parts.map((part) => {
        const { url, body } = addressed(part, parts);
        return {
          id: part.id,
          atomicityGroup: 'flush',
          ...(part.after.length > 0 && { dependsOn: part.after }),
          method: part.method,
          url,
          headers: { 'content-type': 'application/json', ...partHeaders, ...part.headers },
          ...(body !== undefined && { body }),
        };
      }),
    },
  }),

  read(response, parts, baseUrl) {
    const replies = listOf(dig(response.body, 'responses'));
    const places = new Map(replies.map((reply, at) => [dig(reply, 'id'), at]));
    const partAt = partsOf(response);
    return parts.map((part) => {
      const at = places.get(part.id) ?? -1;
      const [status, headers] = [toCount(dig(replies[at], 'status')), dig(replies[at], 'headers')];
      if (status === undefined) return undefined;
      const head = {
        status,
        headers: addHeaders({}, isRecord(headers) ? headers : {}),
        url: `${baseUrl}/${addressed(part, parts).url}`,
      };
      return partAt(head, 'responses', String(at), 'body');
    });
  },

  advise(part, parts, status) {
    if (![400, 404, 422, 500, 501].includes(status)) return undefined;
    const { body } = addressed(part, parts);
    const bound = part.write?.relations.find(
      ({ relation, value }) =>
        [value ?? []].flat().some(({ isLocal }) => isLocal) &&
        dig(body, `${relation.key}@odata.bind`) !== undefined,
    )?.relation;
    if (!bound) return undefined;
    const { property, target, many } = bound;
    const canGoBelow = !many && part.method === 'POST' && addressed(part, parts).url[0] !== '$';
    return (
      `Its "${property}" refers to a new ${target.name} by a binding that some services, such as CAP, reject. ` +
      (canGoBelow
        ? `Give the ${target.name} a @HasMany with \`inverse: '${property}'\`, give it its id, or save it first.`
        : `Give the ${target.name} its id, or save it first.`)
    );
  },
});

/**
 * Every service takes `$1/books` as the URL of a new child of request 1, but only some take `$1` in a
 * body. So a child is created below its new parent wherever the parent has a relation that leads to it.
 */
function addressed(part: AtomicPart, parts: readonly AtomicPart[]): { url: string; body: unknown } {
  const { path, write, below, resource, membership } = part;
  if (membership?.owner.isLocal)
    return { url: `$${membership.owner.id}/${membership.relation.key}/$ref`, body: part.body };
  const body = isRecord(part.body) ? { ...part.body } : part.body;
  let url = below && `$${below.part}/${below.relation.key}`;
  for (const { relation, value } of write?.relations ?? []) {
    if (!(value instanceof Reference) || !value.isLocal) continue;
    const inverse = parts
      .find(({ id }) => id === value.id)!
      .resource.relations.find(
        ({ childKey, target }) =>
          childKey === relation.foreignKey &&
          (target.path ?? target.type) === (resource.path ?? resource.type),
      );
    if (!url && inverse?.many && part.method === 'POST' && write!.operation === 'create') {
      url = `$${value.id}/${inverse.key}`;
      delete (body as Row)[`${relation.key}@odata.bind`];
    } else if (!resource.relations.includes(relation)) {
      throw new ConfigurationError(
        `An atomic flush cannot point "${relation.key}" of a ${resource.name} at a new ${relation.target.name}, since OData needs a navigation property for that. ` +
          'Declare the @BelongsTo, or give the new record its id. Nothing was sent.',
      );
    }
  }
  return { url: url ?? path.slice(1), body };
}
