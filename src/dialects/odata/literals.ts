import type { FieldSchema, ResourceSchema } from '../../mapping/schema';
import type { FilterValue } from '../query';

/** OData types by property, as in `{ price: 'Edm.Decimal', 'Users.id': 'Edm.String' }`. */
export type EdmTypes = Readonly<Record<string, string>>;

/** What is known of the property that a value is for. */
export interface Property {
  /** The type that the option `types` gives it. */
  readonly edmType?: string;
  readonly field?: FieldSchema;
  /** It is a key or a foreign key. */
  readonly isKey: boolean;
}

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** A number, a date or a time. Nothing that matches can be read as a property or an operator. */
const BARE = /^(-?\d[\d.:TZe+-]*|true|false)$/;

/** Text in quotes, with its own quotes doubled. */
export function quoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/**
 * A value as a URL spells it; `undefined` if it is not of the property's type. JSON gives dates, GUIDs
 * and decimals as text, but a URL has them without quotes.
 */
export function literal(
  value: FilterValue,
  { edmType, field, isKey }: Property,
): string | undefined {
  // CAP takes no exponent, as in `1e-7`.
  const text =
    typeof value === 'number' && /e-/.test(String(value))
      ? value.toLocaleString('en', { useGrouping: false, maximumSignificantDigits: 21 })
      : String(value);
  const bare = BARE.test(text) || GUID.test(text) ? text : undefined;
  if (edmType === undefined) {
    if (field?.type === 'string') return isKey && GUID.test(text) ? text : quoted(text);
    if (typeof value !== 'string') return text;
    if (field && field.type !== 'any') return bare;
    return isKey && GUID.test(text) ? text : quoted(text);
  }
  if (edmType === 'Edm.String') return quoted(text);
  if (edmType === 'Edm.Duration' || edmType === 'Edm.Binary')
    return edmType.slice(4).toLowerCase() + quoted(text);
  return edmType.startsWith('Edm.') ? bare : edmType + quoted(text);
}

/** The name of a resource's entity set: the last segment of its path. */
export function entitySetOf({ path, type }: ResourceSchema): string {
  return (
    path
      ?.replace(/\{?\?.*/, '')
      .split('/')
      .findLast(Boolean) ?? type
  );
}

/** Looks up a property of a resource, by the server's keys down to it. */
export function propertyOf(
  resource: ResourceSchema,
  path: readonly string[],
  types: EdmTypes,
): Property {
  const name = path.join('/');
  const typed = [`${entitySetOf(resource)}.${name}`, name].find((each) =>
    Object.hasOwn(types, each),
  );
  const related = resource.relations.find(({ foreignKey }) => foreignKey === name)?.target;
  if (related && typed === undefined && (related !== resource || name !== related.idKey))
    return propertyOf(related, [related.idKey], types);

  let field = resource.fields?.get(path[0]!);
  for (const key of path.slice(1)) field = field?.fields?.get(key);
  return {
    edmType: typed && types[typed],
    field,
    isKey: name === resource.idKey || (field?.primary ?? false),
  };
}
