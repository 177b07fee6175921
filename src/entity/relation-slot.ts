import type { RelationMetadata } from '../metadata/entity-metadata';
import { findState, stateOf, tick, type EntityState } from './entity-state';
import {
  confirmedIdsInField,
  idsInField,
  idsInSource,
  idsOf,
  idsWithout,
  keyOf,
  sourceAfter,
} from './foreign-keys';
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
const accounted = new WeakMap<object, readonly object[]>();

// Each value is kept with the ids that the owner's foreign key had at the time, since it holds
// only for as long as the key does.
const CONFIRMED = 0;
const CONFIRMED_KEY = 1;
const HELD = 2;
const HELD_KEY = 3;
const SOURCE = 4;

/**
 * A view of one relation of one entity: what it holds now, and what the server confirmed.
 *
 * Where a handle has a foreign key field beside it, an edit goes into that field at once, and the
 * relation itself counts as edited only for what the field cannot say: a member without an id, or a
 * change made to the loaded array.
 */
export class RelationSlot {
  readonly state: EntityState;
  readonly #cells: unknown[];
  readonly #at: number;

  constructor(
    readonly owner: object,
    readonly relation: RelationMetadata,
  ) {
    this.state = stateOf(owner);
    this.#cells = this.state.cells;
    this.#at =
      this.state.at +
      HEADER_CELLS +
      this.state.metadata.fields.length +
      RELATION_CELLS * relation.index;
  }

  /** A relation of a class, on an entity that may be of a subclass. */
  static of(owner: object, relation: RelationMetadata): RelationSlot {
    const { metadata } = stateOf(owner);
    if (metadata === relation.owner) return new RelationSlot(owner, relation);
    return new RelationSlot(
      owner,
      metadata.relations.find((each) => each.property === relation.property)!,
    );
  }

  /** The relations of an entity that can be edited. */
  static editable(owner: object): RelationSlot[] {
    const relations = stateOf(owner).metadata.relations.filter(({ kind }) => kind !== 'link');
    return relations.map((relation) => new RelationSlot(owner, relation));
  }

  /** What the server last said the relation holds; `undefined` if it has not. */
  get confirmed(): Related | undefined {
    return this.#cells[this.#at + CONFIRMED] as Related | undefined;
  }

  /** What a reply said of where the relation is. */
  get source(): RelationSource | undefined {
    return this.#cells[this.#at + SOURCE] as RelationSource | undefined;
  }
  set source(source: RelationSource | undefined) {
    this.#cells[this.#at + SOURCE] = source;
  }

  /** What was last put there: a value, or the edits of a collection that is not loaded. */
  get held(): Related | Membership | undefined {
    const { lazy, property } = this.relation;
    if (!lazy) return (this.owner as Bag)[property] as Related | undefined;
    const held = this.#cells[this.#at + HELD] as Related | Membership | undefined;
    const key = held === undefined ? undefined : keyOf(this.keyIds);
    if (key === undefined || key === this.#cells[this.#at + HELD_KEY] || held instanceof Membership)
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
    if (this.#followsField())
      return current !== null && current !== confirmed && differsFrom(this.keyIds);
    return confirmed === undefined
      ? differsFrom(this.#confirmedIds())
      : !sameRecord(current, confirmed);
  }

  /** Replaces the value. A plain relation's foreign key field follows only on saving. */
  hold(value: Related): void {
    this.#setField(this.relation.many ? idsOf(listOf(value)) : value && storedId(value));
    this.#put(value, listOf(value).filter(isStored));
  }

  /** Puts other instances of the same records in place of the present ones. */
  swap(value: Related): void {
    const { held } = this;
    this.#put(value, held ? accounted.get(held) : undefined);
  }

  /** Adds and removes members, without loading the others. */
  edit(edit: Membership): void {
    const { held, keyIds } = this;
    let rest = edit;
    if (keyIds && this.#followsField()) {
      const kept = idsWithout(keyIds, idsOf(edit.removed));
      this.#setField([...kept, ...idsWithout(idsOf(edit.added), kept)]);
      rest = new Membership(
        edit.added.filter((each) => !isStored(each)),
        [],
      );
    }
    if (Array.isArray(held)) {
      const before = accounted.get(held);
      this.#put(edit.applyInPlace(listOf(held)), before && edit.minus(rest).applyTo(before));
    } else if (this.relation.lazy) {
      const pending = held instanceof Membership ? held : new Membership([], []);
      new Membership(rest.added, edit.removed).applyInPlace(pending.added);
      new Membership(rest.removed, edit.added).applyInPlace(pending.removed);
      this.#put(pending);
    }
  }

  /**
   * Takes what the server says the relation holds, with unsaved edits kept on top.
   *
   * @param ids - The foreign key that the value was loaded for, if not the confirmed one.
   */
  receive(fresh: Related, ids = this.#confirmedIds()): void {
    const isUntouched =
      (this.relation.lazy ? this.#cells[this.#at + HELD] : this.held) === undefined;
    const edits = !isUntouched && Array.isArray(fresh) ? this.membership : undefined;
    const isForOtherKey =
      this.#followsField() && ids !== undefined && keyOf(ids) !== keyOf(this.keyIds);
    const keeps = isForOtherKey || (!isUntouched && !Array.isArray(fresh) && this.isEdited);
    this.confirm(fresh, ids);
    if (!keeps)
      this.#put(
        Array.isArray(fresh) ? (edits?.applyTo(listOf(fresh)) ?? fresh.slice()) : fresh,
        listOf(fresh),
      );
  }

  /** `receive`, for an entity that has only just been built and so has no edits to keep. */
  initialize(fresh: Related): void {
    const field = this.relation.foreignKey?.field;
    const id = field && this.state.captured(field);
    const key =
      typeof id === 'number' && field!.type.kind === 'number' ? id : keyOf(this.#confirmedIds());
    const held = Array.isArray(fresh) ? fresh.slice() : fresh;
    this.#cells[this.#at + CONFIRMED] = fresh;
    this.#cells[this.#at + CONFIRMED_KEY] = key;
    this.#put(held, Array.isArray(fresh) ? fresh : undefined, key);
  }

  /** Records what the server holds, and leaves the present value alone. */
  confirm(value: Related | undefined, ids = this.#confirmedIds()): void {
    this.#cells[this.#at + CONFIRMED] = value;
    this.#cells[this.#at + CONFIRMED_KEY] = keyOf(ids);
  }

  /** Records an edit that the server has taken. Later edits stay, as does their hold on the key. */
  settle(edit: Related | Membership, held = this.held): void {
    const { confirmed } = this;
    if (!(edit instanceof Membership)) this.confirm(edit);
    else if (confirmed !== undefined) this.confirm(edit.applyTo(listOf(confirmed)));
    this.source = sourceAfter(this.source, edit);
    this.state.ownDetails.settled = tick();
    const rest = held instanceof Membership && edit instanceof Membership ? held.minus(edit) : held;
    if (this.relation.lazy)
      this.#put(rest, this.confirmed === undefined ? undefined : listOf(this.confirmed));
  }

  /** Notes the relation before its foreign key field changes, and gives what brings it in step after. */
  watch(): () => void {
    const key = keyOf(this.#confirmedIds());
    const edit =
      this.relation.lazy && !this.relation.many && this.isEdited ? this.current : undefined;
    return () => {
      // What a reply said of the old key's record does not hold for the new one's.
      if (
        this.relation.foreignKey?.field &&
        key !== undefined &&
        key !== keyOf(this.#confirmedIds())
      )
        this.source = undefined;
      if (edit && this.held === undefined) this.#put(edit);
      this.unloadIfOutdated();
    };
  }

  /** Puts back what the server confirmed. */
  revert(): void {
    const { confirmed, relation } = this;
    const held = relation.lazy ? undefined : this.held;
    if (confirmed === undefined && Array.isArray(held) && placeholders.has(held)) held.length = 0;
    else
      this.#put(
        Array.isArray(confirmed) ? listOf(confirmed).slice() : confirmed,
        listOf(confirmed),
      );
    this.#cells[this.#at + HELD_KEY] = this.#cells[this.#at + CONFIRMED_KEY];
  }

  /** Forgets what was loaded, so that it loads again. Unsaved edits stay. */
  unload(): void {
    if (this.confirmed === undefined) return;
    const { many, lazy } = this.relation;
    if (!this.isEdited) this.#put(undefined);
    else if (many && lazy) this.#put(this.membership);
    else return;
    this.confirm(undefined);
  }

  /** Unloads the relation if the server's ids now name other records. */
  unloadIfOutdated(): void {
    const [then, now] = [this.#cells[this.#at + CONFIRMED_KEY], keyOf(this.#confirmedIds())];
    const { confirmed } = this;
    if (confirmed === undefined || now === undefined || now === then) return;
    // The key may only have caught up with a value that was loaded without one.
    if (now === keyOf(listOf(confirmed).map(storedId))) this.receive(confirmed);
    // What a handle holds is tied to the field's present value, and needs no more than that.
    else if (this.#followsField()) this.confirm(undefined);
    else this.unload();
  }

  /** Whether this is a handle whose edits go into a foreign key field. */
  #followsField(): boolean {
    const field = this.relation.lazy ? this.relation.foreignKey?.field : undefined;
    return field !== undefined && field.assignable && !field.readonly;
  }

  #setField(value: unknown): void {
    if (this.#followsField())
      (this.owner as Bag)[this.relation.foreignKey!.field!.property] = value;
  }

  /** @param inField - The members of a list whose ids the foreign key field has. */
  #put(
    value: Related | Membership | undefined,
    inField?: readonly object[],
    key = this.relation.lazy ? keyOf(this.keyIds) : undefined,
  ): void {
    if (!this.relation.lazy) return void ((this.owner as Bag)[this.relation.property] = value);
    this.#cells[this.#at + HELD] = value;
    this.#cells[this.#at + HELD_KEY] = key;
    if (inField && Array.isArray(value) && this.#followsField()) accounted.set(value, inField);
  }

  /** Sorting a list is an edit only where the owner itself lists the members. */
  #storesOrder(): boolean {
    const { relation, source } = this;
    return !relation.childKey && Boolean(relation.foreignKey ?? source?.members ?? source?.ordered);
  }

  #confirmedIds(): unknown[] | undefined {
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

function isStored(entity: object): boolean {
  return storedId(entity) !== undefined;
}
