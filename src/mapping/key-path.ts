// Values that stand below several keys of a row, such as `['title', 'rendered']`.
import { isBag, type Bag } from '../entity/plain-object';

/** The value at a path; `undefined` if the row has none. */
export function valueAt(row: unknown, path: readonly string[]): unknown {
  let value = row;
  for (const key of path)
    value = isBag(value) && Object.hasOwn(value, key) ? value[key] : undefined;
  return value;
}

/** Sets the value at a path. The objects on the way are copied, since a reply may share them. */
export function putAt(row: Bag, [key, ...rest]: readonly string[], value: unknown): Bag {
  const holder = row[key!];
  row[key!] = rest.length > 0 ? putAt(isBag(holder) ? { ...holder } : {}, rest, value) : value;
  return row;
}

/** Takes the value at a path out, in the same way. */
export function dropAt(row: Bag, [key, ...rest]: readonly string[]): Bag {
  const holder = row[key!];
  if (rest.length === 0) delete row[key!];
  else if (isBag(holder)) row[key!] = dropAt({ ...holder }, rest);
  return row;
}
