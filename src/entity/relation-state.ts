import type { FieldMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { editableRelations, isSameLink } from '../metadata/implied-relations';
import { findField } from '../metadata/names';
import { partsHeldBy } from '../metadata/resolve-key';
import { stateOf, type EntityState } from './entity-state';
import { idKey, idsIn, idText } from './ids';
import { holderOf, inOrder, type LinkEdit } from './link-edit';
import {
  entityOf,
  idOf,
  instancesIn,
  listOf,
  MemberSet,
  resolve,
  sameRecord,
  sameRecords,
  sameSet,
  without,
  type Related,
} from './members';
import type { Bag } from './plain-object';
import { isHidden, Pointer, type Member, type RelationSource } from './pointer';
import { ShownList } from './shown-list';
import { capture, restore } from './snapshot';
import { HEADER_CELLS, RELATION_CELLS } from './state-storage';

const STORED = 0;
/** The value of the key field that `STORED` was worked out for. */
const STORED_KEY = 1;
const SOURCE = 2;
const SHOWN = 3;
const SHOWN_KEY = 4;

const NONE: readonly never[] = [];

/**
 * One relation of one entity: what the server is known to hold, and the pending edits of the link.
 * What the relation holds now is the one folded over the other, and is never stored.
 */
export class RelationState {
  readonly state: EntityState;
  /** The owner's foreign key field, if it declares one. */
  readonly field: FieldMetadata | undefined;
  private readonly cells: unknown[];
  private readonly at: number;

  constructor(
    readonly owner: object,
    readonly relation: RelationMetadata,
  ) {
    const state = (this.state = stateOf(owner));
    const { index, property } = relation;
    this.field = relation.foreignKey?.field;
    this.cells = index < 0 ? ((state.ownDetails.implied ??= {})[property] ??= []) : state.cells;
    this.at =
      index < 0
        ? 0
        : state.at + HEADER_CELLS + state.metadata.fields.length + RELATION_CELLS * index;
  }

  /** A relation of a class, on an entity that may be of a subclass. */
  static of(owner: object, relation: RelationMetadata): RelationState {
    const { metadata } = stateOf(owner);
    if (metadata === relation.owner) return new RelationState(owner, relation);
    const all = [...metadata.relations, ...editableRelations(metadata)];
    return new RelationState(
      owner,
      all.find(({ property }) => property === relation.property)!,
    );
  }

  /** The relations of an entity that can be edited, or of those the ones that show a given link. */
  static all(owner: object, link?: RelationMetadata): RelationState[] {
    const relations = editableRelations(stateOf(owner).metadata);
    return (link ? relations.filter((each) => isSameLink(each, link)) : relations).map(
      (relation) => new RelationState(owner, relation),
    );
  }

  /** Names the relation in a message: `Post.tags`. */
  get name(): string {
    return `${this.state.metadata.name}.${this.relation.property}`;
  }

  get source(): RelationSource | undefined {
    return this.cells[this.at + SOURCE] as RelationSource | undefined;
  }

  /** What the relation's property and its key field were last made to show. See `RelationView`. */
  get shown(): unknown {
    return this.cells[this.at + SHOWN];
  }
  set shown(shown: unknown) {
    this.cells[this.at + SHOWN] = shown;
  }
  get shownKey(): unknown {
    return this.cells[this.at + SHOWN_KEY];
  }
  set shownKey(shown: unknown) {
    this.cells[this.at + SHOWN_KEY] = shown;
  }

  /** The members that the server is known to hold; `undefined` if they are unknown. */
  get stored(): readonly Member[] | undefined {
    this.#foldSaved();
    return this.#stored();
  }

  /** The edits that bear on this relation, from either side of the link, in order. */
  get edits(): readonly LinkEdit[] {
    const all = this.state.details?.edits;
    if (!all?.size) return NONE;
    return inOrder([...all].filter(({ relation }) => isSameLink(relation, this.relation)));
  }

  /** The pending edits that were made on this entity, in this relation or in its key field. */
  get ownEdits(): LinkEdit[] {
    const { owner, relation } = this;
    return this.edits.filter(
      (edit) =>
        edit.owner === owner && !edit.isSaved && !edit.relation.foreignKey === !relation.foreignKey,
    );
  }

  /** The members with all edits applied; `undefined` if that depends on something unknown. */
  get current(): readonly Member[] | undefined {
    return this.fold(this.stored, this.edits);
  }

  /** The entities that the relation holds now, if no request is needed for that. */
  get loaded(): object[] | undefined {
    const entities = this.current?.map(entityOf);
    if (!entities || entities.includes(undefined)) return undefined;
    // `filter` reserves room for more items than it finds, so it is the exception.
    return (entities.includes(null) ? entities.filter(Boolean) : entities) as object[];
  }

  /** `loaded`, as a list or as one entity. */
  get value(): Related | undefined {
    const { loaded } = this;
    return loaded && (this.relation.many ? loaded : (loaded.at(-1) ?? null));
  }

  /** The instances that the owner itself was given or has loaded. Cascades follow these. */
  get ownMembers(): object[] {
    const { owner, relation, stored = NONE } = this;
    // The saved edits that follow a pending `clear` count too, or it would hide their members.
    const edits = this.edits.filter(
      (edit) => edit.owner === owner && !edit.relation.foreignKey === !relation.foreignKey,
    );
    return instancesIn(this.fold(stored, edits)!);
  }

  /** Whether edits that were made on this entity change what the server holds, or may. */
  get isEdited(): boolean {
    const { ownEdits, stored, owner, relation, state } = this;
    if (ownEdits.length === 0) return false;
    if (ownEdits.some(({ isBlind, isRepeat }) => isBlind || isRepeat)) return true;
    if (!stored || state.origin.loader.isOutdated(owner, relation)) return true;
    return !this.isSame(stored, this.current!);
  }

  /** Whether two lists are the same value of this relation. Order counts only where the owner stores it. */
  isSame(a: readonly Member[], b: readonly Member[]): boolean {
    const { owner, relation, state } = this;
    return state.origin.loader.linkage(owner, relation).holder === 'owner'
      ? sameRecords(this.fold(a, NONE, true)!, b) || sameRecords(a, b)
      : sameSet(a, b);
  }

  /** What some edits make of a list of members. This is the one definition of each kind of edit. */
  fold(
    base: readonly Member[] | undefined,
    edits: readonly LinkEdit[],
    inKeyOrder = edits.length > 0,
  ): readonly Member[] | undefined {
    if (!inKeyOrder) return base;
    const { owner, relation, field, state } = this;
    const known = new MemberSet(this.#stored());
    // Embedded members may come in another order than their ids, and it is the ids that are written.
    const listed =
      base === this.#stored() && field && relation.many && state.knows(field)
        ? this.#pointers()
        : NONE;
    const members = new MemberSet(listed);
    for (const member of base ?? NONE) members.add(member);
    let isKnown = base !== undefined;
    for (const edit of edits) {
      const { op } = edit;
      const isSameSide = !edit.relation.foreignKey === !relation.foreignKey;
      const [near, far] = isSameSide ? [edit.owner, edit.member] : [edit.member, edit.owner];
      if (!near || !sameRecord(near, owner)) {
        // A record that cleared its side of the link has left, as has a child that took another parent.
        const isMoved = op === 'link' && !relation.foreignKey && !relation.inverse?.many;
        if (far && (!near || isMoved)) members.delete(far);
        continue;
      }
      if (op === 'clear' || (op === 'link' && relation.kind === 'belongsTo')) {
        members.clear();
        isKnown = true;
      }
      if (!far) continue;
      // A plain property gains no child by itself, since the program would push it a second time.
      const isUnlisted = !isSameSide && !relation.lazy && !relation.foreignKey && !known.find(far);
      const present = op === 'link' ? undefined : members.find(far);
      if (present) members.delete(far);
      if ((op === 'link' && !isUnlisted) || (op === 'move' && present)) members.add(present ?? far);
    }
    if (!isKnown) return undefined;
    return [...members].map((each) => {
      const same = entityOf(each) === undefined ? known.find(each) : undefined;
      // A plain property can show the stub that it was given, but no pointer.
      const keepsStub = !relation.lazy && !(each instanceof Pointer);
      return !same || (keepsStub && entityOf(same) === undefined) ? each : same;
    });
  }

  /** Takes what the server says that the relation holds. Members that were loaded before stay loaded. */
  receive(members: readonly Member[]): void {
    this.#dropUndone(members);
    this.#take(members);
  }

  #take(members: readonly Member[]): void {
    const before = new MemberSet(this.#stored());
    for (const member of members) {
      const known = entityOf(member) === undefined ? before.find(member) : undefined;
      if (known && (entityOf(known) || (isHidden(known) && member instanceof Pointer)))
        resolve(member, entityOf(known));
    }
    this.initialize(this.relation.many ? (members as object[]) : (members[0] ?? null));
  }

  /** `receive`, for an entity that has only just been built. */
  initialize(value: Related): void {
    const { field, state, relation } = this;
    let stored = value;
    const key = this.#key();
    if (key !== undefined && !(value && !relation.many && idKey(idOf(value)) === key)) {
      // The key field is what gets written, so it decides. What came with it are the records behind it.
      const [ids, members] = [this.#pointers(), listOf(value)];
      const others = without(ids, members) as Pointer[];
      const strays = without(members, ids).map(entityOf);
      others.forEach(
        (pointer, at) => (pointer.entity = strays.length === others.length ? strays[at] : null),
      );
      const isPaired = others.length > 0 && (strays.length === others.length || !relation.many);
      const found = new MemberSet([...members, ...others]);
      const list = isPaired ? ids.map((id) => found.find(id)!) : [...found];
      stored = relation.many ? list : (list[0] ?? null);
    }
    this.cells[this.at + STORED] = stored;
    this.cells[this.at + STORED_KEY] = field && state.knows(field) ? key : undefined;
  }

  /** Takes members that the server has confirmed in a write, into the key field as well. */
  confirm(members: readonly Member[]): void {
    this.#foldSaved();
    this.#confirm(members);
  }

  #confirm(given: readonly Member[]): void {
    const { field, state, relation } = this;
    // The other parts of a key may have been edited after its id was.
    const members = given.map((each) => {
      const now = field && each instanceof Pointer && each.variables && this.pointerTo(each.id);
      return now && !sameRecord(now, each) ? now : each;
    });
    // The field still shows the old key until it is shown again, which must not pass for an edit.
    if (field && !relation.many)
      this.shownKey ??= new ShownList([], [restore(field, state.captured(field))]);
    if (field) state.record(field, capture(field, this.keyFor(members)));
    this.#take(members);
    // A link in an earlier reply leads to the record that the key named then.
    if (relation.kind === 'belongsTo') this.locate(undefined);
  }

  /** Notes how the owner's record showed the relation. */
  locate(source: RelationSource | undefined): void {
    this.cells[this.at + SOURCE] = source;
    // This ties a link to the present key, so that it is dropped when the key changes.
    if (source?.link && this.field) this.#stored();
  }

  /** Makes the server's value unknown. Pending edits stay. */
  forget(): void {
    this.cells[this.at + STORED] = this.cells[this.at + STORED_KEY] = undefined;
  }

  /** The key field's value for these members. It is `undefined` while a to-one member has no id. */
  keyFor(members: readonly Member[]): unknown {
    const { type, transformer } = this.field!;
    const kind = transformer ? undefined : ('of' in type ? type.of : type).kind;
    // The field need not have the type of the target's own key.
    const ids = members.map(idOf).map((id) => {
      if (id === undefined || typeof id === 'object') return id;
      if (kind === 'bigint' && /^-?\d+$/.test(idText(id))) return BigInt(idText(id));
      return kind === 'string' ? idText(id) : kind === 'number' ? idKey(id) : id;
    });
    return this.relation.many ? idsIn(ids) : members.length > 0 ? ids[0] : null;
  }

  /**
   * Points at a record by its id. The other parts of its key are the owner's fields of those names.
   *
   * @param isEdit - The program gave the id of a to-one, which goes with the parts as it has edited them.
   */
  pointerTo(id: unknown, isEdit = false): Pointer {
    const names = partsHeldBy(this.state.metadata, this.relation.target);
    if (names.length === 0) return new Pointer(id);
    const parts = names.map((name) => {
      const field = findField(this.state.metadata, name);
      const held = field && (this.owner as Bag)[field.property];
      const confirmed = field && this.state.confirmed(field);
      return [name, isEdit && !this.relation.many ? (held ?? confirmed) : (confirmed ?? held)];
    });
    return new Pointer(id, undefined, undefined, Object.fromEntries(parts) as Bag);
  }

  /** The key field, where the server has confirmed it, is the record of which ids the relation holds. */
  #stored(): readonly Member[] | undefined {
    const { cells, at, state } = this;
    const key = this.#key();
    let stored = cells[at + STORED] as Related | undefined;
    if (key !== undefined && key !== cells[at + STORED_KEY]) {
      const before = stored && new MemberSet(listOf(stored));
      const pointers = this.#pointers();
      const list = before ? pointers.map((pointer) => before.find(pointer) ?? pointer) : pointers;
      const isOutdated = cells[at + STORED_KEY] !== undefined && this.source?.link;
      if (isOutdated) cells[at + SOURCE] = { form: this.source.form };
      stored = cells[at + STORED] = this.relation.many ? list : (list[0] ?? null);
      cells[at + STORED_KEY] = key;
    }
    return stored !== undefined ? listOf(stored) : state.status === 'new' ? NONE : undefined;
  }

  /** The confirmed key as one value that `===` compares; `undefined` if there is none. */
  #key(): unknown {
    const { field, state, relation } = this;
    if (!field || !state.knows(field)) return undefined;
    const captured = state.captured(field);
    if (typeof captured !== 'object' && relation.target.resource.keyVariables.length === 0)
      return idKey(captured);
    return this.#pointers()
      .flatMap(({ id, variables }) => [id, ...Object.values(variables ?? {})].map(idText))
      .join('\0');
  }

  #pointers(): Pointer[] {
    return idsIn(this.state.confirmed(this.field!)).map((id) => this.pointerTo(id));
  }

  /** A saved link that is kept beside a pending `clear` must not bring back a child that has left since. */
  #dropUndone(members: readonly Member[]): void {
    const saved = this.relation.foreignKey
      ? NONE
      : this.edits.filter(({ op, isSaved }) => op === 'link' && isSaved);
    const present = saved.length > 0 ? new MemberSet(members) : undefined;
    for (const edit of saved)
      if (!present!.find(holderOf(edit)!)) this.state.details!.edits!.delete(edit);
  }

  /** Moves saved edits into the stored members. Doing so late keeps a save of many children linear. */
  #foldSaved(): void {
    const { owner, state } = this;
    if (!state.details?.edits?.size || ![...state.details.edits].some(({ isSaved }) => isSaved))
      return;
    const settled: LinkEdit[] = [];
    for (const each of RelationState.all(owner)) {
      const { edits } = each;
      const saved = edits.filter(({ isSaved }) => isSaved);
      const members = saved.length > 0 ? each.fold(each.#stored(), saved) : undefined;
      if (members && state.status !== 'new') each.#confirm(members);
      // An earlier `clear` that is still pending must not undo a later edit, so that edit stays.
      const clear = edits.findIndex(({ op, isSaved }) => op === 'clear' && !isSaved);
      settled.push(...(clear < 0 ? saved : edits.slice(0, clear).filter(({ isSaved }) => isSaved)));
    }
    for (const edit of settled) state.details.edits.delete(edit);
  }
}
