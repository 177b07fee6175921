import { ownValue, updateInPlace, updateItems, updateKeys, type Update } from './in-place';
import { hasRepeats, itemId, pairChangedItems, pairItems } from './pair-items';
import { isBag, isDate, isListAsMap, isNumeric, type Bag } from './plain-object';
import { deepEqual } from './snapshot';

/** An update of a value that has an unsaved edit. */
export interface Rebase extends Update {
  /** The server may have the edit already, as after a write that timed out. */
  readonly mayBeApplied: boolean;
}

/**
 * Applies an edit that was made to an initializer's or an older value to the server's present one, in place, and
 * gives the result. Keys that were set win. A list that cannot be merged stays as it is, and is noted as a conflict.
 *
 * @param mine - The value as the program has edited it.
 * @param base - What it started from: that value, without the keys that were given.
 */
export function rebase(mine: unknown, base: unknown, theirs: unknown, update: Rebase): unknown {
  if (deepEqual(base, theirs)) return mine;
  if (deepEqual(mine, base)) return updateInPlace(mine, theirs, update);
  // PHP sends an empty map as `[]`.
  const isMap = isListAsMap(mine) || (isBag(mine) && !isDate(mine));
  if (isMap) [base, theirs] = [base, theirs].map((each) => (deepEqual(each, []) ? {} : each));
  if (!isMap && Array.isArray(mine) && Array.isArray(base) && Array.isArray(theirs)) {
    const merged = mergeLists(mine, base, theirs, update);
    if (merged && Object.isExtensible(mine)) updateItems(mine, merged, update);
    else update.conflicts.push(mine);
  } else if (isMap && [base, theirs].every((each) => isBag(each) && !isDate(each))) {
    const [own, before, fresh] = [mine, base, theirs] as [Bag, Bag, Bag];
    updateKeys(own, fresh, (key) =>
      rebase(ownValue(own, key), ownValue(before, key), ownValue(fresh, key), update),
    );
  }
  return mine;
}

/** The server's list with the program's additions, removals and edits of items; `undefined` if that takes a guess. */
function mergeLists(
  mine: unknown[],
  base: unknown[],
  theirs: unknown[],
  update: Rebase,
): unknown[] | undefined {
  // A summary's items may lack keys, and are then known by their places.
  const isSummary = isPartOf(base, theirs);
  const inMine = isSummary ? pairChangedItems(base, mine, false) : pairItems(base, mine);
  const inTheirs = isSummary ? base.map((_, at) => at) : pairItems(base, theirs);
  const [kept, keptByThem] = [new Set(inMine), new Set(inTheirs)];
  const added = mine.filter((_, at) => !kept.has(at));
  const gained = theirs.filter((_, at) => !keptByThem.has(at));
  const twins = pairItems(added, gained);
  if (twins.some((twin, at) => twin >= 0 && !deepEqual(added[at], gained[twin]))) return undefined;
  const isPush = base.every((item, at) => deepEqual(item, mine[at]));
  // Two pushes of one value are two items, unless it has an id.
  const isDue = (item: unknown, at: number) =>
    twins[at]! < 0 || (isPush && !update.mayBeApplied && itemId(item) === undefined);
  if (isPush) return [...theirs, ...added.filter(isDue)];
  if (deepEqual(mine, theirs)) return theirs;
  if ([mine, base, theirs].some(hasRepeats)) return undefined;

  const order = inMine.filter((place) => place >= 0);
  if (order.some((place, at) => at > 0 && place < order[at - 1]!)) return undefined;
  const isLost = (item: unknown, at: number) => {
    if (inTheirs[at]! >= 0) return false;
    if (inMine[at]! >= 0) return !deepEqual(item, mine[inMine[at]!]);
    // Without an id, an item that was edited looks like one taken out and another put in.
    return itemId(item) === undefined && added.length + gained.length > 0;
  };
  const mayBeEdited = (item: unknown, at: number) =>
    inMine[at]! < 0 && added.length > 0 && itemId(item) === undefined;
  if (base.some(isLost) || (isSummary && base.some(mayBeEdited))) return undefined;

  // An added item goes in front of the item of the base that stood in its place, or at the end.
  const inserted = new Map<number, unknown[]>();
  const inBase = new Map(inMine.map((place, at) => [place, at]));
  let [next, count] = [0, 0];
  for (const [at, item] of mine.entries()) {
    if (inBase.has(at)) next = inBase.get(at)! + 1;
    else if (isDue(item, count++)) {
      const place = inTheirs[next] ?? theirs.length;
      if (place < 0) return undefined;
      (inserted.get(place) ?? inserted.set(place, []).get(place)!).push(item);
    }
  }
  const slots = theirs.map((item) => [item]);
  inTheirs.forEach((place, at) => {
    if (place < 0) return;
    slots[place] =
      inMine[at]! < 0 ? [] : [rebase(mine[inMine[at]!], base[at], theirs[place], update)];
  });
  return [...slots, []].flatMap((slot, at) => [...(inserted.get(at) ?? []), ...slot]);
}

/** Whether `whole` is `part`, but for keys that `part` lacks. */
function isPartOf(part: unknown, whole: unknown): boolean {
  if (Array.isArray(part) && Array.isArray(whole))
    return part.length === whole.length && part.every((item, at) => isPartOf(item, whole[at]));
  if (!isBag(part) || !isBag(whole) || isDate(part)) return deepEqual(part, whole);
  return Object.keys(part).every(
    (key) => part[key] === undefined || isPartOf(part[key], whole[key]),
  );
}

/** Whether a list or a map has gained an item or a key, since `base`, that `other` lacks. */
export function hasMore(value: unknown, base: unknown, other: unknown): boolean {
  if (Array.isArray(value)) {
    const known = [base, other].flatMap((each) => (Array.isArray(each) ? (each as unknown[]) : []));
    return value.some((item) => !known.some((each) => deepEqual(each, item)));
  }
  if (!isBag(value) || isDate(value)) return false;
  const [before, rest] = [base, other].map((each) => (isBag(each) ? each : {})) as [Bag, Bag];
  return Object.keys(value).some((key) =>
    rest[key] === undefined
      ? !deepEqual(value[key], before[key])
      : hasMore(value[key], before[key], rest[key]),
  );
}

/**
 * The path to a list, a map or a number that was put inside an initializer, and that hides the server's.
 * `rebase` lets it win, though `(meta.seen ??= []).push(id)` and `stats.views++` mean to add to it.
 */
export function hiddenPart(mine: unknown, base: unknown, theirs: unknown): string | undefined {
  if (isNumeric(base)) return isNumeric(mine) && mine !== base && theirs !== base ? '' : undefined;
  if (base == null)
    return mine && typeof mine === 'object' && hasMore(theirs, base, mine) ? '' : undefined;
  if (!isBag(mine) || !isBag(base) || !isBag(theirs)) return undefined;
  for (const key of Object.keys(mine)) {
    const rest = hiddenPart(mine[key], base[key], theirs[key]);
    if (rest !== undefined) return `.${key}${rest}`;
  }
  return undefined;
}
