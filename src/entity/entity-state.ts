import type { EntityMetadata, FieldMetadata, RelationMetadata } from '../metadata/entity-metadata';
import type { Bag } from './plain-object';
import type { RelationLoader } from './relation-loader';
import { Initial, matches, restore } from './snapshot';
import { HEADER_CELLS, Stamp } from './state-storage';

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
  /** The children that have joined by their own key since it last sent its list of them. */
  joined?: Map<RelationMetadata, Set<object>>;
  /** What its own URL last gave, for a PUT to start from. */
  representation?: Bag;
  /** When that was asked for, by `tick`. */
  representedAt?: number;
  /** The parent that a write gave it, in each relation whose key its class does not declare. */
  parentIds?: Map<RelationMetadata, unknown[]>;
  /** The nested data, with an id, that it was made from, in the order given. */
  data?: Bag[];
  /** Its fields as the first of that data and its initializers left them. */
  made?: Bag;
  /** How often it has been written. */
  writes?: number;
  /** When an edit of one of its relations was last saved, by `tick`. */
  settled?: number;
}

let clock = 0;

/** The next moment, on a clock that orders reads and writes. */
export function tick(): number {
  return ++clock;
}

/** What restorm remembers about one entity: a view of the cells that are stamped on it. */
export class EntityState {
  readonly metadata: EntityMetadata;
  /** A header, then the fields as the server last confirmed them, then the relations. */
  readonly cells: unknown[];
  readonly at: number;

  constructor(entity: object) {
    const block = Stamp.blockOf(entity);
    this.metadata = block.metadata;
    this.cells = block.cells;
    this.at = Stamp.positionOf(entity);
  }

  get status(): Status {
    return this.cells[this.at] as Status;
  }
  set status(status: Status) {
    this.cells[this.at] = status;
  }

  get origin(): Origin {
    return this.cells[this.at + 1] as Origin;
  }
  set origin(origin: Origin) {
    this.cells[this.at + 1] = origin;
  }

  /** The entity that this one was reached through, whose ids fill its path. */
  get parent(): object | undefined {
    return this.cells[this.at + 2] as object | undefined;
  }
  set parent(parent: object | undefined) {
    this.cells[this.at + 2] = parent;
  }

  get details(): Details | undefined {
    return this.cells[this.at + 3] as Details | undefined;
  }

  /** A field's confirmed value, in the form that `capture` gives. */
  captured(field: FieldMetadata): unknown {
    return this.cells[this.at + HEADER_CELLS + field.index];
  }

  record(field: FieldMetadata, captured: unknown): void {
    this.cells[this.at + HEADER_CELLS + field.index] = captured;
  }

  /** The id that the server knows the entity by, whatever its property holds now. */
  get id(): unknown {
    return this.confirmed(this.metadata.primary);
  }

  /** The details, for writing to. */
  get ownDetails(): Details {
    return (this.cells[this.at + 3] ??= {}) as Details;
  }

  /** Whether the server has confirmed a value of the field. */
  knows(field: FieldMetadata): boolean {
    const captured = this.captured(field);
    return captured !== undefined && !(captured instanceof Initial);
  }

  /** A copy of the value that the server last confirmed. */
  confirmed(field: FieldMetadata): unknown {
    return this.knows(field) ? restore(field, this.captured(field)) : undefined;
  }

  /** Whether a field holds an unsaved edit. As in TypeORM, `undefined` is not one. */
  isEdited(entity: object, field: FieldMetadata): boolean {
    const value = (entity as Bag)[field.property];
    return !field.readonly && value !== undefined && !matches(field, value, this.captured(field));
  }
}

/** The state of a value, if it is an entity that restorm has seen. */
export function findState(value: unknown): EntityState | undefined {
  return typeof value === 'object' && value !== null && Stamp.isOn(value)
    ? new EntityState(value)
    : undefined;
}

/** The state of an entity that is known to be tracked. */
export function stateOf(entity: object): EntityState {
  return new EntityState(entity);
}
