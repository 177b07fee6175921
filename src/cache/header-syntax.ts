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
