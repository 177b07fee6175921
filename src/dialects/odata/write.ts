import { isPlainObject, mapValues } from '../../entity/plain-object';
import { ConfigurationError } from '../../errors';
import { addQuery } from '../../http/urls';
import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { belowUrl } from '../../metadata/below-url';
import { percentEncode } from '../../metadata/percent-encoding';
import type {
  MembershipRequest,
  MembershipWrite,
  NestedMember,
  RelationWrite,
  Write,
} from '../dialect';
import type { Settings } from '../options';
import { mapReferences, placeIds, writePlain } from '../plain-write';
import { requireEntityPath, withPlainQuotes } from './keys';
import { propertyOf, type EdmTypes } from './literals';

/** The body that creates or updates an entity. Nested members make it a deep insert or a deep update. */
export function writeEntity(write: Write, settings: Settings, types: EdmTypes): Row {
  const { nested = [], operation } = write;
  const flat = { ...write, nested: undefined, wrap: false };
  const body = writePlain(flat, settings, (each) => place(each, write, types));
  for (const { relation, members } of nested) {
    const entities = members.map((member) => {
      // In a PATCH, a related entity keeps the properties that are left out.
      const own = operation === 'replace' && member.base ? { operation } : { base: undefined };
      const isKeyedByOwner =
        Object.keys(member.key).length > 1 || (relation.childKey ?? '') in member.key;
      return {
        ...member.key,
        ...(isKeyedByOwner && !('operation' in own) && storedValues(member)),
        ...writeEntity({ ...member, ...own }, settings, types),
      };
    });
    body[relation.key] = relation.many ? entities : (entities[0] ?? null);
  }
  return body;
}

/**
 * The plain values that a member has on the server. CAP checks a member whose key holds its owner as it
 * would a new one, and so refuses it without its mandatory values.
 */
function storedValues({ base = {}, resource, relations }: NestedMember): Row {
  const isKept = ([key, value]: [string, unknown]) =>
    value !== null &&
    !key.includes('@') &&
    (typeof value !== 'object' || resource.keys.includes(key)) &&
    !relations.some(({ relation }) => key.replace(/_?id$/i, '') === relation.key);
  return Object.fromEntries(Object.entries(base).filter(isKept));
}

/** A body with its Int64 and Decimal values as text, as `IEEE754Compatible=true` has them. */
export function withNumbersAsText(
  value: unknown,
  resource: ResourceSchema,
  types: EdmTypes,
  path: readonly string[] = [],
): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number')
    return /^Edm\.(Int64|Decimal)$/.test(propertyOf(resource, path, types).edmType ?? '')
      ? String(value)
      : value;
  if (Array.isArray(value))
    return value.map((each) => withNumbersAsText(each, resource, types, path));
  if (!isPlainObject(value)) return value;
  return mapValues(value, (each, key) => {
    const target = path.length === 0 && resource.relations.find((one) => one.key === key)?.target;
    return target && typeof each === 'object'
      ? withNumbersAsText(each, target, types)
      : withNumbersAsText(each, resource, types, [...path, key]);
  });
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
