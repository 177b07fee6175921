import { singular } from 'pluralize';
import { ConfigurationError } from '../../errors';
import { type Data, type Scalar, toData } from './outgoing-data';

const NAME_START =
  'A-Za-z_\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u2070-\\u218F' +
  '\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}';
const NAME_PART = `[${NAME_START}][\\u0300-\\u036F${NAME_START}\\d.\\xB7-]*`;
const NAME = new RegExp(`^${NAME_PART}(?::${NAME_PART})?$`, 'u');
const NOT_A_CHARACTER = /[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const SCHEMA_NIL = ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"';

const refuse = (problem: string) =>
  new ConfigurationError(`The body cannot be written as XML: ${problem}.`);

/**
 * Writes `{ root: content }` as a document. `@name` keys are attributes and `#text` is text.
 * `typed` adds Rails' `type` and `nil` attributes, and wraps each list in one element.
 */
export function writeXml(value: unknown, { typed = false }: { typed?: boolean } = {}): string {
  const document = toData(value, { refuse });
  const [root, ...others] = document instanceof Map ? document : [];
  if (!root || others.length > 0) {
    throw refuse('it needs exactly one root key, as in { article: { title } }');
  }
  return `<?xml version="1.0" encoding="UTF-8"?>${element(...root, typed)}`;
}

function element(name: string, value: Data, typed: boolean): string {
  checkName(name);
  const tag = (attributes: string, content: string) =>
    content === '' ? `<${name}${attributes}/>` : `<${name}${attributes}>${content}</${name}>`;

  if (value === null) return tag(typed ? ' nil="true"' : SCHEMA_NIL, '');
  if (Array.isArray(value)) {
    const itemName = singular(name) || name;
    const items = value.map((item) => element(itemName, item, typed));
    return tag(typed ? ' type="array"' : '', items.join(''));
  }
  if (!(value instanceof Map)) return tag(typed ? typeHint(value) : '', escape(name, value));

  let attributes = '';
  let content = '';
  for (const [key, member] of value) {
    const isScalar = typeof member !== 'object';
    if (key === '#text' && isScalar) {
      content += escape(name, member);
    } else if (isScalar && (key.startsWith('@') || (value.has('#text') && !value.has(`@${key}`)))) {
      // Plain keys beside `#text` were attributes when they were read, and go back as such.
      const attribute = checkName(key.replace(/^@/, ''));
      attributes += ` ${attribute}="${escape(key, member, /[&<>"\t\n\r]/g)}"`;
    } else if (Array.isArray(member) && member.length > 0 && !typed) {
      content += member.map((item) => element(key, item, typed)).join('');
    } else if (member !== null || !/^[@#]/.test(key)) {
      content += element(key, member, typed);
    }
  }
  return tag(attributes, content);
}

function typeHint(value: Scalar): string {
  // Rails reads an empty element without a type as nil.
  if (typeof value === 'string') return value === '' ? ' type="string"' : '';
  if (typeof value === 'boolean') return ' type="boolean"';
  return /^-?\d+$/.test(String(value)) ? ' type="integer"' : ' type="float"';
}

function checkName(name: string): string {
  if (NAME.test(name)) return name;
  throw refuse(`${JSON.stringify(name)} is not a valid XML name. Rename the key`);
}

/** A parser would turn a literal carriage return into a line feed, so it is escaped too. */
function escape(name: string, value: Scalar, special = /[&<>\r]/g): string {
  const text = String(value);
  const illegal = NOT_A_CHARACTER.exec(text)?.[0];
  if (illegal !== undefined) {
    const code = illegal.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
    throw refuse(`"${name}" holds the character U+${code}, which XML cannot hold. Remove it`);
  }
  return text.replace(special, (match) => ESCAPES[match] ?? `&#${match.charCodeAt(0)};`);
}
