/** The directives of a `Cache-Control` header, by lower-case name. One with no argument has `''`. */
export type Directives = ReadonlyMap<string, string>;

const NO_DIRECTIVES: Directives = new Map();

const MEMBER = /(?:[^,"]|"(?:[^"\\]|\\.)*"?)+/g;

/** The members of a comma-separated header. A comma inside quotes does not separate. */
export function listMembers(header: string | undefined): string[] {
  return (header?.match(MEMBER) ?? []).map((member) => member.trim()).filter(Boolean);
}

/** Reads `Cache-Control`. Of a repeated directive the first counts (RFC 9111, 4.2.1). */
export function parseDirectives(header: string | undefined): Directives {
  if (!header) return NO_DIRECTIVES;
  const directives = new Map<string, string>();
  for (const member of listMembers(header)) {
    const equals = member.indexOf('=');
    const name = (equals < 0 ? member : member.slice(0, equals)).trimEnd().toLowerCase();
    const argument = equals < 0 ? '' : member.slice(equals + 1).replace(/^"(.*)"$/, '$1');
    if (!directives.has(name)) directives.set(name, argument);
  }
  return directives;
}

/** Reads a count of seconds as milliseconds; `undefined` unless it is all digits. */
export function parseSeconds(text: string | undefined): number | undefined {
  if (text === undefined || !/^\d+$/.test(text)) return undefined;
  return Math.min(Number(text), 2 ** 31) * 1000;
}

const IMF_DATE = /^[a-z]{3}, \d\d [a-z]{3} \d{4} \d\d:\d\d:\d\d GMT$/i;
const RFC_850_DATE = /^[a-z]{6,9}, \d\d-[a-z]{3}-\d\d \d\d:\d\d:\d\d GMT$/i;
const ASCTIME_DATE = /^[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/i;

/** Reads the three forms of an HTTP date. `Date.parse` alone would take `0` or `2030` for one. */
export function parseHttpDate(text = ''): number | undefined {
  let time = NaN;
  if (IMF_DATE.test(text) || RFC_850_DATE.test(text)) time = Date.parse(text);
  else if (ASCTIME_DATE.test(text)) time = Date.parse(`${text} GMT`);
  return Number.isNaN(time) ? undefined : time;
}
