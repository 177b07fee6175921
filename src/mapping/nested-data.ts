import { findState, stateOf } from '../entity/entity-state';
import { areRivalIds, idText, isId, isOtherId } from '../entity/ids';
import { idOf, instancesIn, isUnsaved, sameRecords, variablesOf } from '../entity/members';
import { inheritedVariable, standsFor } from '../entity/path-variables';
import { isBag, type Bag } from '../entity/plain-object';
import { Pointer } from '../entity/pointer';
import { RecordKey } from '../entity/record-key';
import { FixedRef, Ref } from '../entity/ref';
import { RelationState } from '../entity/relation-state';
import { deepCopy, deepEqual } from '../entity/snapshot';
import { classBehind, doubtOtherResource, viewBehind } from '../entity/track';
import { ConfigurationError, EntityValidationError } from '../errors';
import { isEntityMetadata, type EntityMetadata } from '../metadata/entity-metadata';
import { editableRelations, isSameLink } from '../metadata/implied-relations';
import { findField, isKindOf, looseName } from '../metadata/names';
import { findMetadata } from '../metadata/registry';
import { isComposite } from '../metadata/resolve-key';
import { adopt, assign, createEntity, stubOf, subtypeFor } from './assign';

/** How values came to be in a relation. */
export type Provenance =
  /** The program put them there itself, so their data may edit any present member. */
  | 'assigned'
  | 'merged'
  /** They came in a DTO, so even an instance is only data. */
  | 'foreign';

/**
 * The tracked entities that values given for a relation stand for. Data with an id only ever names
 * a record that the owner points at, or edits one of its present members: it cannot take over
 * another record.
 */
export function membersOf(
  view: RelationState,
  values: readonly unknown[],
  provenance: Provenance,
): object[] {
  const { relation, state } = view;
  const { target } = relation;
  const isNested = relation.write === 'nested';
  const isKeyed =
    relation.childKey ??
    (relation.write === 'link' ? undefined : (relation.path ?? target.resource.parentVariables[0]));
  const holdsChildren = relation.kind !== 'belongsTo' && (isNested || Boolean(isKeyed));
  let present: Map<unknown, object[]> | undefined;

  return values.map(function memberOf(value): object {
    if (value instanceof Pointer) return value;
    if (value instanceof Ref && value.value) return memberOf(value.value);
    if (value instanceof Ref && isId(value.id)) {
      doubtOtherResource(view, classBehind(value));
      const source = viewBehind(value);
      if (source?.edits.length === 0)
        source.state.origin.loader.checkKey(source.owner, source.relation);
      const pointer = source?.current?.[0];
      const variables =
        value instanceof FixedRef ? value.variables : (pointer as Pointer).variables;
      const named =
        value instanceof FixedRef
          ? value.metadata
          : target.subtypes.get((pointer as Pointer).type ?? '');
      const kind = named && isKindOf(named, target) ? named : target;
      return stubOf(new RecordKey(kind, value.id, variables), state.origin);
    }
    checkMember(view, value);
    if (findState(value)) return value;
    const own = provenance === 'foreign' ? undefined : findMetadata(value.constructor);
    if (own && isEntityMetadata(own)) doubtOtherResource(view, own);

    const id = target.primary && value[target.primary.property];
    const isInstance = value instanceof target.target && provenance !== 'foreign';
    // Where the owner holds the link, a key alone only names a record.
    const isNamed =
      relation.foreignKey &&
      isId(id) &&
      !(isNested && isComposite(target)) &&
      isKeyAlone(target, value);
    const isChild = !isNamed && (holdsChildren || (isNested && Object.keys(value).length > 1));
    // A one-to-one has a single child, so data without an id is about that child.
    const isSole =
      (relation.kind === 'hasOne' || (isNested && !relation.many)) &&
      !isInstance &&
      provenance !== 'assigned' &&
      !isId(id);
    if (isId(id) && target.subtypes.size > 0) refuseAmbiguous(view, value, id);
    present ??= byId(view);
    const known = isSole
      ? view.ownMembers[0]
      : isId(id)
        ? (present
            .get(idText(id))
            ?.find(
              (each) =>
                hasParts(each, value, isChild) && each instanceof subtypeFor(target, value).target,
            ) ?? (isComposite(target) ? undefined : knownChild(view, id)))
        : undefined;
    if (holdsChildren && isId(id) && provenance !== 'assigned') checkParent(view, value, id, known);
    if (known && !(isSole && findState(known)!.status === 'stub')) {
      if (isChild || isSole || provenance === 'assigned') {
        assign(known, value);
        if (isUnsaved(known)) stateOf(known).details?.given?.data.push(value);
      }
      return known;
    }
    const isReference =
      isId(id) &&
      !isChild &&
      !(isInstance && relation.cascade.has('insert') && holdsValues(value, target));
    if (isInstance && !isReference) return adopt(value, state.origin);

    const kind = subtypeFor(target, value);
    const key = new RecordKey(kind, id, partsIn(kind, value));
    const member = isReference
      ? stubOf(key, state.origin)
      : createEntity(target, value, state.origin);
    if (isId(id) || isSole) {
      const { metadata, ownDetails } = stateOf(member);
      const made = metadata.fields.map(({ property }) => [
        property,
        deepCopy((member as Bag)[property]),
      ]);
      ownDetails.given = { data: [value], made: Object.fromEntries(made) as Bag };
    }
    return member;
  });
}

/** The id that a new entity's nested data named, if any. */
export function givenId(entity: object): unknown {
  const { metadata, details } = stateOf(entity);
  return metadata.primary && details?.given?.data[0]![metadata.primary.property];
}

/** A relation's instances by the text of their ids, or of the ids that their data named. */
function byId(view: RelationState): Map<unknown, object[]> {
  const { owner, relation, state } = view;
  const members = [...instancesIn(view.stored ?? []), ...view.ownMembers];
  const isOnlyId = (each: object) =>
    !relation.foreignKey && stateOf(each).status === 'stub' && !stateOf(each).details?.given;
  const added = new Set(view.ownEdits.map(({ member }) => member));
  const mayHaveLeft = (each: object) =>
    !relation.foreignKey &&
    !added.has(each) &&
    state.origin.loader.mayHaveLeft(owner, relation, each);
  const found = new Map<unknown, object[]>();
  for (const each of members.filter((each) => !isOnlyId(each) && !mayHaveLeft(each))) {
    const id = idText(idOf(each) ?? givenId(each));
    found.set(id, [each, ...(found.get(id) ?? [])]);
  }
  return found;
}

/** The parts of a key, besides the id, that data gives: as `projectId`, or as `project: { id }`. */
function partsIn(metadata: EntityMetadata, data: Bag): Bag | undefined {
  const parts = metadata.resource.keyVariables.flatMap((name) => {
    const field = findField(metadata, name);
    const relation = metadata.relations.find(
      ({ foreignKey }) => foreignKey && looseName(foreignKey.name) === looseName(name),
    );
    const parent = relation && data[relation.property];
    const idName = parent instanceof Ref ? 'id' : relation?.target.primary?.property;
    const part = data[field?.property ?? name] ?? (isBag(parent) ? parent[idName!] : undefined);
    return isId(part) ? [[name, part] as const] : [];
  });
  return parts.length > 0 ? Object.fromEntries(parts) : undefined;
}

function isKeyAlone(metadata: EntityMetadata, data: Bag): boolean {
  const names = metadata.resource.keyVariables.map(
    (name) => findField(metadata, name)?.property ?? name,
  );
  return (
    names.length > 0 &&
    Object.keys(data).every((key) => key === metadata.primary!.property || names.includes(key))
  );
}

/**
 * Whether an entity has the other parts of a key, as far as data gives them.
 *
 * @param isChild - The data edits the entity, so another parent in it is a move.
 */
function hasParts(entity: object, data: Bag, isChild: boolean): boolean {
  const { metadata } = stateOf(entity);
  const named = isChild ? [] : Object.entries(partsIn(metadata, data) ?? {});
  if (named.some(([name, part]) => isOtherId(part, variablesOf(entity)?.[name]))) return false;
  return metadata.fields.every(
    (field) =>
      !field.primary ||
      field === metadata.primary ||
      data[field.property] === undefined ||
      idText(data[field.property]) === idText((entity as Bag)[field.property]),
  );
}

/**
 * Doubts data that has the id of a stored child, or may have, but names another parent. Where the
 * parent is a part of the key and the id is a member's, the data is about another record, and is refused.
 */
function checkParent(view: RelationState, data: Bag, id: unknown, known?: object): void {
  const { owner, relation, state, name } = view;
  if (state.status === 'new' || relation.foreignKey) return;
  const { target } = relation;
  const { path, parentVariables } = target.resource;
  const isBelow = parentVariables.some((each) => standsFor(state.metadata, each, path!));
  const inPath = Object.entries((isBelow && partsIn(target, data)) || {}).map(([part, given]) => ({
    field: findField(target, part),
    given,
    own: inheritedVariable(owner, part, path!),
    isKey: true,
  }));
  const inLinks = editableRelations(target)
    .filter((back) => back.kind === 'belongsTo' && isSameLink(back, relation))
    .map(({ foreignKey, property }) => {
      const [field, parent] = [foreignKey?.field, data[property]];
      const idName = parent instanceof Ref ? 'id' : state.metadata.primary?.property;
      const given = (field && data[field.property]) ?? (isBag(parent) && parent[idName!]);
      return { field, given, own: idOf(owner), isKey: false };
    });
  // The child's own record may show its parent by another name than the owner goes by.
  const other = [...inPath, ...inLinks].find(
    ({ field, given, own }) =>
      isOtherId(given, own) &&
      !(known && field && idText(stateOf(known).confirmed(field)) === idText(given)),
  );
  // Data for a parent that was just created is a copy of another's.
  const stored = view.stored ?? (state.details?.isCreated ? [] : undefined);
  if (!other || stored?.every((each) => idText(idOf(each)) !== idText(id))) return;
  const cause = `${name} of ${String(RecordKey.of(owner))} was given data for ${target.name} ${idText(id)} that names another parent, ${idText(other.given)}`;
  const fix = `Take the parent out of the data, or the id to make a copy. To move the ${target.name}, edit it itself.`;
  if (other.isKey && stored && areRivalIds(other.given, other.own))
    throw new ConfigurationError(`${cause}, and so another record. ${fix}`);
  state.origin.loader.doubt(
    owner,
    `${relation.property} other parent`,
    `${cause}, which is ignored. ${fix}`,
  );
}

/** The scope's instance of a record, if its own key says that it is the owner's child. */
function knownChild({ owner, relation, state }: RelationState, id: unknown): object | undefined {
  const child =
    relation.childKey && state.origin.loader.instanceOf(owner, relation, new Pointer(id));
  const stored =
    child && RelationState.all(child, relation).find((back) => back.relation.foreignKey)?.stored;
  const isOwn = stored && sameRecords(stored, [owner]);
  return isOwn && !state.origin.loader.mayHaveLeft(owner, relation, child) ? child : undefined;
}

/** Subclasses with collections of their own may use the same ids, so data must then name its kind. */
function refuseAmbiguous(
  { name, relation: { target }, current = [] }: RelationState,
  data: Bag,
  id: unknown,
): void {
  const namesakes = current.filter((each) => idText(idOf(each)) === idText(id));
  if (namesakes.length < 2 || subtypeFor(target, data) !== target) return;
  throw new ConfigurationError(
    `${name} has several members with the id that it was given. Add "${target.resource.options.discriminator!.property}" to the data, or pass the entity.`,
  );
}

function checkMember(
  { name, relation: { owner, property, target } }: RelationState,
  value: unknown,
): asserts value is Bag {
  if (!isBag(value))
    throw new EntityValidationError(owner.name, { [property]: ['must be an object'] }, 'client');
  if (typeof value.then === 'function')
    throw new ConfigurationError(
      `${name} was given a promise, or a Ref with no id. Await it first.`,
    );
  if (findState(value) && !(value instanceof target.target))
    throw new ConfigurationError(
      `${name} holds ${target.name}, but was given ${value.constructor.name}.`,
    );
}

/** Whether an instance made with `new` is more than the id of a record that exists. */
function holdsValues(instance: Bag, { target, fields }: EntityMetadata): boolean {
  const blank = new target() as Bag;
  return fields.some(
    ({ property, primary }) => !primary && !deepEqual(instance[property], blank[property]),
  );
}
