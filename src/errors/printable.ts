/** What would end a line, drive a terminal, or reverse the text after it. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]/gu;
const SHORT: Partial<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Escapes control characters, so that an id or a body in a message cannot forge a log line. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) =>
      SHORT[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

const displayOnly = new WeakSet<object>();

/** Marks a `toJSON` that only hides secrets from output, so that a request's body does not use it. */
export function forDisplay<F extends object>(toJSON: F): F {
  displayOnly.add(toJSON);
  return toJSON;
}

/** Whether a value has a `toJSON` that says how it is sent. */
export function hasWireJson(value: object): value is { toJSON(): unknown } {
  const { toJSON } = value as { toJSON?: unknown };
  return typeof toJSON === 'function' && !displayOnly.has(toJSON);
}
