import type { LinkChange } from './link-edit';
import { MemberSet, sameRecords, without } from './members';
import { Pointer, type Member } from './pointer';

/** How many replaced arrays are still watched. Each costs as much memory as the list. */
const MOST_FORMER = 4;

/** What stands in for a value that is not loaded, as `= []` does, and on which entity. A spread may carry one anywhere. */
export const standIns = new WeakMap<object, object>();

/** An array that the program can edit, with a copy of its items to find those edits by. */
export class ShownList<T> {
  /** Arrays that this one has replaced. The program may still hold one, and push to it. */
  former: ShownList<T>[] | undefined;

  constructor(
    readonly array: T[],
    public items: readonly T[],
  ) {}

  get isEdited(): boolean {
    return !sameItems(this.array, this.items);
  }

  /**
   * The list that shows other items. It is a new array, since a loop over this one would skip items
   * if it shrank, and might never end if it grew.
   *
   * @param mayGrow - Appends to this array if that is all it takes.
   */
  showing(items: readonly T[], mayGrow: boolean): ShownList<T> {
    const { length } = this.items;
    if (sameItems(this.items, mayGrow ? items.slice(0, length) : items)) {
      for (const item of items.slice(length)) this.array.push(item);
      this.items = items;
      return this;
    }
    const next = new ShownList([...items], items);
    // The first is kept, as the one that the program most likely took.
    const [first = this, ...others] = [...(this.former ?? []), this];
    next.former = [first, ...others.slice(1 - MOST_FORMER)];
    this.former = undefined;
    return next;
  }
}

/** The changes that replace a relation's members. */
export function replacement(members: readonly Member[], seen?: readonly Member[]): LinkChange[] {
  return [{ op: 'clear', seen }, ...changes('link', members)];
}

/** The changes that turn one list into another, and leave any other member alone. */
export function difference(before: readonly Member[], after: readonly Member[]): LinkChange[] {
  const [removed, added] = [without(before, after), without(after, before)];
  const distinct = new MemberSet();
  for (const member of after) distinct.add(member);
  const isInOrder = sameRecords([...without(before, removed), ...added], [...distinct]);
  // Another instance in a member's place is added too, so that a cascade reaches its edits.
  const held = new Set([...before, ...added]);
  const swapped = after.filter((member) => !held.has(member) && !(member instanceof Pointer));
  return [
    ...changes('unlink', removed),
    ...changes('link', [...added, ...swapped]),
    ...changes('move', isInOrder ? [] : after),
  ];
}

/**
 * The changes that an assigned list means. One that only extends or only filters the old list, as
 * `[...tags, tag]` and `tags.filter(...)` do, is relative to it. Any other replaces the members.
 */
export function assignment(before: readonly Member[], after: readonly Member[]): LinkChange[] {
  const relative = difference(before, after);
  const has = (op: LinkChange['op']) => relative.some((change) => change.op === op);
  return before.length === 0 || after.length === 0 || (has('link') && has('unlink'))
    ? replacement(after, before)
    : relative;
}

/** One change of a kind for each member. */
export function changes(op: LinkChange['op'], members: readonly Member[]): LinkChange[] {
  return members.map((member) => ({ op, member }));
}

/** Whether two arrays hold the very same values in the same order. */
export function sameItems(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((item, at) => Object.is(item, b[at]));
}
