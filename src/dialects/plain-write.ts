import { Reference, type Row } from '../mapping/document';
import type { NestedMember, NestedWrite, RelationWrite, Write } from './dialect';
import { namer } from './naming';
import type { Settings } from './options';

/** Gives the keys and values under which a relation is written. */
type RelationPlacer = (write: RelationWrite) => Row;

/** Applies `convert` to a relation's reference, or to each of them. */
export function mapReferences<T>(
  value: RelationWrite['value'],
  convert: (reference: Reference) => T,
): T | T[] | null {
  if (value === null) return null;
  return value instanceof Reference ? convert(value) : value.map(convert);
}

/** Writes a relation as an id or a list of ids, or as URLs if it asks for those. */
export const placeIds: RelationPlacer = ({ relation, value }) =>
  relation.write === 'urls'
    ? { [relation.key]: mapReferences(value, ({ url }) => url) }
    : { [relation.foreignKey ?? relation.key]: mapReferences(value, ({ id }) => id) };

/** Writes a whole list under the relation's key, and changes as Rails' nested attributes. */
function placeNested(
  { relation, members }: NestedWrite,
  settings: Settings,
  place: RelationPlacer,
): Row {
  const record = (member: NestedMember): Row => ({
    ...member.key,
    ...(member.isRemoved ? { _destroy: true } : writePlain(member, settings, place)),
  });
  const key = settings.nestedWrites === 'changes' ? `${relation.key}_attributes` : relation.key;
  return { [key]: relation.many ? members.map(record) : members[0] ? record(members[0]) : null };
}

/** The body of a write as one flat record, under a root key if one is due. */
export function writePlain(write: Write, settings: Settings, place = placeIds): Row {
  const { resource, id, operation } = write;
  const base = { ...write.base };
  // An embedded copy of the old relation would contradict the new foreign key.
  for (const { relation } of write.relations) delete base[relation.key];
  for (const { relation } of write.nested ?? []) delete base[relation.key];

  const sendsId = id !== undefined && operation !== 'update';
  let record: Row = { ...(sendsId && { [resource.idKey]: id }), ...base, ...write.attributes };
  for (const relation of write.relations) record = { ...record, ...place(relation) };
  for (const each of write.nested ?? []) Object.assign(record, placeNested(each, settings, place));
  if (settings.nullAs !== undefined)
    for (const key in record) if (record[key] === null) record[key] = settings.nullAs;

  const wrap = write.wrap ?? settings.wrap ?? false;
  // An XML document cannot do without a root element.
  if (write.embedded || (wrap === false && write.bodyType !== 'xml')) return record;
  if (typeof wrap === 'string') {
    return wrap.split('.').reduceRight<Row>((inner, key) => ({ [key]: inner }), record);
  }
  return { [(settings.key ?? namer(settings.naming))(resource.name)]: record };
}
