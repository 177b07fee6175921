// A handle that is not loaded has no plain form, so in data that is sent it would pass for "none".
import { LazyValue } from './lazy-value';
import type { Bag } from './plain-object';
import { viewBehind } from './track';

/** Whether a value is a `Ref` or a `Collection` that is not loaded. */
export function isUnloaded(value: unknown): boolean {
  return value instanceof LazyValue && !value.isLoaded;
}

/** Whether a handle stands under its relation's own name, where a spread of its owner puts it. */
export function maybeSpread(handle: unknown, key: unknown): boolean {
  return key !== undefined && viewBehind(handle)?.relation.property === key;
}

/** The first key in data whose value passes a test. What writes itself with `toJSON` is not entered. */
export function keyWhere(
  data: unknown,
  test: (value: unknown, key: string) => boolean,
): string | undefined {
  const reached = new Set([data]);
  for (const each of reached) {
    if (typeof each !== 'object' || each === null || ArrayBuffer.isView(each)) continue;
    if (typeof (each as Bag).toJSON === 'function' || typeof (each as Bag).pipe === 'function')
      continue;
    const isKeyed = each instanceof Map || each instanceof Set;
    for (const [key, value] of isKeyed ? each.entries() : Object.entries(each)) {
      if (typeof key === 'string' && test(value, key)) return key;
      if (typeof value === 'object') reached.add(value);
    }
  }
  return undefined;
}
