import { ConfigurationError } from '../../errors';
import type { Row } from '../../mapping/document';
import type { RelationWrite, Write } from '../dialect';
import type { Settings } from '../options';
import { mapReferences, placeIds, writePlain } from '../plain-write';
import { requireEntityPath } from './keys';
import type { EdmTypes } from './literals';

/** The body that creates or updates an entity. */
export function writeEntity(write: Write, settings: Settings, types: EdmTypes): Row {
  return writePlain({ ...write, wrap: false }, settings, (each) => place(each, write, types));
}

/** A foreign key is a property like any other. Without one, the navigation property is bound to URLs. */
function place(link: RelationWrite, { operation, resource }: Write, types: EdmTypes): Row {
  const { relation, value } = link;
  const { key, foreignKey = key, target, many, kind } = relation;
  const isUndeclared = kind === 'belongsTo' && !resource.relations.includes(relation);
  const isLocal = [value ?? []].flat().some((each) => each.isLocal);
  if (!isLocal && (foreignKey !== key || isUndeclared)) return placeIds(link);
  if (many && operation !== 'create')
    throw new ConfigurationError(
      `The edit of ${resource.name}.${relation.property} cannot be sent, since in OData a list in an update only adds members. ` +
        "Give the relation `write: 'link'`, or declare the children's foreign key. Nothing was sent for it.",
    );
  if (value === null) return operation === 'create' ? {} : { [key]: null };
  return {
    [`${key}@odata.bind`]: mapReferences(value, ({ id, isLocal }) =>
      isLocal ? `$${id}` : requireEntityPath(target, id, types),
    ),
  };
}
