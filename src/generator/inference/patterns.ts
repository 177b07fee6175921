// Tells which of a document's patterns JavaScript reads as they were meant.

/** What other languages' patterns have, and JavaScript would read as something else. */
const FOREIGN_PATTERN = /\\[AZzhQER]|\[:\w+:\]|&&/;

/** The flags that a pattern needs, or `undefined` if it cannot be used. */
export function flagsFor(pattern: string): string | undefined {
  const flags = /\\[pP]\{|\\u\{/.test(pattern) ? 'u' : '';
  try {
    new RegExp(pattern, flags);
  } catch {
    return undefined;
  }
  return FOREIGN_PATTERN.test(pattern) || /^\/.*\/[a-z]*$/.test(pattern) ? undefined : flags;
}
