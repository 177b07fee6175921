import { isPlainObject, type Bag } from '../../entity/plain-object';
import { endOfString } from './json-reader';

/** For doubles that JSON text spelled with more digits, that spelling. */
export type Decimals = ReadonlyMap<number, string>;

const LONG = /[\d.]{17}/;

/** The decimals in JSON text that parsing rounds. One whose double also has another spelling is left out. */
export function exactDecimals(text: string): Decimals | undefined {
  if (!LONG.test(text)) return undefined;
  const spellings = new Map<number, string | null>();
  const token = /"|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?/gi;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [digits] = match;
    if (digits === '"') token.lastIndex = endOfString(text, match.index) + 1;
    else {
      const known = spellings.get(Number(digits));
      spellings.set(Number(digits), known === undefined || known === digits ? digits : null);
    }
  }
  const decimals = new Map<number, string>();
  for (const [value, digits] of spellings)
    if (digits?.includes('.') && LONG.test(digits) && digits !== String(value))
      decimals.set(value, digits);
  return decimals.size > 0 ? decimals : undefined;
}

/**
 * A copy of a parsed body, with text in place of each decimal that would not print as it was spelled,
 * such as `19.90`. Gives `undefined` if the JSON text has none.
 */
export function withSpelledDecimals(body: unknown, text: string): unknown {
  const quoted = quoteDecimals(text);
  if (quoted === undefined) return undefined;
  const copies = new Map<object, object>();

  function spell(value: unknown, twin: unknown): unknown {
    if (typeof twin === 'string') return Number(twin) === value ? twin : value;
    if (!Array.isArray(value) && !isPlainObject(value)) return value;
    if (copies.has(value)) return copies.get(value);
    const copy = (Array.isArray(value) ? [] : {}) as Bag;
    copies.set(value, copy);
    for (const [key, member] of Object.entries(value))
      if (key !== '__proto__') copy[key] = spell(member, (twin as Bag | undefined)?.[key]);
    return copy;
  }
  try {
    return spell(body, JSON.parse(quoted));
  } catch {
    // The text is not what the body was parsed from.
    return undefined;
  }
}

function quoteDecimals(text: string): string | undefined {
  if (!/\d\.\d/.test(text)) return undefined;
  const token = /"|-?\d+(\.\d+)?(e[+-]?\d+)?/gi;
  let quoted = '';
  let copied = 0;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [digits, fraction, exponent] = match;
    if (digits === '"') token.lastIndex = endOfString(text, match.index) + 1;
    // A short number with an exponent was printed from a double, and reads better without it.
    else if (fraction && (!exponent || LONG.test(digits)) && digits !== String(Number(digits))) {
      quoted += `${text.slice(copied, match.index)}"${digits}"`;
      copied = token.lastIndex;
    }
  }
  return copied === 0 ? undefined : (quoted + text.slice(copied)).trimStart();
}
