import { percentEncode } from '../../metadata/percent-encoding';
import type { ArrayFormat } from '../message';
import type { Data, Scalar } from './outgoing-data';

/** A flat name with its text, the texts to join with commas, or a file. */
export type FormField<Leaf = never> = readonly [name: string, value: string | string[] | Leaf];

/** How nested data becomes flat fields. */
interface FormStyle {
  readonly arrayFormat: ArrayFormat;
  /** In a body `{}` is a value, which clears a field; in a query it is just no conditions. */
  readonly keepsEmptyObjects: boolean;
}

/** Flattens data into the fields of a query, a form or a multipart body. */
export function formFields<Leaf extends object = never>(
  members: Map<string, Data<Leaf>>,
  { arrayFormat, keepsEmptyObjects }: FormStyle,
): FormField<Leaf>[] {
  const fields: FormField<Leaf>[] = [];

  function add(name: string, value: Data<Leaf>): void {
    if (isScalar(value)) fields.push([name, textOf(value)]);
    else if (Array.isArray(value)) addList(name, value);
    else if (!(value instanceof Map)) fields.push([name, value]);
    else if (value.size === 0 && keepsEmptyObjects) fields.push([name, '']);
    else for (const [key, member] of value) add(`${name}[${key}]`, member);
  }

  function addList(name: string, items: Data<Leaf>[]): void {
    const itemName = arrayFormat === 'brackets' && !name.endsWith('[]') ? `${name}[]` : name;
    // Only indices show where one nested item ends and the next begins.
    const isNested = items.some((item) => item instanceof Map || Array.isArray(item));
    if (items.length === 0) {
      fields.push([itemName, '']);
    } else if (isNested || arrayFormat === 'indices') {
      items.forEach((item, index) => add(`${name}[${index}]`, item));
    } else if (arrayFormat === 'comma' && items.every(isScalar)) {
      fields.push([name, items.map(textOf)]);
    } else {
      for (const item of items) add(itemName, item);
    }
  }

  for (const [name, value] of members) add(name, value);
  return fields;
}

/** Writes fields as `a=1&b=2,3`. Only the commas between a list's items are literal. */
export function urlEncode(fields: readonly FormField[]): string {
  return fields
    .map(([name, value]) => {
      const text =
        typeof value === 'string' ? percentEncode(value) : value.map(percentEncode).join();
      return `${percentEncode(name)}=${text}`;
    })
    .join('&');
}

function isScalar(value: unknown): value is Scalar {
  return value === null || typeof value !== 'object';
}

function textOf(value: Scalar): string {
  return String(value ?? '');
}
