import { sameRecord, without } from './identity';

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

  /** This edit followed by another. */
  followedBy({ added, removed }: Membership): Membership {
    return new Membership(
      new Membership(added, removed).applyTo(this.added),
      new Membership(removed, added).applyTo(this.removed),
    );
  }
}
