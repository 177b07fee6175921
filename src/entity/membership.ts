import { recordKey, sameRecord, without } from './identity';

const keysOf = new WeakMap<object, Set<unknown>>();

/** How a to-many relation was edited. */
export class Membership {
  constructor(
    readonly added: object[],
    readonly removed: object[],
    /** A whole list was assigned while the old one was unknown, so `removed` is unknown too. */
    readonly replaced = false,
  ) {}

  /** The edit that turns one list into another; `undefined` if they are alike, order included. */
  static between(before: readonly object[], after: readonly object[]): Membership | undefined {
    const same = before.length === after.length && after.every((e, i) => sameRecord(e, before[i]));
    return same ? undefined : new Membership(without(after, before), without(before, after));
  }

  get isEmpty(): boolean {
    return !this.replaced && this.added.length + this.removed.length === 0;
  }

  applyTo(members: readonly object[]): object[] {
    if (this.replaced) return [...this.added];
    return [...without(members, this.removed), ...without(this.added, members)];
  }

  /** What is left of this edit once another has been saved. */
  minus({ added, removed }: Membership): Membership {
    return new Membership(without(this.added, added), without(this.removed, removed));
  }

  /** Applies the edit to the list itself. Adding costs the same however long the list is. */
  applyInPlace(list: object[]): object[] {
    let keys = keysOf.get(list);
    if (this.removed.length > 0 || keys?.size !== list.length) {
      const kept = without(list, this.removed);
      kept.forEach((entity, at) => (list[at] = entity));
      list.length = kept.length;
      keysOf.set(list, (keys = new Set(list.map(recordKey))));
    }
    for (const entity of this.added) {
      // The user may have edited the list since, and a key changes when its entity is saved.
      const mayHold = keys.has(recordKey(entity)) || keys.has(entity);
      if (mayHold && list.some((each) => sameRecord(each, entity))) continue;
      list.push(entity);
      keys.add(recordKey(entity));
    }
    return list;
  }
}
