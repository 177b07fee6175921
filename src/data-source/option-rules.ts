import { isBag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';

/** Throws `ConfigurationError` unless the value, which is not `undefined`, suits the option at `path`. */
export type Rule = (value: unknown, path: string, owner: string) => void;

/** A rule from a test, and the words for what passes it. */
export function rule(wanted: string, test: (value: unknown) => boolean): Rule {
  return (value, path, owner) => {
    if (test(value)) return;
    throw new ConfigurationError(
      `The option \`${path}\` of ${owner} must be ${wanted}, but is ${describe(value)}.`,
    );
  };
}

/** A whole number from `least` up, or `Infinity`. */
export function count(least: number): Rule {
  return rule(
    `a whole number, ${least} or more`,
    (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= least),
  );
}

/** One of the given words. */
export function oneOf(...words: string[]): Rule {
  return rule(`one of '${words.join("', '")}'`, (value) => words.includes(value as string));
}

/** An object that has the given method. */
export function having(method: string, wanted: string): Rule {
  return rule(wanted, (value) => isBag(value) && typeof value[method] === 'function');
}

/** A list whose every element passes `element`. */
export function listOf(element: Rule): Rule {
  const list = rule('a list', Array.isArray);
  return (value, path, owner) => {
    list(value, path, owner);
    (value as unknown[]).forEach((item, index) => element(item, `${path}[${index}]`, owner));
  };
}

/** One of the given constants, or what passes `otherwise`. */
export function either(constants: readonly unknown[], otherwise: Rule): Rule {
  return (value, path, owner) => {
    if (!constants.includes(value)) otherwise(value, path, owner);
  };
}

/** What passes each of the rules, in turn. */
export function all(...rules: Rule[]): Rule {
  return (value, path, owner) => rules.forEach((check) => check(value, path, owner));
}

/** An object with these members and no others. */
export function shape(members: Record<string, Rule>, required: readonly string[] = []): Rule {
  const names = Object.keys(members);
  const object = rule('an object', isBag);
  return (value, path, owner) => {
    object(value, path || 'options', owner);
    const given = value as Record<string, unknown>;
    for (const name of [...required, ...Object.keys(given)]) {
      const at = path ? `${path}.${name}` : name;
      if (!Object.hasOwn(members, name)) {
        const near = names.find((known) => stem(known) === stem(name));
        throw new ConfigurationError(
          `There is no option \`${at}\` for ${owner}. ` +
            (near ? `Did you mean \`${near}\`?` : `The options are: ${names.join(', ')}.`),
        );
      }
      if (given[name] !== undefined || required.includes(name)) {
        members[name]?.(given[name], at, owner);
      }
    }
  };
}

function stem(name: string): string {
  return name.toLowerCase().replace(/[_-]|(ies|y|s)$/g, '');
}

/** Text is not quoted, since it may be a credential in the wrong place. */
function describe(value: unknown): string {
  if (value === undefined) return 'missing';
  if (value === null || typeof value === 'number' || typeof value === 'boolean') return `${value}`;
  if (typeof value === 'string') return value === '' ? 'empty' : 'other text';
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
