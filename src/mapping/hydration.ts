import { stateOf, type EntityState, type Origin } from '../entity/entity-state';
import { identityKey, idText, isId } from '../entity/identity';
import type { IdentityMap } from '../entity/identity-map';
import { holdsLock, outdateLock, renewLock } from '../entity/lock-state';
import { mergeField, withRelationsInStep } from '../entity/merge';
import { inheritedVariable } from '../entity/path-variables';
import type { Bag } from '../entity/plain-object';
import { RelationSlot } from '../entity/relation-slot';
import { capture, deepEqual, Initial } from '../entity/snapshot';
import { Allocator } from '../entity/state-storage';
import { track } from '../entity/track';
import type { EntityMetadata } from '../metadata/entity-metadata';
import { findField, looseName } from '../metadata/names';
import { rowInfo, type Row } from './document';
import { hydrateRelation, mergeRelation, type Age } from './hydrate-relation';
import { Mismatch } from './mismatch';
import type { Reading } from './read-values';
import type { EntityPlan } from './resource-schema';
import { readEntityField, subtypePlan } from './row-fields';

/** Deeper rows are put off until the stack has unwound, since linked records can chain without end. */
const MAX_NESTING = 100;

/** Where a row stands, and what it is known to be. */
export interface Placement {
  /** `loaded` if the record was asked for by its id. */
  readonly status: 'listed' | 'loaded';
  /** The row is nested in another, and so gives way to what the same reply has said already. */
  readonly embedded?: boolean;
  readonly parent?: object;
  /** The values that the request's path gave to its variables. */
  readonly variables?: Bag;
  /** The id to take if the row has none. */
  readonly id?: unknown;
  /** The instance that the row is about, if the caller has it. */
  readonly into?: object;
  /** The relations of `into` to take from the row, in place of all of it. */
  readonly only?: readonly RelationSlot[];
  /** What came with a reply from the record's own URL. */
  readonly own?: { readonly etag: string | undefined; readonly representation: Bag | undefined };
  /** The row answers a write of the record, and so is newer than what its entity holds. */
  readonly isWritten?: boolean;
  /** The caller asked for this record anew, so its lock moves on even under unsaved edits. */
  readonly renewsLock?: boolean;
}

/** Turns the rows of one reply into entities, merging into those that are known already. */
export class Hydration implements Reading {
  readonly checked = new Set<object>();
  /** The entities that got data and have `@AfterLoad` hooks. */
  readonly hooked: object[];
  readonly #allocators = new Map<EntityPlan, Allocator>();
  /** The rows whose relations are being read, outermost first. */
  readonly #open: Row[] = [];
  readonly #deferred: (() => void)[];
  #withoutId: Map<Row, object> | undefined;

  constructor(
    private readonly map: IdentityMap,
    readonly origin: Origin,
    readonly xml: boolean,
    /** The call's `params`, the last resort for a path variable. */
    private readonly params: Bag,
    /** Takes the rows of entities that belong to a longer-lived map, so that they stay in it. */
    private readonly outer?: Hydration,
  ) {
    this.hooked = outer?.hooked ?? [];
    this.#deferred = outer ? outer.#deferred : [];
  }

  /** The entity for a row at the top of a reply. Throws a `Mismatch` for a value that does not fit. */
  read(plan: EntityPlan, row: Row, placement: Placement): object {
    const { into, only } = placement;
    const entity = only ? into! : this.entity(plan, row, placement);
    if (only) for (const slot of only) mergeRelation(this, plan, slot, row);
    for (let next = this.#deferred.pop(); next; next = this.#deferred.pop()) next();
    // Only a record that was read to its end, and has not been written since, answers a `findById`.
    const state = stateOf(entity);
    const isCurrent = into ?? !this.map.isWrittenSince(state.metadata, this.origin.time);
    if (placement.status === 'loaded' && isCurrent && state.status !== 'removed')
      state.status = 'loaded';
    return entity;
  }

  /** The entity for any row. */
  entity(declared: EntityPlan, row: Row, placement: Placement): object {
    const { into } = placement;
    let plan = into ? declared.for(stateOf(into).metadata) : subtypePlan(declared, row);
    const { metadata } = plan;
    const read = plan.readField(plan.fields[metadata.primary.index]!, row, this);
    const id = isId(read) ? read : placement.id;
    const variables =
      metadata.resource.parentVariables.length > 0
        ? this.#variables(plan, row, placement)
        : undefined;
    const key = id === undefined ? undefined : identityKey(metadata, id, variables);

    let entity =
      into ?? (key === undefined ? this.#withoutId?.get(row) : this.map.get(metadata, key));
    // A summary may have lacked the discriminator, and an instance cannot change its class.
    if (entity && !into && !(entity instanceof metadata.target)) {
      this.map.displace(entity);
      entity = undefined;
    }
    if (entity && this.outer?.map.has(entity)) return this.outer.entity(declared, row, placement);
    let age: Age = 'first';
    if (entity) {
      if (this.#open.includes(row)) return entity;
      const state = stateOf(entity);
      if (placement.parent !== entity) state.parent ??= placement.parent;
      if (state.metadata !== metadata) plan = plan.for(state.metadata);
      const isNewer =
        placement.isWritten ??
        (state.origin === this.origin ? !placement.embedded : state.origin.time < this.origin.time);
      age = isNewer ? 'newer' : 'older';
      if (isNewer) this.#merge(entity, state, plan, row, placement);
      else this.#fillGaps(entity, state, plan, row);
    } else {
      entity = this.#create(plan, row, id, placement);
      if (variables) stateOf(entity).ownDetails.variables = variables;
      if (key === undefined) (this.#withoutId ??= new Map()).set(row, entity);
      else this.map.set(metadata, key, entity);
    }
    if (plan.relations.length > 0) this.#relations(entity, plan, row, age);
    return entity;
  }

  #create(plan: EntityPlan, row: Row, id: unknown, placement: Placement): object {
    const { metadata, fields } = plan;
    const entity = new metadata.target() as Bag;
    let allocator = this.#allocators.get(plan);
    if (!allocator) this.#allocators.set(plan, (allocator = new Allocator(metadata)));
    const state = track(entity, allocator, 'listed', this.origin);
    for (const each of fields) {
      const { field } = each;
      const raw = field.primary ? id : row[each.key];
      // Most values are of the right type already. JSON gives `Infinity` for a number out of range.
      if (
        typeof raw === each.asIs &&
        raw !== Infinity &&
        raw !== -Infinity &&
        each.related?.key !== each.key
      ) {
        entity[field.property] = raw;
        state.record(field, raw);
        continue;
      }
      const value = field.primary ? id : readEntityField(plan, each, row, this);
      if (value !== undefined && field.assignable) entity[field.property] = value;
      const held = value !== undefined && field.assignable ? value : entity[field.property];
      if (held !== undefined)
        state.record(
          field,
          value === undefined ? new Initial(capture(field, held)) : capture(field, held),
        );
    }
    state.parent = placement.parent;
    this.#arrived(entity, state, row);
    if (placement.own) this.#keepOwn(entity, placement.own, false);
    return entity;
  }

  #merge(
    entity: object,
    state: EntityState,
    plan: EntityPlan,
    row: Row,
    placement: Placement,
  ): void {
    const isHeld = !placement.renewsLock && holdsLock(entity);
    let changed = false;
    withRelationsInStep(entity, () => {
      for (const each of plan.fields) {
        const { field } = each;
        if (state.knows(field) && (field.primary || (field.version && isHeld))) continue;
        const value = readEntityField(plan, each, row, this);
        if (value !== undefined && mergeField(entity, state, field, value)) changed = true;
      }
    });

    if (changed) outdateLock(entity, isHeld);
    const { details } = state;
    const kept = details?.representation;
    if (kept && Object.keys(row).some((key) => key in kept && !deepEqual(kept[key], row[key])))
      details.representation = undefined;
    if (placement.own) this.#keepOwn(entity, placement.own, isHeld);
    if (state.origin !== this.origin) this.#arrived(entity, state, row);
    else this.#keepInfo(state, row);
  }

  /** Older or repeated data only supplies what nothing newer has. */
  #fillGaps(entity: object, state: EntityState, plan: EntityPlan, row: Row): void {
    for (const each of plan.fields) {
      const value = state.knows(each.field) ? undefined : readEntityField(plan, each, row, this);
      if (value !== undefined) mergeField(entity, state, each.field, value);
    }
  }

  #arrived(entity: object, state: EntityState, row: Row): void {
    const { metadata } = state;
    const isListed = state.origin !== this.origin && state.origin.siblings === this.origin.siblings;
    state.origin = this.origin;
    this.#keepInfo(state, row);
    if (metadata.hooks.afterLoad) this.hooked.push(entity);
    if (metadata.relations.length === 0 || isListed) return;
    const siblings = this.origin.siblings.get(metadata);
    if (siblings) siblings.push(entity);
    else this.origin.siblings.set(metadata, [entity]);
  }

  #keepInfo(state: EntityState, row: Row): void {
    const info = row[rowInfo];
    if (!info?.links && !info?.meta) return;
    const { links, meta } = info;
    const known = state.details?.info;
    const merged = known?.links && links ? { ...known.links, ...links } : (links ?? known?.links);
    state.ownDetails.info = { links: merged, meta: meta ?? known?.meta, base: this.origin.url };
  }

  #keepOwn(
    entity: object,
    { etag, representation }: NonNullable<Placement['own']>,
    isHeld: boolean,
  ): void {
    const details = stateOf(entity).ownDetails;
    details.representation = representation;
    details.representedAt = this.origin.time;
    if (isHeld) details.etag ??= etag;
    else renewLock(entity, etag);
  }

  #relations(entity: object, plan: EntityPlan, row: Row, age: Age): void {
    if (this.#open.length >= MAX_NESTING) {
      this.#deferred.push(() => this.#relations(entity, plan, row, age));
      return;
    }
    this.#open.push(row);
    for (const each of plan.relations) {
      const slot = new RelationSlot(entity, each.relation);
      if (age === 'older' && (slot.confirmed !== undefined || slot.source)) continue;
      try {
        hydrateRelation(this, plan, each, slot, row, age);
      } catch (error) {
        throw Mismatch.at(each.relation.property, error);
      }
    }
    this.#open.pop();
  }

  /** The parents' ids of a nested record: from the request, its row, its ancestors, or `params`. */
  #variables(plan: EntityPlan, row: Row, { variables, parent }: Placement): Bag {
    const metadata: EntityMetadata = plan.metadata;
    const found: Bag = {};
    for (const name of metadata.resource.parentVariables) {
      const field = findField(metadata, name);
      const key = Object.keys(row).find((each) => looseName(each) === looseName(name));
      const own = field
        ? readEntityField(plan, plan.fields[field.index]!, row, this)
        : key && row[key];
      const value =
        variables?.[name] ??
        (typeof own === 'object' ? undefined : own) ??
        (parent && inheritedVariable(parent, name, metadata.resource.path!)) ??
        this.params[name];
      if (isId(value)) found[name] = typeof value === 'object' ? idText(value) : value;
    }
    return found;
  }
}
