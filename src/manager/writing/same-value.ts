import { isPlainObject, type Bag } from '../../entity/plain-object';
import { namesFraction, namesSlug } from '../context/field-names';

/** The column widths at which servers cut text. */
const WIDTHS = [
  20, 30, 32, 40, 50, 60, 64, 80, 100, 128, 140, 150, 160, 191, 200, 250, 255, 256, 500, 1000,
];
const DATE = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d|$)/;
const DECIMAL = /^\s*[+-]?\d+(\.\d+)?\s*$/;
/** Lower-case words that punctuation joins. Hex digits alone may be a UUID or a phone number. */
const JOINED = /^(?![\da-f._-]+$)[\p{Ll}\d._-]+$/u;
const TAG = /<\/?[a-z][^<>]*>/gi;
const [SECOND, MINUTE, DAY] = [1000, 60_000, 86_400_000];

/**
 * Whether a server that took `sent` might well show it as `shown`: trimmed, in another case, rounded,
 * sorted or masked. Both are in the server's form. A value that cannot be compared, such as a file, passes.
 */
export function mayBeShownAs(sent: unknown, shown: unknown): boolean {
  if (sent === shown) return true;
  if (isEmpty(sent) || isEmpty(shown)) return isEmpty(sent) && isEmpty(shown);
  if (Array.isArray(sent) && Array.isArray(shown)) return isSameList(sent, shown);
  if (isPlainObject(sent) && isPlainObject(shown)) return isSameMap(sent, shown);
  if (typeof sent === 'object' || typeof shown === 'object') return true;
  const [a, b] = [sent, shown].map(String) as [string, string];
  if (isSamePhone(a, b)) return true;
  if (typeof sent === 'boolean' || typeof shown === 'boolean') return truth(a) === truth(b);
  if (typeof sent === 'number' && typeof shown === 'number' && isSameFloat(sent, shown))
    return true;
  if (DECIMAL.test(a) && DECIMAL.test(b)) return isRounded(a, b, typeof sent === 'string');
  if (typeof sent === 'number' && typeof shown === 'number')
    return Math.abs(sent - shown) <= Math.max(Math.abs(sent) * 1e-7, 1e-6);
  return DATE.test(a) && DATE.test(b) ? isSameTime(a, b) : isSameText(a, b);
}

/**
 * Whether `sent` differs from the old value by more than rounding, though `mayBeShownAs` holds: by a
 * cent, a time of day, the order of a list, an accent, a tag or the punctuation of a name. A reply that
 * still has the old value ignored that.
 *
 * @param name - The property or the key that holds the value.
 * @param isAmount - Digits stand for a number, as in a price. In a version or a code, each one counts.
 */
export function isPlainEdit(sent: unknown, old: unknown, name: string, isAmount = true): boolean {
  if (isPlainObject(sent) && isPlainObject(old))
    return Object.keys(sent).some((key) => isPlainEdit(sent[key], old[key], key));
  if (Array.isArray(sent) && Array.isArray(old))
    return (
      sent.length === old.length &&
      sent.some((each, at) =>
        each !== old[at] && sent.includes(old[at])
          ? old.includes(each)
          : isPlainEdit(each, old[at], name),
      )
    );
  // A JSON number does not show how many decimals the server keeps.
  if (typeof sent === 'number' && typeof old === 'number') {
    const [change, size] = [Math.abs(sent - old), Math.abs(sent)];
    const isFineGrained = namesFraction(name) && change > Math.max(0.00009, size * 0.02);
    return isFineGrained || change > Math.max(0.0099, size * 1e-7);
  }
  if (typeof sent !== 'string' || typeof old !== 'string') return false;
  if (DECIMAL.test(sent) && DECIMAL.test(old)) return !isAmount && sent.trim() !== old.trim();
  if (DATE.test(sent) && DATE.test(old))
    return old.length > 10 && Math.abs(timeOf(sent) - timeOf(old)) >= MINUTE;
  if (plain(sent) === plain(old) && accented(sent) !== accented(old)) return true;
  if (JOINED.test(sent) && JOINED.test(old) && !sent.startsWith(old) && !namesSlug(name))
    return true;
  const tags: string[] = sent.match(TAG) ?? [];
  return tags.length > 0 && (old.match(TAG) ?? []).some((tag) => !tags.includes(tag));
}

/** Whether a value is one of the ways to say "nothing". */
export function isEmpty(value: unknown): boolean {
  if (typeof value === 'string') return value.trim() === '';
  if (Array.isArray(value)) return value.every(isEmpty);
  return isPlainObject(value) ? Object.values(value).every(isEmpty) : value == null;
}

function truth(text: string): boolean {
  return !/^(false|0|no|off)$/i.test(text);
}

/** A server may sort a list of plain values and drop its repeats. A list of objects keeps its order. */
function isSameList(sent: readonly unknown[], shown: readonly unknown[]): boolean {
  if (sent.length === shown.length && sent.every((each, at) => mayBeShownAs(each, shown[at])))
    return true;
  if (sent.some((each) => typeof each === 'object' && each !== null)) return false;
  const [a, b] = [sent, shown].map(
    (list) => new Set(list.filter((each) => !isEmpty(each)).map((each) => plain(String(each)))),
  ) as [Set<string>, Set<string>];
  return a.size === b.size && [...a].every((each) => b.has(each));
}

function isSameMap(sent: Bag, shown: Bag): boolean {
  return Object.keys({ ...sent, ...shown }).every((key) => mayBeShownAs(sent[key], shown[key]));
}

/** Whether `shown` is `sent` as a 32-bit float, or differs only in the last bits of a double. */
function isSameFloat(sent: number, shown: number): boolean {
  return (
    !Number.isInteger(shown) &&
    (shown === Math.fround(sent) || Math.abs(sent - shown) <= Math.abs(sent) * 1e-15)
  );
}

/** Whether `shown` is `sent` to fewer decimals. Text shows how many the server keeps, as `"1.50"` does. */
function isRounded(sent: string, shown: string, isText: boolean): boolean {
  const decimals = (text: string) => text.trim().split('.')[1] ?? '';
  const significant = decimals(sent).replace(/0+$/, '').length;
  const kept = decimals(shown).length;
  if (significant > kept) return Math.abs(Number(sent) - Number(shown)) < 10 ** -kept;
  const digits = (text: string) =>
    text.trim().replace(/^\+?0*(?=\d)|\.0*$|(?<=\.\d*[1-9])0+$/g, '');
  return isText ? digits(sent) === digits(shown) : Number(sent) === Number(shown);
}

/** Whether `shown` is `sent` in another zone, or cut to the second, the minute or the day. */
function isSameTime(sent: string, shown: string): boolean {
  const [a, b] = [timeOf(sent), timeOf(shown)];
  if (b % DAY === 0 && sent.slice(0, 10) === shown.slice(0, 10)) return true;
  const unit = [MINUTE, SECOND].find((each) => b % each === 0) ?? 1;
  return Math.abs(a - b) < unit;
}

/** Whether `shown` is the national number `sent` with its country's code, as E.164 writes it. */
function isSamePhone(sent: string, shown: string): boolean {
  if (!/^\+\d[\d ()-]{7,}$/.test(shown) || !/^[\d\s().-]{7,}$/.test(sent)) return false;
  const [national, full] = [sent.replace(/\D/g, '').replace(/^0+/, ''), shown.replace(/\D/g, '')];
  return full.endsWith(national) && full.length - national.length <= 3;
}

function timeOf(text: string): number {
  return Date.parse(text.length > 10 && !/(Z|[+-]\d\d:?\d\d)$/i.test(text) ? `${text}Z` : text);
}

function isSameText(sent: string, shown: string): boolean {
  if (/[*•]{3}/.test(shown) || (/^\d\d:\d\d$/.test(sent) && shown === `${sent}:00`)) return true;
  if (sent.startsWith(shown) && WIDTHS.includes(shown.length)) return true;
  const [a, b] = [plain(sent), plain(shown)];
  if (a === b) return true;
  // A slug, a phone number or a code is stored without its punctuation, or with the server's own.
  const bare = (text: string) => text.replace(/[^\p{L}\d]/gu, '');
  const isCode = /^[\p{Ll}\d]+([-_][\p{Ll}\d]+)+$|^[\d\s+().-]{7,}$|^(?=.*\d)[A-Z\d -]{5,}$/u;
  return isCode.test(shown) && bare(a) === bare(b);
}

/** Text without case, accents, markup, spare spaces or a final slash. */
function plain(text: string): string {
  return accented(text).replace(/\p{M}/gu, '');
}

/** The same with its accents, in one Unicode form. */
function accented(text: string): string {
  return text
    .replace(TAG, ' ')
    .replaceAll('&amp;', '&')
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .trim()
    .replace(/\/$/, '');
}
