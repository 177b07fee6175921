import { isNew, revert } from '../../entity/changes';
import { findState, stateOf } from '../../entity/entity-state';
import { idText, isOtherId } from '../../entity/ids';
import { partsOf } from '../../entity/in-place';
import { refuseHandle } from '../../entity/lazy-value';
import { targetOf, type LinkEdit } from '../../entity/link-edit';
import { entityOf, isRemoved, sameRecord, variablesOf } from '../../entity/members';
import { inheritedVariable } from '../../entity/path-variables';
import { isBag, isPlainObject, type Bag } from '../../entity/plain-object';
import { hasMore } from '../../entity/rebase';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { deepCopy, deepEqual, restore } from '../../entity/snapshot';
import { checkStandIn, unknownOwner } from '../../entity/stand-ins';
import { ConfigurationError, ConflictError } from '../../errors';
import { givenValue } from '../../mapping/assign-fields';
import { uncheckedBreach } from '../../mapping/validation';
import type { EntityMetadata, FieldMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { Session } from '../context/session';

const FIXES: Partial<Record<string, string>> = {
  remove: 'To delete by id, use delete(id) or delete([ids]).',
  reload: 'To read by id, use findById(id).',
};

/** Throws unless a value is an instance of an entity class. */
export function requireInstance(
  { target, name }: EntityMetadata,
  operation: string,
  entity: unknown,
): object {
  if (entity instanceof target) return entity;
  refuseHandle(entity);
  const given = isPlainObject(entity)
    ? 'a plain object'
    : isBag(entity)
      ? `an instance of ${entity.constructor.name}`
      : String(entity);
  const fix = FIXES[operation] ?? 'Use create(data) for a new record, or update(id, data).';
  throw new ConfigurationError(
    `${name}.${operation} takes an instance of ${name}, but was given ${given}. ${fix}`,
  );
}

/** Throws unless an entity stands for a record on the server. */
export function requireStored(entity: object, operation: string): object {
  if (!isNew(entity)) return entity;
  throw new ConfigurationError(
    `${entity.constructor.name}.${operation} needs an entity that was loaded or saved, but this one is new. To go by id, use findById, update or delete.`,
  );
}

/** Throws for an entity whose record is gone, since an edit of it could only be lost. */
export function refuseRemoved(entity: object): void {
  if (stateOf(entity).status !== 'removed') return;
  throw new ConfigurationError(
    `${String(RecordKey.of(entity))} has been removed. To store it again, save create(entity).`,
  );
}

/** Throws for an edited entity whose record this data source has deleted through another instance, or by id. */
export function refuseDeleted(entity: object): void {
  const { metadata, id, time } = stateOf(entity);
  const log = Session.of(entity).runtime.writesTo(metadata);
  if (log.decidedAt(`${idText(id)} deleted`) <= time) return;
  throw new ConfigurationError(
    `${String(RecordKey.of(entity))} was edited, but has been deleted since, and has now left its relation. Save again to go on without it. Nothing was sent.`,
  );
}

/** Throws for a member that was added after its record was deleted. Deleting one that was added undoes the link. */
export function refuseRemovedMembers(edits: ReadonlySet<LinkEdit>): void {
  for (const { op, owner, relation, member, index, since, time } of edits) {
    if (op !== 'link' || relation.kind === 'belongsTo' || !isRemoved(member!)) continue;
    const entity = entityOf(member!) ?? member!;
    const { removedAt = Infinity } = stateOf(entity).details ?? {};
    const isUndone = (later: LinkEdit) =>
      later.index > index &&
      later.owner === owner &&
      later.relation === relation &&
      (later.op === 'clear' || (later.op === 'unlink' && later.member === member));
    if (time < removedAt || [...edits].some(isUndone)) continue;
    const { metadata } = stateOf(owner);
    const isNested = relation.write === 'nested';
    const message =
      `${metadata.name}.${relation.property} was given ${String(RecordKey.of(entity))}, which has been removed. Revert the relation, and add create(entity) to store it again.` +
      (isNested ? ' To move a nested child, save its new owner first, or both in one call.' : '');
    if (isNested || since > removedAt) throw new ConfigurationError(`${message} Nothing was sent.`);
    // A push to a plain array is noticed late, so it may have come before the removal.
    Session.of(owner).runtime.doubt(metadata, `${relation.property} removed member`, message);
  }
}

/** Doubts and undoes each assignment of another entity's unknown value. Gives whether there was one. */
export function undoUnknownCopies(entity: object): boolean {
  const { metadata, status } = stateOf(entity);
  const values = entity as Bag;
  const copied = metadata.fields.filter(
    ({ property, readonly }) => !readonly && (unknownOwner(values[property]) ?? entity) !== entity,
  );
  for (const { property } of copied)
    checkStandIn(values[property], entity, `${metadata.name}.${property}`, entity);
  for (const { property } of copied) {
    values[property] = status === 'new' ? deepCopy(values[property]) : undefined;
    if (status !== 'new') revert(values, property);
  }
  return copied.length > 0;
}

/** Doubts a value that was assigned over an initializer, since it may have been computed from that. */
export function checkReplacedFields(entity: object): void {
  const state = stateOf(entity);
  const { metadata, status, details } = state;
  // Once the whole record has been read, an initializer is the default of a missing key.
  for (const field of status === 'loaded' && !details?.unseen ? [] : metadata.fields) {
    const part = details?.unseen?.get(field);
    const isUnread = status !== 'loaded' && state.isOverInitializer(entity, field);
    if (!isUnread && (part === undefined || !state.isEdited(entity, field))) continue;
    Session.of(entity).runtime.doubt(
      metadata,
      `${field.property} replaced unseen`,
      `${metadata.name}.${field.property}${part ?? ''} was assigned while ${part ? field.property : 'it'} showed only its initializer, so what the server has in it is lost. ` +
        `${isUnread ? `Load it first${typeof (entity as Bag)[field.property] === 'object' ? ', edit it in place' : ''}` : 'Revert it and edit the loaded value'}, or use merge() to replace it on purpose.`,
    );
  }
}

/** Throws for an edit of a list that could not be applied to the list that was read afterwards. */
export function refuseConflicts(entity: object): void {
  const state = stateOf(entity);
  for (const [field, lists] of state.details?.conflicts ?? []) {
    const parts = new Set(partsOf((entity as Bag)[field.property]));
    if (!state.isEdited(entity, field) || !lists.some((list) => parts.has(list))) continue;
    throw new ConflictError(
      `${String(RecordKey.of(entity))} has an edit of a list in ${field.property} that cannot be merged with what has changed on the server since. ` +
        `Revert ${field.property} and edit it again, or assign a new list to overwrite the server's. Nothing was sent.`,
      { method: '', url: '', status: 409, headers: {}, body: undefined },
    );
  }
}

/** Doubts an edit of a list or an object that newer data had taken out of the entity. */
export function checkDetached(entity: object): void {
  const { metadata, details } = stateOf(entity);
  for (const { field, part, copy } of details?.detached ?? []) {
    if (deepEqual(part, copy)) continue;
    if (metadata.fields.some(({ property }) => partsOf((entity as Bag)[property]).includes(part)))
      continue;
    Session.of(entity).runtime.doubt(
      metadata,
      `${field.property} detached`,
      `A list or an object from ${metadata.name}.${field.property} was edited after a reply had replaced it, so that edit is not sent. Revert ${field.property}, and edit what it holds now.`,
    );
  }
}

/** Doubts an edit of a foreign key field that drops the other key parts of a pending link, which no field shows yet. */
export function checkKeyParts(edit: LinkEdit): void {
  const { owner, relation, member, isByKey } = edit;
  const parts = isByKey && !relation.many && member && variablesOf(member);
  if (!parts) return;
  const { edits, state, name, field } = new RelationState(owner, relation);
  const earlier = edits.findLast((each) => !each.isByKey);
  const target = edit === edits.at(-1) && earlier?.op === 'link' && targetOf(earlier);
  const lost = Object.entries((target && variablesOf(target)) || {}).find(([part, value]) => {
    const own = findField(state.metadata, part);
    return isOtherId(value, parts[part]) && !(own && state.isEdited(owner, own));
  });
  if (!lost) return;
  Session.of(owner).runtime.doubt(
    state.metadata,
    `${relation.property} mixed key`,
    `${name} was set to a ${relation.target.name} with another "${lost[0]}", and then ${field!.property} was assigned, which goes with the old "${lost[0]}". Set the relation to the whole key instead.`,
  );
}

/** Doubts data for a collection's new member that names another owner, in a foreign key or a path variable. */
export function checkOwnerIn(view: RelationState, member: object, data: Bag): void {
  const { owner, relation, state, name } = view;
  // A copy of an entity brings its parent along without meaning it.
  if (findState(data)) return;
  const { metadata } = stateOf(member);
  const { path, parentVariables } = metadata.resource;
  const given = (property?: string) => property && givenValue(data, property, metadata);
  const keys = RelationState.all(member, relation)
    .filter(
      ({ relation: { kind }, current }) =>
        kind === 'belongsTo' && current?.some((each) => !sameRecord(each, owner)),
    )
    .flatMap((back) => [back.field?.property, back.relation.property]);
  const variables = (relation.foreignKey ? [] : parentVariables).flatMap((variable) => {
    const property = findField(metadata, variable)?.property ?? variable;
    return isOtherId(given(property), inheritedVariable(owner, variable, path!)) ? property : [];
  });
  const other = [...keys, ...variables].find((property) => given(property) != null);
  if (other === undefined) return;
  Session.of(owner).runtime.doubt(
    state.metadata,
    `${relation.property} other owner`,
    `${name}.create was given a \`${other}\` that is not that of ${String(RecordKey.of(owner))}, where the ${metadata.name} is created. Take it out of the data, or create through the other owner.`,
  );
}

/** Doubts a patch by id that would drop what was added in place to a list or a map of the scope's instance. */
export function checkOverridden(entity: object, field: FieldMetadata, patched: unknown): void {
  const state = stateOf(entity);
  const { property, type } = field;
  if (type.kind === 'value' || !state.isRelative(entity, field)) return;
  if (!hasMore((entity as Bag)[property], restore(field, state.captured(field)), patched)) return;
  Session.of(entity).runtime.doubt(
    state.metadata,
    `${property} overridden`,
    `${state.metadata.name}.update replaces ${property}, so what was added to it in place on ${String(RecordKey.of(entity))} is lost. Save or revert that entity first.`,
  );
}

/** Doubts an edit that passes validation only because a `@ValidateIf` read a field that was never loaded. */
export async function checkConditions(
  entity: object,
  counts: (property: string) => boolean,
): Promise<void> {
  const state = stateOf(entity);
  const { metadata } = state;
  const fieldOf = (name: string) => metadata.fields.find(({ property }) => property === name);
  const isEdited = (field?: FieldMetadata) => field !== undefined && state.isEdited(entity, field);
  const isUnknown = (field?: FieldMetadata) =>
    field !== undefined &&
    !field.primary &&
    !field.writeOnly &&
    !state.knows(field) &&
    !isEdited(field);
  const breach = await uncheckedBreach(
    entity,
    metadata,
    (property) => counts(property) && isEdited(fieldOf(property)),
    (property) => isUnknown(fieldOf(property)),
  );
  if (!breach) return;
  const { property, unknown } = breach;
  Session.of(entity).runtime.doubt(
    metadata,
    `${property} unchecked`,
    `${metadata.name}.${property} breaks its rules if its @ValidateIf holds, but that reads ${unknown}, which was not loaded. Load the record and save it, or send ${unknown} too.`,
  );
}

/** Doubts the edits of a key that a save cannot send: clearing it, and changing one that is readonly. */
export function checkOwnKey(entity: object): void {
  const state = stateOf(entity);
  for (const field of state.metadata.fields) {
    // The change set sends or refuses what counts as an edit, `null` included.
    if (!field.primary || !isKeyEdited(entity, field) || state.isEdited(entity, field)) continue;
    const values = entity as Bag;
    const isCleared = values[field.property] == null;
    // `Object.assign(entity, dto)` also leaves `undefined` in each property that the DTO declares and lacks.
    const mayBeDto = values[field.property] === undefined && field.property in values;
    const isEmptied = (other: FieldMetadata) =>
      !other.primary &&
      !other.readonly &&
      values[other.property] === undefined &&
      state.knows(other);
    if (mayBeDto && state.metadata.fields.some(isEmptied)) continue;
    Session.of(entity).runtime[mayBeDto ? 'warn' : 'doubt'](
      state.metadata,
      isCleared ? 'cleared key' : 'readonly key',
      isCleared
        ? `${String(RecordKey.of(entity))} had its ${field.property} cleared, but it still stands for that record, and a save updates it. To make a copy, save create({ ...entity, ${field.property}: undefined }).`
        : `${String(RecordKey.of(entity))} had its ${field.property} changed, but that key is \`readonly\`, so the record keeps the old one. Revert the edit, or take \`readonly\` off a key that can be renamed.`,
    );
  }
}

/**
 * Doubts an edit of a related entity's key, such as `post.author.id = 3`, which does not change the link.
 *
 * @param isSaved - Whether the save writes an entity, which then answers for its own key.
 * @param isIdle - The save has nothing to write, so an edit of a natural key is hardly a rename that is saved later.
 */
export function checkRelatedKeys(
  entity: object,
  isSaved: (member: object) => boolean,
  isIdle: boolean,
): void {
  for (const view of RelationState.all(entity)) {
    const { target, property, many } = view.relation;
    const { primary } = target;
    if (!primary || !(primary.property === 'id' || primary.readonly || (isIdle && !many))) continue;
    const member = view.ownMembers.find(
      (each) =>
        (each as Bag)[primary.property] != null && isKeyEdited(each, primary) && !isSaved(each),
    );
    if (!member) continue;
    Session.of(entity).runtime.doubt(
      view.state.metadata,
      `${property} key edited`,
      `${view.name} holds ${String(RecordKey.of(member))}, whose ${primary.property} was changed. That edits the ${target.name} and not the link, so it is not sent. ` +
        `Revert the ${target.name}, and give ${property} another entity or a ref.`,
    );
  }
}

/** Whether a part of a stored entity's key is no longer in its property. */
function isKeyEdited(entity: object, field: FieldMetadata): boolean {
  const state = stateOf(entity);
  const [held, known] = [(entity as Bag)[field.property], state.confirmed(field)];
  return (
    held !== known && known != null && state.status !== 'new' && idText(held) !== idText(known)
  );
}
