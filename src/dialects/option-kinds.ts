import { ConfigurationError } from '../errors';
import { isRecord } from './reading/shape';

/** A kind of value that an option takes, named as an error message says it. */
export type Kind = readonly [name: string, fits: (value: unknown) => boolean];

const isName = (value: unknown) => typeof value === 'string' && value !== '';

/** The kinds that options of dialects and paginators are made of. */
export const kinds = {
  text: ['text', (value) => typeof value === 'string'],
  name: ['a name', isName],
  names: ['a name, a list of names', (value) => [value].flat().every(isName)],
  flag: ['true or false', (value) => typeof value === 'boolean'],
  off: ['false', (value) => value === false],
  function: ['a function', (value) => typeof value === 'function'],
  object: ['an object', isRecord],
  size: ['a whole number above 0', (value) => Number.isInteger(value) && Number(value) > 0],
} as const satisfies Record<string, Kind>;

/** One of some fixed words. */
export function oneOf(...words: string[]): Kind[] {
  return words.map((word) => [`'${word}'`, (value) => value === word]);
}

/** Refuses an unknown option, or one of the wrong kind, which would be ignored or fail much later. */
export function checkOptions(
  factory: string,
  options: unknown,
  known: Readonly<Record<string, readonly Kind[]>>,
  [noun, prefix]: readonly [string, string] = ['option', ''],
): void {
  const refuse = (problem: string) => new ConfigurationError(`${factory}(): ${problem}.`);
  if (!isRecord(options)) throw refuse('its options must be an object');
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const allowed = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!allowed)
      throw refuse(`there is no ${noun} "${name}". Use one of ${Object.keys(known).join(', ')}`);
    if (!allowed.some(([, fits]) => fits(value)))
      throw refuse(`${prefix}${name} must be ${allowed.map(([kind]) => kind).join(' or ')}`);
  }
}
