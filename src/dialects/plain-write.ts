import { Reference, type Row } from '../mapping/document';
import type { RelationWrite, Write } from './dialect';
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

/** Writes a relation as an id or a list of ids. */
export const placeIds: RelationPlacer = ({ relation, value }) => ({
  [relation.foreignKey ?? relation.key]: mapReferences(value, ({ id }) => id),
});

/** The body of a write as one flat record, under a root key if one is due. */
export function writePlain(write: Write, settings: Settings, place = placeIds): Row {
  const { resource, id, operation } = write;
  const base = { ...write.base };
  // An embedded copy of the old relation would contradict the new foreign key.
  for (const { relation } of write.relations) delete base[relation.key];

  const sendsId = id !== undefined && operation !== 'update';
  let record: Row = { ...(sendsId && { [resource.idKey]: id }), ...base, ...write.attributes };
  for (const relation of write.relations) record = { ...record, ...place(relation) };

  const wrap = write.wrap ?? settings.wrap ?? false;
  // An XML document cannot do without a root element.
  if (write.embedded || (wrap === false && write.bodyType !== 'xml')) return record;
  if (typeof wrap === 'string') {
    return wrap.split('.').reduceRight<Row>((inner, key) => ({ [key]: inner }), record);
  }
  return { [(settings.key ?? namer(settings.naming))(resource.name)]: record };
}
