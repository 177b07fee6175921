// Fields that are read as the server's rendering of a text, and written as the text itself.
import type { Bag } from '../entity/plain-object';
import { undeclaredKeys } from '../entity/snapshot';
import type { FieldMetadata } from '../metadata/entity-metadata';
import type { FieldPlan } from './class-plan';
import { valueAt } from './key-path';

const RENDERED = /render|html|processed|formatted/i;

/** Among a value object's undeclared keys: its renderings as they were read, by property. */
export const AS_READ = Symbol('renderings');

/** A rendering, and its source if the row showed that too. */
export interface Rendering {
  readonly shown: unknown;
  readonly source: string | undefined;
}

/** Whether a field is like `{ name: ['title', 'rendered'], writeName: 'title' }`. */
export function isRendering({ writePath, path, name, property }: FieldMetadata): boolean {
  if (!writePath) return false;
  return RENDERED.test(path?.at(-1) ?? name ?? property) && !RENDERED.test(writePath.at(-1)!);
}

/** The text that a rendering was made from: under its `writeName`, or as `raw` beside it. */
export function sourceIn(row: Bag, { path, writePath }: FieldPlan): string | undefined {
  const places = path.length > 1 ? [writePath, [...path.slice(0, -1), 'raw']] : [writePath];
  return places.map((each) => valueAt(row, each)).find((each) => typeof each === 'string');
}

/** How a value object's field was read, if it is a rendering that has not been edited since. */
export function uneditedRendering(value: Bag, { property }: FieldMetadata): Rendering | undefined {
  const read = undeclaredKeys.get(value) as { [AS_READ]?: Map<string, Rendering> } | undefined;
  const rendering = read?.[AS_READ]?.get(property);
  return rendering?.shown === value[property] ? rendering : undefined;
}
