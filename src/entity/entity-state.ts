import type { EntityMetadata, FieldMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { isForeignKey } from '../metadata/implied-relations';
import type { LinkEdit } from './link-edit';
import { isNumeric, isPlainObject, type Bag } from './plain-object';
import type { RelationLoader } from './relation-loader';
import { matches, originalOf, restore, Unknown } from './snapshot';
import { HEADER_CELLS, Stamp } from './state-storage';

/**
 * How well the server's record is known. A `stub` is an id alone; a `listed` entity came in a list
 * or embedded, and may be a summary; a `loaded` one was read by its id.
 */
export type Status = 'new' | 'stub' | 'listed' | 'loaded' | 'removed';

/** A service, and its base URL with the variables filled in. */
export interface Site {
  readonly service: string;
  readonly baseUrl: string;
}

/** What the entities of one reply, or of one result, have in common. */
export interface Origin {
  readonly loader: RelationLoader;
  /** When the data was asked for, by `tick`. Data that was asked for earlier does not replace it. */
  readonly time: number;
  /** Whether the HTTP cache answered, so that the data may be much older than `time`. */
  readonly isCached?: boolean;
  /** The URL that answered, against which its links resolve. */
  readonly url: string | undefined;
  /** Where the reply came from. Another base URL has other records under the same keys. */
  readonly site?: Site;
  /** The result's entities that have lazy relations, which load those together. */
  readonly siblings: Map<EntityMetadata, object[]>;
}

/** What few entities have, kept apart so that the others do not pay for it. */
export interface Details {
  /** The parts of its key besides the id, as far as they are known. */
  variables?: Bag;
  /** The final URL of its own read, or its self link. It is the address where the item path cannot be filled. */
  url?: string;
  /** The record is at `url`, and its item path may lead to another. */
  isMoved?: boolean;
  /** Its record was created by a save of this instance. */
  isCreated?: boolean;
  /** The call's own query parameters that it was read with, such as a locale. It is reloaded with them. */
  query?: Bag;
  /** Another row of the same reply had its key and other values, so the key does not identify it. */
  sharesKey?: boolean;
  /** The id in the URL that it was read at, where its row has another. */
  askedAs?: unknown;
  /** The links and meta of its row, and the URL that they are relative to. */
  info?: { readonly links?: object; readonly meta?: object; readonly base: string | undefined };
  etag?: string;
  /** Newer data was merged under unsaved edits, which a lock must still refuse. */
  overtaken?: boolean;
  /** The link edits that it shows, whichever entity they were made on. */
  edits?: Set<LinkEdit>;
  /** The edits that point new records at it. Its relations show those records only once they exist. */
  drafts?: Set<LinkEdit>;
  /** When its plain relations and key fields were last compared with what they showed, by `tick`. */
  syncedAt?: number;
  /** The cells of the relations that its key fields imply, by property. */
  implied?: Record<string, unknown[]>;
  /** Read and written through `EntityState.knownAt`. */
  knownAt?: Map<string, number>;
  /** The fields that its `@AfterLoad` hooks changed, as they left them. */
  madeByHooks?: Map<FieldMetadata, unknown>;
  /** The fields with an edit that hides a value which was read only afterwards, each with the path to that value. */
  unseen?: Map<FieldMetadata, string>;
  /** The lists in each field whose edits could not be applied to what was read afterwards. */
  conflicts?: Map<FieldMetadata, object[]>;
  /** The lists and objects that newer data has taken out of its fields, each with a copy as of then. */
  detached?: { readonly field: FieldMetadata; readonly part: object; readonly copy: unknown }[];
  /** Of a stub: the entity that loading it gave, or `null` if there is no such record. */
  resolved?: object | null;
  /** What its own URL last gave, for a PUT to start from. */
  representation?: Bag;
  /** When that was asked for, by `tick`; 0 if it came from the HTTP cache. */
  representedAt?: number;
  /** Of a new entity that was made from nested data, and so may turn out to be a stored child. */
  given?: { readonly data: Bag[]; /** Its fields just after it was made. */ readonly made: Bag };
  /** When a write of it, or of one of its links, was last confirmed, by `tick`. */
  writtenAt?: number;
  /** When it last followed a change of its key, or of a parent's, by `tick`. */
  rekeyedAt?: number;
  /** When a saved edit last changed one of its relations, by `tick`. */
  settledAt?: number;
  /** When its record was deleted, by `tick`. */
  removedAt?: number;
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
    const { primary } = this.metadata;
    return primary && this.confirmed(primary);
  }

  /** When the entity last took data from a read or a write, by `tick`. Older data does not replace it. */
  get time(): number {
    return Math.max(this.origin.time, this.details?.writtenAt ?? 0);
  }

  /**
   * As of when a column's value or a relation's members are known, by `tick`; 0 if it came from the HTTP cache.
   *
   * @param part - One fact of the column, which may have been learnt later than the rest.
   */
  knownAt(subject: string | RelationMetadata, part?: string): number {
    const column = nameOf(subject);
    const times = this.details?.knownAt;
    const time = times?.get(column) ?? (this.origin.isCached ? 0 : this.origin.time);
    return part === undefined ? time : Math.max(time, times?.get(`${column} ${part}`) ?? 0);
  }

  /** Notes that a column is known as of another time than the entity's latest row. */
  setKnownAt(subject: string | RelationMetadata, time: number, part?: string): void {
    const name = part === undefined ? nameOf(subject) : `${nameOf(subject)} ${part}`;
    (this.ownDetails.knownAt ??= new Map<never, never>()).set(name, time);
  }

  /** The details, for writing to. */
  get ownDetails(): Details {
    return (this.cells[this.at + 3] ??= {}) as Details;
  }

  /** Whether the server has confirmed a value of the field. */
  knows(field: FieldMetadata): boolean {
    const captured = this.captured(field);
    return captured !== undefined && !(captured instanceof Unknown);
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

  /** Whether a partly loaded entity holds only its initializer's value in a field, edited in place or not. */
  isPlaceholder(entity: object, field: FieldMetadata): boolean {
    const captured = this.captured(field);
    if (!(captured instanceof Unknown) || this.status === 'loaded') return false;
    const held = (entity as Bag)[field.property];
    const isInPlace = held !== undefined && held === captured.standIn && !captured.isGiven;
    return isInPlace || matches(field, held, captured);
  }

  /** Whether a value was assigned over an initializer, of which it may be a `filter`, a spread or an increment. */
  isOverInitializer(entity: object, field: FieldMetadata): boolean {
    const known = this.captured(field);
    if (!(known instanceof Unknown) || known.isGiven || field.readonly || field.writeOnly)
      return false;
    const [{ standIn, captured }, held] = [known, (entity as Bag)[field.property]];
    if (held == null || held === standIn) return false;
    // Any other number is far more often a value of its own, which must go through.
    if (isNumeric(held) && isNumeric(captured))
      return (
        Math.abs(Number(held) - Number(captured)) === 1 &&
        !field.version &&
        !isForeignKey(this.metadata, field)
      );
    if (field.type.kind !== 'value' || field.transformer || !standIn)
      return Array.isArray(standIn) || isPlainObject(standIn);
    // A value object with a new scalar in every field owes nothing to the initializer.
    return field.type.metadata.fields.some(({ property, readonly }) => {
      const own = (held as Bag)[property];
      return !readonly && (typeof own === 'object' || own === (standIn as Bag)[property]);
    });
  }

  /** Whether a field was edited in place, as by a push. A relation tracks the edits in its own key field. */
  isRelative(entity: object, field: FieldMetadata): boolean {
    const original = originalOf(this.captured(field));
    return (
      original !== undefined &&
      original === (entity as Bag)[field.property] &&
      this.isEdited(entity, field) &&
      !isForeignKey(this.metadata, field)
    );
  }
}

/** The children of several relations may have keys of one name, as `postId` in comments and in likes. */
function nameOf(subject: string | RelationMetadata): string {
  if (typeof subject === 'string') return subject;
  return subject.foreignKey ? subject.column : `.${subject.property}`;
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
