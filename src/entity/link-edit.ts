import type { RelationMetadata } from '../metadata/entity-metadata';
import type { Member } from './pointer';

/**
 * A change to one relation. To replace a relation's members is a `clear`, then a `link` of each.
 * `move` takes a member to the end of an ordered list.
 */
export interface LinkChange {
  readonly op: 'link' | 'unlink' | 'clear' | 'move';
  /** Absent for a `clear`. */
  readonly member?: Member;
  /** For a `clear` that was inferred from an assigned list: the members that the old list showed. */
  readonly seen?: readonly Member[];
  /** For an `unlink` in a nested relation: the members that the server was known to hold. */
  readonly among?: readonly Member[];
  /** For a `link`: the list of ids was given this one a second time. */
  readonly isRepeat?: boolean;
}

/** An unsaved change of a link. Every entity that shows the link refers to the same edit. */
export interface LinkEdit extends LinkChange {
  /** The entity that the edit was made on, and the relation of it that was edited. */
  readonly owner: object;
  readonly relation: RelationMetadata;
  /** Whether it was made in the foreign key field rather than in the relation. */
  readonly isByKey: boolean;
  /** It is sent even if the server turns out to have it, since it was made without the present value in view. */
  readonly isBlind: boolean;
  /**
   * The edit was made after `since` and by `time`. For a handle the two are the same. A change to a
   * plain property is only noticed later, so two of those may have no known order.
   */
  readonly since: number;
  readonly time: number;
  /** It was not made before this, since the owner had yet to be read. Only `since` orders edits. */
  readonly earliest: number;
  /** Orders the edits that have the same `time`. */
  readonly index: number;
  /** The entities that refer to it. */
  readonly ends: Set<object>;
  /** A save has taken it up, so the server may have it whatever the entity knows. */
  isSent: boolean;
  /** The server has the edit, and each end has only to fold it into what it knows. */
  isSaved: boolean;
}

/** Sorts edits into the order in which they were made. */
export function inOrder(edits: Iterable<LinkEdit>): LinkEdit[] {
  return [...edits].sort((a, b) => a.time - b.time || a.index - b.index);
}

/** The record that has the foreign key. `undefined` stands for all children, in a parent's `clear`. */
export function holderOf({ relation, owner, member }: LinkEdit): Member | undefined {
  return relation.foreignKey ? owner : member;
}

/** The record that the foreign key points at. `undefined` if the holder's key was cleared. */
export function targetOf({ relation, owner, member }: LinkEdit): Member | undefined {
  return relation.foreignKey ? member : owner;
}
