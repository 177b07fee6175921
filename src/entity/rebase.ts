import { isBag, isDate, type Bag } from './plain-object';
import { deepEqual, undeclaredKeys } from './snapshot';

/**
 * Applies an edit that was made to an initializer's or an older value to the server's present one, in place. Items that
 * were pushed are appended, items that were taken out are left out, and keys that were set win.
 *
 * @param mine - The value as the program has edited it.
 * @param base - What it started from: that value, without the keys that were given.
 */
export function rebase(mine: unknown, base: unknown, theirs: unknown): boolean {
  if (deepEqual(base, theirs)) return true;
  if (Array.isArray(mine) && Array.isArray(base) && Array.isArray(theirs)) {
    const lacks = (list: unknown[]) => (item: unknown) =>
      !list.some((each) => deepEqual(each, item));
    const isPush = base.every((item, at) => deepEqual(item, mine[at]));
    const merged: unknown[] = isPush
      ? [...(theirs as unknown[]), ...(mine.slice(base.length) as unknown[])]
      : [
          ...(mine as unknown[]).filter((item) => lacks(base)(item) || !lacks(theirs)(item)),
          ...(theirs as unknown[]).filter(lacks(base)).filter(lacks(mine)),
        ];
    mine.length = 0;
    for (const item of merged) mine.push(item);
    return true;
  }
  if (![mine, base, theirs].every((each) => isBag(each) && !isDate(each))) return false;
  const [own, before, fresh] = [mine, base, theirs] as [Bag, Bag, Bag];
  for (const key of new Set([...Object.keys(own), ...Object.keys(fresh)])) {
    if (key === '__proto__' || rebase(own[key], before[key], fresh[key])) continue;
    if (deepEqual(own[key], before[key])) own[key] = fresh[key];
  }
  const undeclared = undeclaredKeys.get(fresh);
  if (undeclared) undeclaredKeys.set(own, undeclared);
  return true;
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
 * The path to a list or a map that was put inside an initializer, and that hides some of the server's.
 * `rebase` lets it win, though `(meta.seen ??= []).push(id)` means to add to it.
 */
export function hiddenPart(mine: unknown, base: unknown, theirs: unknown): string | undefined {
  if (base == null)
    return mine && typeof mine === 'object' && hasMore(theirs, base, mine) ? '' : undefined;
  if (!isBag(mine) || !isBag(base) || !isBag(theirs)) return undefined;
  for (const key of Object.keys(mine)) {
    const rest = hiddenPart(mine[key], base[key], theirs[key]);
    if (rest !== undefined) return `.${key}${rest}`;
  }
  return undefined;
}
