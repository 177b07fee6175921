const IMF_DATE = /^[a-z]{3}, \d\d [a-z]{3} \d{4} \d\d:\d\d:\d\d GMT$/i;
const RFC_850_DATE = /^[a-z]{6,9}, (\d\d)-([a-z]{3})-(\d\d) (\d\d:\d\d:\d\d) GMT$/i;
const ASCTIME_DATE = /^[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/i;

/**
 * Reads the three forms of an HTTP date (RFC 9110, 5.6.7). `Date.parse` alone would take `0` or
 * `2030` for a date, an asctime date for local time, and the year `50` for 1950.
 */
export function parseHttpDate(text = ''): number | undefined {
  const time = IMF_DATE.test(text)
    ? Date.parse(text)
    : ASCTIME_DATE.test(text)
      ? Date.parse(`${text} GMT`)
      : parseRfc850(text);
  return Number.isNaN(time) ? undefined : time;
}

/** A two-digit year is the latest one that is at most 50 years ahead. */
function parseRfc850(text: string): number {
  const [, day, month, year, clock] = RFC_850_DATE.exec(text) ?? [];
  if (year === undefined) return NaN;
  const latest = new Date(Date.now());
  latest.setUTCFullYear(latest.getUTCFullYear() + 50);
  const century = Math.floor(latest.getUTCFullYear() / 100) * 100;
  const timeIn = (start: number) => Date.parse(`${day} ${month} ${start + +year} ${clock} GMT`);
  return timeIn(century) <= latest.getTime() ? timeIn(century) : timeIn(century - 100);
}
