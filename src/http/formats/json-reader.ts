import { exactInteger, MAX_INTEGER_DIGITS, type Reading, tooDeep } from './reader';

const LARGE_TEXT = 256 * 1024;
const SAMPLE = 16 * 1024;

type Container = Record<string, unknown>;

/**
 * Parses JSON, with integers beyond 2^53 as bigints and without `__proto__` keys. `JSON.parse`
 * does not recurse, and one walk over its result costs far less than a scan of the text.
 */
export function readJson(text: string, maxDepth: number): Reading {
  if (text.length > LARGE_TEXT) refuseDeepStart(text, maxDepth);
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch (error) {
    return { problem: syntaxProblem(text, (error as Error).message) };
  }
  if (!inspect([body], maxDepth + 1, maxDepth)) return { body };

  const quoted = quoteLongIntegers(text);
  if (quoted === undefined) {
    return { problem: `holds an integer of more than ${MAX_INTEGER_DIGITS} digits` };
  }
  return { body: restoreIntegers(body, JSON.parse(quoted)) };
}

/** Spares the time and memory of parsing megabytes of opening brackets. */
function refuseDeepStart(text: string, maxDepth: number): void {
  let depth = 0;
  for (let at = 0; at < SAMPLE; at++) {
    const character = text[at];
    if (character === '"') at = endOfString(text, at);
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > maxDepth) {
      throw tooDeep(maxDepth);
    }
  }
}

/** Checks the depth and drops `__proto__`. Returns whether any number may have been rounded. */
function inspect(node: object, room: number, maxDepth: number): boolean {
  if (room <= 0) throw tooDeep(maxDepth);
  let rounded = false;
  if (Array.isArray(node)) {
    for (let index = 0; index < node.length; index++) {
      const value: unknown = node[index];
      if (typeof value === 'object') {
        if (value !== null && inspect(value, room - 1, maxDepth)) rounded = true;
      } else if (isUnsafe(value)) rounded = true;
    }
    return rounded;
  }
  for (const key in node) {
    const value = (node as Container)[key];
    if (key === '__proto__') delete (node as Container)[key];
    else if (typeof value === 'object') {
      if (value !== null && inspect(value, room - 1, maxDepth)) rounded = true;
    } else if (isUnsafe(value)) rounded = true;
  }
  return rounded;
}

function isUnsafe(value: unknown): boolean {
  return typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER;
}

/** Puts the long integers of valid JSON in quotes. Gives up on one of absurd length. */
function quoteLongIntegers(text: string): string | undefined {
  const token = /"|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;
  let quoted = '';
  let copied = 0;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    if (match[0] === '"') {
      token.lastIndex = endOfString(text, match.index) + 1;
      continue;
    }
    if (match[0].length > MAX_INTEGER_DIGITS) return undefined;
    quoted += `${text.slice(copied, match.index)}"${match[0]}"`;
    copied = token.lastIndex;
  }
  return quoted + text.slice(copied);
}

/** The two trees differ only where an integer was quoted, so no string can pass for one. */
function restoreIntegers(value: unknown, quoted: unknown): unknown {
  if (typeof value === 'number' && typeof quoted === 'string') return exactInteger(quoted);
  if (typeof value === 'object' && value !== null) {
    const node = value as Container;
    for (const key of Object.keys(node)) {
      node[key] = restoreIntegers(node[key], (quoted as Container)[key]);
    }
  }
  return value;
}

/** The position of the quote that ends the JSON string which opens at `start`. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}

/** Some of the engine's messages quote the reply, which may hold a credential. */
function syntaxProblem(text: string, message: string): string {
  const [, reason, position] = /^([^"]*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (message.startsWith('Unexpected end') || Number(position) >= text.length) {
    return 'is not valid JSON: it ends too early, so it may have been cut off';
  }
  if (reason) return `is not valid JSON: ${reason} at position ${position}`;
  // For a stray character the engine gives no position, but quotes from ten characters before it.
  const token = /^Unexpected token '.'/su.exec(message)?.[0];
  const quote = /^Unexpected token '.', \.\.\."(.*)"/su.exec(message)?.[1];
  const start = quote === undefined ? -1 : text.indexOf(quote);
  const place = start < 0 ? 'near the start' : `at position ${start + 10}`;
  return token ? `is not valid JSON: ${token} ${place}` : 'is not valid JSON';
}
