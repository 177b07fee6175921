import { exactInteger, MAX_INTEGER_DIGITS } from './reader';

/** An element whose children have been turned into values. */
export interface XmlElement {
  readonly attributes: Readonly<Record<string, string>>;
  readonly children: [name: string, value: unknown][];
  text: string;
}

/** Rails' names for types. Any other `type`, as in `<phone type="mobile">`, is data. */
const TYPE_HINT =
  /^(?:integer|float|double|decimal|boolean|string|text|symbol|date|time|datetime|duration|yaml|binary|base64binary|hexbinary|uuid)$/i;
const NIL = /^(?:[^:]+:)?nil$/;
const MARKUP = /^(?:xmlns(?::.*)?|xml:space|xsi:(?:noNamespaceS|s)chemaLocation|(?:[^:]+:)?nil)$/;

/** The attributes of an element that became a list, as in `<issues type="array" total_count="9">`. */
export const listAttributes = new WeakMap<readonly unknown[], Record<string, unknown>>();

/** What an element means: `null`, a scalar, a list, or an object of attributes and children. */
export function valueOf({ attributes, children, text }: XmlElement): unknown {
  const { type } = attributes;
  const isLeaf = children.length === 0;
  const isHinted = isLeaf && type !== undefined && TYPE_HINT.test(type);

  const data: [string, string][] = [];
  for (const [name, value] of Object.entries(attributes)) {
    if (NIL.test(name) && (value === 'true' || value === '1')) return null;
    const isHint =
      (isHinted && (name === 'type' || name === 'encoding')) ||
      (isLeaf && name === 'xsi:type') ||
      MARKUP.test(name);
    if (!isHint) data.push([name, value]);
  }
  const hasText = text.trim() !== '';
  if (type === 'array' && !hasText) {
    const list = children.map(([, value]) => value);
    const others = data.filter(([name]) => name !== 'type');
    if (others.length > 0) listAttributes.set(list, Object.fromEntries(others));
    return list;
  }
  const content = isHinted ? convert(text, type) : text;
  if (isLeaf && data.length === 0) return content;

  const members = new Map<string, unknown[]>();
  for (const [name, value] of children) {
    if (!members.get(name)?.push(value)) members.set(name, [value]);
  }
  const object: Record<string, unknown> = {};
  for (const [name, value] of data) {
    if (name !== '__proto__') object[members.has(name) ? `@${name}` : name] = value;
  }
  for (const [name, values] of members) {
    if (name !== '__proto__') object[name] = values.length === 1 ? values[0] : values;
  }
  if (hasText) object['#text'] = content;
  return object;
}

/** Text that does not fit its hint stays text, and the field's own type decides on it. */
function convert(text: string, type: string): unknown {
  if (type !== 'integer' && type !== 'float' && type !== 'boolean') return text;
  const trimmed = text.trim();
  if (trimmed === '') return null;
  if (trimmed.length > MAX_INTEGER_DIGITS) return text;
  if (type === 'integer') return /^[+-]?\d+$/.test(trimmed) ? exactInteger(trimmed) : text;
  if (type === 'float') return isExactFloat(trimmed) ? Number(trimmed) : text;
  if (trimmed === 'true' || trimmed === '1') return true;
  return trimmed === 'false' || trimmed === '0' ? false : text;
}

function isExactFloat(text: string): boolean {
  const significant = (number: string) => number.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');
  return (
    /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text) &&
    significant(String(Number(text))) === significant(text)
  );
}
