import { storedId } from '../entity/identity';
import { fillInverse } from '../entity/merge';
import { isBag, mapValues, type Bag } from '../entity/plain-object';
import { FixedRef } from '../entity/ref';
import type { RelationSource } from '../entity/relation-loader';
import type { RelationSlot } from '../entity/relation-slot';
import type { RelationPlan } from './class-plan';
import type { Row } from './document';
import type { Hydration } from './hydration';
import { Mismatch } from './mismatch';
import { xmlList } from './read-values';
import { linkedSource, readPointer } from './relation-values';
import { schemaOf, type EntityPlan } from './resource-schema';
import { planOfType } from './row-fields';
import { isBlank } from './scalars';

type Member = NonNullable<RelationSource['members']>[number];

const ORDERED: RelationSource = { ordered: true };
const ENVELOPES = ['data', 'items', 'results'];

/**
 * Reads what a row says of one relation: the entities themselves, their ids, or where they are.
 *
 * @param fresh - Whether the row is newer than what the owner holds.
 */
export function hydrateRelation(
  hydration: Hydration,
  plan: EntityPlan,
  each: RelationPlan,
  slot: RelationSlot,
  row: Row,
  fresh: boolean,
): void {
  const { relation, key, idKey } = each;
  const base = hydration.origin.url;
  const linked = linkedSource(row, each, base);
  let value = Object.hasOwn(row, key) ? row[key] : undefined;
  const isIdsOnly = value === undefined && idKey !== undefined && !relation.foreignKey?.field;
  if (isIdsOnly) value = row[idKey];
  if (value === undefined) {
    plan.checkNaming(each, row, hydration);
    return linked && point(slot, linked);
  }

  const target = plan.for(relation.target);
  const placement = { status: 'listed', embedded: true, parent: slot.owner } as const;
  const read = (item: unknown): Member => {
    const pointer =
      isIdsOnly && typeof item !== 'object' ? { id: item } : readPointer(item, each, target, base);
    if (!pointer) return { entity: hydration.entity(target, item as Row, placement) };
    if (!('id' in pointer)) return pointer;
    // The subclasses of a polymorphic target need not agree on the type of their keys.
    const { fields, metadata } =
      ('type' in pointer && pointer.type && planOfType(target, pointer.type)) || target;
    return { ...pointer, id: fields[metadata.primary.index]!.convert(pointer.id, hydration) };
  };

  if (relation.keyed) return hydrateMap(slot, value, read);
  const isEmpty = value === null || isBlank(value);
  const items = isEmpty ? [] : relation.many ? listIn(value, target, hydration.xml) : [value];
  if (!items) {
    const link = read(value);
    if (!('href' in link) || link.href === undefined)
      throw new Mismatch(`a list of ${relation.target.name}`, value);
    return point(slot, { link });
  }

  const entities: object[] = [];
  const members = items.map((item, index) => {
    try {
      const member = read(item);
      if ('entity' in member) entities.push(member.entity);
      return member;
    } catch (error) {
      throw relation.many ? Mismatch.at(index, error) : error;
    }
  });
  if (entities.length < members.length) return point(slot, { ...linked, members });
  // `author: null` beside `authorId: 7` means that it was not embedded.
  if (isEmpty && slot.keyIds?.length && !slot.isEdited && key !== idKey && row[idKey!] != null)
    return;

  // A list of ids that has been emptied still shows where to write one.
  const listsIds = members.length === 0 && slot.source?.members !== undefined;
  const isOrdered = relation.many && plan.conventions.foreignKeys === 'relation-key';
  slot.source = listsIds
    ? { ...linked, members }
    : isOrdered
      ? linked
        ? { ...linked, ordered: true }
        : ORDERED
      : linked;
  // Older data may be for a foreign key that has moved on since.
  slot.receive(
    relation.many ? entities.slice() : (entities[0] ?? null),
    fresh ? undefined : entities.map(storedId),
  );
  if (!fresh) slot.unloadIfOutdated();
  fillInverse(slot);
}

/** The members of a to-many value; `undefined` if it is no list. */
function listIn(value: unknown, target: EntityPlan, xml: boolean): unknown[] | undefined {
  if (Array.isArray(value)) return (value as unknown[]).filter((item) => item !== null);
  if (!isBag(value)) return xml && !String(value).includes('/') ? [value] : undefined;
  const isLink = ('href' in value || 'url' in value) && !(schemaOf(target).idKey in value);
  if (isLink) return undefined;
  if (xml) return xmlList(value, (key) => target.keys.has(key));
  // An envelope with other keys may be one page of many, so only a bare one is taken as the whole.
  const [only, ...others] = Object.keys(value);
  const list = others.length === 0 && ENVELOPES.includes(only!) ? value[only!] : undefined;
  return Array.isArray(list) ? list : undefined;
}

/** Notes where a relation is, and unloads it if that is somewhere new. */
function point(slot: RelationSlot, source: RelationSource): void {
  const before = slot.source;
  slot.source = source;
  if (slot.confirmed === undefined) return;
  const urls = (each: RelationSource | undefined) =>
    each?.members?.flatMap((member) => ('href' in member ? [member.href] : [])).join(' ') ||
    each?.link?.href;
  if (urls(before) !== undefined && urls(before) !== urls(source) && urls(source) !== undefined)
    slot.unload();
  else slot.unloadIfOutdated();
}

function hydrateMap(
  { owner, relation, state }: RelationSlot,
  value: unknown,
  read: (item: unknown) => Member,
): void {
  const isEmpty = value === null || isBlank(value) || (Array.isArray(value) && value.length === 0);
  if (!isEmpty && !isBag(value)) throw new Mismatch('a map of URLs', value);
  (owner as Bag)[relation.property] = mapValues(isBag(value) ? value : {}, (item, key) => {
    try {
      const member = item === null ? { entity: null } : read(item);
      if ('entity' in member)
        return new FixedRef(undefined, () => Promise.resolve(member.entity), member.entity);
      const load = (reload: boolean) =>
        state.origin.loader.loadPointer(owner, relation, member, reload);
      return new FixedRef('id' in member ? member.id : undefined, load);
    } catch (error) {
      throw Mismatch.at(key, error);
    }
  });
}
