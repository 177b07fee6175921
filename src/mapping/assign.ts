import { plainToInstance } from 'class-transformer';
import { holdsOnlyDefaults } from '../decorators/partial-defaults';
import { findState, stateOf, type Origin } from '../entity/entity-state';
import { idText, isId, storedId } from '../entity/identity';
import { isBag, isPlainObject, mapValues, type Bag } from '../entity/plain-object';
import { Ref } from '../entity/ref';
import { RelationSlot } from '../entity/relation-slot';
import { capture, deepCopy } from '../entity/snapshot';
import { Allocator } from '../entity/state-storage';
import { assignRelation, restoreHandles, track } from '../entity/track';
import { ConfigurationError, EntityValidationError } from '../errors';
import type {
  ClassMetadata,
  EntityMetadata,
  RelationMetadata,
  ValueType,
} from '../metadata/entity-metadata';
import { findField } from '../metadata/names';
import { entityMetadata } from '../metadata/registry';
import { readDate } from './dates';
import { readBigInt } from './scalars';
import { prepareOutput } from './serialize';

/** The data that is being copied, down to the present depth. */
const underway = new Set<object>();

/** A new entity with the declared, writable values of `data`. */
export function createEntity(declared: EntityMetadata, data: unknown, origin: Origin): object {
  const metadata = subtypeFor(declared, data);
  const entity = adopt(new metadata.target(), origin);
  if (data !== undefined) assign(entity, data);
  return entity;
}

/** Starts tracking an instance that was made with `new`, as one that is yet to be created. */
export function adopt(entity: object, origin: Origin): object {
  let state = findState(entity);
  if (!state) {
    const metadata = entityMetadata(entity.constructor);
    prepareOutput(metadata);
    const given = metadata.relations.map(({ property }) => (entity as Bag)[property]);
    state = track(entity, new Allocator(metadata), 'new', origin);
    metadata.relations.forEach(
      (relation, index) =>
        relation.lazy && relation.kind !== 'link' && assignRelation(entity, relation, given[index]),
    );
    const { variant } = metadata.resource;
    const field = variant && findField(metadata, variant.property);
    if (field?.assignable)
      (entity as Bag)[field.property] ??=
        field.type.kind === 'number' ? Number(variant!.value) : variant!.value;
  }
  restoreHandles(entity, state);
  return entity;
}

/** An entity that stands for an existing record, of which only the id is known. */
export function stubOf(metadata: EntityMetadata, id: unknown, origin: Origin): object {
  prepareOutput(metadata);
  const stub = new metadata.target() as Bag;
  const state = track(stub, new Allocator(metadata), 'stub', origin);
  for (const { property, assignable } of metadata.fields)
    if (assignable && stub[property] !== undefined) stub[property] = undefined;
  stub[metadata.primary.property] = id;
  state.record(metadata.primary, capture(metadata.primary, id));
  return stub;
}

/** Copies the declared, writable fields and relations of `data`. It never changes a stored id. */
export function assign(entity: object, data: unknown): void {
  const state = stateOf(entity);
  const { metadata } = state;
  if (!isBag(data)) {
    throw new ConfigurationError(
      `The values for ${metadata.name} must be an object, not ${Array.isArray(data) ? 'a list' : String(data)}.`,
    );
  }
  if (holdsOnlyDefaults(data)) return;
  if (underway.has(data)) {
    throw new ConfigurationError(
      `The values for ${metadata.name} contain themselves. Create the entities first, then relate them.`,
    );
  }
  assignFields(entity as Bag, metadata, data, state.status !== 'new');
  underway.add(data);
  try {
    assignRelations(entity, metadata, data);
  } finally {
    underway.delete(data);
  }
}

function assignRelations(entity: object, metadata: EntityMetadata, data: Bag): void {
  for (const relation of metadata.relations) {
    if (relation.kind === 'link' || relation.foreignKey?.field?.readonly) continue;
    if (data[relation.property] === undefined) continue;
    const present = new RelationSlot(entity, relation).members;
    const members = new Map(
      present.map((each) => [storedId(each) === undefined ? each : idText(storedId(each)), each]),
    );
    // The instances in a DTO came from outside, like the rest of it.
    const isForeign = !isPlainObject(data);
    assignRelation(entity, relation, data[relation.property], (value) =>
      memberOf(entity, relation, value, { members, isForeign }),
    );
  }
}

/**
 * The tracked entity that a value given for a relation stands for. Data with an id only ever names
 * a record that the owner points at, or edits one of its present members: it cannot take over
 * another record.
 */
export function memberOf(
  owner: object,
  relation: RelationMetadata,
  value: unknown,
  {
    members,
    isForeign = false,
  }: { members?: ReadonlyMap<unknown, object>; isForeign?: boolean } = {},
): object {
  const { target } = relation;
  const { origin } = stateOf(owner);
  const place = `${relation.owner.name}.${relation.property}`;
  if (value instanceof Ref) {
    if (value.value) return memberOf(owner, relation, value.value);
    if (isId(value.id)) return stubOf(target, value.id, origin);
    throw new ConfigurationError(`${place} was given a Ref with no id. Await it first.`);
  }
  if (!isBag(value)) {
    throw new EntityValidationError(
      relation.owner.name,
      { [relation.property]: ['must be an object'] },
      'client',
    );
  }
  if (findState(value) && !(value instanceof target.target)) {
    throw new ConfigurationError(
      `${place} holds ${target.name}, but was given ${value.constructor.name}.`,
    );
  }

  const isChild =
    relation.kind !== 'belongsTo' &&
    Boolean(relation.childKey ?? relation.path ?? target.resource.parentVariables[0]);
  const id = value[target.primary.property];
  const present = isId(id) ? members?.get(idText(id)) : members?.get(value);
  let member: object;
  if (findState(value)) member = value;
  else if (isId(id) && !isChild) {
    member = present ?? stubOf(subtypeFor(target, value), id, origin);
    if (!present) stateOf(member).ownDetails.isFromData = true;
  } else if (value instanceof target.target && !isForeign) member = adopt(value, origin);
  else {
    if (present) assign(present, value);
    member = present ?? createEntity(target, value, origin);
  }
  if (relation.kind !== 'belongsTo' && !relation.foreignKey && member !== present)
    stateOf(member).ownDetails.addedTo = { owner, relation };
  return member;
}

function subtypeFor(metadata: EntityMetadata, data: unknown): EntityMetadata {
  const { discriminator } = metadata.resource.options;
  if (!discriminator || !isBag(data)) return metadata;
  const property = findField(metadata, discriminator.property)?.property ?? discriminator.property;
  const subtype =
    metadata.subtypes.get(idText(data[property])) ??
    [...metadata.subtypes.values()].find(({ target }) => data.constructor === target);
  return subtype && subtype.target.prototype instanceof metadata.target ? subtype : metadata;
}

function assignFields(instance: Bag, metadata: ClassMetadata, data: Bag, keepsId: boolean): void {
  for (const { property, type, readonly, assignable, primary, transformer } of metadata.fields) {
    const value =
      property in Object.prototype && !Object.hasOwn(data, property) ? undefined : data[property];
    if (value === undefined || readonly || !assignable || (primary && keepsId)) continue;
    instance[property] = transformer ? value : typed(value, type, instance[property]);
  }
}

/** Builds what JSON cannot carry. Anything else stays as given, for validation to judge. */
function typed(value: unknown, type: ValueType, present?: unknown): unknown {
  if (value == null) return value;
  if (type.kind === 'list' || type.kind === 'either') {
    if (Array.isArray(value)) return value.map((each) => typed(each, type.of));
    return type.kind === 'either' ? typed(value, type.of, present) : value;
  }
  if (type.kind === 'map' && isBag(value)) return mapValues(value, (each) => typed(each, type.of));
  if (type.kind === 'class' && isPlainObject(value)) return plainToInstance(type.target, value);
  if (type.kind === 'value' && isBag(value)) {
    const { target } = type.metadata;
    // A subclass's own fields would be lost in a copy made by the base's.
    if (value instanceof target && value.constructor !== target) return deepCopy(value);
    const instance = (present instanceof target ? deepCopy(present) : new target()) as Bag;
    assignFields(instance, type.metadata, value, false);
    return instance;
  }
  try {
    if (type.kind === 'bigint') return readBigInt(value);
    if (type.kind === 'date' && typeof value !== 'object')
      return readDate(value, type.format, undefined);
  } catch {
    return value;
  }
  return deepCopy(value);
}
