// Tells whether a key that an entity holds has been left since, by a write of this data source.
import { findState, stateOf, tick } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import type { LinkEdit } from '../../entity/link-edit';
import { idOf, sameRecord, variablesOf } from '../../entity/members';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { pathsOf } from '../context/resource-paths';
import { Session } from '../context/session';

/** Notes that a record has left a key, which instances that were read before still have. */
export function noteRename(entity: object, former: RecordKey): void {
  const { runtime, audience } = Session.of(entity);
  const [path, time] = [pathsTo(Session.of(entity), former).at(-1)!, tick()];
  runtime.renames.note(path, time);
  runtime.renames.note(`${path} by ${audience}`, time);
}

/** Notes that a record has taken its key. Instances of a deleted record that had it must not pass for this one. */
export function noteKeyTaken(entity: object): void {
  const [session, key] = [Session.of(entity), RecordKey.of(entity)];
  const { runtime, audience } = session;
  const deletedAt = runtime.writesTo(key.metadata).decidedAt(`${idText(key.id)} deleted`);
  if (deletedAt > 0 && key.id != null)
    runtime.reuses.note(`${pathsTo(session, key).at(-1)!} by ${audience}`, deletedAt);
}

/** Whether an entity's record, or a parent in its path, has left its key through an unrelated instance. */
export function isRenamed(entity: object): boolean {
  const session = Session.of(entity);
  const { renames, reuses } = session.runtime;
  if (renames.latest === 0 && reuses.latest === 0) return false;
  const { metadata, parent, status, time, details } = stateOf(entity);
  const [key, isRead] = [RecordKey.of(entity), status !== 'new' && status !== 'stub'];
  const since = Math.max(time, details?.rekeyedAt ?? 0);
  if (isRead && hasLeft(session, key, since)) return true;
  if (isRead && status !== 'removed' && isReused(session, key, since)) return true;
  // A key that no read has given in full is filled from the parent.
  const isFromParent =
    metadata.resource.parentVariables.length > 0 && (!isRead || key.hash === undefined);
  return isFromParent && parent !== undefined && isRenamed(parent);
}

/** Throws if an entity's key may by now name another record. */
export function refuseRenamed(entity: object): void {
  if (!isRenamed(entity)) return;
  const key = RecordKey.of(entity);
  const orParent =
    key.metadata.resource.keyVariables.length > 0 ? ', or a parent in its path,' : '';
  throw new ConfigurationError(
    `${String(key)}${orParent} has been given another key, or deleted and replaced, through another instance, so this one could name another record. Find it again. Nothing was sent.`,
  );
}

/**
 * A key in a relation's foreign key that its record has left since the owner was read.
 *
 * @param byAnyone - Counts other users' renames too, though they may see other records under the same keys.
 */
export function renamedMember(view: RelationState, byAnyone = false): RecordKey | undefined {
  const { owner, relation, state } = view;
  const session = Session.of(owner);
  if (session.runtime.renames.latest === 0 || !relation.foreignKey) return undefined;
  const since = state.knownAt(relation);
  return view.stored
    ?.map((member) => new RecordKey(relation.target, idOf(member), variablesOf(member)))
    .find((key) => hasLeft(session, key, since, byAnyone));
}

/** Throws if a relation's foreign key may by now name another record. */
export function refuseRenamedMember(view: RelationState): void {
  const key = renamedMember(view);
  if (!key) return;
  throw new ConfigurationError(
    `${view.name} names ${String(key)}, which has been given another key since. Find the ${view.state.metadata.name} again. Nothing was sent for it.`,
  );
}

/**
 * Throws if a pending edit names a record by a key that the record has left since the edit was made.
 * An edit of a key field is noticed late, so it is doubted if the rename may have come after it.
 */
export function refuseRenamedTarget(edit: LinkEdit): void {
  const { op, owner, relation, member, time, earliest } = edit;
  const session = Session.of(owner);
  const { renames, reuses } = session.runtime;
  if (!member || op === 'move' || Math.max(renames.latest, reuses.latest) <= earliest) return;
  // An entity that was read has either followed its record, or is refused by itself.
  if ((findState(member)?.status ?? 'stub') !== 'stub') return;
  const key = new RecordKey(relation.target, idOf(member), variablesOf(member));
  // A key that is taken out is one that the list showed, whenever that was done.
  const isCertain =
    hasLeft(session, key, op === 'unlink' ? earliest : time) || isReused(session, key, time);
  if (!isCertain && !hasLeft(session, key, earliest)) return;
  const view = new RelationState(owner, relation);
  const overrides = (later: LinkEdit) =>
    later.index > edit.index &&
    (!relation.many || !later.member || sameRecord(later.member, member));
  if (view.ownEdits.some(overrides)) return;
  if (!isCertain) {
    return session.runtime.doubt(
      view.state.metadata,
      `${relation.property} renamed`,
      `${view.state.metadata.name}.${view.field!.property} was given the key of ${String(key)}, which may have been renamed after that. Revert it and edit ${view.name} instead, or find the ${view.state.metadata.name} again.`,
    );
  }
  throw new ConfigurationError(
    `${view.name} was edited with ${String(key)}, which has since been given another key, or deleted and replaced. Revert the relation, and edit it again. Nothing was sent.`,
  );
}

function isReused(session: Session, key: RecordKey, since: number): boolean {
  const { reuses } = session.runtime;
  return (
    reuses.latest > since &&
    pathsTo(session, key).some((path) => reuses.decidedAt(`${path} by ${session.audience}`) > since)
  );
}

function hasLeft(session: Session, key: RecordKey, since: number, byAnyone = false): boolean {
  const { renames } = session.runtime;
  return (
    renames.latest > since &&
    pathsTo(session, key).some(
      (path) => renames.decidedAt(byAnyone ? path : `${path} by ${session.audience}`) > since,
    )
  );
}

/** A record's item path up to each of its variables: `/pages/a`, then `/pages/a/sections/1`. */
export function pathsTo({ runtime }: Session, { metadata, id, variables }: RecordKey): string[] {
  const { service, dialect } = runtime.serviceOf(metadata);
  const { idVariable, keyVariables } = metadata.resource;
  const paths: string[] = [];
  let path = service;
  for (const [, text, names] of pathsOf(metadata, dialect).item.text.matchAll(
    /([^{]*)\{\W?([^}]*)\}/g,
  )) {
    const parts = names!
      .split(',')
      .flatMap((name) =>
        keyVariables.includes(name) ? [variables?.[name]] : name === idVariable ? [id] : [],
      );
    if (parts.length > 0) paths.push((path += text! + JSON.stringify(parts.map(idText))));
  }
  return paths;
}
