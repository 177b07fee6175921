import type { Row } from '../../mapping/document';
import { belowUrl } from '../../metadata/below-url';
import type { MembershipRequest, MembershipWrite, Write } from '../dialect';
import { mapReferences } from '../plain-write';
import { dig, isRecord } from '../reading/shape';

/** The document that creates or updates one resource. A `base` is the resource object as read. */
export function writeDocument({ resource, id, attributes, relations, base }: Write): Row {
  // The format allows no attribute called `type`: such a field is the resource's own type. One
  // that is not text cannot be, and belongs to a server that breaks the rule.
  const { type, ...others } = attributes;
  const changed = typeof type === 'string' || type == null ? others : attributes;
  const values = { ...(isRecord(base?.attributes) && base.attributes), ...changed };

  const kept = Object.entries(isRecord(base?.relationships) ? base.relationships : {})
    .map(([key, relationship]) => [key, { data: dig(relationship, 'data') }] as const)
    .filter(([, { data }]) => data !== undefined);
  const set = relations.map(({ relation, value }) => {
    const data = mapReferences(value, (reference) => ({
      type: reference.type ?? relation.target.type,
      [reference.isLocal ? 'lid' : 'id']: String(reference.id),
    }));
    return [relation.key, { data: data ?? (relation.many ? [] : null) }] as const;
  });

  return {
    data: {
      type: typeof type === 'string' ? type : (base?.type ?? resource.type),
      ...(id !== undefined && { id: String(id) }),
      ...(Object.keys(values).length > 0 && { attributes: values }),
      ...(kept.length + set.length > 0 && { relationships: Object.fromEntries([...kept, ...set]) }),
    },
  };
}

/** The request to a relationship's own URL that adds or takes out one member, or sets a to-one. */
export function writeRelationship(
  { relation, operation, member, ownerUrl }: MembershipWrite,
  finishPath: (path: string) => string,
): MembershipRequest {
  const url = belowUrl(ownerUrl, `/relationships/${encodeURIComponent(relation.key)}`, finishPath);
  const data = { type: member.type ?? relation.target.type, id: String(member.id) };
  if (!relation.many)
    return { method: 'PATCH', url, body: { data: operation === 'link' ? data : null } };
  return { method: operation === 'link' ? 'POST' : 'DELETE', url, body: { data: [data] } };
}
