import type { EntityMetadata } from '../metadata/entity-metadata';
import { stateOf, tick } from './entity-state';
import { identityKey } from './identity';

/** A `Map` takes the first ids, since an array would reserve room for all that come before them. */
const FEW = 32;

/** The entities of one resource. For many integer ids, an array beats a `Map` by far. */
class Table {
  #numbered: (object | undefined)[] | undefined;
  readonly #others = new Map<unknown, object>();
  /** When the resource was last written, by `tick`. */
  writtenAt = 0;

  get(key: unknown): object | undefined {
    return this.#numbered && isIndex(key) ? this.#numbered[key] : this.#others.get(key);
  }

  set(key: unknown, entity: object | undefined): void {
    if (this.#numbered && isIndex(key)) this.#numbered[key] = entity;
    else if (!entity) this.#others.delete(key);
    else if (this.#others.set(key, entity).size === FEW && !this.#numbered) {
      const entries = [...this.#others];
      this.#numbered = [];
      this.#others.clear();
      for (const entry of entries) this.set(...entry);
    }
  }

  values(): object[] {
    // `Object.values` visits only the indexes that are in use, however far apart.
    const numbered = Object.values(this.#numbered ?? []).filter((each) => each !== undefined);
    return [...numbered, ...this.#others.values()];
  }
}

function isIndex(key: unknown): key is number {
  return typeof key === 'number' && (key & 0x3fffffff) === key;
}

/** Holds one instance for each record. */
export class IdentityMap {
  readonly #tables = new Map<object, Table>();
  /** Instances that gave way to another of the same record, but may still hold edits. */
  #displaced: object[] | undefined;

  /** @param shared - A longer-lived map that is read through, but never added to. */
  constructor(private readonly shared?: IdentityMap) {}

  /** The entity filed under an `identityKey`. */
  get(metadata: EntityMetadata, key: unknown): object | undefined {
    return this.#tables.get(metadata.resource.root)?.get(key) ?? this.shared?.get(metadata, key);
  }

  set(metadata: EntityMetadata, key: unknown, entity: object): void {
    this.#tableOf(metadata).set(key, entity);
  }

  /** Files a stored entity under its own id. Another instance of the record stays, unless `replaces`. */
  add(entity: object, replaces = false): void {
    const { metadata, id, details } = stateOf(entity);
    if (id == null) return;
    const key = identityKey(metadata, id, details?.variables);
    const other = this.#tableOf(metadata).get(key);
    if (other && replaces && other !== entity) this.displace(other);
    if (!other || replaces) this.set(metadata, key, entity);
  }

  /** Whether this very instance stands for its record. */
  has(entity: object): boolean {
    const { metadata, id, details } = stateOf(entity);
    return this.get(metadata, identityKey(metadata, id, details?.variables)) === entity;
  }

  delete(metadata: EntityMetadata, key: unknown): void {
    if (this.#tableOf(metadata).get(key)) this.#tableOf(metadata).set(key, undefined);
    this.shared?.delete(metadata, key);
  }

  displace(entity: object): void {
    (this.#displaced ??= []).push(entity);
  }

  /** Has the next `findById` of a record, or of all the resource's, ask the server. */
  outdate(metadata: EntityMetadata, key?: unknown): void {
    for (const entity of key === undefined
      ? this.#tableOf(metadata).values()
      : [this.get(metadata, key)]) {
      const state = entity && stateOf(entity);
      if (state?.status === 'loaded') state.status = 'listed';
    }
  }

  noteWrite(metadata: EntityMetadata): void {
    this.#tableOf(metadata).writtenAt = tick();
  }

  /** Whether a read that began at `time` may have missed a write to the resource. */
  isWrittenSince(metadata: EntityMetadata, time: number): boolean {
    return this.#tableOf(metadata).writtenAt > time;
  }

  /** The classes that it may hold records of. */
  classes(): object[] {
    return [...this.#tables.keys(), ...(this.shared?.classes() ?? [])];
  }

  *[Symbol.iterator](): Iterator<object> {
    yield* this.#displaced ?? [];
    for (const table of this.#tables.values()) yield* table.values();
  }

  #tableOf({ resource: { root } }: EntityMetadata): Table {
    let table = this.#tables.get(root);
    if (!table) this.#tables.set(root, (table = new Table()));
    return table;
  }
}
