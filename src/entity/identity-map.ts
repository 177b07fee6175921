import type { EntityMetadata } from '../metadata/entity-metadata';
import { stateOf, tick } from './entity-state';
import { RecordKey } from './record-key';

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
  /** Instances that no key leads to, but that may hold edits: their key is partly unknown, or taken. */
  #unkeyed: Set<object> | undefined;

  /** @param shared - A longer-lived map that is read through, but never added to. */
  constructor(private readonly shared?: IdentityMap) {}

  /** The entity filed under a `RecordKey.hash`. */
  get(metadata: EntityMetadata, key: unknown): object | undefined {
    return this.#tables.get(metadata.resource.root)?.get(key) ?? this.shared?.get(metadata, key);
  }

  set(metadata: EntityMetadata, key: unknown, entity: object): void {
    this.#tableOf(metadata).set(key, entity);
  }

  /** Files a stored entity under its own key. Another instance of the record stays, unless `replaces`. */
  add(entity: object, replaces = false): void {
    const { metadata, hash } = RecordKey.of(entity);
    if (hash === undefined || stateOf(entity).details?.sharesKey) return this.keepUnkeyed(entity);
    const other = this.#tableOf(metadata).get(hash);
    if (other && replaces && other !== entity) this.keepUnkeyed(other);
    if (!other || replaces) this.set(metadata, hash, entity);
  }

  /** The instance that stands for a record. */
  find({ metadata, hash }: RecordKey): object | undefined {
    return hash === undefined ? undefined : this.get(metadata, hash);
  }

  /** The instances that are filed under the keys of one resource. */
  all(metadata: EntityMetadata): object[] {
    return [...this.#tableOf(metadata).values(), ...(this.shared?.all(metadata) ?? [])];
  }

  /** Whether this very instance stands for its record. */
  has(entity: object): boolean {
    return this.find(RecordKey.of(entity)) === entity;
  }

  delete(key: RecordKey): void {
    const table = this.#tableOf(key.metadata);
    if (table.get(key.hash)) table.set(key.hash, undefined);
    this.shared?.delete(key);
  }

  /** Keeps an entity for the next flush, though no lookup finds it. */
  keepUnkeyed(entity: object): void {
    (this.#unkeyed ??= new Set()).add(entity);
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

  /** Whether a read that began at `time` may have missed a write to the resource, or to any. */
  isWrittenSince(metadata: EntityMetadata | undefined, time: number): boolean {
    if (metadata) return this.#tableOf(metadata).writtenAt > time;
    return [...this.#tables.values()].some(({ writtenAt }) => writtenAt > time);
  }

  *[Symbol.iterator](): Iterator<object> {
    yield* this.#unkeyed ?? [];
    for (const table of this.#tables.values()) yield* table.values();
  }

  #tableOf({ resource: { root } }: EntityMetadata): Table {
    let table = this.#tables.get(root);
    if (!table) this.#tables.set(root, (table = new Table()));
    return table;
  }
}
