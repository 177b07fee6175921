import { ConfigurationError } from '../errors';
import { declarationsOf, type Declarations } from '../metadata/declarations';

/** Throws if a decorator was called the standard (TC39) way, whose second argument is a context. */
export function refuseStandardDecorator(decorator: string, context: unknown): void {
  if (typeof context !== 'object' || context === null) return;
  throw new ConfigurationError(
    `@${decorator} on "${String(Reflect.get(context, 'name'))}" was compiled as a standard decorator. ` +
      'restorm, class-validator and class-transformer need the legacy kind: ' +
      'set "experimentalDecorators": true in tsconfig.json.',
  );
}

/** Builds a decorator for an instance member, which records into its class's declarations. */
export function memberDecorator(
  decorator: string,
  record: (declarations: Declarations, property: string, prototype: object) => void,
): (prototype: object, property: string | symbol) => void {
  return (prototype, property) => {
    refuseStandardDecorator(decorator, property);
    if (typeof prototype === 'function' || typeof property !== 'string') {
      throw new ConfigurationError(
        `@${decorator} on ${String(property)}: it needs an instance member with a plain name.`,
      );
    }
    record(declarationsOf(prototype.constructor), property, prototype);
  };
}
