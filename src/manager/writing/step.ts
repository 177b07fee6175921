import type { LinkEdit } from '../../entity/link-edit';
import type { Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';

/** One write, and where its entity stands in what the caller asked to save. */
export interface Step {
  readonly entity: object;
  readonly operation: 'insert' | 'update' | 'remove';
  readonly root: object;
  /** The properties from `root` to the entity, under which its errors are reported. */
  readonly path: readonly (string | number)[];
  /** `false` if only its links are written: it was moved, but no cascade asks to save it. */
  whole: boolean;
  readonly links: LinkWrite[];
  /** The other instances of its record that the save has met. */
  twins?: readonly object[];
}

/** One foreign key, or one list of them, in a write. */
export interface LinkWrite {
  /** The written entity's own relation, or its parent's if the entity declares nothing of the link. */
  readonly view: RelationState;
  /** The edits that give the value. For a list, they are folded over the base when the request is built. */
  readonly edits: LinkEdit[];
  /** Edits that lost to those, and that success retires with them. */
  readonly overridden: LinkEdit[];
  /** Of a to-one key: the record that it will point at, or none. Absent for a list. */
  readonly value?: readonly Member[];
  /** Of a to-one key: the record that it pointed at, where that is known. */
  readonly before?: readonly Member[];
}
