import { Collection } from '../entity/collection';
import { stateOf } from '../entity/entity-state';
import { syncLinks } from '../entity/links';
import { listOf } from '../entity/members';
import { isBag, mapValues, type Bag } from '../entity/plain-object';
import { Ref } from '../entity/ref';
import { RelationState } from '../entity/relation-state';
import { standIns } from '../entity/shown-list';
import { viewBehind } from '../entity/track';
import type { RelationMetadata } from '../metadata/entity-metadata';
import { findMetadata } from '../metadata/registry';

/** `JSON.stringify` itself overflows the stack on a chain not many times longer. */
const MAX_DEPTH = 250;

/** What a relation shows without a request: `undefined` if it is not loaded. */
export function shownValue(owner: object, relation: RelationMetadata): unknown {
  const { property, keyed } = relation;
  const value = (owner as Bag)[property];
  const view = viewBehind(value);
  if (view?.owner === owner) {
    // A relation that is known to be empty but was never asked for is left out, like its full peers.
    const isAsked = view.shown !== undefined;
    if (!isAsked && !view.state.details?.edits?.size && !view.relation.foreignKey) return undefined;
    const loaded = view.value;
    return isAsked || listOf(loaded).length > 0 ? loaded : undefined;
  }
  if (keyed && isBag(value))
    return Object.fromEntries(
      Object.entries(mapValues(value, unwrap)).filter(([, each]) => each !== undefined),
    );
  if (!Array.isArray(value) || !standIns.has(value)) return unwrap(value);
  if (value.length === 0) return undefined;
  if (standIns.get(value) !== owner) return value;
  // What was pushed onto an unloaded list is only a part of it. A known list of ids shows the edit instead.
  syncLinks(owner);
  const shown = (owner as Bag)[property];
  if (!standIns.has(shown as object)) return shown;
  const { field, current, ownEdits } = RelationState.of(owner, relation);
  if (ownEdits.length > 0 && !(field && current)) warnOfUnshownEdit(owner, property);
  return undefined;
}

/** Only warns, even under `strict`, since the edit is kept and the output may be for a log. */
export function warnOfUnshownEdit(entity: object, property: string): void {
  const { metadata, origin } = stateOf(entity);
  origin.loader.warn(
    entity,
    `${property} edit unshown`,
    `${metadata.name}.${property} has an unsaved edit but is not loaded, so it is left out of the entity's JSON and DTOs. Load it, or save the entity first.`,
  );
}

function unwrap(value: unknown): unknown {
  return value instanceof Ref || value instanceof Collection ? value.value : value;
}

/** A relation's value with each entity in it mapped. */
export function mapRelated(
  value: unknown,
  { keyed }: RelationMetadata,
  map: (entity: object) => unknown,
): unknown {
  const one = (each: unknown) => (isBag(each) ? map(each) : each);
  if (Array.isArray(value)) return value.map(one);
  return keyed && isBag(value) ? mapValues(value, one) : one(value);
}

/**
 * Decides how much of each entity an output shows. Cutting only at ancestors would list every path
 * through a many-to-many graph, so an entity that leads into a cycle shows its relations just once,
 * where it is nearest to the root.
 */
export class GraphOutline {
  readonly #path = new Set<object>();
  readonly #cyclic = new Map<object, boolean>();
  readonly #expanded = new Set<object>();
  #nearestOwners: Map<object, object | undefined> | undefined;

  constructor(private readonly root: object) {
    this.#path.add(root);
  }

  enter(entity: object): void {
    this.#path.add(entity);
  }

  leave(entity: object): void {
    this.#path.delete(entity);
  }

  /** How to show `entity` in a relation of `owner`. */
  formOf(entity: object, owner: object): 'id' | 'fields' | 'whole' {
    if (this.#path.has(entity) || this.#path.size >= MAX_DEPTH) return 'id';
    if (!this.#leadsIntoCycle(entity, 0)) return 'whole';
    this.#nearestOwners ??= nearestOwners(this.root);
    if (this.#expanded.has(entity) || this.#nearestOwners.get(entity) !== owner) return 'fields';
    this.#expanded.add(entity);
    return 'whole';
  }

  /** A way back to the root does not count, since that is cut in the same place on every path. */
  #leadsIntoCycle(entity: object, depth: number): boolean {
    if (entity === this.root) return false;
    let cyclic = this.#cyclic.get(entity);
    if (cyclic === undefined) {
      this.#cyclic.set(entity, true);
      cyclic =
        depth >= MAX_DEPTH ||
        neighbours(entity).some((each) => this.#leadsIntoCycle(each, depth + 1));
      this.#cyclic.set(entity, cyclic);
    }
    return cyclic;
  }
}

function nearestOwners(root: object): Map<object, object | undefined> {
  const owners = new Map<object, object | undefined>([[root, undefined]]);
  for (const owner of owners.keys()) {
    for (const entity of neighbours(owner)) if (!owners.has(entity)) owners.set(entity, owner);
  }
  return owners;
}

function neighbours(owner: object): object[] {
  const found: object[] = [];
  for (const relation of findMetadata(owner.constructor)?.relations ?? []) {
    mapRelated(shownValue(owner, relation), relation, (entity) => found.push(entity));
  }
  return found;
}
