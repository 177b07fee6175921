import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { holderOf, targetOf, type LinkEdit } from '../../entity/link-edit';
import { idOf, isRemoved, sameRecord, variablesOf } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import { RelationState } from '../../entity/relation-state';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { partsHeldBy } from '../../metadata/resolve-key';
import { nestedClasses } from '../../metadata/resolve-relation';
import type { Runtime } from '../context/runtime';
import { Session } from '../context/session';
import { linkageOf } from './linkage';
import { renamedMember } from './renames';

/*
 * Tells whether what an entity knows has been overtaken by a write of this data source, through any
 * instance and in any scope. A resource's `WriteLog` has these tags:
 *
 *   7            record 7 was written at all
 *   7 author     its `author` column was
 *   7 *          any of its columns may have been, by an endpoint or a delete
 *   *            any record may have been
 *   author > 3   some record's `author` column was pointed at 3
 */

const tagOf = (member: Member) => idText(idOf(member));

/** Whether a column of an entity's own record has been written since the entity learnt its value. */
export function isColumnOutdated(entity: object, column: string): boolean {
  const state = stateOf(entity);
  const id = tagOf(entity);
  const log = Session.of(entity).runtime.writesTo(state.metadata);
  return (
    state.status !== 'new' && log.hasSince(state.knownAt(column), `${id} ${column}`, `${id} *`, '*')
  );
}

/** Whether what an entity knows of a column is neither cached nor outdated. */
export function isSoundColumn(entity: object, column: string): boolean {
  return stateOf(entity).knownAt(column) > 0 && !isColumnOutdated(entity, column);
}

/** Whether the members that a relation knows of may no longer be the server's. */
export function isOutdated(view: RelationState): boolean {
  const { owner, relation, state, field, stored = [] } = view;
  const { column, foreignKey, many } = relation;
  if (state.status === 'new') return false;
  if (!foreignKey) return mayHaveGained(view) || stored.some((member) => mayHaveLost(view, member));
  // A key that the record did not show is only assumed to be empty.
  if (view.source?.form === 'absent' && !(field && state.knows(field))) return true;
  if (stored.length > 0 && isUncertain(view)) return true;
  const since = state.knownAt(column);
  return (
    isColumnOutdated(owner, column) ||
    (many && (namesDeleted(view, since, false) || isMirrorWritten(view, since)))
  );
}

/**
 * The members' own lists of ids that a server may keep in step with a list, as it does with mutual
 * friends: its inverse, or those that link its class to itself.
 */
export function mirrorsOf({ owner, relation }: RelationState): RelationMetadata[] {
  const { target, many, foreignKey, inverse } = relation;
  const isMirror = (each: RelationMetadata) =>
    each === inverse ||
    each.inverse === relation ||
    (owner instanceof target.target && owner instanceof each.target.target);
  return many && foreignKey
    ? target.relations.filter((each) => each.foreignKey && each.many && isMirror(each))
    : [];
}

/** Whether a list of ids may have gained or lost a member by a write of that member's own list. */
function isMirrorWritten(view: RelationState, since: number): boolean {
  const { owner, relation, stored = [] } = view;
  const log = Session.of(owner).runtime.writesTo(relation.target);
  return (
    log.latest > since &&
    mirrorsOf(view).some(
      ({ column }) =>
        log.hasSince(since, `${column} > ${tagOf(owner)}`) ||
        stored.some((member) => log.hasSince(since, `${tagOf(member)} ${column}`)),
    )
  );
}

/** Whether a foreign key no longer names one record for certain: it was renamed, or a part of its key is unknown or outdated. */
function isUncertain(view: RelationState): boolean {
  const { owner, relation, state } = view;
  if (renamedMember(view, true)) return true;
  const isUnknown = (name: string) => {
    const field = findField(state.metadata, name);
    if (!field || field.readonly || variablesOf(owner)?.[name] !== undefined) return false;
    return !state.knows(field) || !isSoundColumn(owner, field.column);
  };
  return partsHeldBy(state.metadata, relation.target).some(isUnknown);
}

/** Whether a record in a relation has been deleted since some moment, which may have changed the key on the server. */
function namesDeleted(
  { owner, relation, stored = [] }: RelationState,
  since: number,
  evenIfKnown: boolean,
): boolean {
  const log = Session.of(owner).runtime.writesTo(relation.target);
  return stored.some(
    (member) =>
      (evenIfKnown || !isRemoved(member)) && log.hasSince(since, `${tagOf(member)} deleted`),
  );
}

/** Whether a whole list can be built on what a relation knows, without undoing another write. */
export function isSoundBase(view: RelationState): boolean {
  const { state, relation, stored } = view;
  return (
    state.status === 'new' ||
    (stored !== undefined && state.knownAt(relation) > 0 && !isOutdated(view))
  );
}

/** Whether a child may have joined a parent without its relation hearing of it. */
export function mayHaveGained({ owner, relation, state }: RelationState): boolean {
  const { column, target } = relation;
  const { runtime } = Session.of(owner);
  const id = tagOf(owner);
  return (
    runtime.writesTo(target).hasSince(state.knownAt(relation, '>'), `${column} > ${id}`, '*') ||
    runtime.writesTo(state.metadata).hasSince(state.knownAt(relation), `${id} *`)
  );
}

/** Whether a child may have left a parent without its relation hearing of it. */
export function mayHaveLost({ owner, relation, state }: RelationState, child: Member): boolean {
  const { column, target } = relation;
  const id = tagOf(child);
  const log = Session.of(owner).runtime.writesTo(target);
  const parts = partsHeldBy(target, state.metadata).map(
    (name) => `${id} ${findField(target, name)?.column}`,
  );
  return (
    !isRemoved(child) &&
    log.hasSince(state.knownAt(relation, id), `${id} ${column}`, `${id} *`, '*', ...parts)
  );
}

/** Whether a PUT's base may show the record, or the children that it embeds, as they no longer are. */
export function isRepresentationOutdated(entity: object): boolean {
  const { metadata, details } = stateOf(entity);
  const { runtime } = Session.of(entity);
  const since = details?.representedAt ?? 0;
  return (
    since === 0 ||
    // Any key of the record may have held the old name, declared or not.
    runtime.renames.latest > since ||
    runtime.writesTo(metadata).hasSince(since, tagOf(entity), '*') ||
    // A server may delete the nested members that a body leaves out, whoever has added them.
    nestedClasses(metadata).length > 0 ||
    RelationState.all(entity).some((view) =>
      isShownByOwner(view)
        ? runtime.writesTo(view.relation.target).latest > since
        : view.relation.foreignKey &&
          (namesDeleted(view, since, true) || isMirrorWritten(view, since)),
    )
  );
}

/** Whether the owner's record shows members that can also be written on their own. */
export function isShownByOwner({ relation, source }: RelationState): boolean {
  return !relation.foreignKey && source?.form !== undefined && source.form !== 'absent';
}

/** Notes a write of some columns of a record, or without an id of any record. */
export function noteWrite(
  runtime: Runtime,
  metadata: EntityMetadata,
  id: unknown,
  columns: readonly string[],
  time: number,
): void {
  const log = runtime.writesTo(metadata);
  log.note(idText(id), time);
  for (const column of columns) log.note(`${idText(id)} ${column}`, time);
}

/** Notes a write that may have changed any record of a resource. */
export function noteBulkWrite(runtime: Runtime, metadata: EntityMetadata, time: number): void {
  runtime.writesTo(metadata).note('*', time);
}

/** Notes a saved edit. The relations that show the edit have taken it in, so it does not outdate them. */
export function noteLinkWrite(edit: LinkEdit, time: number): void {
  const { owner, relation, member, ends, op } = edit;
  const { runtime } = Session.of(owner);
  const { column, foreignKey, inverse } = relation;
  const [holder, target] = [holderOf(edit), targetOf(edit)];
  const metadata = foreignKey ? stateOf(owner).metadata : relation.target;
  const isListOnly =
    !foreignKey && linkageOf(new RelationState(owner, relation)).holder === 'owner';
  const gains = target && (op === 'link' || isListOnly);
  for (const view of [...ends].flatMap((entity) => RelationState.all(entity, relation))) {
    // A read that began before this moment may not have the edit.
    view.state.ownDetails.settledAt = time;
    if (view.relation.foreignKey) {
      if (!holder || view.relation.many || !sameRecord(holder, view.owner)) continue;
      view.state.ownDetails.writtenAt = time;
      if (op !== 'unlink' || view.stored?.length === 0) view.state.setKnownAt(column, time);
    } else if (gains && sameRecord(target, view.owner) && (view.relation.lazy || !foreignKey)) {
      if (!mayHaveGained(view)) view.state.setKnownAt(view.relation, time, '>');
      if (holder) view.state.setKnownAt(view.relation, time, tagOf(holder));
    }
  }
  // In JSON:API, a list that takes a child changes the child's record, whatever is declared.
  if (holder && (!isListOnly || runtime.serviceOf(metadata).dialect.writesChildren))
    noteWrite(runtime, metadata, idOf(holder), [column], time);
  if (gains) runtime.writesTo(metadata).note(`${column} > ${tagOf(target)}`, time);
  if (member && inverse && inverse.column !== column)
    runtime.writesTo(inverse.target).note(`${inverse.column} > ${tagOf(member)}`, time);
}
