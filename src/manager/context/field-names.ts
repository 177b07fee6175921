// What a field's name says of how a server shows its value.
import { wordsOf } from '../../http/refusal';

const AMOUNT =
  /\b(price|amount|total|subtotal|cost|fee|tax|balance|discount|salary|budget|rate|ratio|percent(age)?|quantity|weight|lat(itude)?|lng|lon(gitude)?|decimal)s?\b/;
/** The last word says what a field holds: `apiToken` and `passwordHash` are secrets, and `tokenName` is a name. */
const SECRET =
  /(passw(or)?d|secret|token)s?\d*( (access|key|value|string|text|hash|digest|confirm\w*|repeat|again|new|old|current|raw|plain\w*|encrypted|\d+))*$/;

/** Decimal columns are often mapped as text, and only a field's name tells "1.10" the price from "1.10" the version. */
export function namesAmount(name: string): boolean {
  return AMOUNT.test(wordsOf(name));
}

/** A rate such as 0.075 needs more decimals than money does. */
export function namesFraction(name: string): boolean {
  return /\b(rate|ratio|percent(age)?|factor|fraction|probability)s?$/.test(wordsOf(name));
}

/** Servers rewrite the punctuation of a slug, and of a locale such as `en_us`. */
export function namesSlug(name: string): boolean {
  return /\b(slug|handle|permalink|alias|path|url|locale|lang(uage)?)s?\b/.test(wordsOf(name));
}

/** Servers show a secret as `null` or as a hash, whatever they have stored. */
export function namesSecret(name: string): boolean {
  return SECRET.test(wordsOf(name));
}
