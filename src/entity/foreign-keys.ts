import type { FieldMetadata } from '../metadata/entity-metadata';
import { stateOf, type EntityState } from './entity-state';
import { idKey, idText, isId, storedId } from './identity';
import { Membership } from './membership';
import type { Bag } from './plain-object';
import type { RelationSource } from './relation-loader';

/** The ids in a foreign key field now; `undefined` if it has only an initializer's value, or none. */
export function idsInField(
  owner: object,
  state: EntityState,
  field: FieldMetadata,
): unknown[] | undefined {
  const value = (owner as Bag)[field.property];
  if (value === undefined) return confirmedIdsInField(state, field);
  const counts = state.status === 'new' || state.knows(field) || state.isEdited(owner, field);
  return counts ? idsIn(value) : undefined;
}

/** The ids that the server last confirmed in a foreign key field. */
export function confirmedIdsInField(
  state: EntityState,
  field: FieldMetadata,
): unknown[] | undefined {
  return state.knows(field) ? idsIn(state.confirmed(field)) : undefined;
}

/** The ids that a reply gave for a relation, if it gave one for every member. */
export function idsInSource(source: RelationSource | undefined): unknown[] | undefined {
  const ids = source?.members?.map((member) =>
    'entity' in member ? storedId(member.entity) : 'id' in member ? member.id : undefined,
  );
  return ids?.includes(undefined) ? undefined : ids;
}

/** What a reply listed for a relation, with a saved edit applied. */
export function sourceAfter(
  source: RelationSource | undefined,
  edit: Membership | object | null,
): RelationSource | undefined {
  if (!source?.members) return source;
  const listed = (entities: readonly object[]) =>
    entities.map((entity) =>
      stateOf(entity).status === 'stub' ? { id: storedId(entity) } : { entity },
    );
  if (!(edit instanceof Membership)) return { ...source, members: listed([edit ?? []].flat()) };
  const touched = new Set(idsOf([...edit.added, ...edit.removed]).map(idText));
  const kept = source.members.filter(
    (member) => !touched.has(idText(idsInSource({ members: [member] })?.[0])),
  );
  return { ...source, members: [...kept, ...listed(edit.added)] };
}

/** The ids of those entities that are stored. */
export function idsOf(entities: readonly object[]): unknown[] {
  return entities.map(storedId).filter(isId);
}

/** The ids of `ids` that `others` lacks. */
export function idsWithout(ids: readonly unknown[], others: readonly unknown[]): unknown[] {
  const texts = new Set(others.map(idText));
  return ids.filter((id) => !texts.has(idText(id)));
}

/** A list of ids as one value that `===` compares. */
export function keyOf(ids: readonly unknown[] | undefined): unknown {
  return ids?.length === 1 ? idKey(ids[0]) : ids?.map(idText).join('\0');
}

function idsIn(value: unknown): unknown[] {
  return Array.isArray(value) ? value.filter(isId) : isId(value) ? [value] : [];
}
