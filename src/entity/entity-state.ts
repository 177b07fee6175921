import type { EntityMetadata, FieldMetadata, RelationMetadata } from '../metadata/entity-metadata';
import type { Bag } from './plain-object';
import type { RelationLoader } from './relation-loader';
import { Initial, matches, restore } from './snapshot';

/**
 * How well the server's record is known. A `stub` is an id alone; a `listed` entity came in a list
 * or embedded, and may be a summary; a `loaded` one was read by its id.
 */
export type Status = 'new' | 'stub' | 'listed' | 'loaded' | 'removed';

/** What the entities of one reply, or of one result, have in common. */
export interface Origin {
  readonly loader: RelationLoader;
  /** When the data was asked for, by `tick`. Data that was asked for earlier does not replace it. */
  readonly time: number;
  /** The URL that answered, against which its links resolve. */
  readonly url: string | undefined;
  /** The result's entities that have lazy relations, which load those together. */
  readonly siblings: Map<EntityMetadata, object[]>;
}

/** What few entities have, kept apart so that the others do not pay for it. */
export interface Details {
  /** The values of the path variables that the entity was found under. */
  variables?: Bag;
  /** The links and meta of its row, and the URL that they are relative to. */
  info?: { readonly links?: object; readonly meta?: object; readonly base: string | undefined };
  etag?: string;
  /** Newer data was merged under unsaved edits, which a lock must still refuse. */
  overtaken?: boolean;
  /** The relation that it was last added to, whose owner it points at when it is saved. */
  addedTo?: { readonly owner: object; readonly relation: RelationMetadata };
  /** What its own URL last gave, for a PUT to start from. */
  representation?: Bag;
  /** The parent that a write gave it, in each relation whose key its class does not declare. */
  parentIds?: Map<RelationMetadata, unknown[]>;
  /** How often it has been written. */
  writes?: number;
  /** When an edit of one of its relations was last saved, by `tick`. */
  settled?: number;
}

/** How many places each relation takes in `EntityState.slots`. */
export const RELATION_SLOTS = 5;

let clock = 0;

/** The next moment, on a clock that orders reads and writes. */
export function tick(): number {
  return ++clock;
}

/** What restorm remembers about one entity. */
export class EntityState {
  /** The fields as the server last confirmed them, then the relations. One array costs least. */
  readonly slots: unknown[];
  /** The entity that this one was reached through, whose ids fill its path. */
  parent: object | undefined = undefined;
  details: Details | undefined = undefined;

  constructor(
    readonly metadata: EntityMetadata,
    public status: Status,
    public origin: Origin,
  ) {
    this.slots = new Array<unknown>(
      metadata.fields.length + RELATION_SLOTS * metadata.relations.length,
    );
  }

  /** The id that the server knows the entity by, whatever its property holds now. */
  get id(): unknown {
    return this.confirmed(this.metadata.primary);
  }

  /** The details, for writing to. */
  get ownDetails(): Details {
    return (this.details ??= {});
  }

  /** Whether the server has confirmed a value of the field. */
  knows(field: FieldMetadata): boolean {
    const captured = this.slots[field.index];
    return captured !== undefined && !(captured instanceof Initial);
  }

  /** A copy of the value that the server last confirmed. */
  confirmed(field: FieldMetadata): unknown {
    return this.knows(field) ? restore(field, this.slots[field.index]) : undefined;
  }

  /** Whether a field holds an unsaved edit. As in TypeORM, `undefined` is not one. */
  isEdited(entity: object, field: FieldMetadata): boolean {
    const value = (entity as Bag)[field.property];
    return (
      !field.readonly && value !== undefined && !matches(field, value, this.slots[field.index])
    );
  }
}

/** Returning an object from a base constructor lets a subclass put a private field on it. */
class Passthrough {
  constructor(target: object) {
    return target;
  }
}

/** A private field is invisible to every kind of inspection, and far cheaper than a WeakMap. */
class Stamp extends Passthrough {
  readonly #state: EntityState;

  constructor(entity: object, state: EntityState) {
    super(entity);
    this.#state = state;
  }

  static read(entity: object): EntityState | undefined {
    return #state in entity ? entity.#state : undefined;
  }
}

/** Gives an entity its state, once. */
export function stamp(entity: object, state: EntityState): void {
  new Stamp(entity, state);
}

/** The state of a value, if it is an entity that restorm has seen. */
export function findState(value: unknown): EntityState | undefined {
  return typeof value === 'object' && value !== null ? Stamp.read(value) : undefined;
}

/** The state of an entity that is known to be tracked. */
export function stateOf(entity: object): EntityState {
  return Stamp.read(entity)!;
}
