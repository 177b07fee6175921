import type { EntityMetadata } from '../metadata/entity-metadata';
import { stateOf } from './entity-state';
import { identityKey } from './identity';

/** Holds one instance for each record. */
export class IdentityMap {
  readonly #tables = new Map<object, Map<unknown, object>>();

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

  *[Symbol.iterator](): Iterator<object> {
    for (const table of this.#tables.values()) yield* table.values();
  }
}
