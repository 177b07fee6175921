import { storedId } from '../entity/identity';
import { fillInverse, mergeField, withRelationsInStep } from '../entity/merge';
import { isBag, mapValues, type Bag } from '../entity/plain-object';
import { FixedRef } from '../entity/ref';
import type { Pointer, RelationSource } from '../entity/relation-loader';
import type { RelationSlot } from '../entity/relation-slot';
import { listOf, type Related } from '../entity/relation-view';
import type { RelationPlan } from './class-plan';
import type { Row } from './document';
import type { Hydration, Placement } from './hydration';
import { Mismatch } from './mismatch';
import { xmlList } from './read-values';
import { linkedSource, readPointer } from './relation-values';
import { schemaOf, type EntityPlan } from './resource-schema';
import { planOfType, readEntityField } from './row-fields';
import { isBlank } from './scalars';

const EMBEDDED: RelationSource = { embedded: true };
const ORDERED: RelationSource = { embedded: true, ordered: true };
const ENVELOPES = ['data', 'items', 'results'];

/** How a row stands to its entity: it made it, or it is newer or older than what that holds. */
export type Age = 'first' | 'newer' | 'older';

/** Reads what a row says of one relation: the entities themselves, their ids, or where they are. */
export function hydrateRelation(
  hydration: Hydration,
  plan: EntityPlan,
  each: RelationPlan,
  slot: RelationSlot,
  row: Row,
  age: Age,
): void {
  const { relation, key, idKey } = each;
  const linked = linkedSource(row, each, hydration.origin.url);
  let value = Object.hasOwn(row, key) ? row[key] : undefined;
  const isIdsOnly = value === undefined && idKey !== undefined && !relation.foreignKey?.field;
  if (isIdsOnly) value = row[idKey];
  if (value === undefined) {
    plan.checkNaming(each, row, hydration);
    return linked && point(slot, linked);
  }

  if (age === 'newer') slot.forgetJoined();
  const reader = new MemberReader(hydration, plan.targetOf(relation), each, slot.owner, isIdsOnly);
  if (relation.keyed) return hydrateMap(slot, value, reader);
  if (value === null || isBlank(value)) {
    // `author: null` beside `authorId: 7` means that it was not embedded.
    const isLeftOut = key !== idKey && row[idKey!] != null && slot.keyIds?.length && !slot.isEdited;
    return isLeftOut ? undefined : fill(slot, relation.many ? [] : null, linked, plan, age);
  }
  if (!relation.many) {
    const member = reader.read(value);
    return member instanceof Elsewhere
      ? point(slot, { ...linked, members: [member.pointer] })
      : fill(slot, member, linked, plan, age);
  }

  const items = listIn(value, reader.target, hydration.xml);
  if (!items) {
    const link = reader.read(value);
    if (link instanceof Elsewhere && link.pointer.href !== undefined)
      return point(slot, { link: link.pointer });
    throw new Mismatch(`a list of ${relation.target.name}`, value);
  }
  const members = new Array<object>(items.length);
  let isEmbedded = true;
  for (let index = 0; index < items.length; index++) {
    const member = (members[index] = reader.readAt(index, items[index]));
    if (member instanceof Elsewhere) isEmbedded = false;
  }
  if (isEmbedded) return fill(slot, members, linked, plan, age);
  point(slot, {
    ...linked,
    members: members.map((entity) => (entity instanceof Elsewhere ? entity.pointer : { entity })),
  });
}

/** Merges what a row says of one relation and its list of ids, and leaves the rest of the entity alone. */
export function mergeRelation(
  hydration: Hydration,
  plan: EntityPlan,
  slot: RelationSlot,
  row: Row,
): void {
  const { owner, state, relation } = slot;
  const field = relation.foreignKey?.field;
  const ids = field && readEntityField(plan, plan.fields[field.index]!, row, hydration);
  if (field && ids !== undefined)
    withRelationsInStep(owner, () => mergeField(owner, state, field, ids));
  try {
    hydrateRelation(hydration, plan, plan.relations[relation.index]!, slot, row, 'newer');
  } catch (error) {
    throw Mismatch.at(relation.property, error);
  }
}

/** A member that a row only points at. */
class Elsewhere {
  constructor(readonly pointer: Pointer) {}
}

/** Reads the members of one relation of one entity. */
export class MemberReader {
  private readonly placement: Placement;

  constructor(
    private readonly hydration: Hydration,
    readonly target: EntityPlan,
    private readonly plan: RelationPlan,
    parent: object,
    private readonly isIdsOnly: boolean,
  ) {
    this.placement = { status: 'listed', embedded: true, parent };
  }

  /** The member's entity, or an `Elsewhere`. */
  read(item: unknown): object {
    const { hydration, target } = this;
    const isId = this.isIdsOnly && typeof item !== 'object';
    const pointer = isId
      ? { id: item }
      : readPointer(item, this.plan, target, hydration.origin.url);
    if (!pointer) return hydration.entity(target, item as Row, this.placement);
    if (!('id' in pointer)) return new Elsewhere(pointer);
    // The subclasses of a polymorphic target need not agree on the type of their keys.
    const { fields, metadata } =
      ('type' in pointer && pointer.type && planOfType(target, pointer.type)) || target;
    return new Elsewhere({
      ...pointer,
      id: fields[metadata.primary.index]!.convert(pointer.id, hydration),
    });
  }

  readAt(step: string | number, item: unknown): object {
    try {
      return this.read(item);
    } catch (error) {
      throw Mismatch.at(step, error);
    }
  }
}

/** Takes a relation that came whole. */
function fill(
  slot: RelationSlot,
  value: Related,
  linked: RelationSource | undefined,
  { conventions }: EntityPlan,
  age: Age,
): void {
  const { kind, many } = slot.relation;
  const own = many && conventions.foreignKeys === 'relation-key' ? ORDERED : EMBEDDED;
  // A list of ids that has been emptied still shows where to write one.
  if (slot.source?.members && listOf(value).length === 0) slot.source = { ...linked, members: [] };
  else if (kind === 'belongsTo') slot.source = linked;
  else slot.source = linked ? { ...linked, ...own } : own;
  if (age === 'first') slot.initialize(value);
  else if (age === 'newer') slot.receive(value);
  else {
    // Older data may be for a foreign key that has moved on since.
    slot.receive(value, listOf(value).map(storedId));
    slot.unloadIfOutdated();
  }
  fillInverse(slot);
}

/** The members of a to-many value; `undefined` if it is no list. */
function listIn(value: unknown, target: EntityPlan, xml: boolean): unknown[] | undefined {
  if (Array.isArray(value)) {
    const items = value as unknown[];
    return items.includes(null) ? items.filter((item) => item !== null) : items;
  }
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
  reader: MemberReader,
): void {
  const isEmpty = value === null || isBlank(value) || (Array.isArray(value) && value.length === 0);
  if (!isEmpty && !isBag(value)) throw new Mismatch('a map of URLs', value);
  (owner as Bag)[relation.property] = mapValues(isBag(value) ? value : {}, (item, key) => {
    const member = item === null ? null : reader.readAt(key, item);
    if (!(member instanceof Elsewhere))
      return new FixedRef(undefined, () => Promise.resolve(member), member);
    const { pointer } = member;
    const load = (reload: boolean) =>
      state.origin.loader.loadPointer(owner, relation, pointer, reload);
    return new FixedRef('id' in pointer ? pointer.id : undefined, load);
  });
}
