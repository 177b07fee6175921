import { ConfigurationError } from '../errors';

/** The error for a declaration at `place`, such as `Post.title`, that cannot work. */
export function misdeclared(place: string, problem: string): ConfigurationError {
  return new ConfigurationError(`${place}: ${problem}`);
}

/** Refuses an option that is not known, since a misspelt one would be ignored. */
export function checkOptionNames(place: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw misdeclared(place, `there is no option "${unknown}". Use ${known.join(', ')}.`);
  }
}

/** Refuses an option whose value is not one of a few. */
export function checkChoice(
  place: string,
  name: string,
  value: unknown,
  choices: readonly unknown[],
): void {
  if (value !== undefined && !choices.includes(value)) {
    throw misdeclared(place, `${name} is "${String(value)}". Use ${choices.join(', ')}.`);
  }
}

/** Calls a `() => Class` argument, naming the usual mistakes. */
export function callTypeFunction(place: string, type: () => unknown): unknown {
  let result: unknown;
  try {
    result = type();
  } catch (error) {
    throw misdeclared(place, `its type must be given as "() => Class" (${String(error)}).`);
  }
  if ((Array.isArray(result) ? result[0] : result) === undefined) {
    throw misdeclared(
      place,
      'its type is undefined. Check the import, and use the entity only after its files have loaded.',
    );
  }
  return result;
}
