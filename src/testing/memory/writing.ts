import type { NestedWrite, Write } from '../../dialects/dialect';
import { idText } from '../../entity/ids';
import type { Bag } from '../../entity/plain-object';
import { deepCopy } from '../../entity/snapshot';
import type { WireResponse } from '../../http/wire';
import { Reference } from '../../mapping/document';
import { discriminatorKey, planOfType, subtypePlan } from '../../mapping/row-fields';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField, looseName } from '../../metadata/names';
import { wireReply } from '../replies';
import { memoryReply } from './dialect';
import { asStored, NEUTRAL, neutralPlan, rekey } from './keys';
import type { Place } from './places';
import { join, keyPartsOf, relate, related, variablesFrom, withKey } from './relations';
import { prepareRename } from './renaming';
import { idKeyOf, idOf, type Item } from './store';
import { advance, startVersion, versionOf } from './versions';
import type { View } from './view';

export function etagOf({ revision }: Item): string {
  return `"${revision}"`;
}

/** The reply to a write that one of its nested members has made fail. */
class Refusal extends Error {
  constructor(readonly reply: WireResponse) {
    super();
  }
}

/** Carries out a `create` or an `update`. If a nested member is refused, nothing of the write is kept. */
export function wholly({ store }: View, write: Write, carryOut: () => WireResponse): WireResponse {
  const rollBack = write.nested?.length ? store.checkpoint() : undefined;
  try {
    return carryOut();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    rollBack?.();
    return error.reply;
  }
}

/** Adds a record to a collection or to a relation. A key that is taken is a conflict. */
export function create(
  view: View,
  declared: EntityMetadata,
  place: Place,
  write: Write,
): WireResponse {
  const { store } = view;
  const { metadata } = subtypePlan(view.plan(declared), write.attributes);
  const { idVariable } = metadata.resource;
  const { [idVariable]: named, ...outer } = place.fit.variables;
  const parents =
    place.kind === 'relation' ? {} : place.kind === 'item' ? outer : place.fit.variables;
  const id = write.id ?? (place.kind === 'item' ? named : undefined);
  const implied = place.kind === 'relation' ? variablesFrom(place.owner, metadata) : parents;
  if (withKey(store, metadata, id, { ...keyIn(view, metadata, write).parts, ...implied }))
    return wireReply(place.kind === 'item' ? 412 : 409);

  const row = { ...fieldsInPath(metadata, parents), [idKeyOf(metadata)]: id };
  const item = store.insert(metadata, row, { ...parents });
  if (place.kind === 'relation') join(place.owner, place.relation, item);
  apply(view, metadata, item, write);
  return reply(view, 201, startVersion(item));
}

/** Lays a PATCH or a PUT over a record, unless it is for another version, or for a key that is taken. */
export function update(
  view: View,
  metadata: EntityMetadata,
  item: Item,
  write: Write,
): WireResponse {
  const version = versionOf(item);
  const current = version && item.row[version.key];
  const sent = version && rekey(metadata, write.attributes, view.dialect, NEUTRAL)[version.key];
  if (sent !== undefined && idText(sent) !== idText(current)) return wireReply(409);
  const { id = idOf(item), parts } = keyIn(view, metadata, write);
  const before = keyPartsOf(item);
  const isRenamed =
    idText(id) !== idText(idOf(item)) ||
    Object.keys(parts).some((name) => idText(parts[name]) !== idText(before[name]));
  const holder = isRenamed && withKey(view.store, metadata, id, { ...before, ...parts });
  if (holder && holder !== item) return wireReply(409);
  const finishRename = isRenamed ? prepareRename(view.store, item) : undefined;
  apply(view, metadata, item, write);
  finishRename?.(parts);
  // A PUT's base may hold an older one.
  if (version) item.row[version.key] = current;
  advance(item);
  return reply(view, 200, item);
}

/** The parts of a key that a write's body sets. */
function keyIn(view: View, metadata: EntityMetadata, write: Write): { id: unknown; parts: Bag } {
  const values = { ...write.attributes };
  for (const { relation, value } of write.relations)
    if (value instanceof Reference) values[relation.foreignKey ?? relation.key] = value.id;
  const row = rekey(metadata, values, view.dialect, NEUTRAL);
  return {
    id: metadata.primary && row[idKeyOf(metadata)],
    parts: keyPartsOf({ metadata, row, parents: {} }),
  };
}

function apply(view: View, metadata: EntityMetadata, item: Item, write: Write): void {
  const plan = view.plan(metadata);
  const held = { ...write.base, ...rekey(metadata, item.row, NEUTRAL, view.dialect) };
  const values = deepCopy(asStored(plan, { ...write.base, ...write.attributes }, held)) as Bag;
  const kind = metadata.subtypes.size > 0 ? discriminatorKey(plan) : undefined;
  for (const [key, value] of Object.entries(rekey(metadata, values, view.dialect, NEUTRAL))) {
    if (key === kind) item.row[discriminatorKey(neutralPlan(metadata))] = value;
    else if (plan.keys.has(key) || neutralPlan(metadata).keys.has(key)) item.row[key] = value;
    else setUndeclared(item, key, value);
  }
  for (const { relation: schema, value } of write.relations) {
    const references = value === null ? [] : [value].flat();
    const relation = plan.relations.find(({ key }) => key === schema.key)?.relation;
    if (!relation) {
      setUndeclared(item, schema.foreignKey ?? schema.key, references[0]?.id ?? null);
      continue;
    }
    const members = references.map(({ id, type = '' }) => {
      const subtype = planOfType(plan.for(relation.target), type)?.metadata;
      const hasOwnCollection = subtype && subtype.resource.root === subtype.target;
      return new Reference(id, hasOwnCollection ? subtype.resource.variant?.value : undefined);
    });
    relate(view.store, item, relation, members);
  }
  for (const nested of write.nested ?? []) applyNested(view, item, nested);
}

/** Creates, updates and deletes the members in an owner's body. */
function applyNested(view: View, owner: Item, { relation: schema, members }: NestedWrite): void {
  const { store, dialect } = view;
  const relation = owner.metadata.relations.find(({ property }) => property === schema.property)!;
  const present = related(store, owner, relation);
  const isWhole = dialect.nestedWrites === 'list' || !relation.many;
  const kept = new Set(isWhole ? [] : present);
  for (const write of members) {
    let item = present.find((each) => idText(idOf(each)) === idText(write.id));
    // Rails looks an `id` up among the owner's own members, even if it is meant for a new one.
    if (!item && dialect.nestedWrites === 'changes' && write.key.id !== undefined)
      throw new Refusal(wireReply(404));
    if (!item && write.operation === 'create') {
      const { metadata } = subtypePlan(view.plan(relation.target), write.attributes);
      const parents = variablesFrom(owner, metadata) as Record<string, string>;
      const parts = { ...keyIn(view, metadata, write).parts, ...parents };
      // The rest of a composite key is the owner's, and is set only once the member has joined.
      const isKeyed = metadata.resource.keyVariables.every((name) => name in parts);
      if (isKeyed && withKey(store, metadata, write.id, parts)) throw new Refusal(wireReply(409));
      const row = { ...fieldsInPath(metadata, parents), [idKeyOf(metadata)]: write.id };
      item = store.insert(metadata, row, parents);
      apply(view, metadata, item, write);
      startVersion(item);
    } else if (
      item &&
      (Object.keys(write.attributes).length + write.relations.length > 0 || write.nested?.length)
    ) {
      const outcome = update(view, item.metadata, item, { ...write, base: undefined });
      if (outcome.status >= 400) throw new Refusal(outcome);
    }
    if (item && write.isRemoved) kept.delete(item);
    else if (item) kept.add(item);
  }
  relate(store, owner, relation, [...kept]);
  // A record that the owner points at, or that another one replaces, is only let go.
  if (relation.foreignKey || (!relation.many && kept.size > 0)) return;
  for (const item of present) if (!kept.has(item)) store.remove(item);
}

/** Sets a key that the class does not declare, under the spelling that the record has for it. */
function setUndeclared({ row }: Item, key: string, value: unknown): void {
  row[Object.keys(row).find((each) => looseName(each) === looseName(key)) ?? key] = value;
}

/** A server fills the fields that a nested path names. */
function fieldsInPath(metadata: EntityMetadata, variables: Record<string, string>): Bag {
  const row: Bag = {};
  for (const [name, text] of Object.entries(variables)) {
    const field = findField(metadata, name);
    if (!field) continue;
    const { key } = neutralPlan(metadata).fields[field.index]!;
    row[key] = field.type.kind === 'number' ? Number(text) : text;
  }
  return row;
}

function reply(view: View, status: number, item: Item): WireResponse {
  return memoryReply(status, [view.record(item)], { etag: etagOf(item) });
}
