// A server compares by its own collation, time zone and precision. Each function here answers only
// what holds for every such server, and gives `undefined` where they could differ.
import { piecesOf } from '../../dialects/query';
import { namesAmount } from '../context/field-names';

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const TIME = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?\s?(Z|UTC|[+-]\d\d(:?\d\d)?)?)?$/i;
const ZONE = /:\d\d(\.\d+)?\s?(Z|UTC|[+-]\d\d(:?\d\d)?)$/i;
const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const FLAGS: Partial<Record<string, boolean>> = { true: true, 1: true, false: false, 0: false };
const HOUR = 3_600_000;
/** Languages that put Latin letters in another order than English does, as Czech has `ch` after `h`. */
const OWN_ALPHABETS = ['cs', 'da', 'es', 'et', 'hr', 'hu', 'lt', 'pl', 'sv', 'tr'];
let collators: Intl.Collator[] | undefined;

export type Scalar = string | number | boolean | bigint;

export function isScalar(value: unknown): value is Scalar {
  return value !== undefined && typeof value !== 'object';
}

/** Text without its case, its accents and its outer spaces. */
export function fold(text: string): string {
  return text
    .trim()
    .replaceAll('&amp;', '&')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toUpperCase()
    .toLowerCase();
}

/** Whether a value is a time of day on a date, which the server may hold more finely than it shows. */
export function isMoment(value: unknown): boolean {
  return typeof value === 'string' && value.length > 10 && TIME.test(value);
}

/** Whether a row's value `a` equals a filter's value `b`. */
export function isEqual(a: Scalar, b: Scalar, property: string): boolean | undefined {
  if (a === b) return true;
  if (typeof a === 'boolean' || typeof b === 'boolean') {
    const [x, y] = [a, b].map((value) => FLAGS[fold(String(value))]);
    return x === undefined || y === undefined ? undefined : x === y;
  }
  const [x, y] = [String(a), String(b)];
  if (x === y) return true;
  if (NUMBER.test(x) && NUMBER.test(y)) {
    const isText = typeof a === 'string' && typeof b === 'string' && !mayBeDecimal(x, y, property);
    return isText || compareNumbers(a, b) ? false : undefined;
  }
  if ((GUID.test(x) || GUID.test(y)) && bareGuid(x) === bareGuid(y)) return undefined;
  if (TIME.test(x) && TIME.test(y)) return compareTimes(x, y) ? false : undefined;
  // One may be a time in another notation.
  if (TIME.test(x) || TIME.test(y)) return undefined;
  return fold(x) === fold(y) || collatorsOf()[0]!.compare(x, y) === 0 ? undefined : false;
}

/** -1, 0 or 1 as `a` comes before `b`, equals it, or comes after it. */
export function compare(a: Scalar, b: Scalar): number | undefined {
  if (a === b) return 0;
  if (typeof a === typeof b && typeof a !== 'string') return a < b ? -1 : 1;
  const [x, y] = [String(a), String(b)];
  if (TIME.test(x) || TIME.test(y))
    return TIME.test(x) && TIME.test(y) ? compareTimes(x, y) : undefined;
  const isNumeric = NUMBER.test(x) && NUMBER.test(y);
  if (typeof a !== 'string' || typeof b !== 'string')
    return isNumeric ? compareNumbers(a, b) : undefined;
  // Text with a fixed number of decimals is a decimal column.
  const [scaleX, scaleY] = [x, y].map((text) => text.split('.')[1]?.length);
  if (isNumeric && scaleX !== undefined && scaleX > 1 && scaleX === scaleY)
    return compareNumbers(x, y);
  // Other scripts have several orders, as Chinese has by sound and by stroke.
  if (/[^\p{Script=Latin}\P{L}]/u.test(x + y)) return undefined;
  const order = x < y ? -1 : 1;
  const [foldedX, foldedY] = [fold(x), fold(y)];
  // SQL Server sorts GUIDs by their last group first.
  if (GUID.test(x) && GUID.test(y)) {
    const [endX, endY] = [foldedX.slice(-12), foldedY.slice(-12)];
    if (endX === endY || endX < endY !== x < y) return undefined;
  }
  const others = isNumeric
    ? [compareNumbers(x, y)]
    : [
        foldedX === foldedY ? 0 : foldedX < foldedY ? -1 : 1,
        // MySQL's `general_ci` compares capitals, which puts `_` after the letters.
        foldedX.toUpperCase() < foldedY.toUpperCase() ? -1 : 1,
        ...collatorsOf().map((collator) => Math.sign(collator.compare(x, y))),
      ];
  return others.every((other) => other === order) ? order : undefined;
}

/** Whether a row's fraction may be a filter's value as a 32-bit float, as 0.10000000149 is 0.1. */
export function isSinglePrecisionOf(shown: Scalar, asked: Scalar): boolean {
  if (typeof shown !== 'number' || shown === Number(asked) || Number.isInteger(shown)) return false;
  return Math.fround(shown) === Math.fround(Number(asked));
}

/** Whether text matches an SQL pattern. A server may ignore case even for `Like`. */
export function isLike(text: string, pattern: string): boolean | undefined {
  const pieces = piecesOf(pattern);
  const fits = (prepare: (part: string) => string) => {
    const whole = prepare(text);
    let at = 0;
    for (const [index, piece] of pieces.entries()) {
      if (typeof piece === 'string') continue;
      const part = prepare(piece.text);
      const found =
        index === pieces.length - 1 ? whole.length - part.length : whole.indexOf(part, at);
      if (found < at || (index === 0 && found > 0) || !whole.startsWith(part, found)) return false;
      at = found + part.length;
    }
    return pieces.length > 0 || whole === '';
  };
  if (fits((part) => part)) return pieces.includes('_') ? undefined : true;
  return fits(fold) ? undefined : false;
}

/** Whether text may be a decimal column's: by its name, or by the zeros that fill `1.5` up to `1.50`. */
function mayBeDecimal(shown: string, asked: string, property: string): boolean {
  if (namesAmount(property)) return true;
  return (
    !/version|release|code|section|number/i.test(property) &&
    (asked.includes('.') ? asked : `${asked}.`).padEnd(shown.length, '0') === shown
  );
}

function bareGuid(text: string): string {
  return text.toLowerCase().replace(/^urn:uuid:|[-{}]/g, '');
}

/** A server may store a float in single precision, so the last digits of a fraction say nothing. */
function compareNumbers(a: Scalar, b: Scalar): number | undefined {
  // Whole numbers that were never doubles are exact, however long they are.
  if ([a, b].every((each) => typeof each !== 'number' && /^-?\d+$/.test(String(each))))
    return Math.sign(Number(BigInt(a) - BigInt(b))) || undefined;
  const difference = Number(a) - Number(b);
  if (difference === 0) return undefined;
  const isRounding =
    !Number.isInteger(difference) && Math.abs(difference) <= Math.abs(Number(a)) * 1e-6;
  return isRounding ? undefined : Math.sign(difference);
}

/** A server may drop fractions of a second, and reads a day or a time without a zone in its own zone. */
function compareTimes(a: string, b: string): number | undefined {
  const isDay = (text: string) => text.length === 10;
  const parse = (text: string) =>
    Date.parse(
      isDay(text)
        ? text
        : `${text
            .replace(' ', 'T')
            .replace(/\s?UTC$/i, 'Z')
            .replace(/\s/, '')
            .replace(/([+-]\d\d)$/, '$1:00')}${ZONE.test(text) ? '' : 'Z'}`,
    );
  const slack = isDay(a) !== isDay(b) ? 38 * HOUR : ZONE.test(a) === ZONE.test(b) ? 999 : 14 * HOUR;
  const difference = parse(a) - parse(b);
  return Math.abs(difference) > slack ? Math.sign(difference) : undefined;
}

function collatorsOf(): Intl.Collator[] {
  return (collators ??= [
    ...[{}, { ignorePunctuation: true }, { numeric: true }].map(
      (options) => new Intl.Collator('en', { sensitivity: 'base', ...options }),
    ),
    ...OWN_ALPHABETS.map((locale) => new Intl.Collator(locale, { sensitivity: 'base' })),
  ]);
}
