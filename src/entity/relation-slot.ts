import type { RelationMetadata } from '../metadata/entity-metadata';
import { findState, RELATION_SLOTS, stateOf, type EntityState } from './entity-state';
import { idText, isId, sameRecord, storedId } from './identity';
import { Membership } from './membership';
import type { Bag } from './plain-object';
import type { RelationSource } from './relation-loader';

/** A loaded relation. */
export type Related = object | null | object[];

/** Arrays from `= []` initializers. Pushing to one adds; assigning another list replaces. */
export const placeholders = new WeakSet<object>();

// Each value is kept with the ids that the owner's foreign key had at the time, since it holds
// only for as long as the key does.
const CONFIRMED = 0;
const CONFIRMED_KEY = 1;
const HELD = 2;
const HELD_KEY = 3;
const SOURCE = 4;

/** A view of one relation of one entity: what it holds now, and what the server confirmed. */
export class RelationSlot {
  readonly state: EntityState;
  readonly #slots: unknown[];
  readonly #at: number;

  constructor(
    readonly owner: object,
    readonly relation: RelationMetadata,
  ) {
    this.state = stateOf(owner);
    this.#slots = this.state.slots;
    this.#at = this.state.metadata.fields.length + RELATION_SLOTS * relation.index;
  }

  /** A relation of a class, on an entity that may be of a subclass. */
  static of(owner: object, { property }: RelationMetadata): RelationSlot {
    const { relations } = stateOf(owner).metadata;
    return new RelationSlot(
      owner,
      relations.find((each) => each.property === property)!,
    );
  }

  /** The relations of an entity that can be edited. */
  static editable(owner: object): RelationSlot[] {
    const relations = stateOf(owner).metadata.relations.filter(({ kind }) => kind !== 'link');
    return relations.map((relation) => new RelationSlot(owner, relation));
  }

  /** What the server last said the relation holds; `undefined` if it has not. */
  get confirmed(): Related | undefined {
    return this.#slots[this.#at + CONFIRMED] as Related | undefined;
  }

  /** What a reply said of where the relation is. */
  get source(): RelationSource | undefined {
    return this.#slots[this.#at + SOURCE] as RelationSource | undefined;
  }
  set source(source: RelationSource | undefined) {
    this.#slots[this.#at + SOURCE] = source;
  }

  /** What was last put there: a value, or the edits of a collection that is not loaded. */
  get held(): Related | Membership | undefined {
    const { lazy, property } = this.relation;
    if (!lazy) return (this.owner as Bag)[property] as Related | undefined;
    // A handle keeps the foreign key in step, so a difference means that the key was set later.
    const held = this.#slots[this.#at + HELD] as Related | Membership | undefined;
    const key = held === undefined ? undefined : keyOf(this.keyIds);
    return key === undefined || key === this.#slots[this.#at + HELD_KEY] ? held : undefined;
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
    const { state, owner } = this;
    const field = this.relation.foreignKey?.field;
    const value = field && (owner as Bag)[field.property];
    if (!field) return undefined;
    if (value === undefined) return state.knows(field) ? idsIn(state.confirmed(field)) : undefined;
    const counts = state.status === 'new' || state.knows(field) || state.isEdited(owner, field);
    return counts ? idsIn(value) : undefined;
  }

  /** The members' ids, where the foreign key or a reply gave all of them. */
  get ids(): unknown[] | undefined {
    return this.keyIds ?? this.#sourceIds();
  }

  /** The unsaved edit of a to-many relation. */
  get membership(): Membership | undefined {
    const { held } = this;
    if (held === undefined) return undefined;
    const members = [...this.members];
    const pending = held && placeholders.has(held) ? new Membership(members, []) : held;
    if (pending instanceof Membership) return pending.isEmpty ? undefined : pending;
    const confirmed = this.confirmed ?? (this.state.status === 'new' ? [] : undefined);
    if (!confirmed) return new Membership(members, [], true);
    const edit = Membership.between(listOf(confirmed), members);
    return edit?.isEmpty && !this.#storesOrder() ? undefined : edit;
  }

  /** Whether the relation itself, rather than its foreign key field, holds an unsaved edit. */
  get isEdited(): boolean {
    if (this.relation.kind === 'link') return false;
    if (this.relation.many) return this.membership !== undefined;
    const { current, confirmed } = this;
    if (current === undefined) return false;
    if (confirmed !== undefined) return !sameRecord(current, confirmed);
    if (current && storedId(current) === undefined) return true;
    return keyOf(listOf(current).map(storedId)) !== keyOf(this.#confirmedIds());
  }

  /** Makes an edit. A handle's foreign key field follows at once; a plain relation's on saving. */
  hold(value: Related | Membership): void {
    const { relation, owner } = this;
    const field = relation.foreignKey?.field;
    if (relation.lazy && field?.assignable) {
      (owner as Bag)[field.property] = relation.many
        ? this.#idsAfter(value as object[] | Membership)
        : value && storedId(value);
    }
    this.#put(value, keyOf(this.keyIds));
  }

  /** Adds and removes members, without loading the others. */
  edit(edit: Membership): void {
    const { current, membership } = this;
    this.hold(
      current === undefined
        ? (membership?.followedBy(edit) ?? edit)
        : edit.applyTo(listOf(current)),
    );
  }

  /**
   * Takes what the server says the relation holds, with unsaved edits kept on top.
   *
   * @param ids - The foreign key that the value was loaded for, if not the confirmed one.
   */
  receive(fresh: Related, ids?: unknown[]): void {
    const edits = Array.isArray(fresh) ? this.membership : undefined;
    const keeps = !Array.isArray(fresh) && this.isEdited;
    this.confirm(fresh, ids);
    if (edits) this.#put(edits.applyTo(listOf(fresh)), keyOf(this.keyIds));
    else if (!keeps) this.revert();
  }

  /** Records what the server holds, and leaves the present value alone. */
  confirm(value: Related | undefined, ids = this.#confirmedIds()): void {
    this.#slots[this.#at + CONFIRMED] = value;
    this.#slots[this.#at + CONFIRMED_KEY] = keyOf(ids);
  }

  /** Records an edit that the server has taken. Later edits stay, as does their hold on the key. */
  settle(edit: Related | Membership, held = this.held): void {
    const { confirmed } = this;
    if (!(edit instanceof Membership)) this.confirm(edit);
    else if (confirmed !== undefined) this.confirm(edit.applyTo(listOf(confirmed)));
    const rest = held instanceof Membership && edit instanceof Membership ? held.minus(edit) : held;
    if (this.relation.lazy) this.#put(rest, keyOf(this.keyIds));
  }

  /** Puts back what the server confirmed. */
  revert(): void {
    const { confirmed, relation } = this;
    const key = relation.foreignKey?.field && this.#slots[this.#at + CONFIRMED_KEY];
    const held = relation.lazy ? undefined : this.held;
    if (confirmed === undefined && Array.isArray(held) && placeholders.has(held)) held.length = 0;
    else this.#put(Array.isArray(confirmed) ? listOf(confirmed).slice() : confirmed, key);
  }

  /** Forgets what was loaded, so that it loads again. Unsaved edits stay. */
  unload(): void {
    if (this.confirmed === undefined) return;
    const { many, lazy } = this.relation;
    if (!this.isEdited) this.#put(undefined, undefined);
    else if (many && lazy) this.#put(this.membership, keyOf(this.keyIds));
    else return;
    this.confirm(undefined);
  }

  /** Unloads the relation if the server's ids now name other records. */
  unloadIfOutdated(): void {
    const [then, now] = [this.#slots[this.#at + CONFIRMED_KEY], keyOf(this.#confirmedIds())];
    if (this.confirmed === undefined || now === undefined || now === then) return;
    if (now !== keyOf(listOf(this.confirmed).map(storedId))) return this.unload();
    // The key has only caught up with a value that was loaded without one.
    const isEdited = this.isEdited;
    this.confirm(this.confirmed);
    if (!isEdited) this.revert();
  }

  #put(value: Related | Membership | undefined, key: unknown): void {
    if (!this.relation.lazy) (this.owner as Bag)[this.relation.property] = value;
    this.#slots[this.#at + HELD] = this.relation.lazy ? value : undefined;
    this.#slots[this.#at + HELD_KEY] = key;
  }

  /** The list of ids after an edit. Ids whose records never loaded stay in it. */
  #idsAfter(value: object[] | Membership): unknown[] | undefined {
    const ids = this.keyIds;
    const idsOf = (entities: object[]) => entities.map(storedId).filter(isId);
    if (!(value instanceof Membership)) {
      const seen = this.confirmed && idsOf([...listOf(this.confirmed), ...this.members]);
      return distinctIds([...idsOf(value), ...(seen ? idsWithout(ids ?? [], seen) : [])]);
    }
    return ids && distinctIds([...idsWithout(ids, idsOf(value.removed)), ...idsOf(value.added)]);
  }

  /** Sorting a list is an edit only where the owner itself lists the members. */
  #storesOrder(): boolean {
    const { relation, source } = this;
    return !relation.childKey && Boolean(relation.foreignKey ?? source?.members ?? source?.ordered);
  }

  #sourceIds(): unknown[] | undefined {
    const ids = this.source?.members?.map((member) =>
      'entity' in member ? storedId(member.entity) : 'id' in member ? member.id : undefined,
    );
    return ids?.includes(undefined) ? undefined : ids;
  }

  #confirmedIds(): unknown[] | undefined {
    const field = this.relation.foreignKey?.field;
    return field && this.state.knows(field)
      ? idsIn(this.state.confirmed(field))
      : this.#sourceIds();
  }
}

/** The entities in a relation's value. */
export function listOf(value: Related | undefined): object[] {
  return value == null ? [] : Array.isArray(value) ? (value as object[]) : [value];
}

/** Whether an entity is no more than an id. */
export function isStub(entity: object): boolean {
  return findState(entity)?.status === 'stub';
}

/** The ids of `ids` that `others` lacks. */
export function idsWithout(ids: readonly unknown[], others: readonly unknown[]): unknown[] {
  const texts = new Set(others.map(idText));
  return ids.filter((id) => !texts.has(idText(id)));
}

function distinctIds(ids: readonly unknown[]): unknown[] {
  return [...new Map(ids.map((id) => [idText(id), id])).values()];
}

function idsIn(value: unknown): unknown[] {
  return Array.isArray(value) ? value.filter(isId) : isId(value) ? [value] : [];
}

/** A list of ids as one value that `===` compares. */
function keyOf(ids: readonly unknown[] | undefined): string | undefined {
  return ids?.length === 1 ? idText(ids[0]) : ids?.map(idText).join('\0');
}
