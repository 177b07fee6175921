import { ConfigurationError } from '../errors';

/** How a property's name becomes the server's key: `viewCount`, `view_count`, `view-count`. */
export type Naming =
  'camelCase' | 'snake_case' | 'kebab-case' | 'PascalCase' | ((property: string) => string);

function joinWords(name: string, separator: string): string {
  return name
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, `$1${separator}$2`)
    .replace(/(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, `$1${separator}$2`)
    .replace(/(?<=[^_])_(?=[^_])/g, separator)
    .toLowerCase();
}

function camelCase(name: string): string {
  return name.replace(/(?<=[^_-])[_-]([^_-])/gu, (_, letter: string) => letter.toUpperCase());
}

const namings = new Map<string, (name: string) => string>([
  ['camelCase', camelCase],
  ['snake_case', (name) => joinWords(name, '_')],
  ['kebab-case', (name) => joinWords(name, '-')],
  ['PascalCase', (name) => camelCase(name).replace(/^./u, (letter) => letter.toUpperCase())],
]);

/** The function behind a `naming` option. Without one, names stay as they are. */
export function namer(naming: Naming | undefined): (name: string) => string {
  if (naming === undefined) return (name) => name;
  const rename = typeof naming === 'function' ? naming : namings.get(naming);
  if (rename) return rename;
  throw new ConfigurationError(
    `Unknown naming "${String(naming)}". Use ${[...namings.keys()].join(', ')} or a function.`,
  );
}
