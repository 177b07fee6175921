// Fields whose value is not what goes back: a rendering of a text, or a time that a `Date` holds only in part.
import { isDate, type Bag } from '../entity/plain-object';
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
  const held = value[property];
  return rendering?.shown === (isDate(held) ? held.getTime() : held) ? rendering : undefined;
}

/** A time in UTC with no digit beyond milliseconds, of which a `Date` loses nothing. */
const PLAIN_TIME = /:\d\d(\.\d{1,3}0*)?Z$/;

/** A time as it was read, if its `Date` lacks the text's offset, its want of one, or some of its digits. */
export function timeAsRead(date: unknown, text: unknown): Rendering | undefined {
  const isLossy = typeof text === 'string' && /^\d{4}-/.test(text) && !PLAIN_TIME.test(text);
  return isLossy && isDate(date) ? { shown: date.getTime(), source: text } : undefined;
}

/** An unedited time in the server's own spelling, unless a format or a zone has spelled it another way. */
export function asSpelled(value: Bag, field: FieldMetadata, written: unknown): unknown {
  const held = value[field.property];
  const isDefault = isDate(held) && written === held.toJSON();
  return (isDefault ? uneditedRendering(value, field)?.source : undefined) ?? written;
}
