import type { ClassTransformOptions, TransformFnParams } from 'class-transformer';
import { mayHaveOutputRule } from '../metadata/transformer-metadata';

/*
 * `instanceToPlain` walks into every object. It ignores a `toJSON`, so a URL becomes `{}`, and it fails on
 * data with a key named `constructor`. It leaves a function alone, so such a value passes through it as one.
 */

const DEFERS = Symbol('defers');
const deferred = new WeakSet<object>();

/** Options for a call of `instanceToPlain` whose caller passes each value of the result to `undeferred`. */
export function deferring(options: ClassTransformOptions): ClassTransformOptions {
  return Object.assign({ [DEFERS]: true }, options);
}

/** What a `@Transform` returns to keep a value from being walked, unless a rule of the user's has to see it. */
export function defer(value: unknown, { obj, key, options }: TransformFnParams): unknown {
  if (typeof value !== 'object' || value === null || !(DEFERS in options)) return value;
  if (mayHaveOutputRule((obj as object).constructor, key)) return value;
  const held = () => value;
  deferred.add(held);
  return held;
}

/** The value behind a function that `defer` made; any other value as it is. */
export function undeferred(value: unknown): unknown {
  return typeof value === 'function' && deferred.has(value) ? (value as () => unknown)() : value;
}
