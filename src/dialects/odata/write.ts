import { ConfigurationError } from '../../errors';
import { addQuery } from '../../http/urls';
import type { Row } from '../../mapping/document';
import { belowUrl } from '../../metadata/below-url';
import { percentEncode } from '../../metadata/percent-encoding';
import type { MembershipRequest, MembershipWrite, RelationWrite, Write } from '../dialect';
import type { Settings } from '../options';
import { mapReferences, placeIds, writePlain } from '../plain-write';
import { requireEntityPath, withPlainQuotes } from './keys';
import type { EdmTypes } from './literals';

/** The body that creates or updates an entity. Nested members make it a deep insert or a deep update. */
export function writeEntity(write: Write, settings: Settings, types: EdmTypes): Row {
  const { nested = [], operation } = write;
  const flat = { ...write, nested: undefined, wrap: false };
  const body = writePlain(flat, settings, (each) => place(each, write, types));
  for (const { relation, members } of nested) {
    const entities = members.map((member) => {
      // In a PATCH, a related entity keeps the properties that are left out.
      const own = operation === 'replace' && member.base ? { operation } : { base: undefined };
      return { ...member.key, ...writeEntity({ ...member, ...own }, settings, types) };
    });
    body[relation.key] = relation.many ? entities : (entities[0] ?? null);
  }
  return body;
}

/** The request to a navigation property's `$ref` that adds or takes out one member, or sets a to-one. */
export function writeReference(
  { relation, operation, member, ownerUrl }: MembershipWrite,
  types: EdmTypes,
): MembershipRequest {
  const { key, many, target } = relation;
  const url = belowUrl(ownerUrl, `/${encodeURIComponent(key)}/$ref`, withPlainQuotes);
  if (operation === 'unlink' && !many) return { method: 'DELETE', url };
  // A relative id is relative to the request's URL, which is two segments below the owner's.
  const id = member.isLocal
    ? `$${member.id}`
    : (member.url ?? `../../${requireEntityPath(target, member.id, types)}`);
  if (operation === 'unlink')
    return { method: 'DELETE', url: addQuery(url, `$id=${percentEncode(id)}`) };
  return { method: many ? 'POST' : 'PUT', url, body: { '@odata.id': id } };
}

/** A foreign key is a property like any other. Without one, the navigation property is bound to URLs. */
function place(link: RelationWrite, { operation, resource }: Write, types: EdmTypes): Row {
  const { relation, value } = link;
  const { key, foreignKey = key, target, many, kind } = relation;
  const isUndeclared = kind === 'belongsTo' && !resource.relations.includes(relation);
  const isLocal = [value ?? []].flat().some((each) => each.isLocal);
  // A null foreign key alone would leave a contained record behind.
  if (value === null && relation.write === 'nested' && operation !== 'create')
    return { ...(operation === 'replace' && placeIds(link)), [key]: null };
  if (!isLocal && relation.write !== 'urls' && (foreignKey !== key || isUndeclared))
    return placeIds(link);
  if (many && operation !== 'create')
    throw new ConfigurationError(
      `The edit of ${resource.name}.${relation.property} cannot be sent, since in OData a list in an update only adds members. ` +
        "Give the relation `write: 'link'`, or declare the children's foreign key. Nothing was sent for it.",
    );
  if (value === null) return operation === 'create' ? {} : { [key]: null };
  return {
    [`${key}@odata.bind`]: mapReferences(value, ({ id, url, isLocal }) =>
      isLocal ? `$${id}` : (url ?? requireEntityPath(target, id, types)),
    ),
  };
}
