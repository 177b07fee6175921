import { isBag, mapValues, type Bag } from '../../entity/plain-object';
import { quoteNumbers } from './json-reader';

/** A number with a fraction and at least 16 digits, which a double may not hold. */
const LONG_DECIMAL = /-?(?=[\d.]{17})\d+\.\d+(?:[eE][+-]?\d+)?/;

/** A JSON number that is written with the digits it came with. */
export class ExactDecimal {
  constructor(readonly digits: string) {}

  toString(): string {
    return this.digits;
  }

  toJSON(): number {
    return Number(this.digits);
  }
}

/** A copy of a parsed JSON body whose rounded decimals are exact again; `undefined` if it has none. */
export function withExactDecimals(body: unknown, text: string): unknown {
  const quoted = /[\d.]{17}/.test(text) ? quoteNumbers(text, LONG_DECIMAL) : undefined;
  if (quoted === undefined || quoted === text) return undefined;
  let isRestored = false;
  const restore = (value: unknown, twin: unknown): unknown => {
    const inner = (each: unknown, key: string | number) =>
      restore(each, (twin as Bag | null)?.[key]);
    if (Array.isArray(value)) return value.map(inner);
    if (isBag(value)) return mapValues(value, inner);
    // Middleware may have changed the body since it was parsed.
    if (typeof twin !== 'string' || value !== Number(twin) || String(value) === twin) return value;
    isRestored = true;
    return new ExactDecimal(twin);
  };
  try {
    const copy = restore(body, JSON.parse(quoted.trimStart()));
    return isRestored ? copy : undefined;
  } catch {
    // The body did not come from this text.
    return undefined;
  }
}
