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
