// A link or a filter names a record by its id alone, which the server looks up below the parent,
// and at the base URL, of the request that carries it.
import { findState } from '../../entity/entity-state';
import { isOtherId, isWildcard } from '../../entity/ids';
import { variablesOf } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import { MissingParameterError } from '../../errors';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { Session } from '../context/session';

/** Where an id is looked up. */
export interface Place {
  readonly session: Session;
  /** The value of a path variable there, if it is known. */
  part(name: string): unknown;
}

/**
 * Names, for a message, the part of a record's key that is known to be another at a place.
 *
 * @param partOf - The record's own value of a path variable.
 */
export function otherPart(
  place: Place,
  target: EntityMetadata,
  record: Member,
  partOf = (name: string) => variablesOf(record)?.[name],
): string | undefined {
  const name = target.resource.keyVariables.find((each) => {
    const theirs = partOf(each);
    const own = theirs === undefined ? undefined : place.part(each);
    return isOtherId(own, theirs) && !isWildcard(own);
  });
  if (name !== undefined) return `"${name}"`;
  return isElsewhere(place.session, target, record) ? '`baseUrl`' : undefined;
}

/** Whether a session reads a resource at another base URL than the one that a record of it came from. */
function isElsewhere(session: Session, target: EntityMetadata, record: Member): boolean {
  const home = findState(record)?.origin.site && Session.of(record);
  if (!home || home === session || home.runtime !== session.runtime) return false;
  const [here, there] = [session.client(target, 'load'), home.client(target, 'load')];
  if (/^https?:\/\//i.test(here.paths.item.text)) return false;
  try {
    return here.channel.site.baseUrl !== there.channel.site.baseUrl;
  } catch (error) {
    if (error instanceof MissingParameterError) return false;
    throw error;
  }
}
