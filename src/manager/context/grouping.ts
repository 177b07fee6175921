/** Splits a list into runs of at most `size`. */
export function chunks<T>(items: readonly T[], size: number): T[][] {
  const runs: T[][] = [];
  for (let at = 0; at < items.length; at += size) runs.push(items.slice(at, at + size));
  return runs;
}

/** Groups the items whose keys are identical part by part. */
export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => readonly unknown[]): T[][] {
  const numbers = new Map<unknown, number>();
  const numberOf = (part: unknown) => numbers.get(part) ?? numbers.set(part, numbers.size).size - 1;
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item).map(numberOf).join();
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}
