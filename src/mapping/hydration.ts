import { stateOf, type EntityState, type Origin } from '../entity/entity-state';
import type { IdentityMap } from '../entity/identity-map';
import { isId } from '../entity/ids';
import { withLinksInStep } from '../entity/links';
import { holdsLock, outdateLock, renewLock } from '../entity/lock-state';
import { forgetAbsent, forgetLink, mergeField } from '../entity/merge';
import type { Bag } from '../entity/plain-object';
import { RecordKey } from '../entity/record-key';
import { RelationState } from '../entity/relation-state';
import { standIns } from '../entity/shown-list';
import { capture, deepEqual, matches, Unknown } from '../entity/snapshot';
import { Allocator, HEADER_CELLS } from '../entity/state-storage';
import { track } from '../entity/track';
import type { EntityMetadata } from '../metadata/entity-metadata';
import { editableRelations } from '../metadata/implied-relations';
import { ClassPlan, type FieldPlan } from './class-plan';
import type { Conventions } from './conventions';
import { rowInfo, type Row } from './document';
import { hydrateRelation } from './hydrate-relation';
import { Mismatch } from './mismatch';
import type { Reading } from './read-values';
import type { EntityPlan } from './resource-schema';
import { readEntityField, subtypePlan } from './row-fields';
import { keyOfRow, type KeyContext, type KeyHints } from './row-key';

/** Deeper rows are put off until the stack has unwound, since linked records can chain without end. */
const MAX_NESTING = 100;

/** Where a row stands, and what it is known to be. */
export interface Placement extends KeyHints {
  /** `loaded` if the record was asked for by its id. */
  readonly status: 'listed' | 'loaded';
  /** The row is nested in another, and so gives way to what the same reply has said already. */
  readonly embedded?: boolean;
  /** The row is all that the record's own URL shows, so what it lacks is no longer known. */
  readonly isWhole?: boolean;
  /** The instance that the row is about, if the caller has it. */
  readonly into?: object;
  /** The properties of `into` to take from the row, in place of all of it. */
  readonly only?: readonly string[];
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
  readonly xml: boolean;
  readonly spelled: Reading['spelled'];
  readonly doubt: Reading['doubt'];
  readonly strict: Reading['strict'];
  /** The entities that got data and have `@AfterLoad` hooks. */
  readonly hooked: object[];
  /** The record whose reply links to a further page of itself. */
  continued: Row | undefined;
  readonly #allocators = new Map<EntityPlan, Allocator>();
  /** The rows whose relations are being read, outermost first. */
  readonly #open: Row[] = [];
  readonly #deferred: (() => void)[];
  /** The entities of rows that no key leads to. */
  #unkeyed: Map<Row, object> | undefined;
  /** For each entity that was known before this reply, the first row that was about it. */
  #firstRows: Map<object, Row> | undefined;

  constructor(
    private readonly map: IdentityMap,
    readonly origin: Origin,
    reading: Omit<Reading, 'checked'>,
    readonly context: KeyContext,
    /** Takes the rows of entities that belong to a longer-lived map, so that they stay in it. */
    private readonly outer?: Hydration,
  ) {
    this.xml = reading.xml;
    this.spelled = reading.spelled;
    this.doubt = reading.doubt;
    this.strict = reading.strict;
    this.hooked = outer?.hooked ?? [];
    this.#deferred = outer ? outer.#deferred : [];
  }

  /** As of when this reply's values are known. See `EntityState.knownAt`. */
  get knownAt(): number {
    return this.origin.isCached ? 0 : this.origin.time;
  }

  /** The entity for a row at the top of a reply. Throws a `Mismatch` for a value that does not fit. */
  read(plan: EntityPlan, row: Row, placement: Placement): object {
    const { into, only } = placement;
    const entity = only
      ? this.#mergeOnly(into!, plan, row, only)
      : this.entity(plan, row, placement);
    for (let next = this.#deferred.pop(); next; next = this.#deferred.pop()) next();
    if (placement.status !== 'loaded') return entity;
    // Only a record that was read to its end, and has not been written since, answers a `findById`.
    const state = stateOf(entity);
    const isCurrent = into ?? !this.map.isWrittenSince(state.metadata, this.origin.time);
    if (isCurrent && state.status !== 'removed') state.status = 'loaded';
    const { details } = state;
    if (placement.isRenumbered) state.ownDetails.sharesKey = true;
    else if (placement.isWhole && details?.sharesKey && !details.isMoved) details.sharesKey = false;
    return entity;
  }

  embed(metadata: EntityMetadata, conventions: Conventions, row: Row): object {
    return this.entity(ClassPlan.of(metadata, conventions), row, {
      status: 'listed',
      embedded: true,
    });
  }

  /** Reads values that are no entities, but may hold some. */
  values<T>(read: (reading: Reading) => T): T {
    const values = read(this);
    for (let next = this.#deferred.pop(); next; next = this.#deferred.pop()) next();
    return values;
  }

  /** The entity for any row. */
  entity(declared: EntityPlan, row: Row, placement: Placement): object {
    const { into } = placement;
    let plan = into ? declared.for(stateOf(into).metadata) : subtypePlan(declared, row);
    const { metadata, idField } = plan;
    const read = idField && plan.readField(idField, row, this);
    let id = isId(read) ? read : undefined;
    const isPlain = id !== undefined && metadata.resource.keyVariables.length === 0;
    const key = isPlain ? undefined : keyOfRow(plan, row, id, placement, this);
    id ??= key?.id;
    const hash = placement.isRenumbered ? undefined : RecordKey.hash(metadata, id, key?.variables);

    let entity =
      into ??
      this.#unkeyed?.get(row) ??
      (hash === undefined ? undefined : this.map.get(metadata, hash));
    // A summary may have lacked the discriminator, and an instance cannot change its class.
    if (entity && !into && !(entity instanceof metadata.target)) {
      this.map.keepUnkeyed(entity);
      entity = undefined;
    }
    if (entity && this.outer?.map.has(entity)) return this.outer.entity(declared, row, placement);
    if (entity && this.#open.includes(row)) return entity;
    const twin = entity && this.#contradicts(entity, plan, row) ? entity : undefined;
    if (!entity || twin) {
      entity = this.#create(plan, row, id, placement);
      if (key?.variables) stateOf(entity).ownDetails.variables = key.variables;
      if (hash !== undefined && !twin) this.map.set(metadata, hash, entity);
      else this.#keepApart(entity, plan, row, twin);
      // An id that only the row's link gave is no surer than the link itself.
      if (key?.self && !isId(read) && placement.id === undefined && !row[rowInfo])
        Object.assign(stateOf(entity).ownDetails, { url: key.self, isMoved: true });
      if (plan.relations.length > 0) this.#relations(entity, plan, row, 'first');
      return entity;
    }

    const state = stateOf(entity);
    if (placement.parent !== entity) state.parent ??= placement.parent;
    if (state.metadata !== metadata) plan = plan.for(state.metadata);
    const isNewer =
      placement.isWritten ??
      (state.origin === this.origin ? !placement.embedded : state.time < this.origin.time);
    if (isNewer) this.#merge(entity, state, plan, row, placement);
    else this.#fillGaps(entity, state, plan, row);
    if (plan.relations.length > 0)
      this.#relations(
        entity,
        plan,
        row,
        isNewer ? (placement.isWhole ? 'whole' : 'newer') : 'older',
      );
    return entity;
  }

  /** Whether an earlier row of this reply had the same key, and another value in a declared field. */
  #contradicts(entity: object, plan: EntityPlan, row: Row): boolean {
    const state = stateOf(entity);
    const first = this.#firstRows?.get(entity);
    if (!first && state.origin !== this.origin) {
      (this.#firstRows ??= new Map()).set(entity, row);
      return false;
    }
    for (const each of plan.for(state.metadata).fields) {
      const { field, key } = each;
      const raw = row[key];
      if (
        raw === undefined ||
        field.primary ||
        raw === (first ? first[key] : state.captured(field))
      )
        continue;
      const earlier = first ? readEntityField(plan, each, first, this) : state.confirmed(field);
      const value = earlier === undefined ? undefined : readEntityField(plan, each, row, this);
      if (value !== undefined && !matches(field, value, capture(field, earlier))) return true;
    }
    return false;
  }

  /** Files an entity whose key is partly unknown, or is shared with another row. */
  #keepApart(entity: object, plan: EntityPlan, row: Row, twin: object | undefined): void {
    (this.#unkeyed ??= new Map()).set(row, entity);
    this.map.keepUnkeyed(entity);
    const { id, ownDetails } = stateOf(entity);
    const { self, isSelfDeclared } = keyOfRow(plan, row, id, {}, this);
    Object.assign(ownDetails, { url: self, isMoved: isSelfDeclared });
    if (twin) ownDetails.sharesKey = stateOf(twin).ownDetails.sharesKey = true;
  }

  #create(plan: EntityPlan, row: Row, id: unknown, placement: Placement): object {
    const { metadata, fields, idField } = plan;
    const entity = new metadata.target() as Bag;
    let allocator = this.#allocators.get(plan);
    if (!allocator) this.#allocators.set(plan, (allocator = new Allocator(metadata)));
    track(entity, allocator, 'listed', this.origin);
    const state = stateOf(entity);
    const { copy } = plan;
    const first = state.at + HEADER_CELLS;
    for (let index = -1; (index = copy(row, entity, index + 1, state.cells, first)) >= 0;) {
      const each = fields[index]!;
      const { field } = each;
      const value = each === idField ? id : readEntityField(plan, each, row, this);
      if (value !== undefined && field.assignable) entity[field.property] = value;
      const held = value !== undefined && field.assignable ? value : entity[field.property];
      if (held === undefined) continue;
      // A relation tracks the edits in its own key field.
      const standIn = typeof held === 'object' && !each.related ? (held ?? undefined) : undefined;
      if (value === undefined && typeof held === 'object' && held) standIns.set(held, entity);
      state.record(
        field,
        value === undefined ? new Unknown(capture(field, held), standIn) : capture(field, held),
      );
    }
    state.parent = placement.parent;
    this.#arrived(entity, state, row);
    if (placement.own) this.#keepOwn(entity, placement.own, row, false);
    else if (row[rowInfo]?.etag !== undefined) renewLock(entity, row[rowInfo].etag);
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
    let showsAll = true;
    // What the row does not mention is still as old as it was, though the entity gets a new origin.
    for (const relation of editableRelations(state.metadata))
      state.setKnownAt(relation, state.knownAt(relation));
    withLinksInStep(entity, () => {
      for (const each of plan.fields) {
        const { field } = each;
        if (state.knows(field) && (field.primary || (field.version && isHeld))) continue;
        const value = readEntityField(plan, each, row, this);
        if (value !== undefined) {
          changed =
            mergeField(entity, state, field, value, placement.isWritten, !this.strict) || changed;
          state.details?.knownAt?.delete(field.column);
        } else if (state.knows(field)) {
          showsAll = false;
          state.setKnownAt(field.column, state.knownAt(field.column));
          if (placement.isWhole && !each.related) forgetAbsent(entity, state, field);
        }
      }
    });

    if (changed) outdateLock(entity, isHeld);
    const { details } = state;
    const kept = details?.representation;
    if (kept && Object.keys(row).some((key) => key in kept && !deepEqual(kept[key], row[key])))
      details.representation = undefined;
    if (placement.own) this.#keepOwn(entity, placement.own, row, isHeld);
    // A row's ETag would also vouch for older values that the row does not show.
    else if (row[rowInfo]?.etag !== undefined && !isHeld && showsAll)
      renewLock(entity, row[rowInfo].etag);
    if (state.origin !== this.origin) this.#arrived(entity, state, row);
    else this.#keepInfo(state, row);
  }

  /** Older or repeated data only supplies what nothing newer has. */
  #fillGaps(entity: object, state: EntityState, plan: EntityPlan, row: Row): void {
    let gaps: FieldPlan[] | undefined;
    for (const each of plan.fields) {
      if (!state.knows(each.field) && (state.origin !== this.origin || each.key in row))
        (gaps ??= []).push(each);
    }
    if (gaps) this.#mergeFields(entity, plan, row, gaps);
  }

  #mergeOnly(entity: object, plan: EntityPlan, row: Row, only: readonly string[]): object {
    const relations = plan.metadata.relations.filter(({ property }) => only.includes(property));
    const isWanted = ({ field }: FieldPlan) =>
      only.includes(field.property) ||
      relations.some(({ foreignKey }) => foreignKey?.field === field);
    this.#mergeFields(entity, plan, row, plan.fields.filter(isWanted));
    this.#relations(entity, plan, row, 'whole', relations);
    return entity;
  }

  #mergeFields(entity: object, plan: EntityPlan, row: Row, fields: readonly FieldPlan[]): void {
    const state = stateOf(entity);
    withLinksInStep(entity, () => {
      for (const each of fields) {
        const value = readEntityField(plan, each, row, this);
        if (value === undefined) continue;
        mergeField(entity, state, each.field, value, false, !this.strict);
        state.setKnownAt(each.field.column, this.knownAt);
      }
    });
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

  #keepOwn(entity: object, own: NonNullable<Placement['own']>, row: Row, isHeld: boolean): void {
    const { etag = row[rowInfo]?.etag, representation } = own;
    const details = stateOf(entity).ownDetails;
    details.representation = representation;
    details.representedAt = this.knownAt;
    if (isHeld) details.etag ??= etag;
    else renewLock(entity, etag);
  }

  /** @param age - How the row stands to the entity: it made it, or is newer or older than what it holds. */
  #relations(
    entity: object,
    plan: EntityPlan,
    row: Row,
    age: 'first' | 'whole' | 'newer' | 'older',
    relations = plan.metadata.relations,
  ): void {
    if (this.#open.length >= MAX_NESTING) {
      this.#deferred.push(() => this.#relations(entity, plan, row, age, relations));
      return;
    }
    this.#open.push(row);
    for (const relation of relations) {
      const view = new RelationState(entity, relation);
      if (age === 'older' && view.loaded) continue;
      if (age === 'older' && view.stored && view.state.origin !== this.origin) continue;
      try {
        const isStated = hydrateRelation(this, plan, view, row, age === 'first');
        const { idKey } = plan.relations[relation.index]!;
        if (!isStated && age === 'whole' && idKey !== undefined && !(idKey in row))
          forgetLink(view);
      } catch (error) {
        throw Mismatch.at(relation.property, error);
      }
    }
    this.#open.pop();
  }
}
