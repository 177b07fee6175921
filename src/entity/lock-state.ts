import { hasUnsavedEdits } from './changes';
import { stateOf } from './entity-state';

/**
 * Whether an entity must keep the lock that it has. Were the lock to move on unasked, unsaved edits
 * would overwrite a change that the user never saw.
 */
export function holdsLock(entity: object): boolean {
  return stateOf(entity).metadata.resource.locking !== undefined && hasUnsavedEdits(entity);
}

/** Takes the ETag of the record as it is now; `undefined` if that is not known. */
export function renewLock(entity: object, etag: string | undefined): void {
  const state = stateOf(entity);
  if (state.metadata.resource.locking === 'etag')
    Object.assign(state.ownDetails, { etag, overtaken: false });
}

/** Notes that the record has changed by a write that did not bring this entity's lock. */
export function outdateLock(entity: object, isHeld: boolean, etag?: string): void {
  const state = stateOf(entity);
  if (state.details) state.details.representation = undefined;
  if (!isHeld) renewLock(entity, etag);
  else if (state.metadata.resource.locking === 'etag') state.ownDetails.overtaken = true;
}
