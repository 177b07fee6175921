import { ConfigurationError } from '../../errors';
import type { Id } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { percentEncode } from '../../metadata/percent-encoding';
import type { KeySyntax } from '../dialect';
import { entitySetOf, literal, propertyOf, quoted, type EdmTypes } from './literals';

/** A template ends where a literal is due: `/Books(`, `/Chapters(book=1,number=` or the alias in `?@name=`. */
const AT_VALUE = /\((?:[^()?]*=)?$|[?&](?:@|%40)\w+=$/;
/** A template ends inside its own quotes, in a key, a function's argument or the query. */
const IN_QUOTES = /^[^(?]*[(?][^']*(?:'[^']*'[^']*)*'[^']*$/;

/** Key predicates: `Books(1)`, `Books('a''b')` and `Chapters(book_ID=1,number=2)`. */
export function keyPredicates(types: EdmTypes): KeySyntax {
  return {
    template: (parts) =>
      parts.length === 1
        ? `({${parts[0]!.variable}})`
        : `(${parts.map(({ key, variable }) => `${key}={${variable}}`).join()})`,
    write(value, before, field) {
      if (IN_QUOTES.test(before)) return quoted(String(value)).slice(1, -1);
      if (!AT_VALUE.test(before)) return value;
      return literal(
        value,
        field ? propertyOf(field.resource, [field.key], types) : { isKey: true },
      );
    },
    // A function's arguments always have names.
    writeNull: (before) =>
      before.endsWith('=') && AT_VALUE.test(before) && !IN_QUOTES.test(before) ? 'null' : undefined,
    read(text, before) {
      if (IN_QUOTES.test(before)) return text.replaceAll("''", "'");
      if (!AT_VALUE.test(before)) return text;
      // A single key may be named too, as in `Books(ID=1)`.
      const value = text.replace(/^\w+=/, '');
      return /^[\w.]*'(.*)'$/s.exec(value)?.[1]?.replaceAll("''", "'") ?? value;
    },
  };
}

/** Quotes are legal in a path, and servers' logs and routers know keys in that form. */
export function withPlainQuotes(path: string): string {
  return path.replaceAll('%27', "'");
}

/** A record's URL below the service root; `undefined` if its id alone does not give one. */
export function entityPath(resource: ResourceSchema, id: Id, types: EdmTypes): string | undefined {
  const parts = [...(resource.fields?.values() ?? [])].filter(({ primary }) => primary);
  const key = literal(id, propertyOf(resource, [resource.idKey], types));
  if (key === undefined || parts.length > 1 || resource.path?.includes('{')) return undefined;
  const set = resource.path?.replace(/^\/|\/?(\?.*)?$/g, '') ?? entitySetOf(resource);
  return `${set}(${withPlainQuotes(percentEncode(key))})`;
}

/** The same, for a write that has to name the record by its URL. */
export function requireEntityPath(resource: ResourceSchema, id: Id, types: EdmTypes): string {
  const path = entityPath(resource, id, types);
  if (path !== undefined) return path;
  throw new ConfigurationError(
    `The odata dialect cannot link to a record of ${resource.plural} by its id alone. Declare the fields of the foreign key. Nothing was sent for it.`,
  );
}
