import { stateOf, tick } from '../../entity/entity-state';
import { discardEdits, parentsOf } from '../../entity/links';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import type { ResourceClient } from '../context/resource-client';
import { Session } from '../context/session';
import { noteWrite } from '../linkage/staleness';

/** Marks the instances of a deleted record as removed. */
export function applyRemoval(
  { session, metadata }: ResourceClient,
  entity: object,
  variables: Bag | undefined,
  touched: Set<object>,
): void {
  const { id, details } = stateOf(entity);
  const key = new RecordKey(metadata, id, { ...variables, ...details?.variables });
  const sessions = details?.isMoved ? [] : [session, Session.of(entity)];
  for (const each of new Set([entity, ...sessions.flatMap(({ map }) => map.find(key) ?? [])])) {
    const state = stateOf(each);
    const edits = [...(state.details?.edits ?? [])];
    for (const other of [...parentsOf(each), ...edits.flatMap(({ ends }) => [...ends])])
      touched.add(other);
    discardEdits(edits.filter(({ owner, isSaved }) => owner === each && !isSaved));
    state.status = 'removed';
    state.ownDetails.removedAt = tick();
  }
  for (const { map } of sessions) map.delete(key);
  session.noteWrite(metadata);
  noteWrite(session.runtime, metadata, id, ['*', 'deleted'], tick());
  session.runtime.writesTo(metadata).lastDelete = tick();
}
