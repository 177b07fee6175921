import { isId } from '../entity/ids';
import { Mismatch } from './mismatch';

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const INTEGER = /^[+-]?\d+$/;
const TOO_LARGE = 'It has more digits than a Number holds. Declare the field as BigInt or String.';
const BOOLEANS = new Map<unknown, boolean>([
  ['true', true],
  ['false', false],
  ['1', true],
  ['0', false],
  [1, true],
  [0, false],
]);

/** Whether a value is the empty text that forms and XML send for an absent one. */
export function isBlank(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  const first = value.charCodeAt(0);
  return !(first > 0x20 && first < 0x7f) && value.trim() === '';
}

/** Text as it is; a number or a boolean as its text. */
export function readString(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean')
    return String(value);
  throw new Mismatch('text', value);
}

/** A number, or text that spells one which a double can hold. */
export function readNumber(value: unknown): number | null {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  // Ids often come as text, and a short integer that prints back the same needs no more checks.
  if (typeof value === 'string' && value.length < 10 && String(+value | 0) === value) return +value;
  if (isBlank(value)) return null;
  const text =
    typeof value === 'string' ? value.trim() : typeof value === 'bigint' ? String(value) : '';
  if (!DECIMAL.test(text)) throw new Mismatch('a number', value);
  const number = Number(text);
  // A double holds 15 digits for sure, and the 16 or 17 that were printed from one.
  const digits = text.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');
  const printed =
    digits.length > 15 && Math.abs(number).toExponential(Math.min(digits.length, 101) - 1);
  const isRounded = printed && printed.replace(/e.*|\D/g, '') !== digits;
  const isUnsafe = INTEGER.test(text) && !Number.isSafeInteger(number);
  if (isRounded || isUnsafe || !Number.isFinite(number) || (number === 0 && digits !== '')) {
    throw new Mismatch('a number', value, TOO_LARGE);
  }
  return number;
}

/** A boolean, or `true`, `false`, `1` or `0` in any form. */
export function readBoolean(value: unknown): boolean | null {
  if (typeof value === 'boolean') return value;
  if (isBlank(value)) return null;
  const boolean = BOOLEANS.get(typeof value === 'string' ? value.trim().toLowerCase() : value);
  if (boolean === undefined) throw new Mismatch('true or false', value);
  return boolean;
}

/** An integer of any size, as a number or as text. */
export function readBigInt(value: unknown): bigint | null {
  if (typeof value === 'bigint') return value;
  if (isBlank(value)) return null;
  if (Number.isSafeInteger(value)) return BigInt(value as number);
  if (typeof value === 'string' && INTEGER.test(value.trim())) return BigInt(value.trim());
  throw new Mismatch('an exact integer', value);
}

/** The value of a key that has no type: text or a number, as it came. */
export function readId(value: unknown): unknown {
  if (value === '' || isId(value)) return value;
  throw new Mismatch('an id', value, 'To read another form, give the field a transformer.');
}
