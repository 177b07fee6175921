import { RelationCollection } from '../entity/collection';
import { findState, stateOf, type Origin } from '../entity/entity-state';
import { idText, isId, storedId } from '../entity/identity';
import { isBag, isPlainObject, type Bag } from '../entity/plain-object';
import { Ref, RelationRef } from '../entity/ref';
import { RelationSlot } from '../entity/relation-slot';
import { listOf } from '../entity/relation-view';
import { capture, deepCopy, deepEqual, Initial } from '../entity/snapshot';
import { Allocator } from '../entity/state-storage';
import { assignRelation, restoreHandles, track } from '../entity/track';
import { ConfigurationError, EntityValidationError } from '../errors';
import type { EntityMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { findField } from '../metadata/names';
import type { Class } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import { assignFields, givenValue } from './assign-fields';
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
  if (underway.has(data)) {
    throw new ConfigurationError(
      `The values for ${metadata.name} contain themselves. Create the entities first, then relate them.`,
    );
  }
  const assigned = assignFields(entity as Bag, metadata, data, state.status !== 'new');
  // Where the server never gave a value, the initializer's says nothing of what it holds.
  for (const field of assigned) {
    const known = state.captured(field);
    if (known instanceof Initial) state.record(field, new Initial(known.captured, true));
  }
  underway.add(data);
  try {
    assignRelations(entity, metadata, data);
  } finally {
    underway.delete(data);
  }
}

function assignRelations(entity: object, metadata: EntityMetadata, data: Bag): void {
  // The instances in a DTO came from outside, like the rest of it.
  const isForeign = !isPlainObject(data);
  for (const relation of metadata.relations) {
    if (relation.kind === 'link' || relation.foreignKey?.field?.readonly) continue;
    if (!saysAnything(data, relation, metadata)) continue;
    const members = byId(new RelationSlot(entity, relation).members);
    assignRelation(entity, relation, data[relation.property], (value) =>
      memberOf(entity, relation, value, { members, isForeign }),
    );
  }
}

/** Whether data gives a relation a value, rather than carry along what a class or a spread put there. */
function saysAnything(
  data: Bag,
  { property, foreignKey }: RelationMetadata,
  metadata: EntityMetadata,
): boolean {
  const given = givenValue(data, property, metadata);
  const Source = data.constructor as Class<Bag>;
  if (given instanceof RelationRef || given instanceof RelationCollection) {
    const hasKey = foreignKey?.field !== undefined && data[foreignKey.field.property] !== undefined;
    return !hasKey || listOf(given.value).some((each) => storedId(each) === undefined);
  }
  // A DTO's `= []` initializer must not take away every child.
  const mayBeInitial =
    Array.isArray(given) && given.length === 0 && !isPlainObject(data) && !findState(data);
  return mayBeInitial ? !Array.isArray(new Source()[property]) : given !== undefined;
}

/** Entities by the text of their ids, or of those that their data named, and the rest by themselves. */
export function byId(entities: readonly object[]): Map<unknown, object> {
  return new Map(
    entities.map((each) => {
      const state = findState(each);
      const id = storedId(each) ?? state?.details?.data?.[0]![state.metadata.primary.property];
      return [id === undefined ? each : idText(id), each];
    }),
  );
}

/** Gives a stored entity the values of the new one that stood in for it until it was loaded. */
export function takeOver(stored: object, standIn: object): void {
  const { metadata, details } = stateOf(standIn);
  const asGiven = { ...details?.made };
  for (const data of details?.data ?? []) {
    assign(stored, data);
    assignFields(asGiven, metadata, data, false);
  }
  const edited = metadata.fields
    .map(({ property }) => [property, (standIn as Bag)[property]] as const)
    .filter(([property, value]) => !deepEqual(value, asGiven[property]));
  assign(stored, Object.fromEntries(edited));
}

/** What is known of where a value for a relation came from. */
interface Provenance {
  /** The relation's present members, `byId`. */
  readonly members?: ReadonlyMap<unknown, object>;
  /** It came in a DTO, so even an instance is only data. */
  readonly isForeign?: boolean;
  /** The program itself put it in the property, so its values may edit any present member. */
  readonly isAssigned?: boolean;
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
  { members, isForeign, isAssigned }: Provenance = {},
): object {
  const { target } = relation;
  const { origin } = stateOf(owner);
  if (value instanceof Ref && value.value) return memberOf(owner, relation, value.value);
  if (value instanceof Ref && isId(value.id)) return stubOf(target, value.id, origin);
  checkMember(relation, value);

  const isChild =
    relation.kind !== 'belongsTo' &&
    Boolean(relation.childKey ?? relation.path ?? target.resource.parentVariables[0]);
  const id = value[target.primary.property];
  const present = isId(id) ? members?.get(idText(id)) : members?.get(value);
  const isInstance = value instanceof target.target && !isForeign;
  const isReference =
    isId(id) &&
    !isChild &&
    !(isInstance && relation.cascade.has('insert') && holdsValues(value, target));
  let member: object;
  if (findState(value)) member = value;
  else if (present) {
    if (isChild || isAssigned) {
      assign(present, value);
      stateOf(present).details?.data?.push(value);
    }
    member = present;
  } else if (isReference) member = stubOf(subtypeFor(target, value), id, origin);
  else member = isInstance ? adopt(value, origin) : createEntity(target, value, origin);

  if (member === present) return member;
  const details = stateOf(member).ownDetails;
  if (member !== value && isId(id)) {
    const { fields } = stateOf(member).metadata;
    details.data = [value];
    details.made = Object.fromEntries(
      fields.map(({ property }) => [property, deepCopy((member as Bag)[property])]),
    );
  }
  if (relation.kind !== 'belongsTo' && !relation.foreignKey) details.addedTo = { owner, relation };
  return member;
}

function checkMember(
  { owner, property, target }: RelationMetadata,
  value: unknown,
): asserts value is Bag {
  if (!isBag(value))
    throw new EntityValidationError(owner.name, { [property]: ['must be an object'] }, 'client');
  const place = `${owner.name}.${property}`;
  if (typeof value.then === 'function')
    throw new ConfigurationError(
      `${place} was given a promise, or a Ref with no id. Await it first.`,
    );
  if (findState(value) && !(value instanceof target.target)) {
    throw new ConfigurationError(
      `${place} holds ${target.name}, but was given ${value.constructor.name}.`,
    );
  }
}

/** Whether an instance made with `new` is more than the id of a record that exists. */
function holdsValues(instance: Bag, { target, fields }: EntityMetadata): boolean {
  const blank = new target() as Bag;
  return fields.some(
    ({ property, primary }) => !primary && !deepEqual(instance[property], blank[property]),
  );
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
