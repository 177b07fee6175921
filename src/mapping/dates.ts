import { ConfigurationError } from '../errors';
import type { FieldOptions } from '../metadata/options';
import type { Conventions } from './conventions';
import { Mismatch } from './mismatch';

type Format = FieldOptions['format'];

const ISO =
  /^([+-]\d{6}|\d{4})[-/](\d\d)[-/](\d\d)(?:(?:T| +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? *(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i;
const RFC_2822 =
  /^(?:[a-z]{3}, *)?(\d\d?) +([a-z]{3}) +(\d{4}) +(\d\d):(\d\d)(?::(\d\d))?(?: +([a-z]{1,3}|[+-]\d{4}))?(?: +\([^()]*\))?$/i;
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
/** The zone names that RFC 2822 defines, in hours. */
const ZONES = new Map(
  Object.entries({
    Z: 0,
    UT: 0,
    UTC: 0,
    GMT: 0,
    EDT: -4,
    EST: -5,
    CDT: -5,
    CST: -6,
    MDT: -6,
    MST: -7,
    PDT: -7,
    PST: -8,
  }),
);
const MINUTE = 60_000;
const DAY = 86_400_000;

/** Reads a date from the server's form, or throws a `Mismatch`. It never guesses. */
export function readDate(value: unknown, format: Format, timeZone: string | undefined): Date {
  const time =
    (typeof value === 'string' ? fastUtc(value) : undefined) ??
    fromUnix(value, format) ??
    fromText(value, format === 'date' ? undefined : timeZone);
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) throw new Mismatch('a date that exists', value);
  return date;
}

/** A date in the server's form. With a zone, the time is right also for a server that drops the offset. */
export function writeDate(date: Date, format: Format, timeZone?: string): string | number {
  const offset = timeZone && !format && offsetIn(timeZone, date.getTime());
  if (offset) {
    const clock = new Date(date.getTime() + offset).toISOString().slice(0, -1);
    return (
      clock + (offset < 0 ? '-' : '+') + new Date(Math.abs(offset)).toISOString().slice(11, 16)
    );
  }
  if (format === 'unix') return Math.floor(date.getTime() / 1000);
  if (format === 'unix-ms') return date.getTime();
  const text = (format && timeZone ? asDay(date, undefined, timeZone) : date).toISOString();
  return format === 'date' ? text.slice(0, text.indexOf('T')) : text;
}

/** The zone that a server keeps its times in, if it must be written to in that zone. */
export function serverZone({ dropsOffsets, timeZone }: Conventions): string | undefined {
  return dropsOffsets ? timeZone : undefined;
}

/** The day, as midnight UTC, that a server means by a zone's midnight. Any other time stays as it is. */
export function asDay(date: Date, text: unknown, timeZone: string | undefined): Date {
  const time = date.getTime();
  if (time % DAY === 0) return date;
  const named = typeof text === 'string' ? ISO.exec(text.trim())?.[8] : undefined;
  const own = fixedOffset(named ?? 'Z') ?? 0;
  // West of Greenwich, midnight is on the right UTC day as it is.
  const offsets = timeZone ? [own, offsetIn(timeZone, time)] : [Math.max(own, 0)];
  const offset = offsets.find((each) => (time + each) % DAY === 0);
  return offset === undefined ? date : new Date(time + offset);
}

/** The offset of the zone in which a time is the start of the next UTC day, if there is such a zone. */
export function offsetOfNextDay(date: Date): number | undefined {
  const rest = Math.ceil(date.getTime() / DAY) * DAY - date.getTime();
  return isZoneOffset(rest) ? rest : undefined;
}

/** The offsets in use that are not whole hours. */
const ODD_OFFSETS = [2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75];

/** Whether some zone is this many milliseconds ahead of UTC, or behind it. */
export function isZoneOffset(difference: number): boolean {
  const hours = Math.abs(difference) / (60 * MINUTE);
  return Number.isInteger(hours) ? hours >= 1 && hours <= 14 : ODD_OFFSETS.includes(hours);
}

/** A time that names its zone, spelled in another one with all its digits. Any other value stays as it is. */
export function respellIn(timeZone: string, value: unknown, format?: Format): unknown {
  const [, , , , , , , fraction, zone] = (typeof value === 'string' && ISO.exec(value)) || [];
  const date = new Date(zone ? fromText(value, undefined) : NaN);
  if (Number.isNaN(date.getTime())) return value;
  const day = format === 'date' ? asDay(date, value, timeZone) : undefined;
  if (day && day.getTime() % DAY === 0) return day === date ? value : writeDate(day, format);
  const text = writeDate(date, undefined, timeZone) as string;
  return text.replace(/\.\d+/, fraction ? `.${fraction}` : '');
}

function offsetIn(timeZone: string, time: number): number {
  return fixedOffset(timeZone) ?? offsetAt(time, timeZone);
}

/** The methods of dates, unless the application has replaced them. */
const BUILT_IN = { toJSON: ifNative('toJSON'), toISOString: ifNative('toISOString') };

function ifNative(name: keyof Date): unknown {
  const method: unknown = Reflect.get(Date.prototype, name);
  return String(method).includes('[native code]') ? method : undefined;
}

/** The character of a number's digit that counts `unit`. */
function digit(number: number, unit: number): number {
  return 48 + (((number / unit) | 0) % 10);
}

/** `date.toJSON()`, which is several times slower, since V8 formats it with `printf`. */
export function dateAsJson(date: Date): string | null {
  const year = date.getUTCFullYear();
  const isUsual = date.toJSON === BUILT_IN.toJSON && date.toISOString === BUILT_IN.toISOString;
  if (!isUsual || !(year >= 1000 && year <= 9999)) return date.toJSON();
  const month = date.getUTCMonth() + 1;
  const day = date.getUTCDate();
  const time = (date.getTime() - Math.floor(date.getTime() / DAY) * DAY) | 0;
  const hour = (time / 3_600_000) | 0;
  const minute = ((time / MINUTE) | 0) % 60;
  const rest = time % MINUTE;
  // Built by character, since `JSON.stringify` would have to flatten text that was joined from parts.
  // prettier-ignore
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), 0x2d,
    digit(month, 10), digit(month, 1), 0x2d, digit(day, 10), digit(day, 1), 0x54,
    digit(hour, 10), digit(hour, 1), 0x3a, digit(minute, 10), digit(minute, 1), 0x3a,
    digit(rest, 10_000), digit(rest, 1000), 0x2e, digit(rest, 100), digit(rest, 10), digit(rest, 1), 0x5a,
  );
}

/** Nearly every date is `2024-03-01T10:00:00.000Z`, and reading that by position is much faster. */
function fastUtc(text: string): number | undefined {
  const { length } = text;
  if ((length !== 24 && length !== 20) || text[length - 1] !== 'Z' || text[10] !== 'T')
    return undefined;
  if (text[4] !== '-' || text[7] !== '-' || text[13] !== ':' || text[16] !== ':') return undefined;
  const milliseconds = length === 20 ? 0 : text[19] === '.' ? digits(text, 20, 3) : NaN;
  const time = utc(
    digits(text, 0, 4),
    digits(text, 5, 2),
    digits(text, 8, 2),
    digits(text, 11, 2),
    digits(text, 14, 2),
    digits(text, 17, 2),
  );
  return Number.isNaN(time + milliseconds) ? undefined : time + milliseconds;
}

function digits(text: string, start: number, count: number): number {
  let number = 0;
  for (let at = start; at < start + count; at++) {
    const next = text.charCodeAt(at) - 48;
    number = next >= 0 && next <= 9 ? number * 10 + next : NaN;
  }
  return number;
}

/** `NaN` for a part that is out of range, which `Date.UTC` would roll over. */
function utc(
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
): number {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 ? (isLeap ? 29 : 28) : 30 + ((month + (month >> 3)) & 1);
  const isEndOfDay = hour === 24 && minute === 0 && second === 0;
  if (!(month >= 1 && month <= 12 && day >= 1 && day <= days)) return NaN;
  if (!((hour < 24 || isEndOfDay) && minute < 60 && second <= 60)) return NaN;
  // `Date.UTC` takes the years 0 to 99 for 1900 to 1999.
  const midnight =
    year >= 100 ? Date.UTC(year, month - 1, day) : new Date(0).setUTCFullYear(year, month - 1, day);
  return midnight + ((hour * 60 + minute) * 60 + second) * 1000;
}

function fromUnix(value: unknown, format: Format): number | undefined {
  const isNumeric =
    typeof value === 'number' || (typeof value === 'string' && /^\s*-?\d+(\.\d+)?\s*$/.test(value));
  if (!isNumeric) return undefined;
  if (format === 'unix' || format === 'unix-ms')
    return Math.round(Number(value) * (format === 'unix' ? 1000 : 1));
  throw new Mismatch('a date', value, "If it is Unix time, declare format: 'unix' or 'unix-ms'.");
}

function fromText(value: unknown, timeZone: string | undefined): number {
  const text = typeof value === 'string' ? value.trim() : '';
  const iso = ISO.exec(text);
  if (iso) {
    const [, year, month, day, hour, minute = 0, second = 0, fraction = '', zone] = iso;
    const clock =
      utc(+year!, +month!, +day!, +(hour ?? 0), +minute, +second) +
      +fraction.padEnd(3, '0').slice(0, 3);
    // A day alone is midnight UTC in every zone, so that it is the same day when written back.
    return hour === undefined ? clock : inZone(clock, zone, timeZone);
  }
  const mail = RFC_2822.exec(text);
  if (mail) {
    const [, day, month, year, hour, minute, second = 0, zone] = mail;
    const clock = utc(
      +year!,
      MONTHS.indexOf(month!.toLowerCase()) + 1,
      +day!,
      +hour!,
      +minute!,
      +second,
    );
    return inZone(clock, zone, timeZone);
  }
  const isAmbiguous = /^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/.test(text);
  throw new Mismatch(
    'an ISO 8601 or RFC 2822 date',
    value,
    `${isAmbiguous ? 'The order of day and month is ambiguous. ' : ''}Give the field a transformer to read this form.`,
  );
}

function inZone(clock: number, zone: string | undefined, configured: string | undefined): number {
  if (zone !== undefined) return clock - (fixedOffset(zone) ?? NaN);
  if (configured === undefined || Number.isNaN(clock)) return clock;
  const fixed = fixedOffset(configured);
  if (fixed !== undefined) return clock - fixed;
  // Around a change of offset a time may occur twice or never; the earlier offset is taken, as in Temporal.
  const [before, after] = [offsetAt(clock - DAY, configured), offsetAt(clock + DAY, configured)];
  const holds = (offset: number) => offsetAt(clock - offset, configured) === offset;
  return clock - (before === after || holds(before) || !holds(after) ? before : after);
}

function fixedOffset(zone: string): number | undefined {
  const match = /^([+-])([01]\d|2[0-3]):?([0-5]\d)?/.exec(zone);
  if (match && match[0] === zone)
    return (match[1] === '-' ? -1 : 1) * (+match[2]! * 60 + +(match[3] ?? 0)) * MINUTE;
  const hours = ZONES.get(zone.toUpperCase());
  return hours === undefined ? undefined : hours * 60 * MINUTE;
}

const formatters = new Map<string, Intl.DateTimeFormat>();

function offsetAt(time: number, timeZone: string): number {
  let formatter = formatters.get(timeZone);
  try {
    formatter ??= new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw new ConfigurationError(
      `timeZone "${timeZone}" is unknown. Use an IANA name, or an offset such as +02:00.`,
    );
  }
  formatters.set(timeZone, formatter);
  if (Number.isNaN(new Date(time).getTime())) return NaN;
  return fixedOffset(/GMT([+-]\d\d:\d\d)/.exec(formatter.format(time))?.[1] ?? 'Z')!;
}
