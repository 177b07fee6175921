import { findMetadata } from '../metadata/registry';
import { isBag, type Bag } from './plain-object';
import { deepEqual } from './snapshot';

/** How many places on either side are searched for an item that is more alike. */
const NEARBY = 50;

/** What names an item of a list whatever its other values are. */
export function itemId(item: unknown): unknown {
  if (!isBag(item)) return undefined;
  const primary = findMetadata(item.constructor)?.fields.find((field) => field.primary);
  const id = primary ? item[primary.property] : (item.id ?? item._id);
  return typeof id === 'object' ? undefined : id;
}

/**
 * For each item of `from`, the place in `to` of the item with its id, or else of one that equals it;
 * -1 if there is none. No place is given twice.
 */
export function pairItems(from: readonly unknown[], to: readonly unknown[]): number[] {
  const places = from.map((item, at) => (at < to.length && deepEqual(item, to[at]) ? at : -1));
  const free = new Map<unknown, number[]>();
  to.forEach((item, at) => {
    if (places[at] === at) return;
    const key = bucketOf(item);
    (free.get(key) ?? free.set(key, []).get(key)!).push(at);
  });
  return places.map((place, at) => {
    if (place >= 0) return place;
    const bucket = free.get(bucketOf(from[at])) ?? [];
    const found = bucket.findIndex((each) => isSameItem(from[at], to[each]));
    return found < 0 ? -1 : bucket.splice(found, 1)[0]!;
  });
}

/**
 * `pairItems`, and also the changed items that have kept their places, if no item has moved.
 *
 * @param isEcho - `to` is the server's version of `from`, so an item may have changed in every value.
 */
export function pairChangedItems(from: unknown[], to: unknown[], isEcho: boolean): number[] {
  const places = pairItems(from, to);
  if (places.some((place, at) => place >= 0 && place !== at)) return places;
  return places.map((place, at) => {
    const [item, other] = [from[at], to[at]];
    if (place >= 0 || !item || !other || typeof item !== 'object') return place;
    if (!isEcho && itemId(item) !== undefined) return -1;
    const own = likeness(item, other);
    const start = Math.max(0, at - NEARBY);
    const hasRival = to
      .slice(start, at + NEARBY)
      .some((each, index) => places[start + index] !== start + index && likeness(item, each) > own);
    return !hasRival && (own >= 0.5 || (isEcho && from.length === to.length)) ? at : -1;
  });
}

/** Whether two items of a list cannot be told apart. */
export function hasRepeats(items: readonly unknown[]): boolean {
  const seen = new Map<unknown, unknown[]>();
  return items.some((item) => {
    const key = bucketOf(item);
    const bucket = seen.get(key) ?? seen.set(key, []).get(key)!;
    return bucket.some((each) => isSameItem(each, item)) || !bucket.push(item);
  });
}

function isSameItem(a: unknown, b: unknown): boolean {
  const id = itemId(a);
  return id === undefined ? deepEqual(a, b) : id === itemId(b);
}

/** A value that the same items share, and few others do. */
function bucketOf(item: unknown): unknown {
  if (typeof item !== 'object' || item === null) return item;
  const scalars = () =>
    Object.values(item as Bag).filter((each) => each !== undefined && typeof each !== 'object');
  return itemId(item) ?? scalars().map(String).sort().join();
}

/** The share of an item's values that another has too. */
function likeness(item: object, other: unknown): number {
  const held = Object.entries(item).filter(([, value]) => value !== undefined);
  const same = held.filter(([key, value]) => deepEqual(value, (other as Bag | null)?.[key]));
  return same.length / (held.length || 1);
}
