import type { RelationMetadata } from '../metadata/entity-metadata';
import { stateOf, tick } from './entity-state';
import { idsOf, idsWithout, keyOf, sourceAfter } from './foreign-keys';
import { recordKey, storedId } from './identity';
import { Membership } from './membership';
import type { Bag } from './plain-object';
import {
  accounted,
  CONFIRMED,
  CONFIRMED_KEY,
  HELD,
  HELD_KEY,
  listOf,
  placeholders,
  RelationView,
  type Related,
} from './relation-view';

/** One relation of one entity, with the ways in which the user and the server change it. */
export class RelationSlot extends RelationView {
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
    if (keyIds && this.followsField()) {
      const kept = idsWithout(keyIds, idsOf(edit.removed));
      this.#setField([...kept, ...idsWithout(idsOf(edit.added), kept)]);
      rest = new Membership(
        edit.added.filter((each) => !isStored(each)),
        [],
      );
    }
    if (Array.isArray(held)) {
      const before = accounted.get(held);
      // The user may be looping over the list, and would skip a member if it shrank under them.
      const list =
        edit.removed.length > 0 && !placeholders.has(held) ? listOf(held).slice() : listOf(held);
      this.#put(edit.applyInPlace(list), before && edit.minus(rest).applyTo(before));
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
  receive(fresh: Related, ids = this.confirmedIds()): void {
    const isUntouched = (this.relation.lazy ? this.cells[this.at + HELD] : this.held) === undefined;
    const edits = !isUntouched && Array.isArray(fresh) ? this.membership : undefined;
    const { keyIds } = this;
    const isForOtherKey = this.followsField() && ids && keyIds && keyOf(ids) !== keyOf(keyIds);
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
      typeof id === 'number' && field!.type.kind === 'number' ? id : keyOf(this.confirmedIds());
    const held = Array.isArray(fresh) ? fresh.slice() : fresh;
    this.cells[this.at + CONFIRMED] = fresh;
    this.cells[this.at + CONFIRMED_KEY] = key;
    this.#put(held, Array.isArray(fresh) ? fresh : undefined, key);
  }

  /** Records what the server holds, and leaves the present value alone. */
  confirm(value: Related | undefined, ids = this.confirmedIds()): void {
    this.cells[this.at + CONFIRMED] = value;
    this.cells[this.at + CONFIRMED_KEY] = keyOf(ids);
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

  /** Drops the instances that a reply made of these records before their own creation was answered. */
  dropTwinsOf(entities: readonly object[]): void {
    const { confirmed, current } = this;
    const own = new Set(entities);
    const keys = new Set(entities.map(recordKey));
    const isKept = (each: object) => own.has(each) || !keys.has(recordKey(each));
    if (!Array.isArray(confirmed) || listOf(confirmed).every(isKept)) return;
    this.confirm(listOf(confirmed).filter(isKept));
    if (Array.isArray(current) && current.some((each: object) => own.has(each)))
      this.swap(listOf(current).filter(isKept));
  }

  /** Takes out members that the server no longer has in it, which is no edit. */
  drop(gone: object[]): void {
    if (gone.length === 0) return;
    const edit = new Membership([], gone);
    this.edit(edit);
    this.settle(edit);
  }

  /** Notes the relation before its foreign key field changes, and gives what brings it in step after. */
  watch(): () => void {
    const key = keyOf(this.confirmedIds());
    const edit =
      this.relation.lazy && !this.relation.many && this.isEdited ? this.current : undefined;
    return () => {
      // What a reply said of the old key's record does not hold for the new one's.
      if (
        this.relation.foreignKey?.field &&
        key !== undefined &&
        key !== keyOf(this.confirmedIds())
      )
        this.source = undefined;
      if (edit && this.held === undefined) this.#put(edit);
      this.unloadIfOutdated();
    };
  }

  /** Forgets the children that joined by their own key, once the server has listed all members anew. */
  forgetJoined(): void {
    this.state.details?.joined?.delete(this.relation);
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
    this.cells[this.at + HELD_KEY] = this.cells[this.at + CONFIRMED_KEY];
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
    const [then, now] = [this.cells[this.at + CONFIRMED_KEY], keyOf(this.confirmedIds())];
    const { confirmed } = this;
    if (confirmed === undefined || now === undefined || now === then) return;
    // The key may only have caught up with a value that was loaded without one.
    if (now === keyOf(listOf(confirmed).map(storedId))) this.receive(confirmed);
    // What a handle holds is tied to the field's present value, and needs no more than that.
    else if (this.followsField()) this.confirm(undefined);
    else this.unload();
  }

  #setField(value: unknown): void {
    if (this.followsField()) (this.owner as Bag)[this.relation.foreignKey!.field!.property] = value;
  }

  /** @param inField - The members of a list whose ids the foreign key field has. */
  #put(
    value: Related | Membership | undefined,
    inField?: readonly object[],
    key = this.relation.lazy ? keyOf(this.keyIds) : undefined,
  ): void {
    if (!this.relation.lazy) return void ((this.owner as Bag)[this.relation.property] = value);
    this.cells[this.at + HELD] = value;
    this.cells[this.at + HELD_KEY] = key;
    if (inField && Array.isArray(value) && this.followsField()) accounted.set(value, inField);
  }
}

function isStored(entity: object): boolean {
  return storedId(entity) !== undefined;
}
