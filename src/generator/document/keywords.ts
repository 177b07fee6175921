// Finds what a document says about an operation that a client does not do. A keyword is reported
// unless it is listed here, so one that the reader does not know is never passed over.
import { listOf, objectOf, type Json } from '../input';

const PROSE = 'summary description deprecated example examples externalDocs';
/** In Swagger 2.0, a parameter is its own schema. */
const SCHEMA = `type format items default enum pattern maximum exclusiveMaximum minimum exclusiveMinimum
  maxLength minLength maxItems minItems uniqueItems multipleOf title nullable`;

/** The keywords that the reader honours, or whose values it checks itself. */
const KNOWN = {
  operation: known(
    'tags operationId parameters requestBody responses security servers schemes consumes produces',
  ),
  parameter: known(
    `name in required schema content style explode collectionFormat allowEmptyValue ${SCHEMA}`,
  ),
  body: known('content required'),
  media: known('schema encoding'),
  encoding: known('style explode contentType'),
  response: known('content schema headers'),
};

const EFFECTS = new Map([
  ['allowReserved', 'Reserved characters are percent-encoded all the same.'],
  ['callbacks', 'The server sends those requests, and nothing is generated to receive them.'],
  ['headers', 'A part has no headers but its name and its type.'],
  ['links', 'No method follows them.'],
]);

function known(words: string): Set<string> {
  return new Set(`${PROSE} ${words}`.split(/\s+/));
}

/** @param place - Names the object in the report, as in `the parameter "id"`. */
export function unknownKeywords(kind: keyof typeof KNOWN, raw: Json, place: string): string[] {
  const saysNothing = (value: unknown) =>
    !value || (typeof value === 'object' && Object.keys(value).length === 0);
  return Object.keys(raw)
    .filter((key) => !KNOWN[kind].has(key) && !/^(x-|\$)/.test(key) && !saysNothing(raw[key]))
    .map((key) => `"${key}" of ${place} is ignored. ${EFFECTS.get(key) ?? ''}`.trim());
}

/** A client sends its one credential with every request. */
export function unmetSecurity({ security }: Json, root: Json): string[] {
  const choices = listOf(security ?? root.security).map((each) => Object.keys(objectOf(each)));
  if (Array.isArray(security) && security.length === 0 && listOf(root.security).length > 0)
    return ['It takes no credentials, but gets them unless the call has `auth: false`.'];
  if (choices.length === 0 || choices.some((names) => names.length <= 1)) return [];
  return [
    `It needs ${quoted(choices[0]!, ' and ')} at once. \`credentials\` sends one, so give the rest in \`headers\` or \`params\`.`,
  ];
}

export function quoted(names: readonly string[], separator = ', '): string {
  return names.map((name) => `"${name}"`).join(separator);
}
