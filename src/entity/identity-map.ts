import type { EntityMetadata } from '../metadata/entity-metadata';
import { stateOf, tick } from './entity-state';
import { identityKey } from './identity';

/** Holds one instance for each record. */
export class IdentityMap {
  readonly #tables = new Map<object, Map<unknown, object>>();

  /** Instances that gave way to one of their subclass, but may still hold edits. */
  #displaced: object[] | undefined;
  #writtenAt: Map<object, number> | undefined;

  /** @param shared - A longer-lived map that is read through, but never added to. */
  constructor(private readonly shared?: IdentityMap) {}

  /** The entity filed under an `identityKey`. */
  get(metadata: EntityMetadata, key: unknown): object | undefined {
    return this.#tables.get(metadata.resource.root)?.get(key) ?? this.shared?.get(metadata, key);
  }

  set(metadata: EntityMetadata, key: unknown, entity: object): void {
    const { root } = metadata.resource;
    let table = this.#tables.get(root);
    if (!table) this.#tables.set(root, (table = new Map<unknown, object>()));
    table.set(key, entity);
  }

  /** Files a stored entity under its own id, unless another instance stands for the record. */
  add(entity: object): void {
    const { metadata, id, details } = stateOf(entity);
    if (id == null) return;
    const key = identityKey(metadata, id, details?.variables);
    if (!this.#tables.get(metadata.resource.root)?.has(key)) this.set(metadata, key, entity);
  }

  /** Whether this very instance stands for its record. */
  has(entity: object): boolean {
    const { metadata, id, details } = stateOf(entity);
    return this.get(metadata, identityKey(metadata, id, details?.variables)) === entity;
  }

  delete(metadata: EntityMetadata, key: unknown): void {
    this.#tables.get(metadata.resource.root)?.delete(key);
    this.shared?.delete(metadata, key);
  }

  displace(entity: object): void {
    (this.#displaced ??= []).push(entity);
  }

  /** Has the next `findById` of a record, or of all the resource's, ask the server. */
  outdate(metadata: EntityMetadata, key?: unknown): void {
    const all = this.#tables.get(metadata.resource.root)?.values() ?? [];
    for (const entity of key === undefined ? all : [this.get(metadata, key)]) {
      const state = entity && stateOf(entity);
      if (state?.status === 'loaded') state.status = 'listed';
    }
  }

  noteWrite({ resource }: EntityMetadata): void {
    (this.#writtenAt ??= new Map<object, number>()).set(resource.root, tick());
  }

  /** Whether a read that began at `time` may have missed a write to the resource. */
  isWrittenSince({ resource }: EntityMetadata, time: number): boolean {
    return (this.#writtenAt?.get(resource.root) ?? 0) > time;
  }

  *[Symbol.iterator](): Iterator<object> {
    yield* this.#displaced ?? [];
    for (const table of this.#tables.values()) yield* table.values();
  }
}
