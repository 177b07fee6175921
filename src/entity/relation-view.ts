import type { RelationMetadata } from '../metadata/entity-metadata';
import { findState, stateOf, type EntityState } from './entity-state';
import { confirmedIdsInField, idsInField, idsInSource, keyOf } from './foreign-keys';
import { sameRecord, storedId } from './identity';
import { Membership } from './membership';
import type { Bag } from './plain-object';
import type { RelationSource } from './relation-loader';
import { HEADER_CELLS, RELATION_CELLS } from './state-storage';

/** A loaded relation. */
export type Related = object | null | object[];

/** Arrays from `= []` initializers. Pushing to one adds; assigning another list replaces. */
export const placeholders = new WeakSet<object>();

/** For a list whose ids are in a field, the members that the field accounts for. */
export const accounted = new WeakMap<object, readonly object[]>();

// Each value is kept with the ids that the owner's foreign key had at the time, since it holds
// only for as long as the key does.
export const CONFIRMED = 0;
export const CONFIRMED_KEY = 1;
export const HELD = 2;
export const HELD_KEY = 3;
const SOURCE = 4;

/**
 * A view of one relation of one entity: what it holds now, and what the server confirmed.
 *
 * Where a handle has a foreign key field beside it, an edit goes into that field at once, and the
 * relation itself counts as edited only for what the field cannot say: a member without an id, or a
 * change made to the loaded array.
 */
export class RelationView {
  readonly state: EntityState;
  protected readonly cells: unknown[];
  protected readonly at: number;

  constructor(
    readonly owner: object,
    readonly relation: RelationMetadata,
  ) {
    this.state = stateOf(owner);
    this.cells = this.state.cells;
    this.at =
      this.state.at +
      HEADER_CELLS +
      this.state.metadata.fields.length +
      RELATION_CELLS * relation.index;
  }

  /** What the server last said the relation holds; `undefined` if it has not. */
  get confirmed(): Related | undefined {
    return this.cells[this.at + CONFIRMED] as Related | undefined;
  }

  /** What a reply said of where the relation is. */
  get source(): RelationSource | undefined {
    return this.cells[this.at + SOURCE] as RelationSource | undefined;
  }
  set source(source: RelationSource | undefined) {
    this.cells[this.at + SOURCE] = source;
  }

  /** What was last put there: a value, or the edits of a collection that is not loaded. */
  get held(): Related | Membership | undefined {
    const { lazy, property } = this.relation;
    if (!lazy) return (this.owner as Bag)[property] as Related | undefined;
    const held = this.cells[this.at + HELD] as Related | Membership | undefined;
    const key = held === undefined ? undefined : keyOf(this.keyIds);
    if (key === undefined || key === this.cells[this.at + HELD_KEY] || held instanceof Membership)
      return held;
    // The list is for other ids now, but an edit that the field could not say still stands.
    const before = Array.isArray(held) ? accounted.get(held) : undefined;
    const edit = before && Membership.between(before, listOf(held));
    return edit?.isEmpty ? undefined : edit;
  }

  /** What the relation holds now, stubs included; `undefined` if that is not known. */
  get current(): Related | undefined {
    const { held } = this;
    if (held instanceof Membership || (held && placeholders.has(held))) return undefined;
    return held === null && this.relation.many ? [] : held;
  }

  /** The value to show the user: `current` unless it has stubs, or else what needs no request. */
  get loaded(): Related | undefined {
    const { current } = this;
    if (current !== undefined) return listOf(current).some(isStub) ? undefined : current;
    const { ids } = this;
    const isEmpty = ids ? ids.length === 0 : this.state.status === 'new';
    if (!isEmpty || this.members.some(isStub)) return undefined;
    return this.relation.many ? [...this.members] : null;
  }

  /** Whether it has been loaded or set, with every member in full. */
  get isFilled(): boolean {
    return this.current !== undefined && this.loaded !== undefined;
  }

  /** Every entity that the relation is known to hold. */
  get members(): object[] {
    const { held } = this;
    return held instanceof Membership ? held.added : listOf(held);
  }

  /** The ids in the owner's foreign key field, if it has one that says anything. */
  get keyIds(): unknown[] | undefined {
    const field = this.relation.foreignKey?.field;
    return field && idsInField(this.owner, this.state, field);
  }

  /** The members' ids, where the foreign key or a reply gave all of them. */
  get ids(): unknown[] | undefined {
    return this.keyIds ?? idsInSource(this.source);
  }

  /** The unsaved edit of a to-many relation. */
  get membership(): Membership | undefined {
    const { held } = this;
    if (held === undefined) return undefined;
    const members = [...this.members];
    const pending = held && placeholders.has(held) ? new Membership(members, []) : held;
    if (pending instanceof Membership)
      return pending.isEmpty ? undefined : new Membership(members, [...pending.removed]);
    const before =
      (held && accounted.get(held)) ??
      this.confirmed ??
      (this.state.status === 'new' ? [] : undefined);
    if (!before) return new Membership(members, [], true);
    const edit = Membership.between(listOf(before), members);
    return edit?.isEmpty && !this.#storesOrder() ? undefined : edit;
  }

  /** Whether the relation itself, rather than its foreign key field, holds an unsaved edit. */
  get isEdited(): boolean {
    if (this.relation.kind === 'link') return false;
    if (this.relation.many) return this.membership !== undefined;
    const { current, confirmed } = this;
    if (current === undefined) return false;
    const differsFrom = (ids: unknown[] | undefined) =>
      keyOf(listOf(current).map(storedId)) !== keyOf(ids);
    if (this.followsField())
      return current !== null && current !== confirmed && differsFrom(this.keyIds);
    return confirmed === undefined
      ? differsFrom(this.confirmedIds())
      : !sameRecord(current, confirmed);
  }

  /** Whether this is a handle whose edits go into a foreign key field. */
  protected followsField(): boolean {
    const field = this.relation.lazy ? this.relation.foreignKey?.field : undefined;
    return field !== undefined && field.assignable && !field.readonly;
  }

  /** Sorting a list is an edit only where the owner itself lists the members. */
  #storesOrder(): boolean {
    const { relation, source } = this;
    return !relation.childKey && Boolean(relation.foreignKey ?? source?.members ?? source?.ordered);
  }

  /** The members' ids as the server last gave them. */
  confirmedIds(): unknown[] | undefined {
    const field = this.relation.foreignKey?.field;
    return (field && confirmedIdsInField(this.state, field)) ?? idsInSource(this.source);
  }
}

/** The entities in a relation's value. */
export function listOf(value: Related | readonly object[] | undefined): object[] {
  return value == null ? [] : Array.isArray(value) ? (value as object[]) : [value];
}

/** Whether an entity is no more than an id. */
export function isStub(entity: object): boolean {
  return findState(entity)?.status === 'stub';
}

/** Whether an entity's record has been deleted. */
export function isRemoved(entity: object): boolean {
  return findState(entity)?.status === 'removed';
}
