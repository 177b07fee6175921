import { findState, stateOf, tick, type EntityState, type Origin } from '../entity/entity-state';
import { idsIn, idText } from '../entity/ids';
import { madeFor } from '../entity/in-place';
import { editKeys, editLinks, showLinks, syncLinks } from '../entity/links';
import { isUnsaved, listOf, sameRecord, sameSet, without } from '../entity/members';
import { isBag, isPlainObject, type Bag } from '../entity/plain-object';
import { RecordKey } from '../entity/record-key';
import { RelationState } from '../entity/relation-state';
import { replaceWith } from '../entity/relation-view';
import { changes, standIns } from '../entity/shown-list';
import { capture, deepCopy, deepEqual, Unknown } from '../entity/snapshot';
import { checkStandIn } from '../entity/stand-ins';
import { Allocator } from '../entity/state-storage';
import { assignOverHandle, restoreHandles, track, valuesIn, viewBehind } from '../entity/track';
import { ConfigurationError } from '../errors';
import type { EntityMetadata, FieldMetadata } from '../metadata/entity-metadata';
import { findField } from '../metadata/names';
import type { Class } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import { assignFields, givenValue, leftOutBy } from './assign-fields';
import { membersOf } from './nested-data';
import { prepareOutput } from './serialize';

/** The data that is being copied, down to the present depth. */
const underway = new Set<object>();

/** A new entity with the declared, writable values of `data`. */
export function createEntity(declared: EntityMetadata, data: unknown, origin: Origin): object {
  const metadata = subtypeFor(declared, data);
  const entity = adopt(new metadata.target(), origin);
  if (data !== undefined) assign(entity, data);
  noteMade(entity, metadata.fields);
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
    metadata.relations.forEach((relation, index) => {
      if (relation.lazy && relation.kind !== 'link')
        assignOverHandle(new RelationState(entity, relation), given[index]);
    });
    const { variant } = metadata.resource;
    const field = variant && findField(metadata, variant.property);
    if (field?.assignable)
      (entity as Bag)[field.property] ??=
        field.type.kind === 'number' ? Number(variant!.value) : variant!.value;
  }
  restoreHandles(entity, state);
  return entity;
}

/** An entity that stands for an existing record, of which only the key is known. */
export function stubOf({ metadata, id, variables }: RecordKey, origin: Origin): object {
  prepareOutput(metadata);
  const stub = new metadata.target() as Bag;
  const state = track(stub, new Allocator(metadata), 'stub', origin);
  if (variables) state.ownDetails.variables = variables;
  for (const field of metadata.fields) {
    const name = metadata.resource.keyVariables.find((each) => findField(metadata, each) === field);
    const value = field === metadata.primary ? id : field.primary ? variables?.[name!] : undefined;
    if (field.assignable && stub[field.property] !== value) stub[field.property] = value;
    state.record(field, capture(field, value));
  }
  return stub;
}

/** Copies the declared, writable fields and relations of `data`. */
export function assign(entity: object, data: unknown): void {
  const state = stateOf(entity);
  const { name } = state.metadata;
  if (!isBag(data)) {
    throw new ConfigurationError(
      `The values for ${name} must be an object, not ${Array.isArray(data) ? 'a list' : String(data)}.`,
    );
  }
  if (underway.has(data)) {
    throw new ConfigurationError(
      `The values for ${name} contain themselves. Create the entities first, then relate them.`,
    );
  }
  syncLinks(entity);
  if (findState(data)) syncLinks(data);
  const since = tick();
  const views = RelationState.all(entity);
  const fields = assignOwnFields(entity, state, data, views);
  noteMade(entity, fields);
  const given = views.map((view) => givenFor(view, data, fields));
  // A body often has a relation beside its key. The one that differs from the entity is the edit.
  const keys = given.flatMap(({ view, keyIds, values, before }) =>
    keyIds && !(values && before && sameSet(keyIds, before)) ? view.field! : [],
  );
  editKeys(entity, keys, since);
  underway.add(data);
  try {
    for (const { view, keyIds, values, before, edits } of given) {
      if (edits.length > 0)
        editLinks(
          view,
          edits.map(({ op, member }) => ({ op, member })),
        );
      if (!values) continue;
      const members = membersOf(view, values, isPlainObject(data) ? 'merged' : 'foreign');
      // Data for the one member of a nested relation edits that member, and says nothing of the link.
      const { write, many } = view.relation;
      const isEdit = write === 'nested' && !many && isPlainObject(values[0]);
      if (isEdit && before && sameSet(members, before)) continue;
      const isDisputed =
        keys.includes(view.field!) &&
        (keyIds!.length === 0 || without(keyIds!, members).length > 0);
      if (isDisputed && before && sameSet(members, before)) continue;
      // An initializer's array stands for a relation that was never loaded, and can only add to it.
      const isPartial = standIns.has(data[view.relation.property] as object);
      if (isPartial && (view.relation.foreignKey || state.status !== 'new'))
        checkStandIn(data[view.relation.property], entity, view.name, data);
      editLinks(
        view,
        isPartial ? changes('link', members) : replaceWith(view, members),
        isDisputed ? since : undefined,
      );
    }
  } finally {
    underway.delete(data);
  }
}

function noteMade(entity: object, fields: readonly FieldMetadata[]): void {
  for (const { property } of fields) {
    const value = (entity as Bag)[property];
    if (typeof value === 'object' && value !== null) madeFor.set(value, entity);
  }
}

/** Makes a new entity that stood in for a stored child into an instance of that child, with its edits. */
export function becomeStored(standIn: object, stored: object): void {
  const [state, other] = [stateOf(standIn), stateOf(stored)];
  const { metadata, ownDetails } = state;
  const { data, made } = ownDetails.given!;
  const asGiven = { ...made };
  for (const each of data) assignFields(asGiven, metadata, each);
  const edited = metadata.fields
    .map(({ property }) => [property, (standIn as Bag)[property]] as const)
    .filter(([property, value]) => !deepEqual(value, asGiven[property]));

  syncLinks(standIn);
  const { variables, url, etag, info } = other.details ?? {};
  Object.assign(state, { status: 'listed', origin: other.origin, parent: other.parent });
  Object.assign(ownDetails, { variables, url, etag, info, given: undefined });
  const keys = RelationState.all(standIn).map(({ field }) => field);
  for (const field of metadata.fields) {
    const same = other.metadata.fields.find(({ property }) => property === field.property);
    const value = same && other.confirmed(same);
    state.record(field, capture(field, value));
    if (field.assignable && !keys.includes(field)) (standIn as Bag)[field.property] = value;
  }
  for (const each of [...data, Object.fromEntries(edited)])
    assignFields(standIn as Bag, metadata, each, (field) => field.primary || keys.includes(field));
  showLinks([standIn]);
}

/** The class of a discriminator that data names. */
export function subtypeFor(metadata: EntityMetadata, data: unknown): EntityMetadata {
  const { discriminator } = metadata.resource.options;
  if (!discriminator || !isBag(data)) return metadata;
  const property = findField(metadata, discriminator.property)?.property ?? discriminator.property;
  const subtype =
    metadata.subtypes.get(idText(data[property])) ??
    [...metadata.subtypes.values()].find(({ target }) => data.constructor === target);
  return subtype && subtype.target.prototype instanceof metadata.target ? subtype : metadata;
}

/** Copies fields so that each is sent unless the server is known to have that value. Gives those copied. */
function assignOwnFields(
  entity: object,
  state: EntityState,
  data: Bag,
  views: readonly RelationState[],
): FieldMetadata[] {
  const { metadata, origin, status } = state;
  if (status === 'new') return assignFields(entity as Bag, metadata, data);
  const isId = ({ primary, property }: FieldMetadata) => primary && property === 'id';
  const id = metadata.fields.some(isId) ? givenValue(data, 'id', metadata) : undefined;
  if (id != null && idText(id) !== idText((entity as Bag).id)) {
    origin.loader.doubt(
      entity,
      'id in data',
      `${String(RecordKey.of(entity))} was given values with another id. The id is left as it is, and the other values are applied. Take \`id\` out of them.`,
    );
  }
  const source = findState(data);
  const partial = source?.metadata.fields.find(
    (field) =>
      data !== entity &&
      !source.knows(field) &&
      source.isRelative(data, field) &&
      !(source.captured(field) as Unknown).isGiven,
  );
  if (partial) {
    throw new ConfigurationError(
      `${metadata.name}.${partial.property} was edited in place while its value was unknown, so a copy of it would replace the server's value. Save that entity itself.`,
    );
  }
  const replaced = metadata.fields.filter(
    (field) =>
      !state.knows(field) && state.isEdited(entity, field) && !state.isRelative(entity, field),
  );
  const assigned = assignFields(entity as Bag, metadata, data, isId);
  for (const field of assigned) {
    state.details?.unseen?.delete(field);
    if (field.primary || field.version || views.some((view) => view.field === field)) continue;
    const known = state.captured(field);
    if (state.knows(field)) {
      const isHidden = !state.isEdited(entity, field) && origin.loader.isOutdated(entity, field);
      if (isHidden) state.record(field, new Unknown(known, undefined, known, true));
      continue;
    }
    const { captured, base } = (known ?? {}) as Partial<Unknown>;
    // A patch of part of a value object is relative to the rest of it.
    const rest = replaced.includes(field)
      ? undefined
      : leftOutBy(field, data[field.property], deepCopy(base));
    state.record(field, new Unknown(captured, rest && (entity as Bag)[field.property], rest, true));
  }
  return assigned;
}

/** What data says of a relation and of its key field, beside what the relation held before. */
function givenFor(view: RelationState, data: Bag, assigned: readonly FieldMetadata[]) {
  const { owner, relation, field, state, current: before } = view;
  const keyIds = assigned.includes(field!)
    ? idsIn((owner as Bag)[field!.property]).map((id) => view.pointerTo(id, true))
    : undefined;
  const given =
    relation.index < 0 || field?.readonly
      ? undefined
      : givenValue(data, relation.property, state.metadata);
  let values = valuesIn(given, view);
  const isUnknown = !values;
  // A spread carries a handle along, and a key beside it is what the program meant.
  if (viewBehind(given) && keyIds && !values?.some((each) => isUnsaved(each as object)))
    values = undefined;
  // A DTO's `= []` initializer must not take away every child.
  const mayBeInitial =
    Array.isArray(given) && given.length === 0 && !isPlainObject(data) && !findState(data);
  if (
    mayBeInitial &&
    Array.isArray(new ((data as object).constructor as Class<Bag>)()[relation.property])
  )
    values = undefined;
  // A copy of an entity leaves behind what only the server can give.
  if (relation.readonly && (findState(data) || viewBehind(given))) values = undefined;
  // Nor must a relation that a new entity was never given.
  const source =
    viewBehind(given) ??
    (findState(data)?.metadata === state.metadata ? RelationState.of(data, relation) : undefined);
  if (source?.state.status === 'new' && values?.length === 0 && source.edits.length === 0)
    values = undefined;
  if (values && state.status === 'new' && holdsChildrenOfOriginal(view, data, given))
    values = undefined;
  if (source && !values && !keyIds && !relation.readonly && source.owner !== owner) {
    if (relation.kind !== 'belongsTo') {
      if (viewBehind(given) && isUnknown) checkUnloaded(view, source, data);
    } else if (source.current === undefined) checkUnknown(view, source, data);
  }
  // A collection that is not loaded says nothing of its members, but its own edits count.
  const isUnloaded = !values && !keyIds && viewBehind(given) && source!.owner !== owner;
  const edits = isUnloaded && state.status !== 'new' ? source!.ownEdits : [];
  return { view, keyIds, values, before, edits };
}

/** Whether data is a stored entity, or a spread of one, whose children would be taken from it by a copy. */
function holdsChildrenOfOriginal({ relation }: RelationState, data: Bag, given: unknown): boolean {
  const { property, foreignKey, childKey, owner } = relation;
  const original = findState(data)
    ? data
    : (viewBehind(given)?.owner ?? findState(listOf(given as object)[0])?.parent);
  if (foreignKey || !(original instanceof owner.target) || isUnsaved(original)) return false;
  const isCopy =
    (original as Bag)[property] === given &&
    hasKeysOf(original, data, owner) &&
    (relation.many || sharesValues(original as Bag, data, owner));
  return (
    isCopy &&
    (childKey !== undefined ||
      stateOf(original).origin.loader.linkage(original, relation).holder !== 'owner')
  );
}

/** A handle whose target is unknown cannot be copied. In a spread of its owner, it only comes along. */
function checkUnknown(
  { owner, relation, state, name }: RelationState,
  source: RelationState,
  data: Bag,
): void {
  const isCopy =
    source.owner === data || sharesValues(source.owner as Bag, data, source.state.metadata);
  if (!isCopy) throw new ConfigurationError(`${name} was given a Ref with no id. Await it first.`);
  if (state.status !== 'new' || !source.source?.link) return;
  state.origin.loader.doubt(
    owner,
    `${relation.property} not copied`,
    `${name} is left out of a copy, since the original has only a link to it. Await it first, or give it as null.`,
  );
}

/** Doubts a `Collection` or a one-to-one `Ref` that is given before it is loaded, unless a copy has brought it along. */
function checkUnloaded(
  { owner, relation, state, name }: RelationState,
  source: RelationState,
  data: Bag,
): void {
  const { metadata, origin } = source.state;
  const isInPlace = source.relation.property === relation.property;
  if (isInPlace && owner instanceof metadata.target && sameRecord(source.owner, owner)) return;
  const isSpread = metadata.primary !== undefined && metadata.primary.property in data;
  // Children stay with the original, so for them it is enough that the data may be a copy.
  const keepsChildren =
    origin.loader.linkage(source.owner, source.relation).holder !== 'owner' &&
    (hasKeysOf(source.owner, data, metadata) || sharesValues(source.owner as Bag, data, metadata));
  if (isInPlace && (isSpread || keepsChildren || source.owner === data)) return;
  state.origin.loader.doubt(
    owner,
    `${relation.property} not loaded`,
    `${name} was given ${source.name}, which is not loaded, so its members are left out. Await it first, or take it out of the data.`,
  );
}

/** Whether data has every property of an entity, its key aside. */
function hasKeysOf(entity: object, data: Bag, { primary }: EntityMetadata): boolean {
  return Object.entries(entity).every(
    ([key, value]) => key in data || value === undefined || key === primary?.property,
  );
}

/** Whether data has an entity's key or one of its values, as a spread of it would. */
function sharesValues(entity: Bag, data: Bag, { fields }: EntityMetadata): boolean {
  return fields.some(({ primary, property }) =>
    primary
      ? property in data
      : data[property] != null && deepEqual(data[property], entity[property]),
  );
}
