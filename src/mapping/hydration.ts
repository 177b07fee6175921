import { hasEditedFields } from '../entity/changes';
import { stateOf, type EntityState, type Origin } from '../entity/entity-state';
import { identityKey, idText, isId } from '../entity/identity';
import type { IdentityMap } from '../entity/identity-map';
import { mergeField, withRelationsInStep } from '../entity/merge';
import { inheritedVariable } from '../entity/path-variables';
import type { Bag } from '../entity/plain-object';
import { RelationSlot } from '../entity/relation-slot';
import { capture, Initial } from '../entity/snapshot';
import { track } from '../entity/track';
import type { EntityMetadata } from '../metadata/entity-metadata';
import { findField, looseName } from '../metadata/names';
import { rowInfo, type Row } from './document';
import { hydrateRelation } from './hydrate-relation';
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
  /** What came with a reply from the record's own URL. */
  readonly own?: { readonly etag: string | undefined; readonly representation: Bag | undefined };
  /** The caller asked for this record anew, so its lock moves on even under unsaved edits. */
  readonly renewsLock?: boolean;
}

/** Turns the rows of one reply into entities, merging into those that are known already. */
export class Hydration implements Reading {
  readonly checked = new Set<object>();
  /** The entities that got data and have `@AfterLoad` hooks. */
  readonly hooked: object[] = [];
  readonly #open = new Set<Row>();
  readonly #deferred: (() => void)[] = [];
  #withoutId: Map<Row, object> | undefined;

  constructor(
    private readonly map: IdentityMap,
    readonly origin: Origin,
    readonly xml: boolean,
    /** The call's `params`, the last resort for a path variable. */
    private readonly params: Bag,
  ) {}

  /** The entity for a row at the top of a reply. `where` names the request in an error. */
  read(plan: EntityPlan, row: Row, placement: Placement, where: () => string): object {
    try {
      const entity = this.entity(plan, row, placement);
      for (let next = this.#deferred.pop(); next; next = this.#deferred.pop()) next();
      return entity;
    } catch (error) {
      throw error instanceof Mismatch ? error.inReply(plan.metadata.name, where()) : error;
    }
  }

  /** Throws if a row that has none of a class's keys has them under another naming. */
  readNaming(plan: EntityPlan, row: Row, where: () => string): void {
    try {
      for (const each of plan.fields)
        plan.readField(each, row, { xml: this.xml, checked: new Set() });
    } catch (error) {
      throw error instanceof Mismatch ? error.inReply(plan.metadata.name, where()) : error;
    }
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
    if (entity && !into && !(entity instanceof metadata.target)) entity = undefined;
    let fresh = true;
    if (entity) {
      if (this.#open.has(row)) return entity;
      const state = stateOf(entity);
      if (state.metadata !== metadata) plan = plan.for(state.metadata);
      fresh =
        state.origin === this.origin ? !placement.embedded : state.origin.time < this.origin.time;
      if (fresh) this.#merge(entity, state, plan, row, placement);
      else this.#fillGaps(entity, state, plan, row);
    } else {
      entity = this.#create(plan, row, id, placement);
      if (variables) stateOf(entity).ownDetails.variables = variables;
      if (key === undefined) (this.#withoutId ??= new Map()).set(row, entity);
      else this.map.set(metadata, key, entity);
    }
    if (plan.relations.length > 0) this.#relations(entity, plan, row, fresh);
    return entity;
  }

  #create(plan: EntityPlan, row: Row, id: unknown, placement: Placement): object {
    const { metadata, fields } = plan;
    const entity = new metadata.target() as Bag;
    const state = track(entity, metadata, placement.status, this.origin);
    for (const each of fields) {
      const { field } = each;
      const value = field.primary ? id : readEntityField(plan, each, row, this);
      if (value !== undefined && field.assignable) entity[field.property] = value;
      else if (entity[field.property] === undefined) continue;
      const captured = capture(
        field,
        field.assignable && value !== undefined ? value : entity[field.property],
      );
      state.slots[field.index] = value === undefined ? new Initial(captured) : captured;
    }
    state.parent = placement.parent;
    this.#arrived(entity, state, row);
    if (placement.own) this.#keepOwn(state, placement.own);
    return entity;
  }

  #merge(
    entity: object,
    state: EntityState,
    plan: EntityPlan,
    row: Row,
    placement: Placement,
  ): void {
    // Were the lock to move on unasked, the edits would overwrite a change that the user never saw.
    const holdsLock =
      state.metadata.resource.locking !== undefined &&
      !placement.renewsLock &&
      (hasEditedFields(entity, state) ||
        RelationSlot.editable(entity).some((slot) => slot.isEdited));
    let changed = false;
    withRelationsInStep(entity, () => {
      for (const each of plan.fields) {
        const { field } = each;
        if (state.knows(field) && (field.primary || (field.version && holdsLock))) continue;
        const value = readEntityField(plan, each, row, this);
        if (value !== undefined && mergeField(entity, state, field, value)) changed = true;
      }
    });

    if (changed && state.details) state.details.representation = undefined;
    if (changed && holdsLock)
      state.ownDetails.overtaken = state.metadata.resource.locking === 'etag';
    else if (changed && state.details) state.details.etag = undefined;
    if (placement.own) this.#keepOwn(state, placement.own, holdsLock);
    if (placement.status === 'loaded' || state.status === 'stub') state.status = placement.status;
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
    state.origin = this.origin;
    this.#keepInfo(state, row);
    if (metadata.hooks.afterLoad) this.hooked.push(entity);
    if (metadata.relations.length === 0) return;
    const siblings = this.origin.siblings.get(metadata);
    if (siblings) siblings.push(entity);
    else this.origin.siblings.set(metadata, [entity]);
  }

  #keepInfo(state: EntityState, row: Row): void {
    const { links, meta } = row[rowInfo] ?? {};
    if (!links && !meta) return;
    const known = state.details?.info;
    const merged = known?.links && links ? { ...known.links, ...links } : (links ?? known?.links);
    state.ownDetails.info = { links: merged, meta: meta ?? known?.meta, base: this.origin.url };
  }

  #keepOwn(
    state: EntityState,
    { etag, representation }: NonNullable<Placement['own']>,
    holdsLock = false,
  ): void {
    const details = state.ownDetails;
    details.representation = representation;
    if (holdsLock) details.etag ??= etag;
    else Object.assign(details, { etag, overtaken: false });
  }

  #relations(entity: object, plan: EntityPlan, row: Row, fresh: boolean): void {
    if (this.#open.size >= MAX_NESTING) {
      this.#deferred.push(() => this.#relations(entity, plan, row, fresh));
      return;
    }
    this.#open.add(row);
    for (const each of plan.relations) {
      const slot = new RelationSlot(entity, each.relation);
      if (!fresh && (slot.confirmed !== undefined || slot.source)) continue;
      try {
        hydrateRelation(this, plan, each, slot, row, fresh);
      } catch (error) {
        throw Mismatch.at(each.relation.property, error);
      }
    }
    this.#open.delete(row);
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
