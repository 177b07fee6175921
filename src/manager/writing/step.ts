import type { LinkEdit } from '../../entity/link-edit';
import type { Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';
import type { EntityMetadata } from '../../metadata/entity-metadata';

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
  /** The writes of other records that go in this one's body. */
  nested?: NestedSteps[];
  /** Set on a step that sends these, one request for each, and nothing of the entity itself. */
  readonly memberships?: Membership[];
}

/** For each step, those that must succeed before it. */
export type Waits = Map<Step, Set<Step>>;

/** Whether a step writes an entity of a class, or of a subclass. */
export function isOf({ entity }: Step, { target }: EntityMetadata): boolean {
  return entity instanceof target;
}

/** The members of one nested relation that are new, edited or taken out. */
export interface NestedSteps {
  readonly view: RelationState;
  /** One that is taken out has the operation `remove`, and is `whole` if that deletes it. */
  readonly members: Step[];
  /** All members in the order that the program has them, by which errors name them. */
  readonly order: readonly object[];
  /** The owner's key to a new member. The server sets it, so it is not sent. */
  link?: LinkWrite;
}

/** One member that joins or leaves a relation in a request of its own. */
export interface Membership {
  readonly view: RelationState;
  readonly operation: 'link' | 'unlink';
  readonly member: Member;
  /** The entity whose key or list the request changes, and that change. */
  readonly holder: object;
  readonly link: LinkWrite;
}

/** A step, and those in its body at any depth. */
export function withNested(step: Step): Step[] {
  if (!step.nested) return [step];
  return [step, ...step.nested.flatMap(({ members }) => members.flatMap(withNested))];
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
  /** The record is in the body of the one that it points at, so the key is not sent. */
  readonly isImplied?: boolean;
}
