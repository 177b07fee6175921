import { isDate, isPlainObject } from './plain-object';

/** An id in the form that is compared, so that `7` and `"7"` are one. */
export function idText(id: unknown): string {
  if (typeof id !== 'object' || id === null) return String(id);
  // Parsed data is no id, and may have a key called `toString`.
  if (isPlainObject(id) || Array.isArray(id)) return '[data]';
  return isDate(id) ? id.toJSON() : String(id);
}

/** Whether a value can identify a record. `0` can. */
export function isId(id: unknown): boolean {
  if (typeof id === 'object') return id !== null && !isPlainObject(id) && !Array.isArray(id);
  return typeof id === 'string' ? id !== '' : typeof id === 'bigint' || Number.isFinite(id);
}

/** An id as a value that `===` compares. Numbers are the cheaper key, so text that spells one becomes it. */
export function idKey(id: unknown): string | number {
  if (typeof id === 'number') return id;
  const text = idText(id);
  const number = Number(text);
  return number === number && String(number) === text ? number : text;
}

/** The ids in a foreign key's value, which is one id, a list of them, or `null`. */
export function idsIn(value: unknown): unknown[] {
  return Array.isArray(value) ? value.filter(isId) : isId(value) ? [value] : [];
}

/** Whether two lists have the same ids in the same order. */
export function sameIds(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((id, at) => id === b[at] || idText(id) === idText(b[at]));
}

/** Whether two values of a path variable name different records. A number and a name, such as a slug, may be one. */
export function isOtherId(a: unknown, b: unknown): boolean {
  const isAlias = (id: unknown, name: unknown) =>
    typeof id === 'number' && typeof name === 'string' && !/^-?\d+$/.test(name);
  return isId(a) && isId(b) && idText(a) !== idText(b) && !isAlias(a, b) && !isAlias(b, a);
}

const ID_FORMS = [/^[1-9]\d*$/, /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/, /^[\da-f]{24}$/];

/** Whether two ids differ and have one form, so that neither is an alias such as `me` or a slug. */
export function areRivalIds(a: unknown, b: unknown): boolean {
  if (a === b) return false;
  const [x, y] = [a, b].map((id) => idText(id).toLowerCase()) as [string, string];
  const formOf = (text: string) =>
    ID_FORMS.find((form) => form.test(text)) ?? /^[a-z]+_(?=[a-z]*\d)(?=[a-z\d]+$)/.exec(text)?.[0];
  return x !== y && formOf(x) !== undefined && formOf(x) === formOf(y);
}

/**
 * The value of a path variable for a record that came from a URL with `asked` in it, and that shows
 * `own`. A list may hold another parent's rows, and `-` or `*` may stand for all parents.
 */
export function truerId(asked: unknown, own: unknown): unknown {
  if (!isId(asked) || !isId(own)) return isId(asked) ? asked : isId(own) ? own : undefined;
  const [text, ownText] = [asked, own].map((id) => idText(id).toLowerCase());
  return isWildcard(text) || isOtherId(idKey(text), idKey(ownText)) ? own : asked;
}

/** Whether the value of a path variable stands for all parents. */
export function isWildcard(value: unknown): boolean {
  return typeof value === 'string' && /^[-*_~]$/.test(value);
}

/** The first id that a list holds a second time. */
export function repeatedId(ids: readonly unknown[]): unknown {
  const seen = new Set<string>();
  return ids.find((id) => seen.size === seen.add(idText(id)).size);
}
